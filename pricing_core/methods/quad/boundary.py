"""The spots at which each right to exercise is used."""

import math
from itertools import groupby

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.quad.events import CHOOSE, CONSTANT, RULE, WEIGHT
from pricing_core.methods.quad.gaussian import exercise_intervals
from pricing_core.methods.quad.parts import where_positive, with_shared_dates
from pricing_core.methods.quad.timeline import BEFORE_DROP, Timeline, claim_rules, timeline
from pricing_core.products.events import Claim, Exercise, Knock, Window, on
from pricing_core.results import ExerciseInterval

# Critical spots are looked for this far from the strikes, in log terms, beyond the asset's spread.
_SEARCH = 9.0

# An event and two states; a time and two spots.
Interval = tuple[int, float, float]
Spots = tuple[float, float, float]


def boundary_of(claim: Claim, market: Market) -> list[ExerciseInterval]:
    """A knock-in's is that of the option once it is in, and a knock-out's ends at its barrier."""
    claim = with_shared_dates(claim)
    while len(claim.events) and not any(isinstance(event, Exercise) for event in claim.events):
        handed = claim.family()[-2:-1]
        claim = handed[0] if handed else Claim()
    rights = [event for event in claim.all_events() if isinstance(event, Exercise)]
    if not rights:
        return []
    final, spot = rights[0], market.spot
    expiry, strikes = float(final.when[-1]), [abs(right.payment.cash) for right in rights]
    line = timeline(claim_rules(claim, market), market, spot, sum(strikes))
    states = _searched_states(market, expiry, strikes[0], sum(strikes))
    found = []
    for event, low, high in _without_ties(line, exercise_intervals(line.on(market), *states)):
        rules, time = line.rules[line.groups[event]], float(line.times[event + 1])
        if (time < expiry or rules.payment.claims) and _is_reported(line, event):
            interval = time, spot * math.exp(low), spot * math.exp(high)
            found.append(_while_alive(interval, claim, rules.stage == BEFORE_DROP))
    last = where_positive(on(expiry), final.payment)
    interval = expiry, max(float(last.lower), 0.0), float(last.upper)
    found.append(_while_alive(interval, claim, False))
    return [
        ExerciseInterval(time, lower, upper if upper < math.inf else None)
        for time, lower, upper in found
        if lower < upper
    ]


def _without_ties(line: Timeline, intervals: list[Interval]) -> list[Interval]:
    """An option on an option has one interval, though rounding may break it up where it is a tie.

    With no strike, a call on an option is always used and a put never is.
    """
    events = line.plan.events
    free = (events[:, RULE] == CHOOSE) & (events[:, CONSTANT] == 0) & (events[:, WEIGHT] > 0)
    kept = [(int(event), -math.inf, math.inf) for event in np.flatnonzero(free)]
    for event, group in groupby(intervals, key=lambda interval: interval[0]):
        pieces = list(group)
        if not events[event, WEIGHT]:
            kept += pieces
        elif events[event, CONSTANT]:
            kept.append((event, pieces[0][1], pieces[-1][2]))
    return sorted(kept)


def _is_reported(line: Timeline, event: int) -> bool:
    """On an ex-date, a call's boundary is in spots before the drop, and a put's in those after."""
    rules, time = line.rules[line.groups[event]], line.times[event + 1]
    if rules.stage == BEFORE_DROP:
        return rules.payment.asset > 0
    earlier = (other.times for other in line.rules if other.stage == BEFORE_DROP)
    return rules.payment.asset <= 0 or not any(time in times for times in earlier)


def _while_alive(interval: Spots, claim: Claim, before_drop: bool) -> Spots:
    time, lower, upper = interval
    for event in claim.events:
        if not isinstance(event, Knock):
            continue
        if isinstance(event.when, Window):
            if event.when.start <= time <= event.when.end:
                lower, upper = max(lower, float(event.lower)), min(upper, float(event.upper))
        elif not before_drop:
            for index in np.flatnonzero(event.when == time):
                low, high = (np.broadcast_to(x, event.when.shape)[index] for x in event[2:])
                lower, upper = max(lower, float(low)), min(upper, float(high))
    return time, lower, upper


def _searched_states(
    market: Market, years: float, least: float, most: float
) -> tuple[float, float]:
    spread = min(3.0 * math.sqrt(market.variance(years)), 10.0)
    margin = _SEARCH + spread + abs(market.log_growth(years))
    _, fractions, amounts = market.dividend_arrays()
    highest = math.log((most + amounts.sum()) / market.spot) - np.log1p(-fractions).sum()
    return math.log(least / market.spot) - margin, min(highest + margin, 200.0)

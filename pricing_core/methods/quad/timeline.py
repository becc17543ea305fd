"""Turns claims into the engine's table, with the state x = ln(S / spot).

A `Timeline` holds what the product says. It becomes a plan once a market has filled in the moves,
so a bumped rate or volatility need not read the product again.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.quad.events import (
    CHOOSE,
    CLAIM,
    CONSTANT,
    DEFERRED,
    DEVIATION,
    DISCOUNT,
    DROP,
    EVENT_COLUMNS,
    FIRST,
    HANDED,
    JUMPS,
    KNOCK,
    MEAN,
    PAY,
    RESET,
    RULE,
    SECOND,
    WATCH,
    WEIGHT,
)
from pricing_core.methods.quad.parts import ex_dates, exercise_dates, where_positive
from pricing_core.methods.quad.plan import Plan
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats
from pricing_core.products.events import NOTHING, Claim, Exercise, Knock, Pay, Payment, Window

# A spot that a cash dividend wipes out is kept at this share of the least level that matters.
_RUIN = 1e-14
_ROUNDING = 1e-15
# The order of events on one date.
_ARRIVAL, BEFORE_DROP, _AT_DROP, AFTER_DROP, _DEPARTURE = range(5)


class Rules(NamedTuple):
    """One rule of events.py on each of `times`. The levels and the payment are in spots."""

    times: Floats
    rule: float
    payment: Payment = NOTHING
    lower: Any = -math.inf
    upper: Any = math.inf
    claim: int = 0
    handed: tuple[float, int] = (0.0, 0)
    stage: int = AFTER_DROP


class Timeline(NamedTuple):
    """`plan` lacks its moves. `times` starts with today, and then has one entry for each event.

    `groups` gives each event's place in `rules`.
    """

    plan: Plan
    times: Floats
    rules: Sequence[Rules]
    groups: Any

    def on(self, market: Market) -> Plan:
        events, amounts, times = self.plan.events.copy(), self.plan.amounts, self.times
        interest, growth, variance = market.steps(times)
        jump: Any = (0.0, 0.0)
        model: Any = market.model
        if model is not None and Need.NORMAL_JUMPS in model.descriptions:
            years, jump = times[1:] - times[:-1], (model.jumps.mean, model.jumps.deviation)
            variance, events[:, JUMPS] = model.volatility**2 * years, model.jumps.intensity * years
            growth = growth - events[:, JUMPS] * math.expm1(jump[0] + 0.5 * jump[1] ** 2)
        elif model is not None:
            variance = np.where(variance > _ROUNDING * variance.cumsum(), variance, 0.0)
        events[:, MEAN], events[:, DEVIATION] = growth - 0.5 * variance, np.sqrt(variance)
        events[:, DISCOUNT] = np.exp(-interest)
        for group, rules in enumerate(self.rules):
            if (paid_on := rules.payment.deferred_to) is not None:
                rows = self.groups == group
                factors = np.exp(market.log_discount(paid_on) - market.log_discount(rules.times))
                events[rows, CONSTANT] = 0.0
                column = DEFERRED if rules.rule == WATCH else CONSTANT
                events[rows, column] = rules.payment.cash * factors
                if rules.rule == RESET:  # a move of the extremum is cash too
                    amounts = amounts.copy()
                    amounts[rows, 0] *= factors
        return self.plan._replace(events=events, amounts=amounts, jump=jump)


def claim_rules(claim: Claim, market: Market) -> list[Rules]:
    """A claim's rules come before those of the claims that it hands over."""
    family = claim.family()[::-1]
    numbers = {member: number for number, member in enumerate(family)}
    rules: list[Rules] = []
    watched, spare = False, len(family)
    for number, member in enumerate(family):
        for event in member.events:
            assert isinstance(event, Pay | Knock | Exercise)
            handed = [(weight, numbers[other]) for weight, other in event.payment.claims if weight]
            if isinstance(event, Exercise):
                own = list(_exercise_rules(member, event, market, handed_over=number > 0))
            elif isinstance(event.when, Window):
                if watched or len(handed) > 1:
                    detail = "quad watches one pair of levels continuously; use another method"
                    raise InvalidInput(("method",), detail)
                watched = True
                own = _window_rules(claim, event, market, handed)
            else:
                rule = PAY if isinstance(event, Pay) else KNOCK
                own = [Rules(event.when, rule, event.payment, event.lower, event.upper)]
            for group in own:
                group = group._replace(claim=number) if number else group
                if not handed or group.rule == WATCH or group.handed[0]:
                    rules.append(group)
                elif len(handed) == 1:
                    rules.append(group._replace(handed=handed[0]))
                else:  # a spare claim is cleared, and collects their sum
                    spared = Rules(group.times, PAY, claim=spare, stage=group.stage)
                    rules += [group._replace(handed=(1.0, spare))]
                    rules += [spared._replace(handed=item) for item in handed]
                    rules += [spared._replace(rule=KNOCK, lower=math.inf)]
    return rules


def _exercise_rules(
    claim: Claim, event: Exercise, market: Market, handed_over: bool
) -> Iterator[Rules]:
    dates, payment = exercise_dates(claim, event, market), event.payment
    alone = len(claim.events) == 1 and not payment.claims
    # Given the choice on an ex-date, a plain call is exercised before the drop and a put after it.
    if event.early and market.dividends and not (alone and payment.asset < 0):
        paying = np.isin(dates, ex_dates(market, dates))
        yield Rules(dates[paying], CHOOSE, payment, stage=BEFORE_DROP)
        if alone and not handed_over:
            dates = np.append(dates[:-1][~paying[:-1]], dates[-1])
    ends = event is claim.events[-1] and all(e.when[-1] <= dates[-1] for e in claim.events)
    if ends and not payment.claims and payment.deferred_to is None:
        last = where_positive(dates[-1:], payment)
        yield Rules(dates[:-1], CHOOSE, payment)
        yield Rules(last.when, PAY, last.payment, last.lower, last.upper)
    else:
        yield Rules(dates, CHOOSE, payment)


def _window_rules(
    root: Claim, event: Any, market: Market, handed: Sequence[tuple[float, int]]
) -> list[Rules]:
    """Every other date cuts the window, so that each move within it has constant coefficients."""
    (start, end), dates = event.when, root.dates()
    times = np.concatenate([dates, market.pillars(end), ex_dates(market, dates)])
    times = np.unique(times[(start <= times) & (times <= end)])
    knock = Rules(times[times > 0], KNOCK, event.payment, event.lower, event.upper)
    rules = [knock._replace(times=times[1:], rule=WATCH, stage=_ARRIVAL), knock]
    for weight, other in handed:
        # Over each move, the difference from the claim that is handed over is a knock-out.
        rules.append(Rules(times[1:], PAY, handed=(-weight, other), stage=_ARRIVAL))
        rules.append(Rules(times[:-1], PAY, handed=(weight, other), stage=_DEPARTURE))
    return rules


def timeline(
    rules: Sequence[Rules], market: Market, unit: float, size: float, start: float = 0.0
) -> Timeline:
    """The state is ln(S / unit)."""
    rules = [group for group in rules if len(group.times)]
    if market.dividends:
        rules.append(_drops(rules, market, unit))
    rules.sort(key=lambda group: group.stage)
    # The last two columns are the amount of eˣ and the place in `rules`.
    table, end = np.zeros((sum(len(group.times) for group in rules), EVENT_COLUMNS + 2)), 0
    for place, group in enumerate(rules):
        row = [0.0] * EVENT_COLUMNS + [group.payment.asset * unit, place]
        row[RULE], row[CONSTANT], row[CLAIM] = group.rule, group.payment.cash, group.claim
        row[WEIGHT], row[HANDED] = group.handed
        rows = table[end : (end := end + len(group.times))]
        rows[:] = row
        if group.rule == DROP:
            rows[:, FIRST], rows[:, SECOND] = group.lower, group.upper
        else:
            rows[:, FIRST], rows[:, SECOND] = _state(group.lower, unit), _state(group.upper, unit)
    times = np.concatenate([[0.0], *(group.times for group in rules)])
    order = times[1:].argsort(kind="stable")
    times[1:], table = times[1:][order], table.take(order, axis=0)
    amounts = table[:, -2:-1].copy()
    plan = Plan(table[:, :-2], amounts, np.ones(amounts.shape), size, start, grows=True)
    return Timeline(plan, times, rules, table[:, -1].astype(np.int64))


def _state(level: Any, unit: float) -> Any:
    if not isinstance(level, np.ndarray):
        return math.log(level / unit) if level > 0 else -math.inf
    if level.min() > 0:
        return np.log(level / unit)
    return np.log(level / unit, out=np.full(len(level), -math.inf), where=level > 0)


def _drops(rules: Sequence[Rules], market: Market, unit: float) -> Rules:
    dates = np.sort(np.concatenate([group.times for group in rules]))
    levels = [unit]
    for group in rules:
        cash, asset = group.payment[:2]
        levels += [abs(cash / asset)] if cash and asset else []
        for level in group[3:5]:
            levels += level.tolist() if isinstance(level, np.ndarray) else [level]
    end = float(dates[-1])
    growth = [
        market.log_growth(t) for t in (0.0, end, *(() if market.is_flat else market.pillars(end)))
    ]
    floor = _RUIN * min(x for x in levels if x > 0) / unit * math.exp(min(growth) - max(growth))
    (_, fractions, amounts), times = market.dividend_arrays(), ex_dates(market, dates)
    due = slice(times.searchsorted(end, side="right"))
    kept, paid = 1.0 - fractions[due], amounts[due] / unit
    return Rules(times[due], DROP, Payment(floor), kept, paid, stage=_AT_DROP)

"""Rewrites a trade's claims into parts that are quick to value, and finds how large they are."""

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats
from pricing_core.products.events import (
    NOTHING,
    Claim,
    Event,
    Exercise,
    Fix,
    Knock,
    Pay,
    Payment,
    Window,
)


class Part(NamedTuple):
    weight: float
    claim: Claim
    size: float


def ex_dates(market: Market, dates: Floats) -> Floats:
    """The ex-dates; one within rounding of one of the sorted `dates` is exactly that date."""
    times = sorted({dividend.time for dividend in market.dividends})
    for index, time in enumerate(times):
        nearest = dates[min(bisect_left(dates, time - SAME_TIME), len(dates) - 1)]
        if nearest > 0 and abs(nearest - time) <= SAME_TIME:
            times[index] = nearest
    return np.array(times)


def with_shared_dates(claim: Claim) -> Claim:
    """Dates of different events that differ by rounding alone become the later of the two."""
    family = claim.family()
    if sum(len(event.when) > 1 for member in family for event in member.events) < 2:
        return claim
    dates = claim.dates()
    kept = dates[np.append((dates[1:] - dates[:-1] > SAME_TIME) | (dates[:-1] == 0.0), True)]
    if len(kept) == len(dates):
        return claim
    moved: dict[Claim, Claim] = {}
    for member in family:
        events: list[Any] = []
        for event in member.events:
            when: Any = kept[kept.searchsorted(event.when)]
            when = Window(*when.tolist()) if isinstance(event.when, Window) else when
            changes: dict[str, Any] = {"when": when}
            if not isinstance(event, Fix):
                handed = tuple((weight, moved[other]) for weight, other in event.payment.claims)
                changes["payment"] = event.payment._replace(claims=handed)
            events.append(event._replace(**changes))
        moved[member] = Claim(*events, statistic=member.statistic)
    return moved[claim]


def waiting_never_loses(claim: Claim, market: Market) -> bool:
    """Whether the claim is a plain option in which, dividends aside, later exercise is no worse."""
    event = claim.events[0]
    if len(claim.events) > 1 or not isinstance(event, Exercise) or event.payment.claims:
        return False
    cash, asset = event.payment[:2]
    times = np.append(0.0, market.pillars(event.when[-1])) if not market.is_flat else 0.0
    gained, given_up = market.short_rate(times), market.short_yield(times)  # type: ignore[type-var]
    if asset > 0:
        gained, given_up = given_up, gained
    loses = (gained > 0.0) | (gained > given_up)
    return cash * asset < 0 and not (loses if isinstance(loses, bool) else loses.any())


def exercise_dates(claim: Claim, event: Exercise, market: Market) -> Floats:
    """Those that count. A window has such dates only if `waiting_never_loses`."""
    dates = np.asarray(event.when)
    if len(dates) == 1 or not waiting_never_loses(claim, market):
        return dates
    if event.payment.asset < 0 or not market.dividends:
        return dates[-1:]
    # Only the last chance before each dividend is left.
    chances = ex_dates(market, dates)
    chances = chances[(dates[0] <= chances) & (chances <= dates[-1])]
    if not isinstance(event.when, Window):
        chances = dates[np.searchsorted(dates, chances, side="right") - 1]
    return np.union1d(chances, dates[-1:])


def where_positive(when: Floats, payment: Payment) -> Pay:
    """A last chance to exercise, for cash and the asset alone."""
    cash, asset = payment[:2]
    if asset == 0.0:
        return Pay(when, payment if cash > 0 else NOTHING)
    strike = max(-cash / asset, 0.0)
    return Pay(when, payment, lower=strike) if asset > 0 else Pay(when, payment, upper=strike)


def size_of(claim: Claim, most_cash: float, most_asset: float) -> float:
    """Roughly the largest value that valuing the claim meets, given what its units can be worth."""
    sizes: dict[Claim, float] = {}
    for member in claim.family():
        sizes[member] = 1e-200
        for event in member.events:
            if isinstance(event, Fix):
                continue
            cash, asset = event.payment.cash * most_cash, event.payment.asset * most_asset
            handed = sum(abs(weight) * sizes[other] for weight, other in event.payment.claims)
            if isinstance(event, Exercise):
                sizes[member] += max(max(cash, 0.0) + max(asset, 0.0), handed)
            else:
                times = len(event.when) if isinstance(event, Pay) else 1
                sizes[member] += times * (abs(cash) + abs(asset) + handed)
    return sizes[claim]


def parts_of(opening: Payment, market: Market, years: float) -> list[Part]:
    """The claims that are held today."""
    units = market.most_cash(years), market.most_asset(years)
    parts = []
    for weight, claim in opening.claims:
        size, split = size_of(claim, *units), _by_parity(claim, market.spot)
        parts += [Part(weight * share, part, size / len(split)) for share, part in split]
    return parts


def _by_parity(claim: Claim, spot: float) -> list[tuple[float, Claim]]:
    """A knock-in of a European is that European, less what is missed if there is no hit.

    Each of the two is a single claim, and the European needs none of the barrier's dates.
    """
    whole = [(1.0, claim)]
    handing = [k for k, e in enumerate(claim.events) if not isinstance(e, Fix) and e.payment.claims]
    if len(handing) != 1:
        return whole
    before, (hit, *after) = claim.events[: handing[0]], claim.events[handing[0] :]
    if not isinstance(hit, Knock) or not all(isinstance(event, Pay) for event in after):
        return whole
    (weight, handed), *others = hit.payment.claims
    opened = handed.opening(spot)
    if others or opened.cash or opened.asset or len(opened.claims) != 1:
        return whole
    share, european = opened.claims[0]
    *shared, last = european.events
    if isinstance(last, Exercise) and not last.early and not last.payment.claims:
        last = where_positive(np.asarray(last.when), last.payment) if len(last.when) == 1 else last
    if (
        share != 1.0
        or not isinstance(last, Pay)
        or last.payment.claims
        or last.when[0] < hit.when[-1]
        or len(shared) != len(before)
        or not all(map(_same_knock_out, shared, before))
    ):
        return whole
    cash, asset = last.payment[:2]
    missed = last._replace(
        payment=last.payment._replace(cash=-weight * cash, asset=-weight * asset)
    )
    no_claim = hit._replace(payment=hit.payment._replace(claims=()))
    return [(weight, european), (1.0, Claim(*before, no_claim, *after, missed))]


def _same_knock_out(one: Event, other: Event) -> bool:
    return (
        isinstance(one, Knock)
        and isinstance(other, Knock)
        and one.payment == other.payment == NOTHING
        and not isinstance(one.when, Window)
        and not isinstance(other.when, Window)
        and all(np.array_equal(one[field], other[field]) for field in (0, 2, 3))  # type: ignore[arg-type]
    )


def exercised_today(claim: Claim, market: Market) -> Payment | None:
    """What an early right that is open today would pay, if that is cash and the asset alone.

    A right that can at best tie with waiting does not count, since the option then lives on.
    """
    for event in claim.events:
        if isinstance(event, Exercise) and event.early and event.when[0] == 0.0:
            if exercise_dates(claim, event, market)[0] > 0.0:
                continue
            cash, asset, statistic, claims, _ = event.payment
            if not (statistic or claims) and 0 < cash + asset * market.spot < math.inf:
                return event.payment
    return None

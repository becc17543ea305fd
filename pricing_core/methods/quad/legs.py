"""A trade as a sum of timelines, and of what is known today."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.quad.events import CHOOSE, PAY, RESET
from pricing_core.methods.quad.parts import (
    ex_dates,
    exercised_today,
    parts_of,
    where_positive,
    with_shared_dates,
)
from pricing_core.methods.quad.timeline import (
    BEFORE_DROP,
    Rules,
    Timeline,
    claim_rules,
    timeline,
)
from pricing_core.products.events import Claim, Exercise, Fix, Payment, on


class Legs(NamedTuple):
    """The price is `known`, plus each timeline's value times its weight."""

    timelines: list[tuple[float, Timeline]]
    known: Payment
    # What exercise today would pay.
    exercise: Payment | None = None
    # Set where the timelines' values are in proportion to the spot, whatever their state says.
    proportional: bool = False

    def known_today(self, market: Market) -> tuple[float, float]:
        """The value of `known` and its delta. A statistic in it is today's spot, paid as cash."""
        cash, asset, statistic, _, paid_on = self.known
        discount = 1.0 if paid_on is None else math.exp(market.log_discount(paid_on))
        delta = asset + statistic * discount
        return cash * discount + delta * market.spot, delta

    @property
    def size(self) -> float:
        sizes = (abs(weight) * line.plan.size for weight, line in self.timelines)
        return sum(sizes, 1e-200)


def legs_of(claim: Claim, market: Market, years: float) -> Legs:
    claim = with_shared_dates(claim)
    if claim.statistic is not None:
        return _extremum_legs(claim, market, years)
    opening = claim.opening(market.spot)
    timelines = [
        (part.weight, timeline(claim_rules(part.claim, market), market, market.spot, part.size))
        for part in parts_of(opening, market, years)
    ]
    alone = len(opening.claims) == 1 and opening.claims[0][0] == 1.0 and not any(opening[:2])
    exercise = exercised_today(opening.claims[0][1], market) if alone else None
    return Legs(timelines, opening, exercise)


def extremum_objection(claim: Claim, market: Market) -> str | None:
    """What would need the extremum as a second state."""
    assert claim.statistic is not None
    if [type(event) for event in claim.events] not in ([Fix, Exercise], [Exercise]):
        return "prices only a plain option on an extremum"
    if any(dividend.amount for dividend in market.dividends):
        return "takes only proportional dividends on a lookback"
    right = claim.events[-1]
    assert isinstance(right, Exercise)
    cash, asset, statistic = right.payment[:3]
    gains = statistic > 0 if claim.statistic.kind == "maximum" else statistic < 0
    if cash and (asset or right.early or not gains):
        return "prices a lookback with a fixed strike only if it is European"
    return None


def _extremum_legs(claim: Claim, market: Market, years: float) -> Legs:
    """The value is extremum · W(y) with y = ln(S / extremum), so a new extremum resets y to 0."""
    assert claim.statistic is not None
    *fixes, right = claim.events
    assert isinstance(right, Exercise)
    (kind, past), spot = claim.statistic, market.spot
    further = max if kind == "maximum" else min
    times = np.asarray(fixes[0].when) if fixes else np.empty(0)
    extremum = further(past, spot) if len(times) and times[0] == 0.0 else past
    cash, asset, share = right.payment[:3]
    levels = (0.0, 1.0) if kind == "maximum" else (1.0, math.inf)
    reset, dates = Rules(times[times > 0], RESET, Payment(), *levels), np.asarray(right.when)
    if asset:
        payment, known, strike = Payment(share, asset), Payment(), None
        last = where_positive(dates[-1:], payment)
        rules = [reset, Rules(dates[:-1], CHOOSE, payment), Rules(last.when, PAY, *last[1:])]
        if right.early and market.dividends:
            paying = np.intersect1d(dates, ex_dates(market, dates))
            rules.append(Rules(paying, CHOOSE, payment, stage=BEFORE_DROP))
    else:
        # Only what lies beyond the strike counts, and each move of it adds to the final payment.
        strike = -cash / share
        extremum = further(extremum, strike)
        known = Payment(cash + share * extremum, deferred_to=dates[-1])
        rules = [reset._replace(payment=Payment(-share, share, deferred_to=dates[-1]))]
        rules.append(Rules(on(dates[-1]), PAY))
    most_cash, most_asset = market.most_cash(years), market.most_asset(years)
    if kind == "minimum":
        size = asset * most_asset if asset else abs(cash) * most_cash
    else:
        size = max(most_asset, (extremum if asset else spot) * most_cash)
        size *= abs(share) * (1.0 + 0.5 * market.variance(years))
    line = timeline(rules, market, 1.0, size / extremum, math.log(spot / extremum))
    proportional = extremum == spot and extremum not in (past, strike)
    now = None
    if right.early and dates[0] == 0.0:
        now = Payment(asset=share + asset) if proportional else Payment(share * extremum, asset)
    if proportional and not asset:
        known = known._replace(cash=cash, statistic=share)
    return Legs([(extremum, line)], known, now, proportional)

"""The last point of an American's exercise boundary, which is known whatever the method."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.products.events import Exercise, Fix, Knock, Window
from pricing_core.results import Boundary, ExerciseInterval

_SEARCH_POINTS, _ZOOMS, _SEARCH_RANGE = 257, 5, 20.0


def with_limit_at_expiry(job: Job[Any, Any], boundary: Boundary) -> Boundary:
    """At expiry every option in the money is exercised, but just before it only some are.

    They are those whose payoff loses value by waiting, or that stand on a barrier.
    """
    market, expiry = job.market, job.instrument.horizon
    if not isinstance(market, Market) or not expiry or not boundary:
        return boundary
    if any(item.time >= expiry - SAME_TIME for item in market.dividends):
        return boundary  # the dividend decides, not the carry
    claim = job.instrument.after_today(market).events(market)
    windows = [event for event in claim.all_events() if isinstance(event.when, Window)]
    rights = [event.payment for event in windows if isinstance(event, Exercise)]
    if len(rights) != 1 or rights[0].claims:
        return boundary
    cash = rights[0].cash + rights[0].statistic * (claim.statistic.start if claim.statistic else 0)
    low, high = _losing_spots(market, expiry, cash, rights[0].asset)
    if claim.statistic and any(isinstance(x, Fix) and x.when[-1] == expiry for x in claim.events):
        # A spot past the extremum is worth waiting for, until it is fixed.
        kind, extremum = claim.statistic
        low, high = (low, min(high, extremum)) if kind == "maximum" else (max(low, extremum), high)
    barriers = [x for event in windows if isinstance(event, Knock) for x in event[2:]]

    rows: list[Any] = list(boundary)
    last = [row for row in rows if row.time >= expiry - SAME_TIME]
    del rows[len(rows) - len(last) :]
    for time, lower, upper in last:
        ends = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        found = [(max(ends[0], low), min(ends[1], high))]
        if found[0][0] >= found[0][1]:
            found = [(x, x) for x in barriers if math.isfinite(x) and np.isclose(ends, x).any()]
        rows += [ExerciseInterval(time, *map(_finite, interval)) for interval in found]
    return rows


def _finite(end: float) -> float | None:
    return float(end) if math.isfinite(end) else None


def _losing_spots(market: Market, expiry: float, cash: float, asset: float) -> tuple[float, float]:
    """Where the payoff cash + asset·S earns its holder more than waiting does."""
    moment = max(expiry - SAME_TIME, 0.5 * expiry)
    interest, income = market.short_rate(moment) * cash, market.short_yield(moment) * asset
    jumps = getattr(market.model, "jumps", None)
    if jumps is not None and jumps.intensity and cash * asset < 0:
        return _losing_despite_jumps(jumps, cash, asset, interest, income)
    if not income:
        return (-math.inf, math.inf) if interest > 0 else (math.inf, -math.inf)
    return (-interest / income, math.inf) if income > 0 else (-math.inf, -interest / income)


def _losing_despite_jumps(
    jumps: Any, cash: float, asset: float, interest: float, income: float
) -> tuple[float, float]:
    """Waiting also keeps the floor under a jump out of the money (Pham 1997)."""
    strike, sign, deviation = -cash / asset, math.copysign(1.0, asset), max(jumps.deviation, 1e-12)

    def loses(spots: Any) -> Any:
        d2 = (np.log(spots / strike) + jumps.mean) / deviation
        landed = spots * math.exp(jumps.mean + 0.5 * deviation**2)
        floor = -cash * ndtr(-sign * d2) - asset * landed * ndtr(-sign * (d2 + deviation))
        return interest + income * spots > jumps.intensity * floor

    def edge(index: int, beyond: float) -> float:
        if not 0 < index < len(spots):
            return beyond
        around = spots[index - 1 : index + 1]
        for _ in range(_ZOOMS):
            finer = np.linspace(around[0], around[-1], _SEARCH_POINTS)
            around = finer[int(np.diff(loses(finer)).argmax()) :][:2]
        return float(around.mean())

    spots = strike * np.exp(np.linspace(-_SEARCH_RANGE, _SEARCH_RANGE, 16 * _SEARCH_POINTS))
    losing = np.flatnonzero(loses(spots))
    if not len(losing):
        return math.inf, -math.inf
    return edge(losing[0], -math.inf), edge(losing[-1] + 1, math.inf)

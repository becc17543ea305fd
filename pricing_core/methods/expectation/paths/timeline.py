"""The times at which a path is drawn."""

from typing import Any

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Claim, Fix, Window


def is_lognormal(market: Any) -> bool:
    return all(Need.TERM_STRUCTURE in model.descriptions for model in market.models)


def has_local_volatility(market: Any) -> bool:
    return any(Need.LOCAL_VOLATILITY in model.descriptions for model in market.models)


def averages_continuously(claim: Claim) -> bool:
    windows = (isinstance(e, Fix) and isinstance(e.when, Window) for e in claim.events)
    average = claim.statistic is not None and claim.statistic.kind in ("arithmetic", "geometric")
    return average and any(windows)


def needs_short_steps(claim: Claim, market: Any) -> bool:
    """Whether a path that goes straight from date to date would have a bias."""
    if has_local_volatility(market) or any(model.path_factors for model in market.models):
        return True
    exact_bridge = is_lognormal(market) and len(market.assets) == 1
    watched = any(isinstance(event.when, Window) for event in claim.all_events())
    return averages_continuously(claim) or (watched and not exact_bridge)


def event_times(claim: Claim, market: Any, horizon: float) -> Floats:
    """Today, the claim's dates, the ex-dates, and the pillars if the path between dates matters."""
    ex_dates = [item.time for item in getattr(market, "dividends", ())]
    times: list[Any] = [[0.0, horizon], claim.dates(), ex_dates]
    if not market.is_flat:
        watched = any(isinstance(event.when, Window) for event in claim.all_events())
        if watched or len(market.assets) > 1 or not is_lognormal(market):
            times.append(market.pillars(horizon))
    # Of dates that differ by rounding the last stands for all, so `searchsorted` finds it.
    distinct = np.unique(np.concatenate(times))
    return distinct[np.append(np.diff(distinct) > SAME_TIME, True) | (distinct == 0.0)]


def step_counts(dates: Floats, steps: float, market: Any) -> Ints:
    """For each gap between dates, its share of `steps`, and at least one."""
    shares = dates / dates[-1]
    if has_local_volatility(market):  # a smile is steepest at the short end
        shares = 0.5 * (shares + np.sqrt(shares))
    return np.maximum(np.round(np.diff(shares) * steps), 1).astype(np.int64)


def subdivided(dates: Floats, counts: Ints) -> Floats:
    ends = np.append(0, counts.cumsum())
    times = np.interp(np.arange(ends[-1] + 1), ends, dates)
    times[ends] = dates
    return times

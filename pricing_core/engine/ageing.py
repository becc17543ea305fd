"""A trade and its market as they will stand later, with every date fixed.

Meanwhile the spot stays where it is, and the curve's forward rates come true. What is paid or can
be exercised in between is left behind.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.rates_market import Curve, RatesMarket
from pricing_core.methods.formula.swap import fixing_at
from pricing_core.products.barrier import Barrier
from pricing_core.products.compound import Compound
from pricing_core.products.path_dependent import Asian, Lookback
from pricing_core.products.schedules import Continuous, Discrete, Schedule
from pricing_core.products.swaps import Swap, Swaption

_TIME = ("shift", "time")


def aged_market(market: Any, years: float) -> Any:
    if isinstance(market, Market):
        later = [item for item in market.dividends if item.time > years + SAME_TIME]
        return replace(market, dividends=[replace(item, time=item.time - years) for item in later])
    if isinstance(market, RatesMarket) and market.curve is not None:
        times = np.array([t for t in market.curve.times if t > years + SAME_TIME] or [years + 1.0])
        rates = (market.log_discount(years) - market.log_discount(times)) / (times - years)
        return replace(
            market, curve=Curve(times=(times - years).tolist(), zero_rates=rates.tolist())
        )
    return market


def aged_instrument(trade: Any, market: Any, years: float) -> Any:
    """`trade` is resolved, so that defaults taken from today's market stay as they are."""
    if isinstance(trade, Swap):
        if years >= trade.end - SAME_TIME:
            raise InvalidInput(_TIME, "must be before the end of the swap")
        fixing = fixing_at(trade, market, years)
        return replace(
            trade, start=trade.start - years, end=trade.end - years, current_fixing=fixing
        )
    if isinstance(trade, Compound):
        stages = [replace(stage, expiry=_left(stage.expiry, years)) for stage in trade.stages]
        return replace(trade, stages=stages)
    changes: dict[str, Any] = {"expiry": _left(trade.expiry, years)}
    passed = 0
    for name in ("exercise", "monitoring"):
        schedule = getattr(trade, name, None)
        if isinstance(schedule, Schedule):
            dates = schedule.dates(trade.expiry)
            later = [_left(date, years) for date in dates.tolist() if date >= years - SAME_TIME]
            changes[name] = type(schedule)(times=later)
            passed = len(dates) - len(later) if name == "monitoring" else 0
    return replace(trade, **(changes | _observed(trade, market, years, passed)))


def _left(expiry: float, years: float) -> float:
    if years > expiry + SAME_TIME:
        raise InvalidInput(_TIME, f"must not pass the expiry, {expiry:.6g} years from now")
    return expiry - years if expiry - years > SAME_TIME else 0.0


def _observed(trade: Any, market: Any, years: float, passed: int) -> dict[str, Any]:
    """What else changes, after `passed` discrete observations of today's spot."""
    continuous = isinstance(getattr(trade, "monitoring", None), Continuous)
    if isinstance(trade, Swaption) and trade.swap_end is not None:
        return {"swap_end": trade.swap_end - years}
    if isinstance(trade, Asian):
        if continuous:
            raise InvalidInput(_TIME, "must be zero for a continuous average, which has no past")
        return {"past_fixings": (*trade.past_fixings, *[market.spot] * passed)}
    if isinstance(trade, Lookback) and (continuous or passed):
        further = max if trade.tracks_maximum else min
        return {"running_extremum": further(trade.extremum_today(market), market.spot)}
    if isinstance(trade, Barrier) and (continuous or passed):
        return _observed_barrier(trade, market.spot, years, passed)
    return {}


def _observed_barrier(trade: Barrier, spot: float, years: float, passed: int) -> dict[str, Any]:
    lower, upper = trade.levels()
    hit = ((spot <= lower) | (spot >= upper))[: max(passed, 1)].any()
    changes: dict[str, Any] = {"breached": trade.breached or bool(hit)}
    if passed == len(lower):  # nothing is left to observe: a level out of reach says the same
        last = Discrete(times=[_left(trade.expiry, years)])
        return changes | {"monitoring": last, "lower": None, "upper": checks.LARGEST_AMOUNT}
    for name in ("lower", "upper"):
        if isinstance(level := getattr(trade, name), tuple):
            changes[name] = level[passed:]
    return changes

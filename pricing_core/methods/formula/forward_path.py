"""The one path that assets follow without volatility, and what each product pays along it.

Spots are complex, so that a payoff's imaginary part carries its delta (see `complex_step`).
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from pricing_core.markets.market import Market, MultiMarket
from pricing_core.numerics.arrays import Complexes, Floats
from pricing_core.products.barrier import Barrier
from pricing_core.products.compound import Compound
from pricing_core.products.multi_asset import Basket, Performance
from pricing_core.products.path_dependent import Asian, Lookback
from pricing_core.products.schedules import American, Continuous, exercise_dates, observation_dates
from pricing_core.products.vanilla import Digital, Vanilla

_SEARCH_POINTS = 257
_ZOOMS = 4


class Payment(NamedTuple):
    """A value today, and whether it is paid today."""

    value: complex
    now: bool = False


class ForwardPath:
    """One asset's forward, which grows between ex-dates and drops on them."""

    def __init__(self, market: Market, spot: complex) -> None:
        self.carry = market.rate - market.dividend_yield
        self.ex_dates, fractions, amounts = market.dividend_arrays()
        self.starts = np.append(0.0, self.ex_dates)
        levels = [spot]
        for years, fraction, amount in zip(np.diff(self.starts), fractions, amounts, strict=True):
            level = levels[-1] * np.exp(self.carry * years) * (1.0 - fraction) - amount
            levels.append(level if level.real > 0 else 0j)
        self.levels = np.array(levels)

    def at(self, times: Any) -> Any:
        """After the drop, on an ex-date."""
        piece = np.searchsorted(self.ex_dates, times, side="right")
        return self.levels[piece] * np.exp(self.carry * (times - self.starts[piece]))


def _positive(values: Any) -> Any:
    return np.where(np.real(values) > 0, values, 0j)


def _best_exercise(
    option: Vanilla | Lookback | Basket, rate: float, gain: Callable[[Floats], Any], jumps: Floats
) -> Payment:
    """The best discounted `gain` over the exercise times. It is smooth between `jumps`."""
    american = isinstance(option.exercise, American)
    if american:
        times = np.union1d(np.linspace(0.0, option.expiry, _SEARCH_POINTS), jumps)
    else:
        times = exercise_dates(option.exercise, option.expiry)
    if option.has_boundary:
        times = np.union1d(times, np.nextafter(np.intersect1d(times, jumps), 0.0))
    for _ in range(1 + _ZOOMS * american):
        values = gain(times) * np.exp(-rate * times)
        best = int(values.real.argmax())
        value, time = complex(values[best]), times[best]
        around = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        times = np.union1d(np.linspace(*around, _SEARCH_POINTS), [time])
        if time == 0.0:
            times = times[(times == 0.0) | (times > 1e-7 * option.expiry)]  # rounding is no gain
    return Payment(value, option.has_boundary and time == 0.0) if value.real > 0 else Payment(0j)


@singledispatch
def payment(option: Any, market: Any, spots: Complexes) -> Payment:
    """What `option` is worth if the assets start at `spots` and follow their forwards."""
    raise TypeError(f"{option.product} has no forward path")


@payment.register
def _vanilla(option: Vanilla, market: Market, spots: Complexes) -> Payment:
    path = ForwardPath(market, spots[0])
    return _best_exercise(
        option, market.rate, lambda t: option.sign * (path.at(t) - option.strike), path.ex_dates
    )


@payment.register
def _digital(option: Digital, market: Market, spots: Complexes) -> Payment:
    final = ForwardPath(market, spots[0]).at(option.expiry)
    paid = option.cash if option.payoff == "cash_or_nothing" else final
    in_the_money = option.sign * (final.real - option.strike) > 0
    return Payment(complex(in_the_money * paid * np.exp(-market.rate * option.expiry)))


def _hit_time(option: Barrier, path: ForwardPath) -> complex | None:
    lower, upper = option.levels()
    if not isinstance(option.monitoring, Continuous):
        dates = observation_dates(option.monitoring, option.expiry)
        seen = path.at(dates).real
        hits = dates[((seen <= lower) & (lower > 0)) | (seen >= upper)]
        return complex(hits[0]) if len(hits) else None
    ends = np.append(path.ex_dates, option.expiry)
    for start, end, level in zip(path.starts, ends, path.levels, strict=True):
        if (level.real <= lower[0] and lower[0] > 0) or level.real >= upper[0]:
            return complex(start)
        wall = upper[0] if path.carry > 0 else lower[0]
        if path.carry and level and 0 < wall < np.inf:
            crossing = start + np.log(wall / level) / path.carry
            if crossing.real <= end:
                return complex(crossing)
    return None


@payment.register
def _barrier(option: Barrier, market: Market, spots: Complexes) -> Payment:
    if option.breached and option.knock == "out":
        return Payment(0j, now=True)
    path = ForwardPath(market, spots[0])
    hit = 0j if option.breached else _hit_time(option, path)
    if hit is not None and option.knock == "out":
        return Payment(option.rebate * np.exp(-market.rate * hit), now=hit == 0)
    vanilla = _positive(option.sign * (path.at(option.expiry) - option.strike))
    paid = option.rebate if hit is None and option.knock == "in" else vanilla
    return Payment(complex(paid * np.exp(-market.rate * option.expiry)))


@payment.register
def _compound(option: Compound, market: Market, spots: Complexes) -> Payment:
    time = option.horizon
    value = ForwardPath(market, spots[0]).at(time)
    for stage in reversed(option.stages):
        value *= np.exp(-market.rate * (time - stage.expiry))
        value, time = _positive(stage.sign * (value - stage.strike)), stage.expiry
    return Payment(complex(value * np.exp(-market.rate * time)))


@payment.register
def _lookback(option: Lookback, market: Market, spots: Complexes) -> Payment:
    path = ForwardPath(market, spots[0])
    dates = observation_dates(option.monitoring, option.expiry)
    side = 1.0 if option.tracks_maximum else -1.0

    def further(old: Any, new: Any) -> Any:
        return np.where(side * new.real > side * old.real, new, old)

    def gain(times: Floats) -> Any:
        # The path is monotone, so its extremum is at the first or the latest observation.
        extremum: Any = np.full(len(times), complex(option.running_extremum or market.spot))
        if isinstance(option.monitoring, Continuous):
            extremum = further(further(extremum, spots[0]), path.at(times))
        elif len(dates):
            latest = np.searchsorted(dates, times, side="right") - 1
            seen = further(further(extremum, path.at(dates[0])), path.at(dates[latest]))
            extremum = np.where(latest >= 0, seen, extremum)
        return side * (extremum - (option.strike or option.multiplier * path.at(times)))

    return _best_exercise(option, market.rate, gain, dates)


@payment.register
def _asian(option: Asian, market: Market, spots: Complexes) -> Payment:
    path = ForwardPath(market, spots[0])
    arithmetic = option.average == "arithmetic"
    if isinstance(option.monitoring, Continuous):
        growth = path.carry * option.expiry
        average = spots[0] * (exprel(growth) if arithmetic else np.exp(0.5 * growth))
    else:
        dates = observation_dates(option.monitoring, option.expiry)
        fixings = np.append(option.past_fixings, path.at(dates))
        average = fixings.mean() if arithmetic else np.exp(np.log(fixings).mean())
    gain = path.at(option.expiry) - average if option.strike is None else average - option.strike
    return Payment(complex(_positive(option.sign * gain) * np.exp(-market.rate * option.expiry)))


@payment.register
def _basket(option: Basket, market: MultiMarket, spots: Complexes) -> Payment:
    holdings, carries = spots * np.array(option.weights), market.rate - market.dividend_yields

    def gain(times: Floats) -> Any:
        return option.sign * (np.exp(np.outer(times, carries)) @ holdings - option.strike)

    return _best_exercise(option, market.rate, gain, np.empty(0))


@payment.register
def _performance(option: Performance, market: MultiMarket, spots: Complexes) -> Payment:
    growth = np.exp((market.rate - market.dividend_yields) * option.expiry)
    returns = spots.real / np.array(option.reference_prices) * growth
    weight = option.rank_weights[int((returns[1:] > returns[0]).sum())]
    vanilla = _positive(option.sign * (spots[0] * growth[0] - option.strike))
    return Payment(complex(weight * vanilla * np.exp(-market.rate * option.expiry)))

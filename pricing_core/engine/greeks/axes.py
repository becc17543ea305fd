"""The inputs of an asset market that Greeks move, and by how much."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core import checks
from pricing_core.engine.greeks.differences import Axis, Shifts
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.contract import Job
from pricing_core.needs import Need
from pricing_core.products.base import NEGLIGIBLE_DEVIATION, Instrument
from pricing_core.products.history import History

# Keeps a step clear of rounding when volatility or time is tiny.
_LEAST_DEVIATION = 1e-4
_WIDE_BUMP, _SHARE_OF_FIRST_DEVIATION = 0.01, 0.15
_DATED = frozenset({Need.DISCRETE_MONITORING, Need.MONITORING_WINDOW})
_LEAST_SHARE_OF_DIFFUSION = 0.05
_NEAR_ZERO_RATE, _NEAR_A_KINK = 1e-3, 3e-3
_LEAST_TIME = 1e-6
LEAST_PARAMETER = 0.02


class Variable(NamedTuple):
    name: str
    asset: int = 0
    # A pillar, the other asset of a correlation, or a model's parameter.
    item: Any = None


class Axes:
    """Each step moves the final log price by about `bump` standard deviations."""

    def __init__(self, job: Job[Any, Any], bump: float) -> None:
        self._job = job
        self._bump = bump
        self._assets = job.market.assets
        self.years = max(job.instrument.horizon, _LEAST_TIME)
        self._volatilities: list[float] = [a.mean_volatility(self.years) for a in self._assets]

    def spot(self, index: int) -> Axis:
        asset = self._assets[index]
        if asset.has_signed_prices:
            size = self._job.instrument.scale(self._job.market)
            return self._axis(Variable("spot", index), size * self._deviation(index))
        low, high = self._job.instrument.smooth_spots(self._job.market)
        low, high = max(low, checks.SMALLEST_AMOUNT), min(high, checks.LARGEST_AMOUNT)
        move = asset.spot * self._deviation(index)
        axis = self._axis(Variable("spot", index), move, low - asset.spot, high - asset.spot)
        axis = axis._replace(step=axis.step * self._share_of_diffusion(index))
        if self._bump < _WIDE_BUMP or not self._job.needs & _DATED:
            return axis
        # The price bends over the deviation to the trade's first date, which may be far less.
        dates = self._job.events.dates()
        first = math.sqrt(asset.variance(float(dates[dates > 0].min(initial=self.years))))
        widest = _SHARE_OF_FIRST_DEVIATION * asset.spot * max(first, _LEAST_DEVIATION)
        return axis._replace(step=min(axis.step, widest))

    def volatility(self, index: int, pillar: int | None = None) -> Axis:
        # Beside far more volatile assets, a step in proportion to this one is lost in rounding.
        size = max(self._volatilities[index], 0.05 * max(self._volatilities))
        if size * math.sqrt(self.years) < NEGLIGIBLE_DEVIATION:
            size = self._largest_deviation() / math.sqrt(self.years)
        if self._assets[index].has_signed_prices:  # the volatility is in the units of the price
            size *= self._job.instrument.scale(self._job.market)
        axis = self._axis(Variable("volatility", index, pillar), size)
        axis = axis._replace(step=axis.step * self._share_of_diffusion(index))
        value = self._assets[index].volatility
        return axis if value is None else axis._replace(low=-value)

    def dividend_yield(self, index: int) -> Axis:
        return self._drift(Variable("dividend_yield", index))

    def rate(self, pillar: int | None = None, future: bool = False) -> Axis:
        """Solvers see a future as an asset that yields the rate, so both then move."""
        return self._drift(Variable("rate_and_yield" if future else "rate", item=pillar))

    def correlation(self, index: int, other: int) -> Axis:
        return self._axis(Variable("correlation", index, other), 1.0)

    def parameter(self, name: str, value: float) -> Axis:
        return self._axis(Variable("parameter", item=name), max(abs(value), LEAST_PARAMETER))

    def time(self) -> Axis:
        """Forward only, and not as far as the next date of the trade or the market."""
        market = self._job.market
        ex_dates = [item.time for item in getattr(market, "dividends", ())]
        dates = np.concatenate([self._job.events.dates(), market.pillars(self.years), ex_dates])
        first = float(dates[dates > 0].min(initial=self.years))
        return self._axis(Variable("time"), min(first, 1.0), 0.0, first)

    @property
    def exercise_may_tie(self) -> bool:
        """With no interest to earn, exercise and waiting may be worth the same."""
        job = self._job
        return job.instrument.has_boundary and abs(job.market.short_rate(0.0)) < _NEAR_ZERO_RATE

    def _drift(self, variable: Variable) -> Axis:
        move = self._largest_deviation() / max(self.years, 0.01)
        # Early exercise turns on the rate, however short the trade, and sets in where it is zero.
        if not self._job.instrument.has_boundary:
            return self._axis(variable, move)
        axis = self._axis(variable, min(move, 0.2))
        market, asset = self._job.market, self._assets[variable.asset]
        times = np.append(0.0, market.pillars(self.years))
        rates, yields = market.short_rate(times), asset.short_yield(times)
        # Below zero, it sets in where the rate passes the yield.
        gaps = [abs(rates), np.where(rates < 0.0, abs(rates - yields), math.inf)]
        # Any yield makes a call worth exercising far up, where only a large variance reaches.
        if variable.name == "dividend_yield" and asset.variance(self.years) > 1.0:
            gaps.append(abs(yields))
        nearest = min(float(np.min(gap)) for gap in gaps)
        return axis._replace(kinked=nearest < max(axis.step, _NEAR_A_KINK))

    def _axis(
        self, variable: Variable, move: float, low: float = -math.inf, high: float = math.inf
    ) -> Axis:
        return Axis(variable, move, self._bump * move, low, high)

    def _deviation(self, index: int) -> float:
        volatility = self._volatilities[index] or max(self._volatilities)
        return min(max(volatility * math.sqrt(self.years), _LEAST_DEVIATION), 1.0)

    def _share_of_diffusion(self, index: int) -> float:
        """Most paths do not jump, and the price bends over their own, smaller deviation."""
        model = self._assets[index].model
        if model is None or model.path_jumps is None or not self._volatilities[index]:
            return 1.0
        intensity, mean, deviation = model.path_jumps
        of_jumps = intensity * (mean**2 + deviation**2) / self._volatilities[index] ** 2
        return math.sqrt(max(1.0 - of_jumps, _LEAST_SHARE_OF_DIFFUSION**2))

    def _largest_deviation(self) -> float:
        return self._deviation(self._volatilities.index(max(self._volatilities)))


def bumped(option: Instrument, market: Any, shifts: Shifts) -> tuple[Instrument, Any]:
    """Raises `InvalidInput` if a shift leaves the range of its input."""
    for variable, shift in shifts:
        if variable.name == "time":
            later = option.a_moment_later(History(market, shift))
            option, market = later, market.aged(shift, option.horizon)
        else:
            market = _moved(market, variable, shift)
    return option, market


def _moved(market: Market | MultiMarket, variable: Variable, shift: float) -> Market | MultiMarket:
    name, index, item = variable
    if name == "correlation":
        assert isinstance(market, MultiMarket)
        return replace(market, correlation=_moved_correlation(market, variable, shift))
    if name.startswith("rate"):
        market = market.with_rate_shift(shift, item)
        if name == "rate":
            return market
    assets = list(market.assets)
    asset = assets[index]
    if name == "spot":
        assets[index] = replace(asset, spot=asset.spot + shift)
    elif name == "volatility":
        assets[index] = asset.with_volatility_shift(shift, item)
    elif name == "parameter" and asset.model is not None:
        model = asset.model.with_parameter(item, asset.model.parameters[item] + shift)
        assets[index] = replace(asset, model=model)
    else:
        assets[index] = asset.with_yield_shift(shift, item)
    return market.with_assets(assets)


def _moved_correlation(market: MultiMarket, variable: Variable, shift: float) -> Any:
    matrix = np.array(market.correlation)
    # Near a singular matrix, both sides of the difference start from just inside the valid set.
    shrink = max(0.0, 2.0 * abs(shift) - np.linalg.eigvalsh(matrix)[0])
    matrix = (matrix + shrink * np.eye(len(matrix))) / (1.0 + shrink)
    matrix[variable.asset, variable.item] += shift
    matrix[variable.item, variable.asset] += shift
    return matrix.tolist()

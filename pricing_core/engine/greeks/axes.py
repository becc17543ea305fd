"""The inputs of an asset market that Greeks move, and by how much."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core import checks
from pricing_core.engine.greeks.differences import Axis, Shifts
from pricing_core.markets.market import Market, MultiMarket
from pricing_core.products.base import NEGLIGIBLE_DEVIATION, Instrument

# Keeps a step clear of rounding when volatility or time is tiny.
_LEAST_DEVIATION = 1e-4
_LEAST_TIME = 1e-6


class Variable(NamedTuple):
    name: str
    asset: int = 0
    other: int = 0


class Axes:
    """Each step moves the final log price by about `bump` standard deviations."""

    def __init__(self, instrument: Instrument, market: Market | MultiMarket, bump: float) -> None:
        self._instrument = instrument
        self._market = market
        self._bump = bump
        self._assets: Any = market.assets if isinstance(market, MultiMarket) else (market,)
        self._years = max(instrument.horizon, _LEAST_TIME)

    def spot(self, index: int) -> Axis:
        spot = self._assets[index].spot
        low, high = self._instrument.smooth_spots(self._market)
        low, high = max(low, checks.SMALLEST_AMOUNT), min(high, checks.LARGEST_AMOUNT)
        step = self._bump * spot * self._deviation(index)
        return Axis(Variable("spot", index), step, low - spot, high - spot)

    def volatility(self, index: int) -> Axis:
        value = self._assets[index].volatility
        # Beside far more volatile assets, a step in proportion to `value` is lost in rounding.
        size = max(value, 0.05 * max(asset.volatility for asset in self._assets))
        if size * math.sqrt(self._years) < NEGLIGIBLE_DEVIATION:
            size = self._largest_deviation() / math.sqrt(self._years)
        step = self._bump * size
        return Axis(Variable("volatility", index), step, -value, checks.LARGEST_VOLATILITY - value)

    def dividend_yield(self, index: int) -> Axis:
        return self._drift(Variable("dividend_yield", index), self._assets[index].dividend_yield)

    def rate(self) -> Axis:
        return self._drift(Variable("rate"), self._market.rate)

    def correlation(self, index: int, other: int) -> Axis:
        return Axis(Variable("correlation", index, other), self._bump, -math.inf, math.inf)

    def _drift(self, variable: Variable, value: float) -> Axis:
        step = self._bump * self._largest_deviation() / max(self._years, 0.01)
        # Early exercise turns on the rate, however short the trade.
        if self._instrument.has_boundary:
            step = min(step, 0.2 * self._bump)
        return Axis(variable, step, -checks.LARGEST_RATE - value, checks.LARGEST_RATE - value)

    def _deviation(self, index: int) -> float:
        volatility = self._assets[index].volatility
        if volatility == 0.0:
            return self._largest_deviation()
        return min(max(float(volatility) * math.sqrt(self._years), _LEAST_DEVIATION), 1.0)

    def _largest_deviation(self) -> float:
        volatility: float = max(asset.volatility for asset in self._assets)
        return min(max(volatility * math.sqrt(self._years), _LEAST_DEVIATION), 1.0)


def bumped(market: Market | MultiMarket, shifts: Shifts) -> Market | MultiMarket:
    for variable, shift in shifts:
        if isinstance(market, Market) or variable.name == "rate":
            market = _moved(market, variable.name, shift)
        elif variable.name == "correlation":
            market = replace(market, correlation=_moved_correlation(market, variable, shift))
        else:
            assets = list(market.assets)
            assets[variable.asset] = _moved(assets[variable.asset], variable.name, shift)
            market = replace(market, assets=assets)
    return market


def _moved(holder: Any, name: str, shift: float) -> Any:
    return replace(holder, **{name: getattr(holder, name) + shift})


def _moved_correlation(market: MultiMarket, variable: Variable, shift: float) -> Any:
    matrix = np.array(market.correlation)
    # Near a singular matrix, both sides of the difference start from just inside the valid set.
    shrink = max(0.0, 2.0 * abs(shift) - np.linalg.eigvalsh(matrix)[0])
    matrix = (matrix + shrink * np.eye(len(matrix))) / (1.0 + shrink)
    matrix[variable.asset, variable.other] += shift
    matrix[variable.other, variable.asset] += shift
    return matrix.tolist()

"""No-arbitrage bounds: what static holdings of cash and assets cost that pay less, or more."""

import math
from typing import Any, NamedTuple

from pricing_core.markets.market import Market, MultiMarket
from pricing_core.products.barrier import Barrier
from pricing_core.products.base import Instrument
from pricing_core.products.compound import Compound
from pricing_core.products.multi_asset import Basket, Performance
from pricing_core.products.path_dependent import Asian
from pricing_core.products.schedules import American
from pricing_core.products.swaps import Swap
from pricing_core.products.vanilla import Digital, Vanilla


class Bounds(NamedTuple):
    low: float
    high: float

    @property
    def rounding(self) -> float:
        return 1e-13 * self.high if self.high < math.inf else 0.0

    def nearest(self, value: float) -> float:
        """A value within rounding of a positive bound keeps its digits, as it does in a chain."""
        if value < self.low and (value < self.low - self.rounding or value < 0):
            return self.low
        return self.high if value > self.high + self.rounding else value


def price_bounds(option: Instrument, market: Any) -> Bounds:
    """For a trade as solvers get it. The bounds are loose: they catch a method that has failed."""
    if isinstance(market, Market):
        return Bounds(*_on_one_asset(option, market))
    if isinstance(market, MultiMarket):
        return Bounds(*_on_several_assets(option, market))
    return Bounds(-math.inf if isinstance(option, Swap) else 0.0, math.inf)


def _at_best_time(rate: float, years: float) -> float:
    """The most that one unit, paid at any time within `years`, is worth today."""
    return math.exp(-rate * years) if rate < 0 else 1.0


def _on_one_asset(option: Instrument, market: Market) -> tuple[float, float]:
    years = option.horizon
    cash = _at_best_time(market.rate, years)
    asset = market.spot * _at_best_time(market.dividend_yield, years)
    match option:
        case Vanilla():
            return _least_vanilla(option, market), _received(option, asset, cash)
        case Digital():
            return 0.0, asset if option.payoff == "asset_or_nothing" else option.cash * cash
        case Barrier():
            return 0.0, _received(option, asset, cash) + option.rebate * cash
        case Compound():
            return 0.0, asset + cash * sum(stage.strike for stage in option.stages)
        case Asian():
            known = max((market.spot, *option.past_fixings))
            return 0.0, asset + cash * ((option.strike or 0.0) + known)
    return 0.0, math.inf


def _received(option: Vanilla | Barrier, asset: float, cash: float) -> float:
    return asset if option.sign > 0 else option.strike * cash


def _least_vanilla(option: Vanilla, market: Market) -> float:
    least = market.spot - option.strike if isinstance(option.exercise, American) else 0.0
    if market.dividends:
        return max(option.sign * least, 0.0)
    forward = market.spot * math.exp(-market.dividend_yield * option.expiry)
    forward -= option.strike * math.exp(-market.rate * option.expiry)
    return max(option.sign * least, option.sign * forward, 0.0)


def _on_several_assets(option: Instrument, market: MultiMarket) -> tuple[float, float]:
    assert isinstance(option, Basket | Performance)
    years = option.expiry
    strike = abs(option.strike) * _at_best_time(market.rate, years)
    assets = [item.spot * _at_best_time(item.dividend_yield, years) for item in market.assets]
    if isinstance(option, Basket):
        weights = option.weights or ()
        return 0.0, strike + sum(abs(w) * asset for w, asset in zip(weights, assets, strict=True))
    weights, most = (0.0, *option.rank_weights), assets[0] + strike
    return min(weights) * most, max(weights) * most

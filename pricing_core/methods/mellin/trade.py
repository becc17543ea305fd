"""Vanillas and baskets in one form, on the way in and on the way out."""

from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Greek, GreekName

_MOST_EUROPEAN_ASSETS = 10
_MOST_AMERICAN_ASSETS = 3
_SINGULAR_EIGENVALUE = 1e-9
_RISKLESS_DEVIATION = 1e-14


def position_of(instrument: Vanilla | Basket, market: Any) -> Position:
    if isinstance(instrument, Basket):
        return Position.of(instrument, market)
    spots = np.array([market.spot])
    return Position(
        instrument.sign,
        instrument.strike,
        instrument.expiry,
        market.rate,
        holdings=spots,
        yields=np.array([market.dividend_yield]),
        covariance=np.array([[market.volatility**2]]),
        assets=np.zeros(1, dtype=np.int64),
        market_spots=spots,
    )


def transform_objection(
    instrument: Vanilla | Basket, market: FlatMarket | FlatMultiMarket
) -> str | None:
    """Why the trade has no Mellin transform that can be inverted."""
    if isinstance(market, FlatMarket):
        return None
    position = position_of(instrument, market)
    if position.holdings.min() < 0.0:
        return "needs positive weights, since the payoff of a spread has no Mellin transform"
    most_assets = _MOST_AMERICAN_ASSETS if instrument.has_boundary else _MOST_EUROPEAN_ASSETS
    if position.size > most_assets:
        return f"prices at most {most_assets} assets with this exercise"
    volatilities = np.sqrt(position.covariance.diagonal())
    if volatilities.min() * position.expiry**0.5 < _RISKLESS_DEVIATION and not (
        instrument.is_certain(market)
    ):
        return "needs a covariance that is not singular, and an asset here has no volatility"
    correlation = np.array(market.correlation)[np.ix_(position.assets, position.assets)]
    if np.linalg.eigvalsh(correlation)[0] < _SINGULAR_EIGENVALUE:
        return "needs a covariance that is not singular, and this correlation matrix is singular"
    return None


class Valuation(NamedTuple):
    """A price with its first and second derivatives in the logs of the holdings."""

    price: float
    slopes: Floats
    bends: Floats
    error: float = 0.0
    rounding: float = 0.0

    def plus(self, other: "Valuation") -> "Valuation":
        return Valuation(
            float(self.price + other.price),
            self.slopes + other.slopes,
            self.bends + other.bends,
            float(self.error + other.error),
            float(self.rounding + other.rounding),
        )

    def greeks(
        self, position: Position, market: FlatMarket | FlatMultiMarket, terminal: bool = False
    ) -> dict[GreekName, Greek]:
        """Delta and gamma; for a payoff on `terminal` spots also vega, from which volga follows."""
        curvatures = self.bends - np.diag(self.slopes)
        greeks = position.spot_greeks(self.slopes, curvatures)
        if terminal:
            vega = np.zeros(len(position.market_spots))
            per_log_volatility = position.expiry * (position.covariance * curvatures).sum(axis=1)
            vega[position.assets] = per_log_volatility / np.sqrt(position.covariance.diagonal())
            greeks["vega"] = vega
        if isinstance(market, FlatMultiMarket):
            return greeks
        return {name: np.asarray(value).item() for name, value in greeks.items()}

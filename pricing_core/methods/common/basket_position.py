"""A basket trade in the terms that this package's solvers share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.weighted import WeightedOption
from pricing_core.results import ExercisePoints, Greek, GreekName

# Beyond this deviation of a log price, the values that matter overflow.
_LARGEST_DEVIATION = 12.0


def held_assets(basket: WeightedOption, market: FlatMultiMarket) -> Ints:
    """The assets whose weight is not zero."""
    return np.flatnonzero(basket.holdings(market))


@dataclass(frozen=True, slots=True)
class Position:
    """An option on the sum of `holdings` (weight times spot), without the assets of weight zero."""

    sign: float
    strike: float
    expiry: float
    rate: float
    holdings: Floats
    yields: Floats
    covariance: Floats
    assets: Ints  # the place of each holding in `market_spots`
    market_spots: Floats

    @classmethod
    def of(
        cls, basket: WeightedOption, market: FlatMultiMarket, assets: Ints | None = None
    ) -> Self:
        """`assets` puts the holdings in another order than the market's."""
        assets = held_assets(basket, market) if assets is None else assets
        return cls(
            basket.sign,
            basket.strike,
            basket.expiry,
            market.rate,
            basket.holdings(market)[assets],
            market.dividend_yields[assets],
            market.covariance[assets][:, assets],
            assets,
            market.spots,
        )

    @property
    def size(self) -> int:
        return len(self.holdings)

    @property
    def gain(self) -> float:
        """From exercising today; negative out of the money."""
        return self.sign * (float(self.holdings.sum()) - self.strike)

    @property
    def log_drifts(self) -> Floats:
        return self.rate - self.yields - 0.5 * self.covariance.diagonal()

    @property
    def largest_deviation(self) -> float:
        return math.sqrt(self.covariance.diagonal().max() * self.expiry)

    @property
    def is_never_exercised(self) -> bool:
        """Whether waiting pays wherever the option is in the money.

        It does if no leg that is received yields more than zero, or than one that is paid.
        """
        legs, yields = self._legs
        return bool(yields[legs > 0.0].max(initial=-math.inf) <= yields[legs < 0.0].min(initial=0))

    @property
    def ceiling(self) -> float:
        """The most that the legs which the holder receives can be worth, whenever exercised."""
        legs, yields = self._legs
        return float(np.maximum(legs, 0.0) @ np.exp(np.maximum(-yields * self.expiry, 0.0)))

    @property
    def _legs(self) -> tuple[Floats, Floats]:
        """What exercise brings of each holding and of cash, and what those yield."""
        return self.sign * np.append(self.holdings, -self.strike), np.append(self.yields, self.rate)

    def spot_greeks(self, slopes: Floats, curvatures: Floats) -> dict[GreekName, Greek]:
        """Delta and gamma over the market's assets, from S·∂V/∂S and S·S·∂²V/∂S∂S per holding."""
        count, spots = len(self.market_spots), self.market_spots[self.assets]
        delta, gamma = np.zeros(count), np.zeros((count, count))
        delta[self.assets] = slopes / spots
        gamma[np.ix_(self.assets, self.assets)] = curvatures / np.outer(spots, spots)
        return {"delta": delta, "gamma": gamma}

    def exercised_greeks(self) -> dict[GreekName, Greek]:
        return self.spot_greeks(self.sign * self.holdings, np.zeros((self.size, self.size)))

    def exercise_points(self, time: float, growths: Floats) -> ExercisePoints:
        """Boundary points from rows of each holding's value over its value today."""
        spots = np.tile(self.market_spots, (len(growths), 1))
        spots[:, self.assets] *= growths
        points: Sequence[Sequence[float]] = spots.tolist()
        return ExercisePoints(float(time), points)


def lower_factor(covariance: Floats) -> Floats:
    """Cholesky's factor of a matrix that may be singular; a dependent row gets a zero column."""
    rest = covariance.copy()
    factor = np.zeros_like(rest)
    rounding = 1e-13 * rest.diagonal().max()
    for k in range(len(rest)):
        if rest[k, k] > rounding:
            factor[k:, k] = rest[k:, k] / math.sqrt(rest[k, k])
            rest -= np.outer(factor[:, k], factor[:, k])
    return factor


def size_objection(position: Position, most_assets: int) -> str | None:
    if position.size > most_assets:
        return f"prices at most {most_assets} assets"
    if position.largest_deviation > _LARGEST_DEVIATION:
        return f"needs each volatility times √expiry to be at most {_LARGEST_DEVIATION:g}"
    return None

"""Options on several assets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import MultiMarket
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import NEGLIGIBLE_STRIKE, ONE_ASSET_GREEKS, Option
from pricing_core.products.schedules import EUROPEAN, European, Exercise, check_exercise

MOST_PERFORMANCE_ASSETS = 30


def _check_one_per_asset(values: Sequence[float], name: str, market: MultiMarket) -> None:
    if len(values) != len(market.assets):
        raise InvalidInput(
            ("instrument", name), f"must hold {len(market.assets)} numbers, as many as the assets"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Basket(Option):
    """An option on Σ weight·spot. Weights are 1 unless given; negative ones make a spread."""

    product = "basket"
    market_type = MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    strike: float
    weights: Sequence[float] | None = None
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        check_exercise(self.exercise, self.expiry)
        checks.store(self, "strike", checks.signed_amount(self.strike, ("instrument", "strike")))
        if self.weights is not None:
            weights = checks.each(self.weights, ("instrument", "weights"), checks.signed_amount)
            if max(map(abs, weights), default=0.0) < checks.SMALLEST_AMOUNT:
                raise InvalidInput(("instrument", "weights"), "must not all be zero")
            checks.store(self, "weights", weights)

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    def holdings(self, market: MultiMarket) -> Floats:
        """Weight times spot, per asset."""
        return market.spots * (1.0 if self.weights is None else np.array(self.weights))

    def resolved(self, market: MultiMarket) -> Self:
        if self.weights is None:
            return replace(self, weights=(1.0,) * len(market.assets))
        _check_one_per_asset(self.weights, "weights", market)
        return self

    def scale(self, market: MultiMarket) -> float:
        return float(abs(self.holdings(market)).sum())

    def depends_on_final_spots_only(self, market: MultiMarket) -> bool:
        return not self.has_boundary


@dataclass(frozen=True, slots=True, kw_only=True)
class Performance(Option):
    """The first asset's call or put, times `rank_weights[k]`.

    k counts the rivals whose final price over reference price is strictly higher than the first
    asset's. Reference prices are the spots unless given.
    """

    product = "performance"
    market_type = MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    strike: float
    rank_weights: Sequence[float]
    reference_prices: Sequence[float] | None = None

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        checks.store(self, "strike", checks.amount(self.strike, ("instrument", "strike")))
        weights = checks.each(
            self.rank_weights, ("instrument", "rank_weights"), checks.signed_amount
        )
        checks.store(self, "rank_weights", weights)
        if self.reference_prices is not None:
            path = ("instrument", "reference_prices")
            prices = checks.each(self.reference_prices, path, checks.positive_amount)
            checks.store(self, "reference_prices", prices)

    def resolved(self, market: MultiMarket) -> Self:
        if len(market.assets) > MOST_PERFORMANCE_ASSETS:
            raise InvalidInput(
                ("market", "assets"), f"may hold at most {MOST_PERFORMANCE_ASSETS} assets here"
            )
        _check_one_per_asset(self.rank_weights, "rank_weights", market)
        prices = market.spots.tolist() if self.reference_prices is None else self.reference_prices
        _check_one_per_asset(prices, "reference_prices", market)
        strike = max(self.strike, NEGLIGIBLE_STRIKE * market.assets[0].spot)
        return replace(self, strike=strike, reference_prices=prices)

    def scale(self, market: MultiMarket) -> float:
        return market.assets[0].spot

    def depends_on_final_spots_only(self, market: MultiMarket) -> bool:
        return True

"""Options on a weighted sum of several assets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.needs import Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import ONE_ASSET_GREEKS, Bounds, Option, check_one_per_asset
from pricing_core.products.events import Claim, Payment
from pricing_core.products.schedules import (
    EUROPEAN,
    European,
    Exercise,
    check_exercise,
    exercise_event,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Basket(Option):
    """An option on Σ weight·spot. Weights are 1 unless given; negative ones make a spread."""

    product = "basket"
    market_type = MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    itemised_greeks = ("rho_by_pillar", "vega_by_pillar")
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
        check_one_per_asset(self.weights, "weights", market)
        return self

    def scale(self, market: MultiMarket) -> float:
        return float(abs(self.holdings(market)).sum())

    def depends_on_final_spots_only(self, market: MultiMarket) -> bool:
        return not self.has_boundary

    def needs(self, market: MultiMarket) -> Needs:
        return frozenset((self.exercise.need,))

    def level(self, spots: Any) -> Any:
        return spots @ np.array(self.weights)

    def events(self, market: MultiMarket) -> Claim:
        payment = Payment(-self.sign * self.strike, self.sign)
        return Claim(exercise_event(self.exercise, self.expiry, payment))

    def bounds(self, market: MultiMarket) -> Bounds:
        holdings = zip(self.weights or (), market.assets, strict=True)
        assets = sum(abs(weight) * asset.most_asset(self.expiry) for weight, asset in holdings)
        return Bounds(0.0, assets + abs(self.strike) * market.most_cash(self.expiry))

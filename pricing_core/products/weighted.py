"""What baskets and rainbows share: a call or put on one level made of weighted spots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing_core.markets.multi_market import MultiMarket
from pricing_core.needs import Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import ONE_ASSET_GREEKS, Option, check_one_per_asset
from pricing_core.products.events import Claim, Payment
from pricing_core.products.schedules import (
    EUROPEAN,
    European,
    Exercise,
    check_exercise,
    exercise_event,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class WeightedOption(Option):
    """Weights are 1 unless given."""

    market_type = MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    itemised_greeks = ("rho_by_pillar", "vega_by_pillar")
    strike: float
    weights: Sequence[float] | None = None
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        check_exercise(self.exercise, self.expiry)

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

    def depends_on_final_spots_only(self, market: MultiMarket) -> bool:
        return not self.has_boundary

    def needs(self, market: MultiMarket) -> Needs:
        return frozenset((self.exercise.need,))

    def events(self, market: MultiMarket) -> Claim:
        payment = Payment(-self.sign * self.strike, self.sign)
        return Claim(exercise_event(self.exercise, self.expiry, payment))

    def most_held(self, market: MultiMarket) -> list[float]:
        """For each holding of the resolved trade, the most that its delivery is worth today."""
        holdings = zip(self.weights or (), market.assets, strict=True)
        return [abs(weight) * asset.most_asset(self.expiry) for weight, asset in holdings]

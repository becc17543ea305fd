"""Options on a weighted sum of several assets."""

from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.products.base import Bounds
from pricing_core.products.weighted import WeightedOption


@dataclass(frozen=True, slots=True, kw_only=True)
class Basket(WeightedOption):
    """An option on Σ weight·spot. Weights are 1 unless given; negative ones make a spread."""

    product = "basket"

    def __post_init__(self) -> None:
        WeightedOption.__post_init__(self)
        checks.store(self, "strike", checks.signed_amount(self.strike, ("instrument", "strike")))
        if self.weights is not None:
            weights = checks.each(self.weights, ("instrument", "weights"), checks.signed_amount)
            if max(map(abs, weights), default=0.0) < checks.SMALLEST_AMOUNT:
                raise InvalidInput(("instrument", "weights"), "must not all be zero")
            checks.store(self, "weights", weights)

    def scale(self, market: MultiMarket) -> float:
        holdings = zip(self.weights or repeat(1.0), market.assets, strict=False)
        return sum([abs(weight) * asset.spot for weight, asset in holdings])

    def level(self, spots: Any) -> Any:
        return spots @ np.array(self.weights)

    def bounds(self, market: MultiMarket) -> Bounds:
        cash = abs(self.strike) * market.most_cash(self.expiry)
        return Bounds(0.0, sum(self.most_held(market)) + cash)

"""Options on the best or the worst of several assets."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pricing_core import checks
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.products.base import Bounds
from pricing_core.products.weighted import WeightedOption


@dataclass(frozen=True, slots=True, kw_only=True)
class Rainbow(WeightedOption):
    """An option on the highest or the lowest of weight·spot. Weights are positive, 1 by default."""

    product = "rainbow"
    on: Literal["best", "worst"]

    def __post_init__(self) -> None:
        WeightedOption.__post_init__(self)
        checks.choice(self.on, ("instrument", "on"), ("best", "worst"))
        checks.store(self, "strike", checks.amount(self.strike, ("instrument", "strike")))
        if self.weights is not None:
            weights = checks.each(self.weights, ("instrument", "weights"), checks.positive_amount)
            checks.store(self, "weights", weights)

    def scale(self, market: MultiMarket) -> float:
        return float(sum(self.holdings(market).tolist())) / len(market.assets)

    def level(self, spots: Any) -> Any:
        prices = spots * np.array(self.weights)
        if not np.iscomplexobj(prices):
            return prices.max(axis=-1) if self.on == "best" else prices.min(axis=-1)
        # The imaginary part carries a delta, and must not decide a tie.
        chosen = (np.argmax if self.on == "best" else np.argmin)(prices.real, axis=-1)
        return np.take_along_axis(prices, chosen[..., None], axis=-1)[..., 0]

    def bounds(self, market: MultiMarket) -> Bounds:
        if self.option_type == "put":
            return Bounds(0.0, self.strike * market.most_cash(self.expiry))
        held = self.most_held(market)
        return Bounds(0.0, sum(held) if self.on == "best" else min(held))

"""Options whose size depends on how an asset ranks among its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.needs import Need, Needs
from pricing_core.products.base import (
    NEGLIGIBLE_STRIKE,
    ONE_ASSET_GREEKS,
    Bounds,
    Option,
    check_one_per_asset,
)
from pricing_core.products.events import Claim, Pay, Payment, on

MOST_PERFORMANCE_ASSETS = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Performance(Option):
    """The first asset's call or put, times `rank_weights[k]`.

    k counts the rivals whose final price over reference price is strictly higher than the first
    asset's. Reference prices are the spots unless given.
    """

    product = "performance"
    market_type = MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    itemised_greeks = ("rho_by_pillar", "vega_by_pillar")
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
        check_one_per_asset(self.rank_weights, "rank_weights", market)
        prices = market.spots.tolist() if self.reference_prices is None else self.reference_prices
        check_one_per_asset(prices, "reference_prices", market)
        strike = max(self.strike, NEGLIGIBLE_STRIKE * market.assets[0].spot)
        return replace(self, strike=strike, reference_prices=prices)

    def scale(self, market: MultiMarket) -> float:
        return market.assets[0].spot

    def depends_on_final_spots_only(self, market: MultiMarket) -> bool:
        return True

    def level(self, spots: Any) -> Any:
        """The payoff itself, since no simpler number decides it."""
        returns = spots.real / np.array(self.reference_prices)
        ranks = (returns[..., 1:] > returns[..., :1]).sum(axis=-1)
        gain = self.sign * (spots[..., 0] - self.strike)
        return np.array(self.rank_weights)[ranks] * gain * (gain.real > 0)

    def events(self, market: MultiMarket) -> Claim:
        return Claim(Pay(on(self.expiry), Payment(asset=1.0)))

    def needs(self, market: MultiMarket) -> Needs:
        return frozenset((Need.EUROPEAN,))

    def bounds(self, market: MultiMarket) -> Bounds:
        most = market.assets[0].most_asset(self.expiry) + self.strike * market.most_cash(
            self.expiry
        )
        weights = (0.0, *self.rank_weights)
        return Bounds(min(weights) * most, max(weights) * most)

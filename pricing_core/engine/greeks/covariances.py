"""Vegas and correlation Greeks under term structures, for a payoff on several final spots.

Such a price sees volatilities only through the covariance C at expiry, and moves by
½·Σ SᵢSⱼ·gammaᵢⱼ·dCᵢⱼ. So no Greek here needs another run of the solver.
"""

import numpy as np

from pricing_core.engine.greeks.figures import Figure
from pricing_core.errors import InvalidInput
from pricing_core.markets.asset import Asset
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.numerics.arrays import Floats

_STEP = 1e-6


class CovarianceGreeks:
    def __init__(self, market: MultiMarket, years: float, gamma: Figure) -> None:
        self._market = market
        self._cuts = np.union1d([0.0, years], market.pillars(years))
        self._deviations = np.array([self._deviations_of(asset) for asset in market.assets])
        self._cash_gamma = gamma.map(lambda part: np.outer(market.spots, market.spots) * part)

    def vega(self, index: int, pillar: int | None = None) -> Figure:
        asset = self._market.assets[index]
        overlaps = self._deviations @ self._deviation_slopes(asset, pillar)
        slopes = np.array(self._market.correlation[index]) * overlaps
        value, error = self._cash_gamma
        return Figure(float(value[index] @ slopes), float(error[index] @ abs(slopes)))

    def volga(self, index: int, gamma_slope: Figure) -> Figure:
        """`gamma_slope` is the derivative of gamma by this asset's volatility."""
        market, own = self._market, self._deviations[index]
        rises = self._deviation_slopes(market.assets[index], None)
        # A parallel move s adds s² to the variance of each year, beside what is linear in s.
        bends = np.divide(np.diff(self._cuts) - rises**2, own, out=0.0 * own, where=own > 0.0)
        correlations = np.array(market.correlation[index])
        slopes = correlations * (self._deviations @ rises) * market.spots[index] * market.spots
        curvatures = correlations * (self._deviations @ bends)
        curvatures[index] += rises @ rises
        value, error = self._cash_gamma
        return Figure(
            gamma_slope.value[index] @ slopes + value[index] @ curvatures,
            gamma_slope.error[index] @ abs(slopes) + error[index] @ abs(curvatures),
        )

    def correlation(self) -> Figure:
        overlaps = self._deviations @ self._deviations.T
        np.fill_diagonal(overlaps, 0.0)
        return self._cash_gamma.map(lambda part: overlaps * part)

    def _deviations_of(self, asset: Asset) -> Floats:
        """Between each pillar of the market and the next."""
        return np.sqrt(np.maximum(np.diff(asset.variance(self._cuts)), 0.0))

    def _deviation_slopes(self, asset: Asset, pillar: int | None) -> Floats:
        """One-sided where a move would make a volatility or a forward variance negative."""
        found = {0.0: self._deviations_of(asset)}
        for shift in (-_STEP, _STEP):
            try:
                moved = asset.with_volatility_shift(shift, pillar)
                moved.check(("market",))
            except InvalidInput:
                continue
            found[shift] = self._deviations_of(moved)
        low, high = min(found), max(found)
        if low == high:
            detail = "a volatility cannot move either way without total variance falling"
            raise InvalidInput(("greeks",), f"{detail}, so its vega does not exist; leave it out")
        return (found[high] - found[low]) / (high - low)

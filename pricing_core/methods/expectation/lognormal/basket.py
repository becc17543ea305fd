"""European baskets and spreads."""

import math

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    volatility_objection,
)
from pricing_core.methods.expectation.lognormal.directions import (
    calmest_numeraire,
    in_units_of,
    independent_factors,
    ordered_factors,
)
from pricing_core.methods.expectation.lognormal.sums import (
    Factors,
    LognormalSum,
    frozen_shape,
    work_per_point,
)
from pricing_core.methods.expectation.settings import Expectation, SparseGrid
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket

BasketJob = Job[Basket, FlatMultiMarket]
_MOST_ASSETS_GRID_FIRST = 30


def _nearest_factors(correlation: Floats, before: Floats) -> Floats:
    """Under term structures, a bump of a volatility also moves the correlation at expiry."""
    if abs(before @ before.T - correlation).max() < 1e-13:
        return before
    root = independent_factors(correlation)
    left, _, right = np.linalg.svd(root.T @ before, full_matrices=False)
    return root @ left @ right


class _BasketSum(LognormalSum):
    """The strike is term 0. One term is the numeraire, which leaves it riskless."""

    def __init__(self, job: BasketJob, settings: Expectation) -> None:
        option, market, years = job.instrument, job.market, job.instrument.expiry
        self._spots = market.spots
        held = (
            weight * asset.spot * math.exp(-years * asset.dividend_yield)
            for weight, asset in zip(option.weights or (), market.assets, strict=True)
        )
        amounts = np.array([-option.strike * math.exp(-market.rate * years), *held])
        deviations = math.sqrt(years) * market.volatilities[:, None]

        numeraire, factors = frozen_shape(job) or (None, None)
        if factors is None:
            factors = independent_factors(np.array(market.correlation))
        else:
            factors = _nearest_factors(np.array(market.correlation), factors)
        loadings = np.zeros((len(amounts), factors.shape[1]))
        loadings[1:] = deviations * factors
        if numeraire is None:
            numeraire = calmest_numeraire(amounts, loadings)
        side, shares, loadings = in_units_of(numeraire, amounts, loadings)
        if job.base is None:
            rotation = ordered_factors(shares, loadings)
            factors, loadings = factors @ rotation, loadings @ rotation
        super().__init__(
            job,
            settings,
            amounts,
            Factors.of(loadings),
            shape=(numeraire, factors),
            reverse=side != option.sign,
            watched=slice(1, None),
        )

    def solution(self, estimate: Estimate) -> Solution:
        solution = super().solution(estimate)
        if self.has_sensitivities:
            first, second = self.derivatives(estimate)
            gamma = 0.5 * (second + second.T) / np.outer(self._spots, self._spots)
            solution.greeks = {"delta": first / self._spots, "gamma": gamma}
        return solution


class EuropeanBasket(Payoff[Basket, FlatMultiMarket]):
    def objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        volatility = max(asset.volatility for asset in market.assets)
        return volatility_objection(volatility, instrument.expiry)

    def auto_penalty(self, job: BasketJob, method: str, tolerance: float) -> float:
        """A grid's third level grows as the cube of the assets; sampling hardly minds them."""
        many = len(job.market.assets) > _MOST_ASSETS_GRID_FIRST
        return 45.0 if many and method == SparseGrid.name else 0.0

    def size(self, job: BasketJob, settings: Expectation) -> Size:
        count = len(job.market.assets)
        per_point = work_per_point(count + 1, settings) + 0.04 * count**2
        if min(job.instrument.weights or ()) < 0.0 or min(map(min, job.market.correlation)) < 0.0:
            per_point += 450.0 + 25.0 * count  # it may have to look for several crossings
        setup = 6e4 + 400.0 * count**2
        return Size(count - bool(settings.smoothing), per_point * (2 if job.greeks else 1), setup)

    def integrand(self, job: BasketJob, settings: Expectation) -> Integrand:
        return _BasketSum(job, settings)

"""The reciprocal-gamma approximation of a European basket (Milevsky and Posner 1998)."""

import math

import numpy as np
from scipy.special import gammainc, gammaincc

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position, size_objection
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.methods.formula.settings import MomentMatching
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.results import Greek, GreekName

# The gamma distribution's shape is about the inverse of the variance over the squared mean.
_LEAST_RELATIVE_VARIANCE = 1e-20
_STEP = 1e-3


def expected_payoff(sign: float, strike: float, mean: float, variance: float) -> float:
    """For a basket whose reciprocal is gamma distributed, with this mean and variance."""
    if strike <= 0.0:
        return max(sign * (mean - strike), 0.0)
    shape = 2.0 + mean * mean / variance
    threshold = mean * (shape - 1.0) / strike
    chances = gammainc if sign > 0 else gammaincc
    return max(
        sign * (mean * chances(shape - 1.0, threshold) - strike * chances(shape, threshold)), 0.0
    )


class ReciprocalGamma(Formula[Basket, FlatMultiMarket, MomentMatching]):
    def objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        position = Position.of(instrument, market)
        if position.holdings.min() < 0.0:
            return "needs positive weights"
        return size_objection(position, most_assets=position.size)

    def cost(self, job: Job[Basket, FlatMultiMarket], settings: MomentMatching) -> float:
        return 6e4 + 20.0 * len(job.market.assets) ** 2

    def solve(self, job: Job[Basket, FlatMultiMarket], settings: MomentMatching) -> Solution:
        position = Position.of(job.instrument, job.market)
        # In today's money, and in units of the mean.
        forwards = position.holdings * np.exp(-position.yields * position.expiry)
        unit = float(forwards.sum())
        shares = forwards / unit
        strike = position.strike * math.exp(-position.rate * position.expiry) / unit
        covariances = np.outer(shares, shares) * np.expm1(position.covariance * position.expiry)
        variance = max(float(covariances.sum()), _LEAST_RELATIVE_VARIANCE)
        price = unit * expected_payoff(position.sign, strike, 1.0, variance)
        solution = Solution(price, error=math.inf)
        if job.greeks:
            slopes, bends = _moment_derivatives(position.sign, strike, variance)
            moments = np.array([shares, 2.0 * covariances.sum(axis=1)])
            curvatures = moments.T @ bends @ moments + 2.0 * slopes[1] * covariances
            greeks = position.spot_greeks(unit * slopes @ moments, unit * curvatures)
            per_covariance = np.zeros_like(job.market.covariance)
            per_covariance[np.ix_(position.assets, position.assets)] = (
                unit * slopes[1] * (covariances + np.outer(shares, shares))
            )
            solution.greeks = greeks | _covariance_greeks(job, price, greeks, per_covariance)
        return solution


def _covariance_greeks(
    job: Job[Basket, FlatMultiMarket],
    price: float,
    greeks: dict[GreekName, Greek],
    per_covariance: Floats,
) -> dict[GreekName, Greek]:
    """The approximation does not solve the pricing equation, so these do not follow from gamma."""
    market, years = job.market, job.instrument.expiry
    volatilities = market.volatilities
    carry = (market.rate - market.dividend_yields) * market.spots @ greeks["delta"]
    correlation = 2.0 * years * per_covariance * np.outer(volatilities, volatilities)
    return {
        "vega": 2.0 * years * (per_covariance * np.array(market.correlation)) @ volatilities,
        "theta": float(market.rate * price - carry - (per_covariance * market.covariance).sum()),
        "correlation": correlation * (1.0 - np.eye(len(volatilities))),
    }


def _moment_derivatives(sign: float, strike: float, variance: float) -> tuple[Floats, Floats]:
    """First and second, in the mean and the variance; the chain rule then gives every asset's."""
    steps = _STEP * np.array([min(max(math.sqrt(variance), 1e-4), 1.0), variance])
    grid = np.array(
        [
            [
                expected_payoff(sign, strike, 1.0 + i * steps[0], variance + j * steps[1])
                for j in (-1, 0, 1)
            ]
            for i in (-1, 0, 1)
        ]
    )
    slopes = 0.5 * np.array([grid[2, 1] - grid[0, 1], grid[1, 2] - grid[1, 0]])
    cross = 0.25 * (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0])
    bends = np.array([[np.diff(grid[:, 1], 2)[0], cross], [cross, np.diff(grid[1], 2)[0]]])
    return slopes / steps, bends / np.outer(steps, steps)

"""A performance option in the one form that all its methods integrate.

The price is size·E[(1 - e^(-Y₀))⁺·w(k)], where Y is normal, Y₀ is the log of how far the option
ends in the money, Yⱼ is rival j's lead in log performance, and k counts the positive leads. A call
takes the asset as numeraire and a put the bond, so that the integrand is bounded at any volatility.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from pricing_core.checks import SMALLEST_AMOUNT
from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.products.performance import Performance

PerformanceJob = Job[Performance, FlatMultiMarket]

_ROUNDING = 1e-15
# After a subtraction, this much of a deviation is rounding.
_CANCELLED = 1e-11
# A variable so many deviations from zero has a certain sign.
_CERTAIN = 40.0
# Smaller deviations would underflow in their squares.
_NO_DEVIATION = 1e-100


@dataclass(frozen=True)
class Ranking:
    """E[(constant + decay·e^(-Y₀))·1{Y₀ > 0}·weights[k]], with Y = means + loadings·z."""

    means: Floats
    loadings: Floats
    weights: Floats
    # The rival behind each lead, after a 0 for the payoff.
    assets: Ints
    # An infinitesimal addition to the means. It settles exact ties in one consistent way.
    nudges: Floats
    constant: float = 1.0
    decay: float = -1.0

    @cached_property
    def deviations(self) -> Floats:
        return np.sqrt((self.loadings * self.loadings).sum(axis=1))

    @property
    def rivals(self) -> int:
        return len(self.means) - 1

    @property
    def strike_level(self) -> float:
        """The standard normal value of Y₀ above which the option pays."""
        if self.deviations[0] == 0.0:
            return -_CERTAIN if self._is_positive[0] else _CERTAIN
        return min(max(float(-self.means[0] / self.deviations[0]), -_CERTAIN), _CERTAIN)

    @property
    def chance_of_paying(self) -> float:
        return 0.5 * math.erfc(self.strike_level / math.sqrt(2.0))

    @cached_property
    def unranked_value(self) -> float:
        """E(1 - e^(-Y₀))⁺, which is Black's formula."""
        mean, deviation = float(self.means[0]), float(self.deviations[0])
        if abs(mean) >= _CERTAIN * deviation and deviation < 1e-9:
            return -math.expm1(-max(mean, 0.0))
        exponent = 0.5 * deviation**2 - mean + log_ndtr(mean / deviation - deviation)
        return max(self.chance_of_paying - math.exp(min(exponent, 0.0)), 0.0)

    @property
    def _is_positive(self) -> Bools:
        return np.where(self.means == 0.0, self.nudges, self.means) > 0.0

    def density(self, index: int) -> float:
        """Of Y[index], at zero."""
        mean, deviation = float(self.means[index]), float(self.deviations[index])
        if abs(mean) >= _CERTAIN * deviation:
            return 0.0
        return math.exp(-0.5 * (mean / deviation) ** 2) / (math.sqrt(math.tau) * deviation)

    def among_uncertain(self) -> "Ranking":
        """Without the rivals that are sure to finish ahead, or sure not to, or do not matter."""
        kept = abs(self.means) < _CERTAIN * self.deviations
        kept[0] = True
        ahead = np.count_nonzero(self._is_positive & ~kept)
        weights = self.weights[ahead : ahead + np.count_nonzero(kept)]
        if (weights == weights[0]).all():
            kept[1:], weights = False, weights[:1]
        return self if kept.all() else self._keeping(kept, weights)

    def payoff_slope(self) -> "Ranking":
        """The derivative by the mean of Y₀, for a payoff that is continuous at the strike."""
        return replace(self, constant=0.0, decay=-self.decay)

    def at_the_strike(self) -> "Ranking":
        """The expected weight, given Y₀ = 0."""
        given = self._given(0)
        given.nudges[0] = 1.0
        return replace(given, constant=1.0, decay=0.0)

    def level_with(self, index: int) -> "Ranking":
        """What changes when rival `index` moves ahead, given that it is exactly level."""
        others = np.arange(len(self.means)) != index
        return self._given(index)._keeping(others, np.diff(self.weights))

    def _given(self, index: int) -> "Ranking":
        betas = self.loadings @ self.loadings[index] / self.deviations[index] ** 2
        loadings = self.loadings - np.outer(betas, self.loadings[index])
        fixed = np.linalg.norm(loadings, axis=1) <= _CANCELLED * self.deviations
        means = self.means - betas * self.means[index]
        loadings[fixed] = 0.0
        means[fixed & (abs(means) <= _CANCELLED * self.deviations)] = 0.0
        nudges = self.nudges - betas * self.nudges[index]
        return replace(self, means=means, loadings=loadings, nudges=nudges)

    def _keeping(self, kept: Bools, weights: Floats) -> "Ranking":
        return replace(
            self,
            means=self.means[kept],
            loadings=self.loadings[kept],
            weights=weights,
            assets=self.assets[kept],
            nudges=self.nudges[kept],
        )


def size_of(option: Performance, market: FlatMultiMarket) -> float:
    """The largest weight, times today's value of the share (a call) or of the strike (a put)."""
    share, weight = market.assets[0], _largest_weight(option)
    if option.option_type == "call":
        return weight * share.spot * math.exp(-share.dividend_yield * option.expiry)
    return weight * option.strike * math.exp(-market.rate * option.expiry)


def _largest_weight(option: Performance) -> float:
    return max(*map(abs, option.rank_weights), SMALLEST_AMOUNT)


def ranking_of(option: Performance, market: FlatMultiMarket) -> Ranking:
    years, spots = option.expiry, market.spots
    deviations = market.volatilities * math.sqrt(years)
    deviations[deviations < _NO_DEVIATION] = 0.0
    returns = deviations[:, None] * correlation_root(np.array(market.correlation))
    loadings = returns - returns[0]
    loadings[np.linalg.norm(loadings, axis=1) <= _CANCELLED * deviations[0]] = 0.0
    loadings[0] = option.sign * returns[0]

    starts = spots / np.array(option.reference_prices)
    drifts = -market.dividend_yields * years - 0.5 * deviations**2
    means = np.log(starts / starts[0]) + (drifts - drifts[0])
    means[(abs(means) < _ROUNDING) & ~loadings.any(axis=1)] = 0.0
    means[0] = option.sign * (math.log(spots[0] / option.strike) + market.rate * years + drifts[0])
    if option.option_type == "call":
        means += loadings @ returns[0]
    assets = np.arange(len(spots))
    # Negative, since a rival that ties is not ahead; irrational, so that no two cancel.
    nudges = -np.sqrt(math.pi + assets)
    weights = np.array(option.rank_weights) / _largest_weight(option)
    return Ranking(means, loadings, weights, assets, nudges).among_uncertain()


def correlation_root(correlation: Floats) -> Floats:
    """Rows of length 1 whose products are the correlations, with as few columns as its rank."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > 4.0 * _ROUNDING * values[-1]
    root = vectors[:, kept] * np.sqrt(values[kept])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    # Assets that move as one get the very same row, so that a tie is exact.
    twins = np.argmax(abs(correlation) == 1.0, axis=1)
    return root[twins] * correlation[np.arange(len(root)), twins, None]

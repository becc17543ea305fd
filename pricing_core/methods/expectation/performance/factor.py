"""The smoothest integrand: given the first asset and the common factors, rivals are independent.

Each rival's own part integrates to a normal probability, so no jump or kink is left, and a
correlation matrix with few factors leaves few variables that matter, however many the assets.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.expectation.performance.rank_kernel import (
    above,
    expected_weights,
    weight_derivatives,
)
from pricing_core.methods.expectation.performance.ranking import Ranking
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.factor_analysis import split_correlation
from pricing_core.numerics.quadrature import gauss_legendre

# Of the rule along the first asset, relative to the largest weight and the chance of paying.
QUADRATURE_ERROR = 1e-10
_REACH = 7.0
_SINGULAR = 1e-7
_PAIRS_AT_ONCE = 1 << 15


class Factors(NamedTuple):
    """Rival j leads if own[j]·(score[j] + slopes[j]·x + loadings[j]·z + a normal of its own) > 0.

    x is the first asset's standard normal, and z the common factors.
    """

    correlation: Floats
    shares: Floats
    own: Floats
    slopes: Floats
    loadings: Floats

    def sharpness(self, with_first_asset: bool) -> float:
        """The most that a lead's deviation is of the part that is its rival's own."""
        variances = 1.0 + with_first_asset * self.slopes**2 + (self.loadings**2).sum(axis=1)
        return math.sqrt(variances.max())


def factors_of(ranking: Ranking, before: Factors | None = None) -> Factors | None:
    """None unless every asset has risk of its own. Axes from `before` a bump stay."""
    if not (ranking.rivals and ranking.deviations[0]):
        return None
    leads, direction = ranking.loadings[1:], ranking.loadings[0] / ranking.deviations[0]
    along = leads @ direction
    rest = leads - np.outer(along, direction)
    deviations = np.linalg.norm(rest, axis=1)
    if (deviations <= _SINGULAR * ranking.deviations[1:]).any():
        return None
    rest /= deviations[:, None]
    correlation = rest @ rest.T
    same = before is not None and before.correlation.shape == correlation.shape
    if before is not None and same and abs(before.correlation - correlation).max() < 1e-9:
        shares, loadings = before.shares, before.loadings
    elif np.linalg.eigvalsh(correlation).min() > _SINGULAR:
        shares, loadings = split_correlation(correlation)
    else:
        return None
    own = shares * deviations
    return Factors(correlation, shares, own, along / own, loadings)


def own_nodes(ranking: Ranking, factors: Factors) -> int:
    """Enough Gauss-Legendre nodes even where all rivals' steps coincide."""
    low, high = _own_range(ranking)
    bandwidth = math.sqrt(1.0 + factors.slopes @ factors.slopes)
    kink = math.sqrt(ranking.deviations[0] * (high - low))
    return 8 * math.ceil((1.6 * bandwidth * (high - low) + 1.5 * kink + 10.0) / 8)


def _own_range(ranking: Ranking) -> tuple[float, float]:
    level = ranking.strike_level
    return max(level, -_REACH), math.hypot(max(level, 0.0), _REACH)


class FactorForm:
    """With `nodes`, the first asset is integrated here; with none, it is the first variable."""

    choices = None

    def __init__(self, ranking: Ranking, factors: Factors, nodes: int) -> None:
        self._ranking, self._factors, self._nodes = ranking, factors, nodes
        self._scores = (ranking.means[1:] / factors.own)[:, None]
        self.dimension = ranking.rivals + (not nodes)

    def values(self, normals: Floats) -> Floats:
        return np.concatenate([self._values(part) for part in self._parts(normals)])

    def unranked(self, normals: Floats) -> Floats:
        return self._points(normals)[2].sum(axis=1)

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        """Row 0 is the weighted sum of the gradient, and the rest that of the Hessian."""
        pairs = zip(self._parts(normals), self._parts(weights), strict=True)
        return np.sum([self._sensitivities(*pair) for pair in pairs], axis=0)

    def _parts(self, array: Floats) -> list[Floats]:
        size = max(_PAIRS_AT_ONCE // max(self._nodes, 1), 1)
        return [array[..., start : start + size] for start in range(0, array.shape[-1], size)]

    def _values(self, normals: Floats) -> Floats:
        scores, own, payoffs, _ = self._points(normals)
        weights = expected_weights(scores, self._factors.slopes, own, self._ranking.weights)
        return (weights * payoffs).sum(axis=1)

    def _sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        ranking, factors, count = self._ranking, self._factors, self._ranking.rivals
        scores, own, payoffs, rises = self._points(normals)
        payoffs, rises = weights[:, None] * payoffs, weights[:, None] * rises
        rivals = weight_derivatives(
            scores, factors.slopes, own, ranking.weights, payoffs.ravel(), rises.ravel()
        )
        rivals /= factors.own[:, None]
        pairs = rivals[:, :count] / factors.own
        slope = np.vdot(expected_weights(scores, factors.slopes, own, ranking.weights), rises)
        strike = np.full((len(weights), 1), ranking.strike_level)
        kink = weights @ expected_weights(scores, factors.slopes, strike, ranking.weights)[:, 0]

        sums = np.empty((count + 2, count + 1))
        sums[0, 0], sums[0, 1:] = slope, rivals[:, count]
        sums[1, 0] = ranking.density(0) * kink - slope
        sums[1, 1:] = sums[2:, 0] = rivals[:, count + 1]
        sums[2:, 1:] = pairs + np.triu(pairs, 1).T
        return sums

    def _points(self, normals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Scores; and per point and node x, the payoff and its slope, times x's probability."""
        ranking = self._ranking
        if self._nodes:
            low, high = _own_range(ranking)
            unit, masses = gauss_legendre(self._nodes, 0.0, 1.0)
            x = low + (high - low) * unit
            masses = masses * (high - low) * np.exp(-0.5 * x * x) / math.sqrt(math.tau)
            own = np.tile(x, (normals.shape[1], 1))
        else:
            own = x = above(ranking.strike_level, normals[0]).reshape(-1, 1)
            masses, normals = np.array(ranking.chance_of_paying), normals[1:]
        payoffs = -np.expm1(-np.maximum(ranking.means[0] + ranking.deviations[0] * x, 0.0))
        scores = self._scores + self._factors.loadings @ normals
        return scores, own, masses * payoffs, masses * (1.0 - payoffs)

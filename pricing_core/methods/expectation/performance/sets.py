"""Korn's formula: a sum, over the sets of rivals that finish ahead, of two normal probabilities."""

import math
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.methods.expectation.performance.ranking import Ranking
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.bivariate_normal import FARTHEST_LIMIT
from pricing_core.numerics.genz import genz_sum, separate
from pricing_core.numerics.quadrivariate_normal import dependence_on_first
from pricing_core.numerics.trivariate_normal import trivariate_cdf

MOST_EXACT_ASSETS = 4
_ROUNDING = 2e-15
# Beyond this deviation of the payoff, the two probabilities of a set want their own orders.
_SHARED_ORDER = 1.0


class Sets(NamedTuple):
    """The ranks of the commonest weight are left out, as the complement of the others."""

    usual_weight: float
    number: int


def sets_of(weights: Floats) -> Sets:
    rivals = len(weights) - 1
    counts = Counter[float]()
    for rank, weight in enumerate(weights.tolist()):
        counts[weight] += math.comb(rivals, rank)
    # Zero wins a tie, which keeps small prices free of cancellation.
    usual = max(counts, key=lambda weight: (counts[weight], weight == 0.0))
    return Sets(usual, 2**rivals - counts[usual])


class _Terms(NamedTuple):
    """known + Σ factors[s]·P(rows[s]·z ≤ limits[s]). `guides` are the limits to order by."""

    known: float
    factors: Floats
    rows: Floats
    limits: Floats
    guides: Floats


def _terms(ranking: Ranking) -> _Terms:
    usual, count = sets_of(ranking.weights)
    signs, factors = -np.ones((count, ranking.rivals + 1)), np.empty(count)
    ranks = np.flatnonzero(ranking.weights != usual).tolist()
    leaders = (
        ahead for rank in ranks for ahead in combinations(range(1, len(ranking.means)), rank)
    )
    for index, ahead in enumerate(leaders):
        signs[index, [0, *ahead]], factors[index] = 1.0, ranking.weights[len(ahead)] - usual

    # E[e^(-Y₀)·f(Y)] is E[e^(-Y₀)] times the mean of f with each mean less its covariance with Y₀.
    deviation = ranking.deviations[0]
    deviations = np.where(ranking.deviations > 0.0, ranking.deviations, 1.0)
    units = ranking.loadings / deviations[:, None]
    levels = ranking.means / deviations
    levels[0] = -ranking.strike_level if deviation == 0.0 else levels[0]
    tilted = levels - units @ ranking.loadings[0]
    tilt = ranking.decay * math.exp(min(0.5 * deviation**2 - ranking.means[0], 700.0))
    legs = [leg for leg in ((ranking.constant, levels), (tilt, tilted)) if leg[0]]
    limits = np.reshape([signs * leg for _, leg in legs], (-1, len(levels)))
    signs = np.tile(signs, (len(legs), 1))
    return _Terms(
        known=usual * float(sum(size * ndtr(leg[0]) for size, leg in legs)),
        factors=np.ravel([size * factors for size, _ in legs]),
        rows=-signs[:, :, None] * units,
        limits=limits,
        guides=limits if deviation > _SHARED_ORDER else signs * levels,
    )


def by_formulas(ranking: Ranking) -> tuple[float, float]:
    """The value of a ranking with at most three rivals, and its rounding error."""
    known, factors, rows, limits, _ = _terms(ranking)
    if not len(factors):
        return known, 0.0
    limits = np.clip(limits, -FARTHEST_LIMIT, FARTHEST_LIMIT)
    if ranking.deviations[0] == 0.0:  # then it is sure to pay, or its terms are all but zero
        factors, rows, limits = factors * ndtr(limits[:, 0]), rows[:, 1:], limits[:, 1:]
    correlations, errors = _correlations(rows, limits)
    count = limits.shape[1]
    arguments = np.zeros((len(factors), 6))
    arguments[:, :3] = FARTHEST_LIMIT
    arguments[:, : min(count, 3)] = limits[:, -3:]
    pairs = combinations(range(max(count - 3, 0), count), 2)
    for column, (i, j) in enumerate(pairs, start=3):
        arguments[:, column] = correlations[:, i, j]
    chances = np.array([trivariate_cdf(*row) for row in arguments.tolist()])
    highest = ndtr(limits.min(axis=1))
    if count == 4:
        chances = ndtr(limits[:, 0]) * chances + dependence_on_first(rows, limits)
        chances = np.clip(chances, 0.0, highest)
    return float(known + factors @ chances), float(abs(factors) @ np.minimum(errors, highest))


def _correlations(rows: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Also each probability's rounding error: near ±1, that of a correlation counts by its root."""
    products = rows @ rows.transpose(0, 2, 1)
    sides = np.sign(products)
    twins = np.linalg.norm(rows[:, :, None] - sides[..., None] * rows[:, None], axis=3) < _ROUNDING
    correlations = np.where(twins, sides, np.clip(products, -1.0, 1.0))
    variances = np.maximum(1.0 - correlations**2, _ROUNDING)
    gaps = limits[:, :, None] - correlations * limits[:, None]
    densities = ~twins * np.exp(-0.5 * gaps**2 / variances) / np.sqrt(variances)
    return correlations, _ROUNDING * (5.0 + 0.5 * densities.sum(axis=(1, 2)))


class GenzForm:
    """All the probabilities under one integral. A bumped run passes the `turns` found before."""

    def __init__(self, ranking: Ranking, turns: Ints | None = None) -> None:
        self._known, self._factors, rows, limits, guides = _terms(ranking)
        if ranking.deviations[0] == 0.0:  # then it is sure to pay, or its terms are all but zero
            self._factors *= ndtr(limits[:, 0])
            rows, limits, guides = rows[:, 1:], limits[:, 1:], guides[:, 1:]
        self._limits = np.ascontiguousarray(limits)
        repeated = turns if turns is not None and turns.shape == limits.shape else None
        self._separation = separate(rows, np.ascontiguousarray(guides), repeated)
        self.choices, self.dimension = self._separation.turns, self._separation.dimension

    def values(self, normals: Floats) -> Floats:
        slopes, owners, _ = self._separation
        return self._known + genz_sum(slopes, owners, self._limits, self._factors, normals)

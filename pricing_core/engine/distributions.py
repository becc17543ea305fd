"""The normal distribution, its inverse, and multivariate probabilities, as public functions."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MOST_ASSETS, checked_correlation
from pricing_core.methods.expectation.integrand import Integrand
from pricing_core.methods.expectation.performance.ranking import correlation_root
from pricing_core.methods.expectation.performance.settings import ClosedGrid
from pricing_core.methods.expectation.settings import (
    MOST_POINTS,
    Expectation,
    MonteCarlo,
    QuasiMonteCarlo,
)
from pricing_core.methods.expectation.solvers import integrate
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.bivariate_normal import FARTHEST_LIMIT
from pricing_core.numerics.genz import genz_sum, separate

ProbabilityRule = Literal["quasi_monte_carlo", "clenshaw_curtis", "monte_carlo"]

_FIRST_POINTS = 1024
_ROUNDING = 1e-13


class Probability(NamedTuple):
    """`converged` says whether `error_estimate` is within the tolerance."""

    value: float
    error_estimate: float
    converged: bool


def normal_cdf(x: ArrayLike) -> Any:
    """P(Z ≤ x) for a standard normal Z, of a number or of each entry of an array."""
    return ndtr(_numbers(x, "x"))


def normal_inverse_cdf(probability: ArrayLike) -> Any:
    """The x at which `normal_cdf` is `probability`. It is infinite at 0 and 1."""
    chances = _numbers(probability, "probability")
    if ((chances < 0.0) | (chances > 1.0)).any():
        raise InvalidInput(("probability",), "must lie between 0 and 1")
    return ndtri(chances)


def multivariate_normal_cdf(
    limits: Sequence[float],
    correlation: Sequence[Sequence[float]],
    *,
    rule: ProbabilityRule = "quasi_monte_carlo",
    tolerance: float = 1e-5,
    max_points: int = 1 << 20,
) -> Probability:
    """P(Z ≤ limits) for standard normals, by Genz's integral over the unit cube.

    Limits may be infinite, and `correlation` singular. The points grow until the estimate is within
    `tolerance`, or until there would be more than `max_points`.
    """
    bounds = _numbers(limits, "limits")
    if bounds.ndim != 1 or not 1 <= len(bounds) <= MOST_ASSETS:
        raise InvalidInput(("limits",), f"must be a list of 1 to {MOST_ASSETS} numbers")
    matrix = np.array(checked_correlation(correlation, len(bounds), ("correlation",)))
    checks.choice(rule, ("rule",), get_args(ProbabilityRule))
    checks.number(tolerance, ("tolerance",), 1e-300, 1.0)
    checks.integer(max_points, ("max_points",), _FIRST_POINTS, MOST_POINTS)
    integrand, points = _GenzIntegrand(bounds, matrix), _FIRST_POINTS
    while True:
        value, error = _integral(integrand, rule, points)
        points *= 4
        if error <= tolerance or points > max_points:
            return Probability(min(max(value, 0.0), 1.0), error, error <= tolerance)


def _numbers(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=object if isinstance(values, str) else None)
    if array.dtype.kind not in "fiu" or np.isnan(array).any():
        raise InvalidInput((name,), "must hold numbers only, and no NaN")
    return array.astype(np.float64)


class _GenzIntegrand(Integrand):
    def __init__(self, limits: Floats, correlation: Floats) -> None:
        self._limits = np.clip(limits, -FARTHEST_LIMIT, FARTHEST_LIMIT)[None]
        self._separation = separate(correlation_root(correlation)[None], self._limits)
        self.dimension = self._separation.dimension

    def values(self, normals: Floats) -> Floats:
        slopes, owners, _ = self._separation
        return genz_sum(slopes, owners, self._limits, np.ones(1), normals)[None]


def _integral(integrand: Integrand, rule: ProbabilityRule, points: int) -> tuple[float, float]:
    settings: Expectation = (MonteCarlo if rule == "monte_carlo" else QuasiMonteCarlo)(paths=points)
    sampled = integrate(integrand, settings)
    value, error = float(sampled.means[0]), float(sampled.errors[0]) + _ROUNDING
    if rule != "clenshaw_curtis" or not integrand.dimension:
        return value, error
    # The integrand is steep at the cube's faces, where a grid's own corrections bound nothing.
    on_grid = float(integrate(integrand, ClosedGrid(points=points, grid="adaptive")).means[0])
    return on_grid, abs(on_grid - value) + error

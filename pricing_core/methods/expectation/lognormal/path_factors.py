"""The `Factors` of an average's terms, which are read from one Brownian path at `clock`.

Term 0 is the strike, which is riskless. A continuous average gives its path as a matrix.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from pricing_core.methods.expectation.lognormal.directions import ordered_factors
from pricing_core.methods.expectation.lognormal.sums import Factors
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian import BrownianPaths


def legendre_loadings(clock: Floats, years: float, modes: int) -> Floats:
    """W(t) ≈ Σ zₖ·∫₀ᵗ pₖ, with pₖ the orthonormal polynomials on (0, `years`).

    The first two modes give W(T) and ∫W exactly.
    """
    values = legvander(2.0 * clock / years - 1.0, modes)
    integrals = values[:, 1:] - np.column_stack([-values[:, 0], values[:, :-2]])
    return integrals * (0.5 * np.sqrt(years / (2.0 * np.arange(modes) + 1.0)))


def _covariances_with_sum(weights: Floats, clock: Floats) -> Floats:
    """Cov(W(tᵢ), Σ weightⱼ·W(tⱼ))."""
    return np.cumsum(np.diff(clock, prepend=0.0) * np.cumsum(weights[::-1])[::-1])


def variance_of_sum(weights: Floats, clock: Floats) -> float:
    return float(weights @ _covariances_with_sum(weights, clock))


def arithmetic_factors(
    amounts: Floats,
    clock: Floats,
    path: Floats | None,
    settings: Expectation,
    shape: Floats | None,
) -> tuple[Factors, Floats]:
    """x is the path's average, weighted by the amounts. Also the `shape` for a bumped run."""
    clock = np.append(0.0, clock)
    moving = clock > 0.0
    if not moving.any():
        return Factors.of(np.zeros((len(clock), 1))), clock
    if settings.construction == "principal_components":
        if path is None:
            moves = np.sqrt(np.maximum(np.diff(clock, prepend=0.0), 0.0))
            loadings = (np.tri(len(clock)) * moves)[:, moving]
        else:
            loadings = np.vstack([np.zeros(path.shape[1]), path])
        if shape is None:
            unit = loadings / math.sqrt(clock[-1])
            shape = ordered_factors(amounts / abs(amounts[moving]).sum(), unit)
        return Factors.of(loadings @ shape), shape

    if shape is None:
        shape = moving * amounts / abs(amounts[moving]).sum()
    shape = shape / math.sqrt(variance_of_sum(shape, clock))
    assert settings.construction is not None
    weights, paths = shape[moving], BrownianPaths(clock[moving], settings.construction)
    slopes, riskless = _covariances_with_sum(shape, clock), len(clock) - len(weights)

    def across(normals: Floats) -> Floats:
        path = paths(normals)
        rest = np.outer(-slopes, weights @ path)
        rest[riskless:] += path
        return rest

    variances = np.maximum(clock - slopes**2, 0.0)
    return Factors(slopes, across, variances, len(weights)), shape


def geometric_factors(
    weights: Floats, clock: Floats, path: Floats | None, settings: Expectation
) -> Factors:
    """One term, exp(Σ weightᵢ·W(tᵢ)). x is the first variable of the path's construction."""
    weights, clock = weights[clock > 0.0], clock[clock > 0.0]
    if path is not None or not len(clock):
        loadings = np.zeros(1) if path is None else weights @ path
        return Factors.of(np.array([0.0 * loadings, -loadings]))
    assert settings.construction is not None
    paths = BrownianPaths(clock, settings.construction)
    slope = float(weights @ paths(np.eye(len(clock), 1))[:, 0])

    def across(normals: Floats) -> Floats:
        rest = np.zeros((2, normals.shape[1]))
        rest[1] = weights @ paths(np.vstack([rest[0], normals]))
        return rest

    variance = max(variance_of_sum(weights, clock) - slope**2, 0.0)
    return Factors(np.array([0.0, -slope]), across, np.array([0.0, variance]), len(clock) - 1)

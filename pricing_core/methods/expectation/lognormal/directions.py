"""The direction to integrate exactly, and the order of the others (after Choi 2018).

Term i is aᵢ·exp(Lᵢ·z - ½|Lᵢ|²), with `amounts` a, `loadings` L and z standard normal.
"""

import math

import numpy as np
from scipy.linalg.lapack import dsyevd

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# Each term moves the sum the same way, with at least this share of its own deviation.
_MARGIN = 0.06
_SWEEPS = 60
_TIE_BREAK = 1e-6
# A direction of one crossing is given up when it keeps less than this of the steepest one.
# What it loses makes the integrand steep, which only a grid of few dimensions can afford.
_LEAST_COSINE, _LEAST_COSINE_OF_FEW, _FEW = 0.8, 0.3, 3


def independent_factors(correlation: Floats) -> Floats:
    """F with F·Fᵀ = `correlation`, and as many columns as its rank."""
    variances, vectors, _ = dsyevd(correlation)
    idle = variances.searchsorted(4e-16 * len(variances) * variances[-1])
    return vectors[:, idle:] * np.sqrt(variances[idle:])


def ordered_factors(amounts: Floats, loadings: Floats) -> Floats:
    """A rotation of z. The sum rises along its first column; the others matter less and less."""
    direction, bend = _direction_and_bend(amounts, np.ascontiguousarray(loadings))
    if len(direction) <= _FEW:
        rotation = dsyevd(bend)[1][:, ::-1]
    else:
        # Eigenvectors have no sign, and equal eigenvalues no order. Left to rounding, they would
        # give another sample on each CPU, so both are settled by the terms' places.
        places = np.sqrt(np.arange(1.0, len(amounts) + 1.0))
        across = (loadings - np.outer(loadings @ direction, direction)) * places[:, None]
        ties = across.T @ across
        bend += ties * (_TIE_BREAK * bend.trace() / max(ties.trace(), 1e-300))
        rotation = dsyevd(bend)[1][:, ::-1]
        rotation *= np.where(np.sin(places**4) @ loadings @ rotation < 0.0, -1.0, 1.0)
    rotation[:, 0] = direction
    return rotation


@kernel
def _direction_and_bend(amounts: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """In the eigenvectors of the bend, the sum has no mixed second derivatives at z = 0."""
    direction, rank = _direction(amounts, loadings), loadings.shape[1]
    bend, across, total = np.zeros((rank, rank)), np.empty(rank), 0.0
    for i in range(len(amounts)):
        along = _dot(loadings[i], direction)
        total += abs(amounts[i]) * _dot(loadings[i], loadings[i])
        for k in range(rank):
            across[k] = loadings[i, k] - along * direction[k]
        _add_outer(abs(amounts[i]), across, bend)
    # The direction gets the top eigenvalue, by a gap that is wide even if the rest is rounding.
    _add_outer(2.0 * total if total else 1.0, direction, bend)
    return direction, bend


@inlined
def _add_outer(weight: float, vector: Floats, matrix: Floats) -> None:
    for j in range(len(vector)):
        for k in range(len(vector)):
            matrix[j, k] += weight * vector[j] * vector[k]


@kernel
def in_units_of(numeraire: int, amounts: Floats, loadings: Floats) -> tuple[float, Floats, Floats]:
    """The numeraire's sign, which it applies to `amounts`; their shares, and the new loadings."""
    side, gross = math.copysign(1.0, amounts[numeraire]), 0.0
    shares, relative = np.empty(len(amounts)), np.empty(loadings.shape)
    for i in range(len(amounts)):
        amounts[i] *= side
        gross += abs(amounts[i])
        for k in range(loadings.shape[1]):
            relative[i, k] = loadings[i, k] - loadings[numeraire, k]
    for i in range(len(amounts)):
        shares[i] = amounts[i] / gross
    return side, shares, relative


@kernel
def calmest_numeraire(amounts: Floats, loadings: Floats) -> int:
    """The term against which the others of its sign vary least; the first of equals.

    In its units, the option that receives that side is bounded, or as nearly so as can be.
    """
    best, least = 0, math.inf
    for j in range(len(amounts)):
        unrest = 0.0 if amounts[j] else math.inf
        for i in range(len(amounts)):
            if amounts[i] and (amounts[i] > 0.0) == (amounts[j] > 0.0):
                for k in range(loadings.shape[1]):
                    unrest += abs(amounts[i]) * (loadings[i, k] - loadings[j, k]) ** 2
        if unrest < least:
            best, least = j, unrest
    return best


@inlined
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total


@kernel
def _steepest(weights: Floats, loadings: Floats, direction: Floats) -> None:
    """Sets `direction` along Σ weightᵢ·Lᵢ, unless that is zero."""
    gradient = np.zeros(len(direction))
    for i in range(len(weights)):
        for k in range(len(direction)):
            gradient[k] += weights[i] * loadings[i, k]
    length = math.sqrt(_dot(gradient, gradient))
    if 1e-150 < length < math.inf:
        for k in range(len(direction)):
            direction[k] = gradient[k] / length


@kernel
def _direction(amounts: Floats, loadings: Floats) -> Floats:
    """The sum's gradient, turned just enough that every term rises along it, if that is cheap.

    The turn is the projection on a cone, by Hildreth's method.
    """
    count, rank = loadings.shape
    steepest, turned = np.zeros(rank), np.empty(rank)
    steepest[0] = 1.0
    _steepest(amounts, loadings, steepest)
    for k in range(rank):
        turned[k] = steepest[k]
    pushes = np.zeros(count)
    least_cosine = _LEAST_COSINE_OF_FEW if rank <= _FEW else _LEAST_COSINE
    for _ in range(_SWEEPS):
        worst = 0.0
        for i in range(count):
            length = math.sqrt(_dot(loadings[i], loadings[i]))
            if amounts[i] == 0.0 or length < 1e-150:
                continue
            unit = math.copysign(1.0 / length, amounts[i])
            push = max(_MARGIN - unit * _dot(loadings[i], turned), -pushes[i])
            pushes[i] += push
            worst = max(worst, abs(push))
            for k in range(rank):
                turned[k] += push * unit * loadings[i, k]
        if worst < 0.1 * _MARGIN:
            length = math.sqrt(_dot(turned, turned))
            if _dot(turned, steepest) < least_cosine * length:
                break
            for k in range(rank):
                turned[k] /= length
            return turned
    return steepest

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
_TIE_BREAK = 1e-5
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
    loadings = np.ascontiguousarray(loadings)
    direction, bend = _direction_and_bend(amounts, loadings)
    return _oriented(np.ascontiguousarray(dsyevd(bend)[1].T), direction, loadings)


@kernel
def _oriented(vectors: Floats, direction: Floats, loadings: Floats) -> Floats:
    """The rows of `vectors` as columns, last first, with signs that rounding does not decide."""
    rank = len(direction)
    rotation, probe = np.empty((rank, rank)), np.zeros(rank)
    for i in range(len(loadings)):
        weight = math.sin((i + 1.0) ** 2)
        for k in range(rank):
            probe[k] += weight * loadings[i, k]
    for column in range(rank):
        vector = vectors[rank - 1 - column]
        sign = -1.0 if _dot(probe, vector) < 0.0 else 1.0
        for k in range(rank):
            rotation[k, column] = sign * vector[k] if column else direction[k]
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
        # Equal eigenvalues would leave their vectors to rounding, and so the sample to the CPU.
        _add_outer(abs(amounts[i]) * (1.0 + _TIE_BREAK * i), across, bend)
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

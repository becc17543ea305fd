"""The payoff of a performance option, integrated exactly along a line."""

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.normal import cdf, exp_times_cdf


@inlined
def _beyond(start: float, level: float, slope: float, constant: float, decay: float) -> float:
    """∫ (constant + decay·e^(-level - slope·t))·φ(t) dt from `start` up."""
    return constant * cdf(-start) + decay * exp_times_cdf(
        0.5 * slope * slope - level, -start - slope
    )


@kernel
def along_lines(
    crossings: Floats, rising: Bools, levels: Floats, slope: float,
    weights: Floats, constant: float, decay: float,
) -> Floats:  # fmt: skip
    """One value per line, on which Y₀ = level + slope·t and Yⱼ changes sign at t = crossings[j].

    The weight starts as that of the falling leads, and each crossing adds its change of weight
    times the payoff beyond it. Counting who is ahead there needs no sorting, so it vectorises.
    """
    prefer_wide_vectors()
    count, size = crossings.shape
    values, changes, ahead = np.empty(size), np.empty(size), np.empty(size, np.uint64)
    strike, falling = crossings[0], 0
    for j in range(1, count):
        falling += not rising[j]
    weight = weights[falling]
    for b in range(size):
        values[b] = weight * _beyond(strike[b], levels[b], slope, constant, decay)
    for j in range(1, count):
        here = crossings[j]
        _count_others_ahead(crossings, rising, j, ahead)
        direction = 1.0 if rising[j] else -1.0
        for b in range(size):
            changes[b] = direction * (weights[ahead[b] + np.uint64(1)] - weights[ahead[b]])
        for b in range(size):
            start = max(here[b], strike[b])
            values[b] += changes[b] * _beyond(start, levels[b], slope, constant, decay)
    return values


@kernel
def _count_others_ahead(
    crossings: Floats, rising: Bools, j: int, ahead: NDArray[np.uint64]
) -> None:
    """Of two leads that cross at the same point, the one listed first crosses first."""
    prefer_wide_vectors()
    here = crossings[j]
    for b in range(len(ahead)):
        ahead[b] = 0
    for k in range(1, j):
        other, rises = crossings[k], rising[k]
        for b in range(len(ahead)):
            ahead[b] += np.uint64((other[b] <= here[b]) == rises)
    for k in range(j + 1, len(crossings)):
        other, rises = crossings[k], rising[k]
        for b in range(len(ahead)):
            ahead[b] += np.uint64((other[b] < here[b]) == rises)

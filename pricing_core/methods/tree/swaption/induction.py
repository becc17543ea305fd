"""Backward induction on a binomial tree."""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel


@inlined
def _record_edges(gains: Floats, size: int, first: float, spacing: float, ends: Floats) -> None:
    """Where exercise starts and stops to gain; an end beyond the nodes is infinite."""
    for j in range(size):
        if gains[j] > 0:
            x = first + j * spacing
            if j == 0:
                ends[0] = -math.inf
            elif math.isnan(ends[0]):
                ends[0] = x - spacing * gains[j] / (gains[j] - gains[j - 1])
            ends[1] = math.inf
            if j + 1 < size and gains[j + 1] <= 0:
                ends[1] = x + spacing * gains[j] / (gains[j] - gains[j + 1])


@inlined
def _round_kinks(values: Floats, gains: Floats, size: int) -> None:
    """Averages max(gain, 0) over the cell that holds its kink, so the error does not oscillate."""
    for j in range(1, size - 1):
        half_cell = 0.25 * abs(gains[j + 1] - gains[j - 1])
        if abs(gains[j]) < half_cell:
            values[j] += (half_cell - abs(gains[j])) ** 2 / (4.0 * half_cell)


@kernel
def roll_back(
    layers: Ints,
    terms: Floats,
    tilt: float,
    move: float,
    up: float,
    reach: int,
    smooth_from: int,
    ends: Floats,
) -> float:
    """The value at the root. Date i is decided on `layers[i]`, and the last is the final layer.

    Exercise pays terms[i, 0] + terms[i, 1]·x + terms[i, 2]·exp(tilt·x) at the state x, which moves
    by ±`move` a step, upwards with probability `up`. Nodes more than `reach` moves from the root
    are left out. Kinks are smoothed on the layers from `smooth_from` on. If `ends` has rows, each
    gets its date's exercise interval, or NaN.
    """
    values, gains = np.zeros(layers[-1] + 2), np.zeros(reach + 3)
    date = len(layers) - 1
    for layer in range(layers[-1], -1, -1):
        low = max((layer - reach) // 2, 0)
        size, first = layer + 1 - 2 * low, (2 * low - layer) * move
        window = values[low:]
        for j in range(size):
            window[j] = (1.0 - up) * window[j] + up * window[j + 1]
        while date >= 0 and layers[date] == layer:
            constant, slope, weight = terms[date, 0], terms[date, 1], terms[date, 2]
            for j in range(size):
                x = first + 2.0 * move * j
                gains[j] = constant + slope * x + weight * exp(tilt * x) - window[j]
            for j in range(size):
                window[j] += max(gains[j], 0.0)
            if layer >= smooth_from:
                _round_kinks(window, gains, size)
            if len(ends):
                _record_edges(gains, size, first, 2.0 * move, ends[date])
            date -= 1
        if low > 0:  # the next layer may read one node beyond each end
            values[low - 1], window[size] = window[0], window[size - 1]
    return values[0]

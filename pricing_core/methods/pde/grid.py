"""Grids that are finest around chosen centres."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import kernel

_LEAST_BETWEEN_PINS = 4  # cells


class Stretch(NamedTuple):
    """Nodes from `low` to `high`, equally spaced in u(y) = Σ asinh((y - centre) / width)."""

    low: float
    high: float
    centres: Floats
    widths: Floats
    # Increasing points that must be nodes. For their sake, an end that is none may move outwards.
    pins: Floats


@kernel
def _stretched(y: float, centres: Floats, widths: Floats) -> tuple[float, float]:
    u, density = 0.0, 0.0
    for k in range(len(centres)):
        z = (y - centres[k]) / widths[k]
        root = math.sqrt(1.0 + z * z)
        u += math.copysign(math.log(abs(z) + root), z)
        density += 1.0 / (root * widths[k])
    return u, density


@kernel
def _unstretched(
    target: float, guess: float, low: float, high: float, centres: Floats, widths: Floats
) -> float:
    """Solves u(y) = target by Newton's method, kept within (low, high) by bisection."""
    y = guess
    for _ in range(200):
        if not low < y < high:
            y = 0.5 * (low + high)
        u, density = _stretched(y, centres, widths)
        if abs(u - target) < 1e-6:
            return y + (target - u) / density
        low, high = (y, high) if u < target else (low, y)
        y += (target - u) / density
    return y


@kernel
def stretched_nodes(stretch: Stretch, cells: int, parts: int) -> Floats:
    """About `cells` cells, each split into `parts`: every `parts`-th node is a coarser grid."""
    low, high, centres, widths, pins = stretch
    marks, places, counts = _segments(stretch, cells)
    nodes = np.empty(counts.sum() * parts + 1)
    room = (high - low) * math.exp(min(2.0 * (places[-1] - places[0]) / counts.sum(), 50.0))
    nodes[0], i = low, 0
    if len(pins) and counts[0]:
        nodes[0] = _unstretched(places[0], low, low - room, high, centres, widths)
    for k in range(len(counts)):
        count = counts[k] * parts
        for part in range(1, count + 1):
            i += 1
            guess = 3.0 * (nodes[i - 1] - nodes[i - 2]) + nodes[i - 3] if i > 2 else nodes[i - 1]
            target = places[k] + (places[k + 1] - places[k]) * part / count
            nodes[i] = _unstretched(target, guess, nodes[i - 1], high + room, centres, widths)
        if count and (k < len(pins) or not len(pins)):
            nodes[i] = marks[k + 1]
    return nodes


@kernel
def _segments(stretch: Stretch, cells: int) -> tuple[Floats, Floats, Ints]:
    """The ends and pins, their places in u, and the cells between them, as even as may be."""
    low, high, centres, widths, pins = stretch
    marks, places = np.empty(len(pins) + 2), np.empty(len(pins) + 2)
    counts = np.empty(len(pins) + 1, np.int64)
    for k in range(len(marks)):
        marks[k] = low if k == 0 else high if k > len(pins) else pins[k - 1]
        places[k] = _stretched(marks[k], centres, widths)[0]
    counts[0] = cells
    if not len(pins):
        return marks, places, counts
    free = low < pins[0] and pins[-1] < high
    step = (places[-1] - places[0]) / (cells - 1 if free else cells)
    for k in range(1, len(pins)):
        counts[k] = max(round((places[k + 1] - places[k]) / step), _LEAST_BETWEEN_PINS)
    if len(pins) == 2:
        step = max((places[2] - places[1]) / counts[1], 0.5 * step)
    counts[0] = math.ceil((places[1] - places[0]) / step - 1e-9)
    counts[-1] = math.ceil((places[-1] - places[-2]) / step - 1e-9)
    places[0], places[-1] = places[1] - step * counts[0], places[-2] + step * counts[-1]
    return marks, places, counts

"""One step of the θ-scheme for many lines of nodes that share their operator.

The lines lie side by side in memory, so that the sweeps of the tridiagonal solve vectorise.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.methods.pde.operator import ABOVE, BELOW, GROWTH
from pricing_core.methods.pde.stepping import TRICKLE
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel


@kernel
def step_lines(
    operator: Floats,
    levels: Floats,
    plane: Floats,
    step: tuple[float, float, float],
    floors: Floats,
    from_first: bool,
    reduced: Floats,
) -> None:
    """`plane` is by node and line, and `step` is (length, θ, discount factor).

    Line j keeps above floors[0, j] + floors[1, j]·level, by Brennan and Schwartz's substitution
    from its first node or its last.
    """
    length, theta, discount = step
    size, count = plane.shape
    start, stride = (size - 1, -1) if from_first else (0, 1)
    behind, ahead = (ABOVE, BELOW) if from_first else (BELOW, ABOVE)
    ratios, ratio = np.empty(size), 0.0
    implicit, explicit = theta * length, (1.0 - theta) * length
    for k in range(size):
        i = start + stride * k
        earlier, later = np.uint64(i - stride * (k > 0)), np.uint64(i + stride * (k < size - 1))
        back, forth, row = operator[behind, i], operator[ahead, i], np.uint64(i)
        pull = back + forth - operator[GROWTH, i]
        per_pivot = 1.0 / (1.0 + implicit * (pull - back * ratio))
        ratio = ratios[i] = implicit * forth * per_pivot
        scale, carried = discount * per_pivot, implicit * back * per_pivot
        a, b, c = scale * explicit * back, scale * (1.0 - explicit * pull), scale * explicit * forth
        for j in range(np.uint64(count)):
            known = a * plane[earlier, j] + b * plane[row, j] + c * plane[later, j] + TRICKLE
            reduced[row, j] = known + carried * reduced[earlier, j]
    for k in range(size - 1, -1, -1):
        i = start + stride * k
        row, later = np.uint64(i), np.uint64(i + stride * (k < size - 1))
        ratio, level = ratios[i], levels[i]
        for j in range(np.uint64(count)):
            value = reduced[row, j] + ratio * plane[later, j]
            floor = floors[0, j] + floors[1, j] * level
            plane[row, j] = floor if value < floor else value


@kernel
def transpose(source: Floats, target: Floats) -> None:
    for i in range(np.uint64(source.shape[0])):
        for j in range(np.uint64(source.shape[1])):
            target[j, i] = source[i, j]


class Axis(NamedTuple):
    """Nodes to interpolate between, with room for the divided differences of one set of values."""

    nodes: Floats
    # Row k is 1 / the span of k + 1 cells from each node. The last is 0 where cells grow too fast.
    per_span: Floats
    differences: Floats


@kernel
def axis_of(nodes: Floats) -> Axis:
    per_span = np.zeros((4, len(nodes)))
    for k in range(3):
        for i in range(len(nodes) - k - 1):
            per_span[k, i] = 1.0 / (nodes[i + k + 1] - nodes[i])
    for i in range(len(nodes) - 3):
        per_span[3, i] = per_span[0, i] <= 8.0 * per_span[0, i + 2]
    return Axis(nodes, per_span, np.zeros((4, len(nodes))))


@kernel
def tabulate(axis: Axis, values: Floats) -> None:
    nodes, per_span, table = axis
    size, one = np.uint64(len(nodes)), np.uint64(1)
    for i in range(size):
        table[0, i] = values[i]
    for order in range(3):
        for i in range(size - np.uint64(order + 1)):
            table[order + 1, i] = (table[order, i + one] - table[order, i]) * per_span[order, i]


@kernel
def interpolate_rising(axis: Axis, points: Floats, out: Floats) -> None:
    """As `interpolate`, for the values last tabulated and points in increasing order."""
    nodes, per_span, table = axis
    size, one, two = np.uint64(len(nodes)), np.uint64(1), np.uint64(2)
    cell, last = np.uint64(0), size - two
    for k in range(np.uint64(len(points))):
        x = points[k]
        while cell < last and nodes[cell + one] <= x:
            cell += one
        i = min(max(cell, one), last - one) - one
        if per_span[3, i] and nodes[0] <= x <= nodes[size - one]:
            bend = table[2, i] + (x - nodes[i + two]) * table[3, i]
            out[k] = table[0, i] + (x - nodes[i]) * (table[1, i] + (x - nodes[i + one]) * bend)
        else:
            out[k] = table[0, cell] + (x - nodes[cell]) * table[1, cell]

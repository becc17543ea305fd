"""One step of the θ-scheme for many lines of nodes that share their operator.

The lines lie side by side in memory, so that the sweeps of the tridiagonal solve vectorise.
"""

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


@kernel
def interpolate_rising(nodes: Floats, values: Floats, points: Floats, out: Floats) -> None:
    """As `interpolate`, at points in increasing order: each cell's cubic is worked out once."""
    last, k = len(nodes) - 1, 0
    for cell in range(-1, last + 1):
        top = nodes[cell + 1] if cell < last else np.inf
        if k == len(points) or not points[k] < top:
            continue
        i = min(max(cell - 1, 0), last - 3)
        a, b, c, d = nodes[i], nodes[i + 1], nodes[i + 2], nodes[i + 3]
        if 0 <= cell < last and d - c <= 8.0 * (b - a):
            value, ab = values[i], (values[i + 1] - values[i]) / (b - a)
            bc = (values[i + 2] - values[i + 1]) / (c - b)
            cd = (values[i + 3] - values[i + 2]) / (d - c)
            abc = (bc - ab) / (c - a)
            abcd = ((cd - bc) / (d - b) - abc) / (d - a)
        else:
            i = min(max(cell, 0), last - 1)
            a, value, abc, abcd = nodes[i], values[i], 0.0, 0.0
            ab = (values[i + 1] - value) / (nodes[i + 1] - a)
        while k < len(points) and points[k] < top:
            x = points[k]
            out[k] = value + (x - a) * (ab + (x - b) * (abc + (x - c) * abcd))
            k += 1

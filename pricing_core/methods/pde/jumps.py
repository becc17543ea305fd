"""The mean of the value after a normal jump in ln S, as sparse rows.

Between nodes the value is a line in S, which integrates exactly. Where nodes are dense the jump is
taken in two halves, through a coarse even grid on which the trapezoid rule is exact to rounding.
A row then has some tens of weights, however fine the nodes.
"""

import math
from typing import Any

import numpy as np

from pricing_core.methods.pde.operator import Jumps
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.jit import kernel, prefer_wide_vectors, summing_kernel

_REACH = 7.0  # deviations of a jump
_SPACING = 0.4  # of the even grid, in deviations of a jump
_LEAST_DEVIATION = 1e-12

NO_JUMPS = Jumps(0.0, 0.0, np.empty(0, np.int64), np.zeros(1, np.int64), np.empty(0))


def jump_rows(jumps: Any, nodes: Floats) -> Jumps:
    """For `nodes` in ln S."""
    if not jumps.intensity:
        return NO_JUMPS
    deviation = max(jumps.deviation, _LEAST_DEVIATION)
    compensation = -jumps.intensity * math.expm1(jumps.mean + 0.5 * deviation**2)
    half, spacing = deviation * math.sqrt(0.5), _SPACING * deviation
    width = math.ceil((_REACH + half) * half / spacing)
    count = math.ceil((nodes[-1] - nodes[0]) / spacing) + 2 * width + 2
    if count > 4 * len(nodes) or deviation > 2.0:
        return Jumps(
            jumps.intensity, compensation, *_over_lines(nodes, nodes + jumps.mean, deviation)
        )
    even = nodes[0] + spacing * (np.arange(count) - width)
    starts, offsets, weights = _over_lines(nodes, even + jumps.mean, half)
    firsts = ((nodes - nodes[0]) / spacing).astype(np.int64)
    gaps = even[firsts[:, None] + np.arange(2 * width + 2)] - nodes[:, None]
    trapezoid = np.exp(-0.5 * (gaps / half) ** 2)
    trapezoid /= trapezoid.sum(axis=1, keepdims=True)
    return Jumps(
        jumps.intensity,
        compensation,
        np.append(starts, len(nodes) + firsts),
        np.append(offsets, offsets[-1] + (2 * width + 2) * np.arange(1, len(nodes) + 1)),
        np.append(weights, trapezoid),
    )


@kernel
def _over_lines(nodes: Floats, centres: Floats, deviation: float) -> tuple[Ints, Ints, Floats]:
    """Rows for the mean over a normal around each centre. The end cells' lines go on outwards."""
    starts, offsets = np.empty(len(centres), np.int64), np.zeros(len(centres) + 1, np.int64)
    for row in range(len(centres)):
        starts[row] = cell_of(nodes, centres[row] - _REACH * deviation)
        last = cell_of(nodes, centres[row] + (_REACH + deviation) * deviation)
        offsets[row + 1] = offsets[row] + last + 2 - starts[row]
    weights = np.zeros(offsets[-1])
    for row in range(len(centres)):
        cells, chance, share = offsets[row + 1] - offsets[row] - 1, 0.0, 0.0
        for k in range(cells):
            left, right = nodes[starts[row] + k], nodes[starts[row] + k + 1]
            z = (right - centres[row]) / deviation if k < cells - 1 else math.inf
            # The chance of landing below the cell's end, and the same under the share's measure.
            new_chance = 0.5 * math.erfc(-z * math.sqrt(0.5))
            new_share = 0.5 * math.erfc((deviation - z) * math.sqrt(0.5))
            mean = math.exp(centres[row] - left + 0.5 * deviation * deviation)
            along = (mean * (new_share - share) - (new_chance - chance)) / math.expm1(right - left)
            weights[offsets[row] + k] += new_chance - chance - along
            weights[offsets[row] + k + 1] += along
            chance, share = new_chance, new_share
    return starts, offsets, weights


@summing_kernel
def land(
    jumps: Jumps, values: Floats, first: int, last: int, discount: float, landed: Floats
) -> None:
    """The last entries of `landed` become the mean of V after a jump from each node.

    Only the values from `first` to `last` are discounted so far. At a barrier an American's value
    jumps, so that node counts as the mean of its two sides.
    """
    prefer_wide_vectors()
    size = len(values)
    for i in range(size):
        landed[i] = values[i] * (1.0 if first <= i <= last else discount)
    for end, outwards in ((first, -1), (last, 1)):
        if 0 <= end + 2 * outwards < size:
            outside = 2.0 * landed[end + outwards] - landed[end + 2 * outwards]
            landed[end] = 0.5 * (landed[end] + outside)
    for row in range(len(jumps.starts)):
        weights = jumps.weights[jumps.offsets[row] : jumps.offsets[row + 1]]
        read, total = landed[jumps.starts[row] :], 0.0
        for k in range(len(weights)):
            total += weights[k] * read[k]
        landed[size + row] = total

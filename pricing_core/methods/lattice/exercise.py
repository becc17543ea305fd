"""Reading the exercise region off the grid, and reading the value beside it."""

import math

from pricing_core.methods.lattice.terms import Terms
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.interpolation import cell_of, read_at
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.kinks import crossing

_ROUNDING = 1e-12
_END_NODES = 2


@inlined
def _level_at(levels: Floats, position: float) -> float:
    """The cubic through the logarithms of the levels, at a position in cells."""
    i = min(max(int(position) - 1, 0), len(levels) - 4)
    t = position - i
    a = math.log(levels[i + 1] / levels[i])
    b = math.log(levels[i + 2] / levels[i + 1])
    c = math.log(levels[i + 3] / levels[i + 2])
    bend = (b - a) / 2.0 + (t - 2.0) * (c - 2.0 * b + a) / 6.0
    return levels[i] * math.exp(t * (a + (t - 1.0) * bend))


@inlined
def is_exercised(values: Floats, payoff: Floats, i: int) -> bool:
    return values[i] <= payoff[i] and payoff[i] > 0.0


@kernel
def _watched(terms: Terms, levels: Floats, frame: float) -> tuple[int, int]:
    """A region that reaches the first or last of these nodes is taken to go on beyond it."""
    low = cell_of(levels, terms.watched_low / frame)
    high = cell_of(levels, terms.watched_high / frame) + 1
    return max(low, _END_NODES), min(high, len(levels) - 1 - _END_NODES)


@kernel
def record_gain(
    terms: Terms, levels: Floats, frame: float, gain: Floats, time: float, row: Floats
) -> None:
    """The spots at which exercise on a date gains more than rounding; no row if there are none."""
    low, high = _watched(terms, levels, frame)
    first, last = -1, -1
    for i in range(low, high + 1):
        if gain[i] > _ROUNDING * (abs(terms.slope) * levels[i] * frame + abs(terms.intercept)):
            first, last = (i if first < 0 else first), i
    if first < 0:
        return
    while first > low and gain[first - 1] > 0.0:
        first -= 1
    while last < high and gain[last + 1] > 0.0:
        last += 1
    row[0], row[1], row[2] = time, 0.0, math.inf
    if first > low:
        row[1] = frame * _level_at(levels, crossing(gain, first - 1, 0.0))
    if last < high:
        row[2] = frame * _level_at(levels, crossing(gain, last, 0.0))


@kernel
def record_contact(
    terms: Terms,
    levels: Floats,
    frame: float,
    values: Floats,
    payoff: Floats,
    time: float,
    row: Floats,
) -> None:
    """The spots at which an American value rests on its payoff; no row if there are none."""
    low, high = _watched(terms, levels, frame)
    first, last = -1, -1
    for i in range(low, high + 1):
        if is_exercised(values, payoff, i):
            first, last = (i if first < 0 else first), i
    if first < 0:
        return
    row[0], row[1], row[2] = time, 0.0, math.inf
    if first > low:
        row[1] = frame * _level_at(levels, first - _contact_offset(values, payoff, first, -1))
    if last < high:
        upper = frame * _level_at(levels, last + _contact_offset(values, payoff, last, 1))
        row[2] = max(upper, row[1])


@kernel
def _contact_offset(values: Floats, payoff: Floats, edge: int, outwards: int) -> float:
    """Cells from the last exercised node to the vertex of the parabola in which the value lifts."""
    near = values[edge + outwards] - payoff[edge + outwards]
    far = values[edge + 2 * outwards] - payoff[edge + 2 * outwards]
    bend = far - 2.0 * near
    return min(max(0.5 - near / bend, -1.0), 1.0) if bend > 0.0 else 0.0


@kernel
def read_beside_exercise(
    levels: Floats, values: Floats, payoff: Floats, deviation: float
) -> tuple[float, float, float, float, bool]:
    """Value, delta and gamma at today's spot from nodes on its own side of the boundary.

    A boundary between two nodes moves the value by up to an eighth of the second difference
    there. Nested grids can share that error, so it is returned as a bound of its own.
    """
    top = len(levels) - 1
    cell = cell_of(levels, 1.0)
    exercised = is_exercised(values, payoff, cell) and is_exercised(values, payoff, cell + 1)
    first, last = cell, cell + 1
    while first > 0 and is_exercised(values, payoff, first) == exercised:
        first -= 1
    while last < top and is_exercised(values, payoff, last) == exercised:
        last += 1

    hidden = 0.0
    for edge, inwards in ((first, 1), (last, -1)):
        if 0 < edge < top:
            i = min(max(edge if exercised else edge + inwards, 1), top - 1)
            bend = values[i - 1] - 2.0 * values[i] + values[i + 1]
            bend -= payoff[i - 1] - 2.0 * payoff[i] + payoff[i + 1]
            if exercised:
                felt = 4.0 if abs(edge - cell - 0.5) < 3.0 else 0.0
            else:
                felt = math.exp(-0.5 * (math.log(levels[edge]) / deviation) ** 2)
            hidden += felt * abs(bend) / 8.0
    value, delta, gamma = read_at(levels, values, 1.0, first, last)
    return value, delta, gamma, hidden, exercised

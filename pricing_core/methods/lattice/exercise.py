"""Reading the exercise region off the grid, and reading the value beside it."""

import math

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import AT_HIGH_END, AT_LOW_END, NOWHERE, Watch
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.interpolation import cell_of, read_at
from pricing_core.numerics.jit import inlined, kernel

# Exercise must gain more than this share of the amounts that it exchanges.
ROUNDING = 1e-12
_END_NODES = 2


@kernel
def exercise_region(right: Floats, date: Floats, statistic: float) -> int:
    """Exercise in the period up to `date` needs a spot at which the payoff loses by waiting.

    Waiting for slope·S + cash forgoes the interest on the cash and the yield on the slope.
    """
    if right[terms.HANDED] < right[terms.HANDED_END] or right[terms.DEFERRED]:
        return AT_LOW_END  # or anywhere: a sweep that finds the region elsewhere turns round
    rate, slope, share = date[terms.RATE], right[terms.ASSET], right[terms.STATISTIC]
    if share and not slope:  # far from the extremum, a new one is not worth waiting for
        return NOWHERE if rate <= 0.0 else AT_LOW_END if share > 0.0 else AT_HIGH_END
    cash = right[terms.CASH] + share * statistic
    interest, income = rate * cash, (rate - date[terms.DRIFT]) * slope
    at_strike = date[terms.DRIFT] * cash if slope * cash < 0.0 else 0.0
    if slope > 0.0:
        loses = income > 0.0 or at_strike > 0.0 or (cash > 0.0 and interest > 0.0)
        return AT_HIGH_END if loses else NOWHERE
    return AT_LOW_END if cash > 0.0 and (interest > 0.0 or at_strike > 0.0) else NOWHERE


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
def watched_nodes(watch: Watch, levels: Floats, frame: float) -> tuple[int, int]:
    """A region that reaches the first or last of these nodes is taken to go on beyond it."""
    low, high = cell_of(levels, watch.low / frame), cell_of(levels, watch.high / frame) + 1
    return max(low, _END_NODES), min(high, len(levels) - 1 - _END_NODES)


@kernel
def record_between(
    watch: Watch, levels: Floats, frame: float, start: float, end: float, time: float, row: Floats
) -> bool:
    """The spots between two positions, if any of them is watched."""
    low, high = watched_nodes(watch, levels, frame)
    if end <= low or start >= high:
        return False
    row[0] = time
    row[1] = frame * _level_at(levels, start) if start > low else 0.0
    row[2] = frame * _level_at(levels, end) if end < high else math.inf
    return True


@kernel
def record_contact(
    watch: Watch,
    levels: Floats,
    frame: float,
    values: Floats,
    payoff: Floats,
    time: float,
    row: Floats,
) -> None:
    """The spots at which an American value rests on its payoff; no row if there are none."""
    low, high = watched_nodes(watch, levels, frame)
    first, last = -1, -1
    for i in range(low, high + 1):
        if is_exercised(values, payoff, i):
            first, last = (i if first < 0 else first), i
    if first >= 0:
        start = first - _contact_offset(values, payoff, first, -1) if first > low else -1.0
        end = last + _contact_offset(values, payoff, last, 1) if last < high else high + 1.0
        record_between(watch, levels, frame, start, max(start, end), time, row)


@kernel
def _contact_offset(values: Floats, payoff: Floats, edge: int, outwards: int) -> float:
    """Cells from the last exercised node to the vertex of the parabola in which the value lifts."""
    near = values[edge + outwards] - payoff[edge + outwards]
    far = values[edge + 2 * outwards] - payoff[edge + 2 * outwards]
    bend = far - 2.0 * near
    return min(max(0.5 - near / bend, -1.0), 1.0) if bend > 0.0 else 0.0


@inlined
def _at_payoff(levels: Floats, values: Floats, payoff: Floats, i: int) -> bool:
    """On a moving grid, rounding can lift exercised nodes off today's payoff."""
    return payoff[i] > 0.0 and values[i] - payoff[i] <= 1e-14 * (abs(levels[i]) + payoff[i])


@kernel
def read_beside_exercise(
    levels: Floats, values: Floats, payoff: Floats, spot: float, deviation: float
) -> tuple[float, float, float, float, bool]:
    """Value, delta and gamma at today's spot from nodes on its own side of the boundary.

    A boundary between two nodes moves the value by up to an eighth of the second difference
    there. Nested grids can share that error, so it is returned as a bound of its own.
    """
    top = len(levels) - 1
    cell = cell_of(levels, spot)
    exercised = _at_payoff(levels, values, payoff, cell)
    exercised &= _at_payoff(levels, values, payoff, cell + 1)
    first, last = cell, cell + 1
    while first > 0 and _at_payoff(levels, values, payoff, first) == exercised:
        first -= 1
    while last < top and _at_payoff(levels, values, payoff, last) == exercised:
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
                felt = math.exp(-0.5 * (math.log(levels[edge] / spot) / deviation) ** 2)
            hidden += felt * abs(bend) / 8.0
    value, delta, gamma = read_at(levels, values, spot, first, last)
    return value, delta, gamma, hidden, exercised


@kernel
def has_exercise_region(window: Floats, dates: Floats, statistic: float) -> bool:
    """Whether the right over this window is ever used between two dates."""
    for period in range(int(window[terms.PERIOD]), int(window[terms.LAST_PERIOD]) + 1):
        if exercise_region(window, dates[period], statistic) != NOWHERE:
            return True
    return False

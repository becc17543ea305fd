"""What holds between two dates: the ends of each claim's nodes, and its right to exercise."""

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.exercise import exercise_region
from pricing_core.methods.lattice.terms import (
    KIND,
    LOWER_LEVEL,
    NOWHERE,
    RATE,
    ROUGH,
    TIME,
    UPPER_LEVEL,
    VARIANCE,
    Date,
    Tables,
)
from pricing_core.methods.pde.dates import fill_payment
from pricing_core.methods.pde.operator import keep_upwind, reflect_at
from pricing_core.methods.pde.stepping import Stepping, time_gone
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.jit import inlined, kernel

_SAME_LEVEL = 1e-9


@kernel
def totals(dates: Floats) -> tuple[float, float]:
    """∫r and the variance, from today to expiry."""
    interest, variance = 0.0, 0.0
    for period in range(len(dates)):
        interest += dates[period, RATE] * period_span(dates, period)
        variance += dates[period, VARIANCE] * period_span(dates, period)
    return interest, variance


@inlined
def period_span(dates: Floats, period: int) -> float:
    return dates[period, TIME] - (dates[period - 1, TIME] if period else 0.0)


@inlined
def time_of(dates: Floats, period: int, step: int, steps: int, graded: bool) -> float:
    start = dates[period - 1, TIME] if period else 0.0
    return start + period_span(dates, period) * (1.0 - time_gone(step, steps, graded))


@inlined
def knocks(windows: Floats, window: int) -> bool:
    return window >= 0 and windows[window, KIND] == terms.KNOCK


@inlined
def _nearest_node(levels: Floats, level: float) -> int:
    cell = cell_of(levels, level)
    return cell + (level - levels[cell] > levels[cell + 1] - level)


@kernel
def open_period(
    tables: Tables,
    period: int,
    levels: Floats,
    extremum: float,
    stepping: Stepping,
    ranges: Ints,
    rights: Ints,
    regions: Ints,
) -> int:
    """Finds each member's ends and right to exercise; returns how many last steps to damp."""
    date, ringing = tables.dates[period], 0
    for member in range(len(ranges)):
        ends = ranges[member]
        ends[0], ends[1], ends[2], ends[3] = 0, len(levels) - 1, -1, -1
        rights[member], regions[member] = -1, NOWHERE
    for k in range(len(tables.windows)):
        window = tables.windows[k]
        member = int(window[terms.MEMBER])
        ends, low, high = ranges[member], window[LOWER_LEVEL], window[UPPER_LEVEL]
        if (
            not max(window[terms.PERIOD], tables.lives[member, 0])
            <= period
            <= window[terms.LAST_PERIOD]
        ):
            continue
        if window[KIND] == terms.EXERCISE:
            rights[member] = k
            if stepping.exercisable:
                regions[member] = exercise_region(window, date, extremum)
            if regions[member] != NOWHERE and period == 0:
                ringing = 2
            elif regions[member] != NOWHERE and stepping.graded:
                ringing = max(ringing, int(tables.dates[period - 1, ROUGH]))
        if low >= levels[ends[0]] * (1.0 - _SAME_LEVEL):
            ends[0], ends[2] = min(_nearest_node(levels, low), ends[1]), k
        if high <= levels[ends[1]] * (1.0 + _SAME_LEVEL):
            ends[1], ends[3] = max(_nearest_node(levels, high), ends[0]), k
        # Between two close barriers, even the slowest wave is fast enough to ring.
        ringing = max(ringing, int(ends[2] >= 0 and ends[3] >= 0))
    return ringing


@kernel
def fit_to_ends(
    windows: Floats, levels: Floats, variances: Floats, drift: float, ranges: Ints, operator: Floats
) -> None:
    for member in range(len(ranges)):
        for side in range(2):
            end, window, outwards = ranges[member, side], ranges[member, side + 2], 2 * side - 1
            if window < 0 or ranges[member, 1] - ranges[member, 0] < 2:
                continue
            if windows[window, KIND] == terms.RESET:
                reflect_at(levels, end, variances[end], drift, operator)
            else:
                keep_upwind(levels, end - outwards, outwards, drift, operator)


@kernel
def fill_beyond(
    tables: Tables,
    date: Date,
    levels: Floats,
    member: int,
    right: int,
    ranges: Ints,
    values: Floats,
    spare: Floats,
) -> None:
    """From a barrier on the claim is worth its payment. An American may stop just short."""
    for side in range(2):
        end, window = ranges[member, side], ranges[member, side + 2]
        if knocks(tables.windows, window):
            nodes = (end, len(levels)) if side else (0, end + 1)
            fill_payment(
                tables, tables.windows[window], date, levels, values, nodes, values[member]
            )
            if right >= 0:
                fill_payment(
                    tables, tables.windows[right], date, levels, values, (end, end + 1), spare
                )
                values[member, end] = max(values[member, end], spare[end])

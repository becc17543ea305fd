"""The backward march in the spot and the variance. Dates act on each variance's line of spots."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import DRIFT, NOWHERE, RATE, ROUGH, Date, Tables
from pricing_core.methods.pde.dates import Sheet, apply_date, fill_payment, new_sheet
from pricing_core.methods.pde.heston.adi import (
    THETA,
    Factors,
    Step,
    factor_spots,
    take_step,
)
from pricing_core.methods.pde.heston.dense import invert_variance
from pricing_core.methods.pde.heston.equation import Equation, Room, Span
from pricing_core.methods.pde.heston.variance import Operators
from pricing_core.methods.pde.operator import ABOVE, BELOW, GROWTH, Jumps, fill_operator
from pricing_core.methods.pde.periods import fit_to_ends, open_period, period_span, time_of, totals
from pricing_core.methods.pde.record import Record, record_barriers, record_step
from pricing_core.methods.pde.stepping import Stepping, time_gone
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store


class Grid(NamedTuple):
    levels: Floats
    variance: Operators
    # How many variances are not padding, and the one at which the boundary is recorded.
    in_use: int
    recorded: int
    jumps: Jumps
    # For each period: its steps, and whether the first of them damps what a rough date leaves.
    steps: Ints
    damped: Ints


@kernel
def roll_back(
    tables: Tables, grid: Grid, stepping: Stepping, record: Record
) -> tuple[Floats, Ints, Ints]:
    """Values by member, spot and variance, before today's actions; today's ranges and rights."""
    dates, levels, members = tables.dates, grid.levels, len(tables.lives)
    spots, size = len(levels), len(grid.variance.variances)
    values, lifts = _aligned(members, spots, size), _aligned(members, spots, size)
    work, landed = _aligned(11, spots, size), np.zeros((spots + len(grid.jumps.starts), size))
    equation = Equation(work[0], work[1], np.zeros((spots, 3)), grid.variance, grid.jumps)
    factors = Factors(work[2], work[3], work[4], np.zeros((size, size)))
    room = Room(work[5], work[6], work[7], work[8], work[9], work[10], landed)
    sheet, line, floor = new_sheet(members, spots), np.zeros((members, spots)), np.zeros(spots)
    rights, regions = np.empty(members, np.int64), np.empty(members, np.int64)
    ranges, interest = sheet.ranges, totals(dates)[0]
    # What the equation and the factors were last made for.
    built_drift, inverted, factored = math.nan, 0.0, (0.0, Span(0, 0, False, False, 0))

    for period in range(len(dates) - 1, -1, -1):
        date = Date(period, 1.0, 1.0, math.exp(interest), 0.0)
        _apply_to_lines(tables, date, grid, values, line, sheet, record)
        open_period(tables, period, levels, 0.0, stepping, ranges, rights, regions)
        held = [k for k in range(members) if tables.lives[k, 0] <= period <= tables.lives[k, 1]]
        rate, years, steps = dates[period, RATE], period_span(dates, period), grid.steps[period]
        drift = dates[period, DRIFT] + grid.jumps.compensation
        if drift != built_drift or len(tables.windows):
            _build(tables, levels, drift, ranges, equation)
            built_drift, factored = drift, (0.0, factored[1])
        for member in held:
            _fill_edges(
                tables, date, levels, member, rights[member], ranges, values, values[member]
            )
        if dates[period, ROUGH] > 0.0:
            lifts.fill(0.0)

        for step in range(steps):
            gone = time_gone(step + 1, steps, stepping.graded)
            length = years * (gone - time_gone(step, steps, stepping.graded))
            weight, damped = THETA * length, step < grid.damped[period]
            if abs(weight - inverted) > 1e-12 * weight:
                invert_variance(grid.variance.generator, weight, factors.inverse)
                inverted = weight
            length = weight if damped else length
            part = Step(length, math.exp(-rate * length), damped)
            for _ in range(round(1.0 / THETA) if damped else 1):
                date = Date(period, 1.0, 1.0, date.accrual * part.discount, 0.0)
                for member in held:
                    ends, right = ranges[member], rights[member]
                    span = Span(ends[0], ends[1], ends[2] >= 0, ends[3] >= 0, regions[member])
                    if factored != (inverted, span):
                        factor_spots(equation, inverted, span, factors)
                        factored = (inverted, span)
                    _fill_edges(tables, date, levels, member, right, ranges, values, room.edges)
                    if span.region != NOWHERE:
                        _fill_paid(tables, right, date, levels, values, (0, spots), room.payoffs)
                    take_step(equation, factors, values[member], lifts[member], part, span, room)
            if len(record.rows):
                time = time_of(dates, period, step + 1, steps, stepping.graded)
                _record(tables, date, grid, held, rights, ranges, values, floor, time, record)
        interest -= rate * years

    if len(record.rows):
        today = Date(-1, 1.0, 1.0, 1.0, 0.0)
        _apply_to_lines(tables, today, grid, values.copy(), line, sheet, record)
    return values, ranges, rights


@kernel
def _apply_to_lines(
    tables: Tables,
    date: Date,
    grid: Grid,
    values: Floats,
    line: Floats,
    sheet: Sheet,
    record: Record,
) -> None:
    unrecorded, no_reset = Record(record.watch, record.rows[:0], record.filled), np.empty(0)
    for j in range(grid.in_use):
        _copy_line(values, j, line)
        wanted = record if j == grid.recorded else unrecorded
        apply_date(tables, date, grid.levels, line, no_reset, sheet, wanted)
        for member in range(len(line)):
            for i in range(line.shape[1]):
                values[member, i, j] = line[member, i]


@kernel
def _copy_line(values: Floats, variance: int, line: Floats) -> None:
    for member in range(len(line)):
        for i in range(line.shape[1]):
            line[member, i] = values[member, i, variance]


@kernel
def _build(tables: Tables, levels: Floats, drift: float, ranges: Ints, equation: Equation) -> None:
    operator, variances = np.zeros((3, len(levels))), np.zeros(len(levels))
    fill_operator(levels, variances, 1.0, 0.0, operator)  # S·∂/∂S alone
    for i in range(len(levels)):
        equation.slopes[i, 0], equation.slopes[i, 1] = operator[BELOW, i], operator[ABOVE, i]
        equation.slopes[i, 2] = drift * operator[GROWTH, i]
    for j in range(len(equation.variance.variances)):
        variances[:] = equation.variance.variances[j]
        fill_operator(levels, variances, drift, 0.0, operator)
        fit_to_ends(tables.windows, levels, variances, drift, ranges, operator)
        for i in range(len(levels)):
            equation.below[i, j], equation.above[i, j] = operator[BELOW, i], operator[ABOVE, i]


@kernel
def _fill_paid(
    tables: Tables,
    window: int,
    date: Date,
    levels: Floats,
    values: Floats,
    nodes: tuple[int, int],
    paid: Floats,
) -> None:
    """What a window's event pays, at each variance and the spots in `nodes`."""
    prefer_wide_vectors()
    action, size = tables.windows[window], paid.shape[1]
    cash, asset = action[terms.CASH] + action[terms.DEFERRED] * date.accrual, action[terms.ASSET]
    for i in range(*nodes):
        for at in range(i * size, (i + 1) * size, LANES):
            store(paid, at, repeated(cash + asset * levels[i]))
    for row in range(int(action[terms.HANDED]), int(action[terms.HANDED_END])):
        weight, other = repeated(tables.handed[row, 0]), values[int(tables.handed[row, 1])]
        for at in range(nodes[0] * size, nodes[1] * size, LANES):
            store(paid, at, load(paid, at) + weight * load(other, at))


@kernel
def _fill_edges(
    tables: Tables,
    date: Date,
    levels: Floats,
    member: int,
    right: int,
    ranges: Ints,
    values: Floats,
    edges: Floats,
) -> None:
    """From a barrier on the claim is worth its payment. An American may stop just short."""
    for side in range(2):
        end, window = ranges[member, side], ranges[member, side + 2]
        if window < 0:
            continue
        exercised = np.full(edges.shape[1], -math.inf)
        if right >= 0:
            _fill_paid(tables, right, date, levels, values, (end, end + 1), edges)
            for j in range(len(exercised)):
                exercised[j] = edges[end, j]
        nodes = (end, len(levels)) if side else (0, end + 1)
        _fill_paid(tables, window, date, levels, values, nodes, edges)
        for j in range(len(exercised)):
            edges[end, j] = max(edges[end, j], exercised[j])


@kernel
def _aligned(count: int, spots: int, size: int) -> Floats:
    """Zeros whose vectors do not straddle cache lines."""
    spare = np.zeros(count * spots * size + LANES)
    start = -np.int64(spare.ctypes.data // 8) % LANES
    return spare[start : start + count * spots * size].reshape((count, spots, size))


@kernel
def _record(
    tables: Tables,
    date: Date,
    grid: Grid,
    held: list[int],
    rights: Ints,
    ranges: Ints,
    values: Floats,
    floor: Floats,
    time: float,
    record: Record,
) -> None:
    line = np.empty(values.shape[:2])
    _copy_line(values, grid.recorded, line)
    for member in held:
        if rights[member] >= 0:
            nodes, right = (
                (ranges[member, 0], ranges[member, 1] + 1),
                tables.windows[rights[member]],
            )
            fill_payment(tables, right, date, grid.levels, line, nodes, floor)
            record_step(tables, date, grid.levels, member, nodes, line, floor, time, record)
    record_barriers(tables, date, held, rights, ranges, time, record)

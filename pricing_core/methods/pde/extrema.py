"""The march of a lookback that needs its extremum as a second state.

Each extremum M·exp(sign·m) has a line of nodes of its own, in spot / extremum. A line meets the
others only where the spot sets a new extremum, and depends only on those further out.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.exercise import read_beside_exercise
from pricing_core.methods.lattice.terms import AT_LOW_END, NOWHERE, Date, Tables
from pricing_core.methods.pde.dates import apply_date, new_sheet, value_at_extremum
from pricing_core.methods.pde.lines import (
    Axis,
    axis_of,
    interpolate_rising,
    step_lines,
    tabulate,
    transpose,
)
from pricing_core.methods.pde.march import DELTA, EXERCISED, GAMMA, HIDDEN, VALUE
from pricing_core.methods.pde.operator import GROWTH, Motion, fill_operator, reflect_at
from pricing_core.methods.pde.periods import open_period, time_of, totals
from pricing_core.methods.pde.record import Record, record_step
from pricing_core.methods.pde.stepping import (
    BRENNAN_SCHWARTZ,
    WORK_ROWS,
    Stepping,
    add_source,
    build_step,
    split_step,
    take_step,
    take_step_above,
    time_gone,
)
from pricing_core.numerics import elementary
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import cell_of, interpolate, read_at
from pricing_core.numerics.jit import kernel

STENCIL = 4


class Extrema(NamedTuple):
    """`sign` is 1 for a maximum. U is the value, over e^m for a maximum, which keeps it bounded."""

    sign: float
    extremum: float
    moves: Floats
    # slopes[j] are the weights of U at moves j, j + 1... in dU/dm at move j.
    slopes: Floats
    # Today's spot is the extremum, and takes it along when it moves.
    follows_spot: bool
    # In ln S, the spots at which the motion's local variances are given.
    sampled: Floats


def one_sided_slopes(moves: Floats) -> Floats:
    """The slope at each move of the cubic through it and the next three; zero at the far end."""
    count = len(moves) - STENCIL + 1
    gaps = [moves[k : k + count] - moves[:count] for k in range(1, STENCIL)]
    slopes = np.zeros((len(moves), STENCIL))
    for k, gap in enumerate(gaps, start=1):
        others = math.prod(other / (other - gap) for other in gaps if other is not gap)
        slopes[:count, k] = others / gap
    slopes[:, 0] = -slopes.sum(axis=1)
    return slopes


@kernel
def roll_back_extrema(
    extrema: Extrema,
    tables: Tables,
    motion: Motion,
    levels: Floats,
    spot: float,
    steps: Ints,
    stepping: Stepping,
    record: Record,
) -> Floats:
    """As `march.roll_back`, on a grid at rest. The boundary is that of today's extremum.

    At the extremum V_M = 0, so that S·U_S = U + U_m for a maximum and -U_m for a minimum.
    """
    dates, size, count, sign = tables.dates, len(levels), len(extrema.moves), extrema.sign
    values, plane, reduced = (
        np.zeros((count, size)),
        np.zeros((size, count)),
        np.zeros((size, count)),
    )
    scales, sizes, floors = np.empty(count), np.empty(count), np.zeros((2, count))
    for j in range(count):
        scales[j] = math.exp(sign * extrema.moves[j])
        sizes[j] = max(scales[j], 1.0)
    sheet, work, operator = new_sheet(1, size), np.zeros((WORK_ROWS, size)), np.zeros((3, size))
    rights, regions, at_end = (
        np.empty(1, np.int64),
        np.empty(1, np.int64),
        np.zeros(count + STENCIL),
    )
    variances, payoff, logs, points = np.empty(size), np.zeros(size), np.empty(size), np.empty(size)
    for i in range(size):
        logs[i] = math.log(levels[i])
    moves, sampled = axis_of(extrema.moves), axis_of(extrema.sampled)
    silent = Record(record.watch, record.rows[:0], record.filled)
    end, local, settled, sample = size - 1 if sign > 0.0 else 0, len(motion.variances) > 0, True, 0

    for period in range(len(dates) - 1, -1, -1):
        tabulate(moves, _diagonal(extrema, tables, period, levels, values, scales, sizes))
        for j in range(count):
            date = Date(period, scales[j], scales[j], 1.0, extrema.extremum * scales[j])
            _reset_values(extrema, moves, dates[period], levels, scales[j], points, payoff)
            apply_date(
                tables, date, levels, values[j : j + 1], payoff, sheet, silent if j else record
            )
        date = Date(period, 1.0, 1.0, 1.0, extrema.extremum)
        ringing = open_period(
            tables, period, levels, extrema.extremum, stepping, sheet.ranges, rights, regions
        )
        rate, drift, region = dates[period, terms.RATE], dates[period, terms.DRIFT], regions[0]
        for j in range(count):
            floors[0, j], floors[1, j] = -math.inf, 0.0
            if region != NOWHERE:
                right = tables.windows[rights[0]]
                floors[0, j] = (
                    right[terms.CASH] + right[terms.STATISTIC] * extrema.extremum * scales[j]
                )
                floors[1, j] = right[terms.ASSET] * scales[j]
        coupled = sheet.ranges[0, 3 if sign > 0.0 else 2] >= 0
        one_ended = not floors[1, 0] or (rate if region == AT_LOW_END else rate - drift) > 0.0
        plain = region == NOWHERE or (stepping.constraint == BRENNAN_SCHWARTZ and one_ended)
        side_by_side = plain and not (coupled or local or len(record.rows))
        variances[:] = dates[period, terms.VARIANCE]
        fill_operator(levels, variances, drift, 0.0, operator)
        if side_by_side:
            transpose(values, plane)

        rough, total = dates[period, terms.ROUGH] > 0.0, steps[period]
        span = dates[period, terms.TIME] - time_of(dates, period, total, total, False)
        for step in range(total):
            if local and step % motion.block == 0:
                tabulate(sampled, motion.variances[sample])
                sample += 1
            parts, theta = split_step(step, total, stepping.theta, rough, ringing)
            share = time_gone(step + 1, total, stepping.graded) - time_gone(
                step, total, stepping.graded
            )
            length = span * share / parts
            discount = math.exp(-rate * length)
            for _ in range(parts):
                if side_by_side:
                    step_lines(
                        operator,
                        levels,
                        plane,
                        (length, theta, discount),
                        floors,
                        region == AT_LOW_END,
                        reduced,
                    )
                    continue
                for j in range(count - 1, -1, -1):
                    line = values[j]
                    for i in range(size):
                        line[i], payoff[i] = (
                            discount * line[i],
                            floors[0, j] + floors[1, j] * levels[i],
                        )
                    if local:
                        for i in range(size):
                            points[i] = logs[i] + sign * extrema.moves[j]
                        _read_variances(sampled, points, variances)
                        fill_operator(levels, variances, drift, 0.0, operator)
                    before, source = line[end], 0.0
                    if coupled:
                        reflect_at(levels, end, variances[end], drift, operator)
                        per_flux = operator[GROWTH, end]
                        operator[GROWTH, end] *= max(sign, 0.0) + sign * extrema.slopes[j, 0]
                        for k in range(1, STENCIL):
                            source += sign * per_flux * extrema.slopes[j, k] * at_end[j + k]
                    build_step(operator, 0, line, length, theta, work)
                    add_source(operator, end, end, source * sizes[j], length, theta, work)
                    if region == NOWHERE:
                        take_step(line, work)
                    else:
                        settled &= take_step_above(line, payoff, region, stepping, work)
                    at_end[j] = (before + theta * (line[end] - before)) / sizes[j]
            if region != NOWHERE and len(record.rows):
                time = time_of(dates, period, step + 1, total, stepping.graded)
                record_step(tables, date, levels, 0, (0, size), values, payoff, time, record)
        if side_by_side:
            transpose(plane, values)

    for i in range(size):
        payoff[i] = max(floors[0, 0] + floors[1, 0] * levels[i], -1e300)
    found = read_beside_exercise(levels, values[0], payoff, spot, math.sqrt(totals(dates)[1]))
    readings = np.empty((1, EXERCISED + 1))
    reading = readings[0]
    reading[VALUE], reading[DELTA], reading[GAMMA] = found[0], found[1], found[2]
    reading[HIDDEN], reading[EXERCISED] = found[3] if settled else math.inf, found[4]
    if extrema.follows_spot:
        diagonal = _diagonal(extrema, tables, -2, levels, values, scales, sizes)
        _, slope, bend = read_at(extrema.moves, diagonal, 0.0, 0, count - 1)
        reading[DELTA] = (max(sign, 0.0) * found[0] + sign * slope) / spot
        reading[GAMMA] = (slope + bend) / spot**2
    if len(record.rows):
        today = Date(-1, 1.0, 1.0, 1.0, extrema.extremum)
        apply_date(tables, today, levels, values[:1], points[:0], sheet, record)
    return readings


@kernel
def _diagonal(
    extrema: Extrema,
    tables: Tables,
    period: int,
    levels: Floats,
    values: Floats,
    scales: Floats,
    sizes: Floats,
) -> Floats:
    """U with the spot at each extremum, before the exercise that ends `period`, if that is one."""
    actions = tables.actions[tables.starts[max(period + 1, 0)] : tables.starts[period + 2]]
    diagonal = np.empty(len(values))
    for j in range(len(values)):
        held = interpolate(levels, values[j], extrema.extremum)
        diagonal[j] = value_at_extremum(actions, held, extrema.extremum * scales[j]) / sizes[j]
    return diagonal


@kernel
def _reset_values(
    extrema: Extrema,
    axis: Axis,
    date: Floats,
    levels: Floats,
    scale: float,
    moves: Floats,
    reset: Floats,
) -> None:
    """The value at a line's nodes if each, after the date's drop, is the new extremum."""
    kept, amount = (
        scale * date[terms.KEPT] / extrema.extremum,
        date[terms.AMOUNT] / extrema.extremum,
    )
    edge, size = cell_of(levels, (scale + amount) / kept), len(levels)
    # From a few nodes short of the extremum, outwards.
    first, stride = (max(edge - 4, 0), 1) if extrema.sign > 0.0 else (min(edge + 5, size - 1), -1)
    count = size - first if stride > 0 else first + 1
    for k in range(count):
        moves[k] = max(levels[first + stride * k] * kept - amount, 1e-300)
    for k in range(count):
        moves[k] = min(extrema.sign * elementary.log(moves[k]), extrema.moves[-1])
    interpolate_rising(axis, moves[:count], moves[:count])
    for k in range(count):
        i = first + stride * k
        reset[i] = moves[k] * (levels[i] * kept - amount if stride > 0 else 1.0)


@kernel
def _read_variances(sampled: Axis, points: Floats, variances: Floats) -> None:
    for i in range(len(points)):
        points[i] = min(max(points[i], sampled.nodes[0]), sampled.nodes[-1])
    interpolate_rising(sampled, points, variances)
    for i in range(len(points)):
        variances[i] = max(variances[i], 0.0)

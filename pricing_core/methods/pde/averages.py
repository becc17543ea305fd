"""The march of an option on an average, with the average as a second state.

The second state is what the average will be if the fixings to come lie on a reference path near the
forward. A fixing then moves it by the spot's distance from that path, so it stays near one value.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import CASH, KIND, Tables
from pricing_core.methods.pde.lines import (
    axis_of,
    interpolate_rising,
    step_lines,
    tabulate,
    transpose,
)
from pricing_core.methods.pde.operator import Motion, fill_operator, frame_speed
from pricing_core.methods.pde.periods import period_span
from pricing_core.methods.pde.stepping import Stepping, split_step
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.kinks import FAR, add_where_positive


class Averages(NamedTuple):
    lines: Floats
    geometric: bool
    # The reference path in ln S: today, and just after each date.
    references: Floats
    # The second state today, before today's fixing.
    start: float


@kernel
def roll_back_averages(
    averages: Averages,
    tables: Tables,
    motion: Motion,
    levels: Floats,
    spot: float,
    steps: Ints,
    stepping: Stepping,
) -> tuple[float, float, float]:
    """Today's value, delta and gamma. A continuous average is fixed by the trapezoid rule."""
    dates, size, count = tables.dates, len(levels), len(averages.lines)
    plane, reduced, floors = np.zeros((size, count)), np.zeros((size, count)), np.zeros((2, count))
    operator, variances, sample = np.zeros((3, size)), np.empty(size), 0
    floors[0] = -math.inf
    per_year = tables.windows[0, CASH] if len(tables.windows) else 0.0

    for period in range(len(dates) - 1, -1, -1):
        date, span, total = dates[period], period_span(dates, period), steps[period]
        before, after = math.exp(motion.before[period]), math.exp(motion.after[period])
        _act(averages, tables, period, levels, after, plane)
        if date[terms.KEPT] < 1.0 or date[terms.AMOUNT] > 0.0:
            _drop(levels, date[terms.KEPT] * before / after, date[terms.AMOUNT] / after, plane)
        speed = frame_speed(motion, period, span)
        # Within the period the reference follows the drift, from where it started.
        reference = averages.references[period] + date[terms.DRIFT] * span
        variances[:] = date[terms.VARIANCE]
        gone, owed = 0.0, 0.0
        for step in range(total):
            if step == 0 or (len(motion.variances) and step % motion.block == 0):
                local = motion.variances[sample] if len(motion.variances) else variances
                fill_operator(levels, local, date[terms.DRIFT] - speed, 0.0, operator)
                sample += 1
            parts, theta = split_step(step, total, stepping.theta, date[terms.ROUGH] > 0.0, 0)
            length = span / (total * parts)
            for _ in range(parts):
                if per_year:
                    frame, weight = before * math.exp(-speed * gone), owed + 0.5 * per_year * length
                    _fix(
                        averages, levels, frame, reference - date[terms.DRIFT] * gone, weight, plane
                    )
                discount = math.exp(-date[terms.RATE] * length)
                step_lines(
                    operator, levels, plane, (length, theta, discount), floors, False, reduced
                )
                gone, owed = gone + length, 0.5 * per_year * length
        if per_year:
            _fix(
                averages,
                levels,
                before * math.exp(-speed * span),
                averages.references[period],
                owed,
                plane,
            )

    _act(averages, tables, -1, levels, 1.0, plane)
    for i in range(size):
        variances[i] = read_at(averages.lines, plane[i], averages.start, 0, count - 1)[0]
    return read_at(levels, variances, spot, 0, size - 1)


@kernel
def _act(
    averages: Averages, tables: Tables, period: int, levels: Floats, frame: float, plane: Floats
) -> None:
    gain = np.empty(len(averages.lines))
    for k in range(tables.starts[period + 1], tables.starts[period + 2]):
        action = tables.actions[k]
        if action[KIND] == terms.AVERAGE:
            _fix(averages, levels, frame, averages.references[period + 1], action[CASH], plane)
            continue
        for i in range(len(levels)):
            cash = action[CASH] + action[terms.ASSET] * frame * levels[i]
            for j in range(len(gain)):
                gain[j] = cash + action[terms.STATISTIC] * averages.lines[j] - plane[i, j]
            add_where_positive(plane[i], gain, -FAR, FAR)


@kernel
def _fix(
    averages: Averages, levels: Floats, frame: float, reference: float, weight: float, plane: Floats
) -> None:
    lines, on_path = averages.lines, math.exp(reference)
    moved, axis = np.empty(len(lines)), axis_of(lines)
    for i in range(len(levels)):
        spot, row = frame * levels[i], plane[i]
        factor = (spot / on_path) ** weight if averages.geometric else 1.0
        shift = 0.0 if averages.geometric else weight * (spot - on_path)
        for j in range(len(lines)):
            moved[j] = factor * lines[j] + shift
        tabulate(axis, row)
        interpolate_rising(axis, moved, row)


@kernel
def _drop(levels: Floats, kept: float, amount: float, plane: Floats) -> None:
    """A share that is emptied lands on the first node, which then stands for zero."""
    by_line, landings = np.empty((plane.shape[1], len(levels))), np.empty(len(levels))
    transpose(plane, by_line)
    for i in range(len(levels)):
        landings[i] = max(levels[i] * kept - amount, 0.0)
    axis = axis_of(levels)
    for j in range(len(by_line)):
        tabulate(axis, by_line[j])
        interpolate_rising(axis, landings, by_line[j])
    transpose(by_line, plane)

"""The heat equation, stepped back from expiry through every chance to exercise."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice.exercise import ROUNDING, read_beside_exercise, record_contact
from pricing_core.methods.lattice.terms import AT_HIGH_END, AT_LOW_END, Watch
from pricing_core.methods.pde.operator import ABOVE, BELOW
from pricing_core.methods.pde.stepping import (
    WORK_ROWS,
    Stepping,
    build_step,
    split_step,
    take_step,
    take_step_above,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.kinks import FAR, add_where_positive


class Timeline(NamedTuple):
    """At the ends of all steps, from expiry back. Exercise pays slope·level + cash, as of today."""

    times: Floats
    clock: Floats
    slopes: Floats
    cash: Floats
    # Of each period, from the last.
    steps: Ints


@kernel
def roll_back(
    levels: Floats, timeline: Timeline, stepping: Stepping, spot: float, rows: Floats
) -> tuple[float, float, float, float, bool]:
    """As `read_beside_exercise`. `rows` is empty, or gets the boundary at each time."""
    size, (times, clock, slopes, cash, steps) = len(levels), timeline
    operator, work = np.zeros((3, size)), np.zeros((WORK_ROWS, size))
    for i in range(1, size - 1):
        down, up = levels[i] - levels[i - 1], levels[i + 1] - levels[i]
        operator[BELOW, i], operator[ABOVE, i] = (
            1.0 / (down * (down + up)),
            1.0 / (up * (down + up)),
        )
    values, payoff, gain = np.zeros(size), np.empty(size), np.empty(size)
    region, at = AT_LOW_END if slopes[0] < 0.0 else AT_HIGH_END, 0
    # The readers of an exercise region take positive levels.
    shift = levels[-1] - 2.0 * levels[0]
    positive, settled = levels + shift, True

    for period in range(len(steps) + 1):
        if period and stepping.exercisable:
            break
        for i in range(size):
            payoff[i] = slopes[at] * levels[i] + cash[at]
            gain[i] = payoff[i] - values[i]
        if len(rows):
            _record_gain(levels, gain, payoff, times[at], rows[at])
        if period == len(steps):
            break
        add_where_positive(values, gain, -FAR, FAR)
        for step in range(steps[period]):
            parts, theta = split_step(
                step, steps[period], stepping.theta, True, 2 * stepping.graded
            )
            for part in range(1, parts + 1):
                build_step(operator, 0, values, (clock[at] - clock[at + 1]) / parts, theta, work)
                if not stepping.exercisable:
                    take_step(values, work)
                    continue
                slope = slopes[at + 1] + (slopes[at] - slopes[at + 1]) * (1.0 - part / parts)
                level = cash[at + 1] + (cash[at] - cash[at + 1]) * (1.0 - part / parts)
                for i in range(size):
                    payoff[i] = slope * levels[i] + level
                settled &= take_step_above(values, payoff, region, stepping, work)
            at += 1
            if len(rows) and stepping.exercisable:
                record_contact(
                    Watch(0.0, math.inf), positive, 1.0, values, payoff, times[at], rows[at]
                )
                rows[at, 1] = rows[at, 1] - shift if rows[at, 1] else -math.inf
                rows[at, 2] -= shift

    if not stepping.exercisable:
        value, delta, gamma = read_at(levels, values, spot, 0, size - 1)
        return value, delta, gamma, 0.0, False
    value, delta, gamma, hidden, exercised = read_beside_exercise(
        positive, values, payoff, spot + shift, 1.0 / shift
    )
    return value, delta, gamma, hidden if settled else math.inf, exercised


@kernel
def _record_gain(levels: Floats, gain: Floats, payoff: Floats, time: float, row: Floats) -> None:
    """The levels between which exercise on a date gains more than rounding."""
    first, last = -1, -1
    for i in range(len(gain)):
        if gain[i] > ROUNDING * (1.0 + abs(payoff[i])) and payoff[i] > 0.0:
            first, last = (i if first < 0 else first), i
    if first >= 0:
        row[0], row[1], row[2] = time, -math.inf, math.inf
        for column, inner, outer in ((1, first, first - 1), (2, last, last + 1)):
            if 0 <= outer < len(gain):
                share = gain[inner] / (gain[inner] - min(gain[outer], 0.0))
                row[column] = levels[inner] + share * (levels[outer] - levels[inner])

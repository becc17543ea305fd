"""The backward march: every claim of a family on one line of nodes, from expiry to today."""

import math

import numpy as np

from pricing_core.methods.lattice.exercise import read_beside_exercise
from pricing_core.methods.lattice.terms import DRIFT, NOWHERE, RATE, ROUGH, VARIANCE, Date, Tables
from pricing_core.methods.pde.dates import apply_date, fill_payment, new_sheet
from pricing_core.methods.pde.jumps import land
from pricing_core.methods.pde.operator import Motion, fill_operator, frame_speed, pivot_at
from pricing_core.methods.pde.periods import (
    fill_beyond,
    fit_to_ends,
    knocks,
    open_period,
    period_span,
    time_of,
    totals,
)
from pricing_core.methods.pde.record import Record, record_barriers, record_step
from pricing_core.methods.pde.stepping import (
    WORK_ROWS,
    Stepping,
    add_source,
    build_step,
    fix_change,
    split_step,
    take_step,
    take_step_above,
    time_gone,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import kernel, prefer_wide_vectors

# The columns of what the march returns for each member. HIDDEN bounds what hides between nodes.
VALUE, DELTA, GAMMA, HIDDEN, EXERCISED = range(5)


@kernel
def roll_back(
    tables: Tables,
    motion: Motion,
    levels: Floats,
    spot: float,
    extremum: float,
    steps: Ints,
    stepping: Stepping,
    record: Record,
) -> Floats:
    """What each member is worth at `spot` today, before today's actions. `steps` are per period."""
    prefer_wide_vectors()
    dates, windows, count, size = tables.dates, tables.windows, len(tables.lives), len(levels)
    values, sheet, work = (
        np.zeros((count, size)),
        new_sheet(count, size),
        np.zeros((WORK_ROWS, size)),
    )
    operator, variances, payoff = np.zeros((3, size)), np.empty(size), np.zeros(size)
    rights, regions = np.empty(count, np.int64), np.empty(count, np.int64)
    jumping, none = motion.jumps.intensity > 0.0, np.empty(0)
    # The rate at which jumps change each value, a step ago, and room to find the next.
    pulls = np.zeros((count if jumping else 0, size))
    landed = np.empty(size + len(motion.jumps.starts))
    ranges, settled, sample = sheet.ranges, True, 0
    interest, spent = totals(dates)

    for period in range(len(dates) - 1, -1, -1):
        before, span = math.exp(motion.before[period]), period_span(dates, period)
        date = Date(period, before, math.exp(motion.after[period]), math.exp(interest), extremum)
        apply_date(tables, date, levels, values, none, sheet, record)
        ringing = open_period(tables, period, levels, extremum, stepping, ranges, rights, regions)
        held = [k for k in range(count) if tables.lives[k, 0] <= period <= tables.lives[k, 1]]
        for member in held:
            fill_beyond(tables, date, levels, member, rights[member], ranges, values, payoff)

        rate, speed = dates[period, RATE], frame_speed(motion, period, span)
        drift = dates[period, DRIFT] - speed + motion.jumps.compensation
        variances[:] = dates[period, VARIANCE]
        selling = len(motion.pivots) > 0 and motion.pivots[period, 1] != 0.0
        rough, earlier_length = dates[period, ROUGH] > 0.0, 0.0
        for step in range(steps[period]):
            sampled = len(motion.variances) > 0 and step % motion.block == 0
            if step == 0 or sampled or selling:
                local = motion.variances[sample] if sampled else variances
                pivot = pivot_at(motion, period, span * (step + 0.5) / steps[period])
                fill_operator(levels, local, drift, pivot, operator)
                fit_to_ends(windows, levels, local, drift, ranges, operator)
                sample += sampled
            gone = span * time_gone(step, steps[period], stepping.graded)
            parts, theta = split_step(step, steps[period], stepping.theta, rough, ringing)
            length = (span * time_gone(step + 1, steps[period], stepping.graded) - gone) / parts
            discount = math.exp(-rate * length)
            for part in range(parts):
                gone += length
                if len(windows):
                    frame = before * math.exp(-speed * gone) if speed else before
                    accrual = date.accrual * discount
                    date = Date(period, frame, frame, accrual, extremum)
                for member in held:
                    first, last = ranges[member, 0], ranges[member, 1]
                    alive, right = values[member, first : last + 1], rights[member]
                    if last - first >= 2:
                        for i in range(len(alive)):
                            alive[i] *= discount
                        build_step(operator, first, alive, length, theta, work)
                    if last - first >= 2 and jumping:
                        land(motion.jumps, values[member], first, last, discount, landed)
                        # Adams and Bashforth's estimate of the pull at mid-step.
                        ahead = 0.5 * length / earlier_length if earlier_length else 0.0
                        for i in range(first, last + 1):
                            pull = motion.jumps.intensity * (landed[i - size] - values[member, i])
                            source = pull + ahead * (pull - discount * pulls[member, i])
                            add_source(operator, i, i - first, source, length, theta, work)
                            pulls[member, i] = pull
                    if ranges[member, 2] >= 0 or ranges[member, 3] >= 0:
                        low, high = alive[0], alive[-1]
                        fill_beyond(tables, date, levels, member, right, ranges, values, payoff)
                        if knocks(windows, ranges[member, 2]):
                            fix_change(0, alive[0] - low, work)
                        if knocks(windows, ranges[member, 3]):
                            fix_change(last - first, alive[-1] - high, work)
                        if last - first < 2:
                            continue
                        alive[0], alive[-1] = low, high
                    if regions[member] == NOWHERE:
                        take_step(alive, work)
                        continue
                    nodes = (first, last + 1)
                    fill_payment(tables, windows[right], date, levels, values, nodes, payoff)
                    floor = payoff[first : last + 1]
                    settled &= take_step_above(alive, floor, regions[member], stepping, work)
                    if len(record.rows) and part == parts - 1:
                        time = time_of(dates, period, step + 1, steps[period], stepping.graded)
                        record_step(
                            tables, date, levels, member, nodes, values, payoff, time, record
                        )
                earlier_length = length
            if len(record.rows):
                time = time_of(dates, period, step + 1, steps[period], stepping.graded)
                record_barriers(tables, date, held, rights, ranges, time, record)
        interest -= rate * span

    today, readings = Date(-1, 1.0, 1.0, 1.0, extremum), np.zeros((count, EXERCISED + 1))
    for member in range(count):
        first, last = ranges[member, 0], ranges[member, 1]
        if last - first < 2:
            first, last = 0, size - 1
        line, alive, reading = (
            levels[first : last + 1],
            values[member, first : last + 1],
            readings[member],
        )
        if regions[member] == NOWHERE:
            reading[VALUE], reading[DELTA], reading[GAMMA] = read_at(
                line, alive, spot, 0, last - first
            )
            continue
        fill_payment(tables, windows[rights[member]], today, levels, values, (0, size), payoff)
        found = read_beside_exercise(line, alive, payoff[first : last + 1], spot, math.sqrt(spent))
        reading[VALUE], reading[DELTA], reading[GAMMA] = found[0], found[1], found[2]
        reading[HIDDEN], reading[EXERCISED] = found[3] if settled else math.inf, found[4]
    if len(record.rows):
        apply_date(tables, today, levels, values, none, sheet, record)
    return readings

"""The Black-Scholes equation, stepped back from expiry through every date."""

import math

import numpy as np

from pricing_core.methods.lattice.exercise import read_beside_exercise, record_contact, record_gain
from pricing_core.methods.lattice.terms import (
    EXERCISE,
    HOLD,
    KNOCKS_OUT,
    MOVES_EXTREMUM,
    NOWHERE,
    TIME,
    Motion,
    Terms,
)
from pricing_core.methods.pde.dates import GAIN, apply_date
from pricing_core.methods.pde.stepping import (
    ABOVE,
    BELOW,
    GROWTH,
    RHS,
    WORK_ROWS,
    Stepping,
    black_scholes_operator,
    build_step,
    split_step,
    take_step,
    take_step_above,
    time_gone,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import kernel, prefer_wide_vectors


@kernel
def operator_for(terms: Terms, motion: Motion, nodes: Floats) -> Floats:
    """At an extremum S·V_S = V, which the half cell beside that end takes as its flux."""
    drift = motion.drift - motion.speed
    operator = black_scholes_operator(nodes, motion.variance, drift)
    if terms.high_end == KNOCKS_OUT:
        operator[GROWTH, -1] = 0.0
    if terms.low_end == MOVES_EXTREMUM:
        up = math.expm1(nodes[1] - nodes[0])
        operator[ABOVE, 0] = motion.variance / (up * up)
        operator[GROWTH, 0] = drift - motion.variance / up
    if terms.high_end == MOVES_EXTREMUM:
        down = -math.expm1(nodes[-2] - nodes[-1])
        operator[BELOW, -1] = motion.variance / (down * down)
        operator[GROWTH, -1] = drift + motion.variance / down
    return operator


@kernel
def roll_back(
    terms: Terms,
    motion: Motion,
    dates: Floats,
    nodes: Floats,
    steps: Ints,
    stepping: Stepping,
    boundary: Floats,
) -> tuple[float, float, float, float, bool]:
    """Today's value, delta and gamma, a bound on what hides between nodes, and whether exercised.

    `steps` are per period. `boundary` is empty, or has rows (time, lower, upper) to be filled from
    expiry back: one per date, one per step if exercise is American, and one for today.
    """
    prefer_wide_vectors()
    size = len(nodes)
    levels, values, payoff = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        levels[i], values[i] = math.exp(nodes[i]), terms.cash
    operator = operator_for(terms, motion, nodes)
    work = np.zeros((WORK_ROWS, size))
    american = terms.region != NOWHERE
    graded = american and stepping.theta > 0.0
    # Between two close barriers, even the slowest wave is fast enough to ring.
    hemmed_in = terms.low_end == KNOCKS_OUT and terms.high_end == KNOCKS_OUT
    settled, recorded = True, 0

    for period in range(len(dates) - 1, -1, -1):
        date = dates[period]
        before, after = math.exp(motion.before[period]), math.exp(motion.after[period])
        apply_date(terms, date, levels, before, after, values, work)
        if date[EXERCISE] != HOLD and recorded < len(boundary):
            record_gain(terms, levels, before, work[GAIN], date[TIME], boundary[recorded])
            recorded += 1
        if terms.low_end == KNOCKS_OUT:
            values[0] = terms.rebate
        if terms.high_end == KNOCKS_OUT:
            values[-1] = terms.rebate

        start = dates[period - 1, TIME] if period else 0.0
        span, count = date[TIME] - start, steps[period]
        ringing = 2 if graded and period == 0 else int(graded or hemmed_in)
        for step in range(count):
            gone = span * time_gone(step, count, graded)
            parts, theta = split_step(step, count, stepping.theta, ringing)
            length = (span * time_gone(step + 1, count, graded) - gone) / parts
            discount, frame = math.exp(-motion.rate * length), before
            for _ in range(parts):
                gone += length
                for i in range(size):
                    values[i] *= discount
                build_step(operator, values, length, theta, work)
                if terms.low_end == KNOCKS_OUT:
                    work[RHS, 0] = terms.rebate - values[0]
                if terms.high_end == KNOCKS_OUT:
                    work[RHS, -1] = terms.rebate - values[-1]
                if american:
                    frame = before * math.exp(-motion.speed * gone)
                    for i in range(size):
                        payoff[i] = terms.slope * frame * levels[i] + terms.intercept
                    settled &= take_step_above(values, payoff, terms.region, stepping, work)
                else:
                    take_step(values, work)
            if american and recorded < len(boundary):
                time = start + span * (1.0 - time_gone(step + 1, count, graded))
                record_contact(terms, levels, frame, values, payoff, time, boundary[recorded])
                recorded += 1

    if american:
        deviation = math.sqrt(motion.variance * dates[-1, TIME])
        value, delta, gamma, hidden, exercised = read_beside_exercise(
            levels, values, payoff, deviation
        )
        return value, delta, gamma, hidden if settled else math.inf, exercised
    if len(boundary):
        for i in range(size):
            payoff[i] = terms.slope * levels[i] + terms.intercept - values[i]
        record_gain(terms, levels, 1.0, payoff, 0.0, boundary[-1])
    value, delta, gamma = read_at(levels, values, 1.0, 0, size - 1)
    return value, delta, gamma, 0.0, False

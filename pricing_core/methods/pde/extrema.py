"""Early exercise of a fixed-strike lookback, which needs the extremum as a second state.

Each extremum M·exp(sign·m) has a grid of its own in spot / extremum. Values U are divided by e^m
for a call, which keeps them bounded. A grid meets the others only where the spot sets a new
extremum, and depends only on those further out, so each step solves them from the outside in.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice.exercise import read_beside_exercise, record_contact, record_gain
from pricing_core.methods.lattice.terms import (
    EXERCISE,
    HOLD,
    LOWER_LEVEL,
    MOVES_EXTREMUM,
    NOWHERE,
    TIME,
    UPPER_LEVEL,
    Motion,
    Terms,
)
from pricing_core.methods.pde.march import operator_for
from pricing_core.methods.pde.stepping import (
    ABOVE,
    BELOW,
    CHANGE,
    GROWTH,
    RHS,
    SCRATCH,
    SPARE,
    WORK_ROWS,
    Stepping,
    build_step,
    split_step,
    take_step,
    take_step_above,
    time_gone,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import interpolate, read_at
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.kinks import FAR, add_between, add_where_positive, position_of

STENCIL = 4


class Extrema(NamedTuple):
    """`slopes[j]` are the weights of U at moves j, j + 1... in dU/dm at move j."""

    sign: float
    extremum: float
    strike: float
    moves: Floats
    slopes: Floats
    # Today's spot is the extremum, and takes it along when it moves.
    follows_spot: bool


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


@inlined
def _payoff(extrema: Extrema, move: float) -> float:
    if extrema.sign > 0.0:
        return extrema.extremum - extrema.strike * math.exp(-move)
    return extrema.strike - extrema.extremum * math.exp(-move)


@kernel
def roll_back_extrema(
    extrema: Extrema,
    terms: Terms,
    motion: Motion,
    dates: Floats,
    nodes: Floats,
    steps: Ints,
    stepping: Stepping,
    boundary: Floats,
) -> tuple[float, float, float, float, bool]:
    """As `march.roll_back`, on a grid at rest. The boundary is that of today's extremum.

    At the extremum V_M = 0, so that S·U_S = U + U_m for a call and -U_m for a put.
    """
    size, outermost, sign = len(nodes), len(extrema.moves) - 1, extrema.sign
    levels, payoff, work = np.empty(size), np.empty(size), np.zeros((WORK_ROWS, size))
    for i in range(size):
        levels[i] = math.exp(nodes[i])
    values, at_end = np.zeros((outermost + 1, size)), np.zeros(outermost + STENCIL)
    operator = operator_for(terms, motion, nodes)
    end = size - 1 if sign > 0.0 else 0
    coupled = (terms.high_end if sign > 0.0 else terms.low_end) == MOVES_EXTREMUM
    per_flux, american = operator[GROWTH, end], terms.region != NOWHERE
    settled, recorded = True, 0

    for period in range(len(dates) - 1, -1, -1):
        date = dates[period]
        _apply_date(extrema, date, nodes, levels, values, work)
        if date[EXERCISE] != HOLD and recorded < len(boundary):
            record_gain(terms, levels, 1.0, work[SPARE], date[TIME], boundary[recorded])
            recorded += 1
        start = dates[period - 1, TIME] if period else 0.0
        span, count = date[TIME] - start, steps[period]
        for step in range(count):
            parts, theta = split_step(step, count, stepping.theta, 1 + american * (period == 0))
            gone = time_gone(step + 1, count, american)
            length = span * (gone - time_gone(step, count, american)) / parts
            discount = math.exp(-motion.rate * length)
            for _ in range(parts):
                for j in range(outermost, -1, -1):
                    row, floor = values[j], _payoff(extrema, extrema.moves[j])
                    for i in range(size):
                        row[i], payoff[i] = discount * row[i], floor
                    before = row[end]
                    if coupled:
                        own = max(sign, 0.0) + sign * extrema.slopes[j, 0]
                        operator[GROWTH, end] = per_flux * own
                    build_step(operator, row, length, theta, work)
                    if coupled:
                        pull = operator[BELOW, end] + operator[ABOVE, end] - operator[GROWTH, end]
                        weight = sign * per_flux * length / (1.0 + theta * length * pull)
                        for k in range(1, STENCIL):
                            work[RHS, end] += weight * extrema.slopes[j, k] * at_end[j + k]
                    if american:
                        settled &= take_step_above(row, payoff, terms.region, stepping, work)
                    else:
                        take_step(row, work)
                    at_end[j] = before + theta * (row[end] - before)
            if american and recorded < len(boundary):
                time = start + span * (1.0 - gone)
                record_contact(terms, levels, 1.0, values[0], payoff, time, boundary[recorded])
                recorded += 1

    if not american and len(boundary):
        for i in range(size):
            work[CHANGE, i] = _payoff(extrema, 0.0) - values[0, i]
        record_gain(terms, levels, 1.0, work[CHANGE], 0.0, boundary[-1])
    for i in range(size):
        payoff[i] = _payoff(extrema, 0.0) if american else 0.0
    deviation = math.sqrt(motion.variance * dates[-1, TIME])
    value, delta, gamma, hidden, exercised = read_beside_exercise(
        levels, values[0], payoff, deviation
    )
    if extrema.follows_spot:
        diagonal = _at_extremum(extrema, levels, values)
        _, slope, bend = read_at(extrema.moves, diagonal, 0.0, 0, outermost)
        delta, gamma = max(sign, 0.0) * value + sign * slope, slope + bend
    return value, delta, gamma, hidden if settled else math.inf, exercised


@kernel
def _at_extremum(extrema: Extrema, levels: Floats, values: Floats) -> Floats:
    diagonal = np.empty(len(values))
    for j in range(len(values)):
        diagonal[j] = interpolate(levels, values[j], extrema.extremum)
    return diagonal


@kernel
def _apply_date(
    extrema: Extrema, date: Floats, nodes: Floats, levels: Floats, values: Floats, work: Floats
) -> None:
    """A spot observed past the extremum moves to its own grid. SPARE is left the nearest's gain."""
    gain, piece, sign = work[SPARE], work[SCRATCH], extrema.sign
    start, end = position_of(levels, date[LOWER_LEVEL]), position_of(levels, date[UPPER_LEVEL])
    diagonal, origin = _at_extremum(extrema, levels, values), math.log(extrema.extremum)
    for j in range(len(values) - 1, -1, -1):
        row, payoff = values[j], _payoff(extrema, extrema.moves[j])
        for i in range(len(row)):
            gain[i] = payoff - row[i]
            if not start + 3.0 < i < end - 3.0:
                move = extrema.moves[j] + sign * (nodes[i] - origin)
                value = interpolate(extrema.moves, diagonal, min(move, extrema.moves[-1]))
                value = max(value, _payoff(extrema, move)) if date[EXERCISE] != HOLD else value
                piece[i] = value * (levels[i] / extrema.extremum if sign > 0.0 else 1.0) - row[i]
        add_between(row, piece, -FAR, start)
        add_between(row, piece, end, FAR)
        if date[EXERCISE] != HOLD:
            add_where_positive(row, gain, start, end)

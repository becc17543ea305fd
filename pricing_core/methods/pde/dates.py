"""What happens to the value on a date: a dividend, an observation, a chance to exercise."""

import math

from pricing_core.methods.lattice.terms import (
    AFTER_DROP,
    AMOUNT,
    BEFORE_DROP,
    EXERCISE,
    KEPT,
    KNOCKS_OUT,
    LOWER_LEVEL,
    UPPER_LEVEL,
    Terms,
)
from pricing_core.methods.pde.stepping import FLOOR, RHS, SCRATCH, SPARE
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.interpolation import interpolate, interpolate_in
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.kinks import FAR, add_between, add_where_positive, position_of

# The row of the work array in which a date leaves what exercise gains over holding.
GAIN = FLOOR
_MIRRORED = 4  # nodes


@kernel
def apply_date(
    terms: Terms,
    date: Floats,
    levels: Floats,
    before: float,
    after: float,
    values: Floats,
    work: Floats,
) -> None:
    """Turns the value just after a date, at levels·after, into that just before, at levels·before.

    Every rule acts on the smooth value, so that two kinks in one cell do not blur each other.
    """
    spots, held, gain = work[RHS], work[SCRATCH], work[GAIN]
    lowest = levels[0] * after if terms.low_end == KNOCKS_OUT else 0.0
    drops = date[KEPT] < 1.0 or date[AMOUNT] > 0.0
    for i in range(len(levels)):
        spots[i] = levels[i] * before * date[KEPT] - date[AMOUNT]
        held[i] = values[i]

    # Beyond each level the value is a line, constant + slope·S.
    low, high = date[LOWER_LEVEL], date[UPPER_LEVEL]
    low_constant, slope = terms.rebate, 0.0
    if terms.resets and (low > 0.0 or high < math.inf):
        extremum = low if low > 0.0 else high
        slope = _value_at(terms, date, levels, after, held, extremum) / extremum
    elif drops and low == 0.0:
        low = lowest
        if lowest == 0.0:
            low_constant = _value_at(terms, date, levels, after, held, lowest)
    if drops:
        _read_after_drop(levels, held, spots, after, lowest, values)

    start, end = position_of(spots, low), position_of(spots, high)
    if date[EXERCISE] == AFTER_DROP:
        for i in range(len(levels)):
            gain[i] = terms.slope * spots[i] + terms.intercept + terms.cash - values[i]
    if start > -FAR or end < FAR:
        to_low, to_high = held, work[SPARE]
        for i in range(len(levels)):
            to_low[i] = low_constant + slope * spots[i] - values[i]
            to_high[i] = terms.rebate + slope * spots[i] - values[i]
        add_between(values, to_low, -FAR, start)
        add_between(values, to_high, end, FAR)
    if date[EXERCISE] == AFTER_DROP:
        add_where_positive(values, gain, start, end)
    elif date[EXERCISE] == BEFORE_DROP:
        for i in range(len(levels)):
            gain[i] = terms.slope * levels[i] * before + terms.intercept - values[i]
        add_where_positive(values, gain, -FAR, FAR)


@kernel
def _value_at(
    terms: Terms, date: Floats, levels: Floats, after: float, held: Floats, spot: float
) -> float:
    value = interpolate(levels, held, spot / after)
    if date[EXERCISE] == AFTER_DROP:
        return max(value, terms.slope * spot + terms.intercept + terms.cash)
    return value


@kernel
def _read_after_drop(
    levels: Floats, held: Floats, spots: Floats, after: float, lowest: float, values: Floats
) -> None:
    """Just below the `lowest` spot the value is continued as its mirror image, without a kink."""
    mirror = interpolate(levels, held, lowest / after)
    cell = 0
    for i in range(len(levels)):
        if spots[i] < lowest:
            near = spots[min(i + _MIRRORED, len(spots) - 1)] >= lowest
            image = (2.0 * lowest - spots[i] if near else lowest) / after
            values[i] = 2.0 * mirror - interpolate(levels, held, image)
            continue
        level = spots[i] / after
        while cell < len(levels) - 2 and levels[cell + 1] <= level:
            cell += 1
        values[i] = interpolate_in(levels, held, cell, level)

"""Joining two periods of a tree across a date: a dividend, a chance to exercise, or both."""

from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice.exercise import ROUNDING, record_between, watched_nodes
from pricing_core.methods.lattice.terms import AMOUNT, KEPT, ROUGH, Watch
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.interpolation import cell_of, interpolate_in
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.kinks import FAR, add_between, add_where_positive, crossing, position_of

# A tree damps nothing, and keeps in that column of its dates whether they allow exercise.
EXERCISE = ROUGH
HOLD, AFTER_DROP, BEFORE_DROP = 0.0, 1.0, 2.0
_MIRRORED = 4  # nodes


class Terms(NamedTuple):
    """Exercise pays slope·S + intercept. `american` says that it can be right between dates."""

    slope: float
    intercept: float
    american: bool
    watch: Watch = Watch()


class Layer(NamedTuple):
    """The values at a layer's spots, and the value once the share is worth nothing."""

    spots: Floats
    values: Floats
    at_zero: float


@kernel
def join(
    terms: Terms, later: Layer, date: Floats, spots: Floats, smoothing: bool, gain: Floats
) -> Layer:
    """The last layer before `date`, from the first after it. `gain` gets what exercise adds."""
    size = len(spots)
    landings, values, emptied = np.empty(size), np.zeros(size), np.empty(size)
    for k in range(size):
        landings[k] = spots[k] * date[KEPT] - date[AMOUNT]
    if len(later.spots):
        _read_where_landed(later, landings, values)
    after_drop = date[EXERCISE] == AFTER_DROP
    at_zero = max(later.at_zero, terms.intercept) if after_drop else later.at_zero
    for k in range(size):
        gain[k] = terms.slope * landings[k] + terms.intercept - values[k]
        emptied[k] = at_zero - values[k]

    if smoothing:
        start = position_of(landings, 0.0)
        add_between(values, emptied, -FAR, start)
        if after_drop:
            add_where_positive(values, gain, start, FAR)
    else:
        for k in range(size):
            if landings[k] < 0.0:
                values[k] = at_zero
            elif after_drop:
                values[k] += max(gain[k], 0.0)
    if date[EXERCISE] == BEFORE_DROP:
        offer_exercise(terms, spots, 1.0, smoothing, values, gain)
    return Layer(spots, values, at_zero)


@kernel
def offer_exercise(
    terms: Terms, levels: Floats, frame: float, smoothing: bool, values: Floats, gain: Floats
) -> None:
    for k in range(len(values)):
        gain[k] = terms.slope * frame * levels[k] + terms.intercept - values[k]
        values[k] += 0.0 if smoothing else max(gain[k], 0.0)
    if smoothing:
        add_where_positive(values, gain, -FAR, FAR)


@kernel
def _read_where_landed(later: Layer, landings: Floats, values: Floats) -> None:
    """Interpolates, as Vellekoop and Nieuwenhuis (2006) do, so that the tree recombines.

    Just below zero the value is continued as its mirror image, which adds no kink.
    """
    spots, cell = later.spots, 0
    for k in range(len(landings)):
        near = landings[min(k + _MIRRORED, len(landings) - 1)] >= 0.0
        spot = abs(landings[k]) if near else 0.0
        cell = min(cell + 1, len(spots) - 2)
        if not spots[cell] <= spot < spots[cell + 1]:
            cell = cell_of(spots, spot)
        if spot < spots[0]:
            value = later.at_zero + (later.values[0] - later.at_zero) * spot / spots[0]
        else:
            value = interpolate_in(spots, later.values, cell, spot)
        values[k] = value if landings[k] >= 0.0 else 2.0 * later.at_zero - value


@kernel
def record_gain(
    terms: Terms, levels: Floats, frame: float, gain: Floats, time: float, row: Floats
) -> None:
    """The spots at which exercise on a date gains more than rounding; no row if there are none."""
    low, high = watched_nodes(terms.watch, levels, frame)
    first, last = -1, -1
    for i in range(low, high + 1):
        if gain[i] > ROUNDING * (abs(terms.slope) * levels[i] * frame + abs(terms.intercept)):
            first, last = (i if first < 0 else first), i
    if first < 0:
        return
    while first > low and gain[first - 1] > 0.0:
        first -= 1
    while last < high and gain[last + 1] > 0.0:
        last += 1
    start = crossing(gain, first - 1, 0.0) if first > low else -FAR
    end = crossing(gain, last, 0.0) if last < high else FAR
    record_between(terms.watch, levels, frame, start, end, time, row)

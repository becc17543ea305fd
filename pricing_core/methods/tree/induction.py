"""Backward induction through a tree's bands. Amounts and spots are in units of today's spot."""

import math

import numpy as np

from pricing_core.methods.lattice.exercise import is_exercised, record_contact
from pricing_core.methods.lattice.terms import RATE, TIME
from pricing_core.methods.tree.bands import BASE, CENTRE, DOWN, MIDDLE, SIZE, SPACING, UP, ZIGZAG
from pricing_core.methods.tree.joins import (
    EXERCISE,
    HOLD,
    Layer,
    Terms,
    join,
    offer_exercise,
    record_gain,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors

# A smoothed kink dips below the payoff for a moment, which is no reason to exercise.
_SETTLING_STEPS = 2
_NEAR_NODES = 4
# Keeps values that die away from the slow arithmetic of subnormal numbers.
_TRICKLE = 1e-200


@kernel
def roll_back(
    terms: Terms,
    dates: Floats,
    steps: Ints,
    bands: Floats,
    chances: Floats,
    smoothing: bool,
    boundary: Floats,
) -> tuple[float, float, float, bool, bool]:
    """Today's value, delta and gamma, whether exercised, and whether the boundary is near.

    `chances` are times of exercise that are not among the `dates`; each moves to the next layer.
    `boundary` is empty, or has rows (time, lower, upper) to be filled from expiry back: one per
    date and chance, one per step if exercise is American, and one for today.
    """
    prefer_wide_vectors()
    later = Layer(np.empty(0), np.empty(0), 0.0)
    american, recorded, waiting = terms.american, 0, len(chances)
    for period in range(len(dates) - 1, -1, -1):
        date, band, count = dates[period], bands[period], steps[period]
        start = dates[period - 1, TIME] if period else 0.0
        years, size = (date[TIME] - start) / count, int(band[SIZE])
        discount, ratio = math.exp(-date[RATE] * years), math.exp(band[SPACING])
        levels, spots, spare = np.empty(size), np.empty(size), np.empty(size)
        frame = _frame(band, count)
        for k in range(size):
            levels[k] = math.exp(band[BASE] + k * band[SPACING])
            spots[k] = frame * levels[k]
        _, values, at_zero = join(terms, later, date, spots, smoothing, spare)
        if date[EXERCISE] != HOLD and recorded < len(boundary):
            record_gain(terms, levels, frame, spare, date[TIME], boundary[recorded])
            recorded += 1
        settling = _SETTLING_STEPS if smoothing and date[EXERCISE] != HOLD else 0

        for layer in range(count, 0, -1):
            earlier = start + (layer - 1) * years
            allowed = False
            while waiting and chances[waiting - 1] > earlier + 1e-9 * years * (layer > 1):
                allowed, waiting = True, waiting - 1
            if allowed:
                frame, at_zero = _frame(band, layer), max(at_zero, terms.intercept)
                offer_exercise(terms, levels, frame, smoothing, values, spare)
                if recorded < len(boundary):
                    time = min(earlier + years, date[TIME])
                    record_gain(terms, levels, frame, spare, time, boundary[recorded])
                    recorded += 1
            _step(band, layer, discount, ratio, at_zero, values, spare)
            values, spare, at_zero = spare, values, at_zero * discount
            if american and (layer == 1 or count - layer >= settling):
                frame, at_zero = _frame(band, layer - 1), max(at_zero, terms.intercept)
                slope = terms.slope * frame
                for k in range(size):
                    payoff = slope * levels[k] + terms.intercept
                    values[k] = payoff if payoff > values[k] else values[k]
                if recorded < len(boundary):
                    _fill_payoff(slope, terms.intercept, levels, spare)
                    record_contact(
                        terms.watch, levels, frame, values, spare, earlier, boundary[recorded]
                    )
                    recorded += 1
        later = Layer(levels, values, at_zero)

    if not american and len(boundary):
        gain = np.empty(len(later.spots))
        offer_exercise(terms, later.spots, 1.0, smoothing, later.values, gain)
        record_gain(terms, later.spots, 1.0, gain, 0.0, boundary[-1])
    return _read_root(terms, later, round(-bands[0, BASE] / bands[0, SPACING]))


@inlined
def _frame(band: Floats, layer: int) -> float:
    return math.exp(layer * band[CENTRE] + (layer % 2) * band[ZIGZAG])


@inlined
def _step(
    band: Floats,
    layer: int,
    discount: float,
    ratio: float,
    at_zero: float,
    values: Floats,
    earlier: Floats,
) -> None:
    """The discounted mean over each node's children, which are on `layer`.

    Below the band the value is a line to `at_zero`; above it, proportional to the spot.
    """
    below, level, above = discount * band[DOWN], discount * band[MIDDLE], discount * band[UP]
    if band[ZIGZAG] > 0.0:
        below, level, above = (below, above, 0.0) if layer % 2 else (0.0, below, above)
    last = len(values) - 1
    for k in range(last - 1):
        mean = _TRICKLE + below * values[k] + level * values[k + 1] + above * values[k + 2]
        earlier[k + 1] = mean
    under = at_zero + (values[0] - at_zero) / ratio
    earlier[0] = below * under + level * values[0] + above * values[1]
    earlier[last] = below * values[last - 1] + (level + above * ratio) * values[last]


@inlined
def _fill_payoff(slope: float, intercept: float, levels: Floats, payoff: Floats) -> None:
    for k in range(len(levels)):
        payoff[k] = slope * levels[k] + intercept


@kernel
def _read_root(terms: Terms, today: Layer, root: int) -> tuple[float, float, float, bool, bool]:
    """Today's layer is as wide as the others, so the root has neighbours to give its Greeks."""
    spots, values, _ = today
    root = min(max(root, _NEAR_NODES), len(spots) - 1 - _NEAR_NODES)
    first, exercised, near = root - 1, False, False
    if terms.american:
        payoff = np.empty(len(spots))
        _fill_payoff(terms.slope, terms.intercept, spots, payoff)
        exercised = is_exercised(values, payoff, root)
        for k in range(root - _NEAR_NODES, root + _NEAR_NODES + 1):
            near |= is_exercised(values, payoff, k) != exercised
        first += is_exercised(values, payoff, root - 1) - is_exercised(values, payoff, root + 1)
    _, delta, gamma = read_at(spots, values, spots[root], first, first + 2)
    return values[root], delta, gamma, exercised, near

"""Backward induction through a table of events (Andricopoulos, Widdicks, Duck and Newton 2003)."""

import math

import numpy as np

from pricing_core.methods.quad.curve import ORDER, derivatives, fit, panel_at, zero_curve
from pricing_core.methods.quad.events import (
    CHOOSE,
    DEVIATION,
    DISCOUNT,
    DROP,
    FIRST,
    KNOCK,
    MEAN,
    RESET,
    RULE,
    SECOND,
)
from pricing_core.methods.quad.integrals import gauss_step, simpson_step
from pricing_core.methods.quad.mesh import (
    MOST_PANELS,
    aged,
    even_edges,
    graded_edges,
    panel_width,
    with_kink,
)
from pricing_core.methods.quad.rules import after_drop, choose, confine, drop
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# Row k + 1 of the ranges: where the state can be before and after event k, and how widely it has
# spread. Row 0 is today.
_ARRIVES_LOW, _ARRIVES_HIGH, _LEAVES_LOW, _LEAVES_HIGH, _SPREAD = range(5)
# The cut at each end of a range bends the curve there. This many spreads are kept as a buffer.
_BUFFER = 0.7
# A range is never so narrow that rounding spoils the second derivative.
_LEAST_SPREAD = 2e-4
_NANOSECONDS_PER_PANEL = 600.0


@kernel
def _tilts(amounts: Floats, exponents: Floats, unit_growth: bool) -> Floats:
    """Row k: the least and greatest h such that a payoff from event k on grows like exp(hx)."""
    tilts = np.empty((len(amounts), 2))
    least, most = 0.0, 1.0 if unit_growth else 0.0
    for event in range(len(amounts) - 1, -1, -1):
        for term in range(amounts.shape[1]):
            if amounts[event, term] != 0.0:
                least, most = min(least, exponents[event, term]), max(most, exponents[event, term])
        tilts[event, 0], tilts[event, 1] = least, most
    return tilts


@inlined
def _widest(tilts: Floats, index: int, span: float) -> float:
    return span / max(-tilts[index, 0], tilts[index, 1], 1e-100)


@kernel
def _ranges(
    events: Floats,
    start: float,
    watched: tuple[float, float],
    tilts: Floats,
    reach: float,
) -> Floats:
    """Follows the paths that stay `reach` spreads from the mean under the two extreme tilts."""
    variance = 0.0
    for event in range(len(events)):
        variance += events[event, DEVIATION] ** 2
    padding = max(0.02 * math.sqrt(variance), _LEAST_SPREAD)
    ranges = np.empty((len(events) + 1, 5))
    low, high, variance, margin = start, start, 0.0, 0.0
    for row in range(len(events) + 1):
        event = events[max(row - 1, 0)]
        if row:
            step = event[DEVIATION] ** 2
            variance += step
            low += event[MEAN] + tilts[row - 1, 0] * step
            high += event[MEAN] + tilts[row - 1, 1] * step
        spread = padding + math.sqrt(variance)
        widening, margin = (reach + _BUFFER) * spread - margin, (reach + _BUFFER) * spread
        low = min(low - widening, watched[0] - margin)
        high = max(high + widening, watched[1] + margin)
        ranges[row, _ARRIVES_LOW], ranges[row, _ARRIVES_HIGH] = low, high
        if row and event[RULE] == DROP:
            low, high = after_drop(event, low), after_drop(event, high)
            high = max(high, low + margin)
        elif row and event[RULE] == RESET:
            low = min(max(low + margin, event[FIRST]), event[SECOND]) - margin
            high = min(max(high - margin, event[FIRST]), event[SECOND]) + margin
        ranges[row, _LEAVES_LOW], ranges[row, _LEAVES_HIGH] = low, high
        ranges[row, _SPREAD] = spread
    return ranges


@inlined
def _is_still(events: Floats, index: int) -> bool:
    event = events[index]
    return event[DEVIATION] == 0.0 and event[MEAN] == 0.0 and event[DISCOUNT] == 1.0


@inlined
def _needed(events: Floats, ranges: Floats, row: int) -> tuple[float, float]:
    """The states at which the rule before a move reads the value of going on."""
    low, high = ranges[row, _LEAVES_LOW], ranges[row, _LEAVES_HIGH]
    if row and (events[row - 1, RULE] == KNOCK or events[row - 1, RULE] == RESET):
        lower, upper = max(low, events[row - 1, FIRST]), min(high, events[row - 1, SECOND])
        if lower < upper:
            return lower, upper
    return low, high


@kernel
def induct(
    events: Floats,
    amounts: Floats,
    exponents: Floats,
    start: float,
    unit_growth: bool,
    watched: tuple[float, float],
    span: float,
    reach: float,
    noise: float,
    simpson: tuple[float, int],
    budget: float,
) -> tuple[float, float, float, Floats]:
    """The value at `start`, two derivatives, and a row (event, low, high) per payoff interval.

    A panel spans `span` deviations, and tails are cut at `reach`. Every range covers `watched`.
    `simpson` is that rule's step in deviations and its splits, or zeros for the Gauss rules.
    The value is NaN if the work would pass `budget` nanoseconds.
    """
    tilts = _tilts(amounts, exponents, unit_growth)
    ranges = _ranges(events, start, watched, tilts, reach)
    widest = _widest(tilts, -1, span)
    first_move = 0
    while first_move < len(events) and _is_still(events, first_move):
        first_move += 1
    taken, count = np.empty((2 * len(events), 3)), 0
    kinks = np.empty((0, 4))
    curve = zero_curve(even_edges(ranges[-1, _LEAVES_LOW], ranges[-1, _LEAVES_HIGH], widest))

    for index in range(len(events) - 1, -1, -1):
        event, paid, growth = events[index], amounts[index], exponents[index]
        low, high = ranges[index + 1, _ARRIVES_LOW], ranges[index + 1, _ARRIVES_HIGH]
        if not max(high - low, ranges[index + 1, _SPREAD]) < MOST_PANELS * widest:
            return math.nan, 0.0, 0.0, taken[:0]
        if event[RULE] == CHOOSE:
            buffer = _BUFFER * ranges[index + 1, _SPREAD]
            curve, kinks, ends = choose(
                curve, kinks, event, paid, growth, low + buffer, high - buffer, noise
            )
            for end in range(0, len(ends), 2):
                wanted = ends[end] <= watched[1] and ends[end + 1] >= watched[0]
                if wanted and count < len(taken):
                    taken[count, 0], taken[count, 1] = index, ends[end]
                    taken[count, 2] = ends[end + 1]
                    count += 1
        elif event[RULE] == DROP:
            curve, kinks = drop(curve, kinks, event, low, span, widest)
        else:
            curve, kinks = confine(curve, kinks, event, paid, growth, low, high, widest)
        if _is_still(events, index):
            continue
        mean, tilt = event[MEAN], (tilts[index, 0], tilts[index, 1])
        # The new panels also carry the payoffs of the events just before this move.
        previous = max(index - 1, 0)
        while previous and _is_still(events, previous):
            previous -= 1
        widest = _widest(tilts, previous, span)

        # Floats cannot resolve a narrower density. This floor moves with the resolution, so
        # whatever it costs shows in the error estimate.
        deviation = max(event[DEVIATION], 1e-13 * span * max(-low, high, abs(mean)))
        low, high = _needed(events, ranges, index)
        earlier = aged(kinks, mean, deviation * deviation, low, high)
        if index == first_move and watched[0] > watched[1]:
            half = min(0.5 * ranges[index + 1, _SPREAD], 0.2 * widest)
            half = min(half, 0.2 * panel_width(earlier, start, 1.0, span, widest))
            half = min(half, 0.2 * panel_width(earlier, start, -1.0, span, widest))
            edges = even_edges(start - half, start + half, math.inf)
        else:
            variance = ranges[index, _SPREAD] ** 2
            cut = (_BUFFER / 5.0) ** 2 * variance
            felt = with_kink(earlier, ranges[index, _LEAVES_LOW], cut, variance)
            felt = with_kink(felt, ranges[index, _LEAVES_HIGH], cut, variance)
            edges = graded_edges(felt, low, high, span, widest)
            if edges[0] > low or edges[-1] < high:
                return math.nan, 0.0, 0.0, taken[:0]
        budget -= len(edges) * (_NANOSECONDS_PER_PANEL + 8.0 * len(kinks)) + len(kinks) ** 2
        if budget < 0.0:
            return math.nan, 0.0, 0.0, taken[:0]

        target, values = zero_curve(edges), np.zeros((len(edges) - 1, ORDER))
        if simpson[1]:
            step = simpson[0] * deviation
            simpson_step(curve, mean, deviation, target, step, simpson[1], reach, tilt, values)
        else:
            gauss_step(curve, kinks, mean, deviation, target, span, reach, tilt, values)
        for panel in range(len(values)):
            for i in range(ORDER):
                values[panel, i] *= event[DISCOUNT]
        fit(target, values)
        curve, kinks = target, earlier

    value, slope, bend = derivatives(curve, panel_at(curve, start), start)
    return value, slope, bend, taken[:count]

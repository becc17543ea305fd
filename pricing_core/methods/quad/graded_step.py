"""The move into one event, onto panels that are graded towards the kinks."""

import math

import numpy as np

from pricing_core.methods.quad.curve import HIGH, LOW, ORDER, fit, shifted, zero_curve
from pricing_core.methods.quad.events import (
    CLAIM,
    DEVIATION,
    DISCOUNT,
    FIRST,
    JUMPS,
    MEAN,
    RULE,
    SECOND,
    WATCH,
)
from pricing_core.methods.quad.integrals import gauss_step, simpson_step
from pricing_core.methods.quad.jumps import CHANCE, SHIFT, WIDTH, mixture
from pricing_core.methods.quad.mesh import (
    aged,
    even_edges,
    graded_edges,
    panel_width,
    with_band,
    with_kink,
)
from pricing_core.methods.quad.ranges import (
    ARRIVES_HIGH,
    ARRIVES_LOW,
    BUFFER,
    LEAST_TILT,
    LEAVES_HIGH,
    LEAVES_LOW,
    MOST_TILT,
    SPREAD,
    needed,
)
from pricing_core.methods.quad.reflection import certain_step, layer_width, reflected_step
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel

# Beside a level, floats cannot resolve a deviation that is a smaller share of the drift.
_LEAST_WATCHED_DEVIATION = 2e-6
# Panels that start at a level err alike at neighbouring spans, so their error must be negligible.
_WATCHED_SPAN = 0.75
_NANOSECONDS_PER_PANEL, _NANOSECONDS_PER_PAIR = 600.0, 100.0


@kernel
def _edges(
    kinks: Floats,
    ranges: Floats,
    low: float,
    high: float,
    only: float,
    span: float,
    widest: float,
) -> Floats:
    """`ranges` are those before and after the move. Unless `only` is NaN, no other state counts."""
    if only == only:
        half = min(0.5 * ranges[1, SPREAD], 0.2 * widest)
        half = min(half, 0.2 * panel_width(kinks, only, 1.0, span, widest))
        half = min(half, 0.2 * panel_width(kinks, only, -1.0, span, widest))
        return even_edges(max(only - half, low), min(only + half, high), math.inf)
    variance = ranges[0, SPREAD] ** 2
    cut = (BUFFER / 5.0) ** 2 * variance
    felt = with_kink(kinks, ranges[0, LEAVES_LOW], cut, variance)
    felt = with_kink(felt, ranges[0, LEAVES_HIGH], cut, variance)
    edges = graded_edges(felt, low, high, span, widest)
    return edges if edges[0] <= low and edges[-1] >= high else edges[:0]


@kernel
def graded_step(
    curve: Floats,
    kinks: Floats,
    claim: int,
    events: Floats,
    amounts: Floats,
    exponents: Floats,
    index: int,
    ranges: Floats,
    jump: tuple[float, float],
    only: float,
    span: float,
    widest: float,
    reach: float,
    simpson: tuple[float, int],
    budget: float,
) -> tuple[Floats, Floats, float]:
    """The curve and kinks before the move, and the budget left: negative if too small."""
    event = events[index]
    mean, deviation = event[MEAN], event[DEVIATION]
    watched = event[RULE] == WATCH and event[CLAIM] == claim
    low, high = needed(events, ranges, index, claim)
    budget -= len(kinks) ** 2 + 0.5 * _NANOSECONDS_PER_PANEL * len(curve)
    if watched:
        for level in (event[FIRST], event[SECOND]):
            if abs(level) < math.inf:
                kinks = with_kink(kinks, level, 0.0, 0.0)
        if deviation <= _LEAST_WATCHED_DEVIATION * abs(mean):
            curve = certain_step(curve, event, amounts[index], exponents[index], span)
            return curve, aged(kinks, mean, 0.0, low, high), budget
        if not max(low, event[FIRST]) < min(high, event[SECOND]):
            return zero_curve(even_edges(low, high, widest)), kinks[:0], budget
        low, high = max(low, event[FIRST]), min(high, event[SECOND])
        span *= _WATCHED_SPAN
        # The panels change with the span, however close the levels are.
        widest = min(widest, (event[SECOND] - event[FIRST]) * span / 9.0)
    elif deviation == 0.0 and event[JUMPS] == 0.0:
        return shifted(curve, mean, event[DISCOUNT]), aged(kinks, mean, 0.0, low, high), budget

    # Floats cannot resolve a narrower density. This floor moves with the resolution, so whatever
    # it costs shows in the error estimate.
    furthest = max(-ranges[index + 1, ARRIVES_LOW], ranges[index + 1, ARRIVES_HIGH], abs(mean))
    deviation = max(deviation, 1e-13 * span * furthest)
    variance = deviation * deviation
    earlier = aged(kinks, mean, variance, low, high)
    if event[JUMPS] > 0.0:
        earlier = with_band(earlier, low, high, variance + jump[1] ** 2)
    for level in (event[FIRST], event[SECOND]):
        if watched and abs(level) < math.inf:
            earlier = with_kink(earlier, level, layer_width(mean, deviation) ** 2, variance)
    if only == only:
        low, high = (event[FIRST], event[SECOND]) if watched else (-math.inf, math.inf)
    edges = _edges(earlier, ranges[index:], low, high, only, span, widest)
    terms = mixture(mean, deviation, event[JUMPS], jump)
    budget -= len(terms) * len(edges) * (_NANOSECONDS_PER_PANEL + 8.0 * len(kinks))
    if len(terms) > 1:  # a wide jump meets many of the source's panels
        met = min(2.0 * reach * terms[-1, WIDTH] / (curve[-1, HIGH] - curve[0, LOW]), 1.0)
        budget -= len(terms) * len(edges) * met * len(curve) * _NANOSECONDS_PER_PAIR
    if budget < 0.0 or not len(edges):
        return curve, kinks, -1.0

    target, values = zero_curve(edges), np.zeros((len(edges) - 1, ORDER))
    tilts = ranges[index + 1, LEAST_TILT], ranges[index + 1, MOST_TILT]
    for term in range(len(terms)):
        part, shift, width = np.zeros(values.shape), terms[term, SHIFT], terms[term, WIDTH]
        if watched:
            reflected_step(
                curve, event, amounts[index], exponents[index], target, span, reach, part
            )
        elif simpson[1]:
            step = simpson[0] * width
            simpson_step(curve, shift, width, target, step, simpson[1], reach, tilts, part)
        else:
            gauss_step(curve, kinks, shift, width, target, span, reach, tilts, part)
        for panel in range(len(values)):
            for i in range(ORDER):
                values[panel, i] += event[DISCOUNT] * terms[term, CHANCE] * part[panel, i]
    fit(target, values)
    return target, earlier, budget

"""What each rule of events.py does to a curve and to its kinks."""

import math

import numpy as np

from pricing_core.methods.quad.curve import (
    BREAK,
    COEFFICIENTS,
    COLUMNS,
    CONSTANT_TERM,
    HIGH,
    LOW,
    ORDER,
    append_part,
    derivatives,
    fit,
    node,
    panel_at,
    sample,
    zero_curve,
)
from pricing_core.methods.quad.events import CONSTANT, FIRST, RESET, RULE, SECOND, SLOPE
from pricing_core.methods.quad.mesh import FROM, TO, YOUNG, even_edges, with_kink
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors

_ROUNDING = 1e-13
# What is left of the spot after a cash dividend is resolved down to this share of the dividend.
_LEAST_REMAINDER = 1e-10


@kernel
def _payoff_on(
    curve: Floats, event: Floats, amounts: Floats, exponents: Floats, carried: float
) -> Floats:
    """P(x) + carried·eˣ on the panels of `curve`."""
    prefer_wide_vectors()
    size = len(curve) * ORDER
    points, values = np.empty(size), np.empty(size)
    for panel in range(len(curve)):
        for i in range(ORDER):
            points[panel * ORDER + i] = node(curve, panel, i)
    for i in range(size):
        values[i] = event[CONSTANT] + event[SLOPE] * points[i]
    for term in range(len(amounts) + 1):
        amount, h = (amounts[term], exponents[term]) if term < len(amounts) else (carried, 1.0)
        if amount != 0.0:
            for i in range(size):
                values[i] += amount * exp(h * points[i])
    payoff = curve.copy()
    fit(payoff, values.reshape(len(curve), ORDER))
    return payoff


@kernel
def _root(curve: Floats, panel: int, order: int, low: float, high: float) -> float:
    """Where derivative `order` of a panel changes sign: Newton's method, kept in its bracket."""
    rising = derivatives(curve, panel, low)[order] <= 0.0
    x, enough = 0.5 * (low + high), 1e-9 * (high - low)
    for _ in range(60):
        at = derivatives(curve, panel, x)
        low, high = (x, high) if (at[order] <= 0.0) == rising else (low, x)
        step = at[order] / at[order + 1]
        x = x - step if low <= x - step <= high else 0.5 * (low + high)
        if abs(step) <= enough:
            break
    return x


@kernel
def _switches(gain: Floats, payoff: Floats, low: float, high: float, noise: float) -> Floats:
    """The ends of the intervals on which `gain` is positive, judged from `low` to `high`.

    A gain within `noise` of zero decides nothing, so that a tie does not break into many pieces.
    """
    ends, count = np.empty(2 * (ORDER + 1) * len(gain) + 2), 0
    decided, positive, crossing = False, False, low
    for panel in range(panel_at(gain, low), panel_at(gain, high) + 1):
        start, end = max(low, gain[panel, LOW]), min(high, gain[panel, HIGH])
        tie = noise + _ROUNDING * abs(payoff[panel, CONSTANT_TERM])
        swing = 0.0
        for column in range(COEFFICIENTS, CONSTANT_TERM):
            swing += abs(gain[panel, column])
        may_cross = abs(gain[panel, CONSTANT_TERM]) <= swing + tie
        before, slope_before, index = start, 0.0, 0
        while index <= (ORDER if may_cross else 0):
            x = start + (end - start) * index / ORDER
            value, slope, _ = derivatives(gain, panel, x)
            if slope * slope_before < 0.0 and abs(value) < 2.0 * abs(slope) * (x - before) + abs(
                slope_before
            ) * (x - before):
                # A narrow interval may hide between two points, around the turn of the gain.
                x = _root(gain, panel, 1, before, x)
                value, slope = derivatives(gain, panel, x)[0], 0.0
            else:
                index += 1
            if (value > 0.0) != positive:
                positive = value > 0.0
                crossing = _root(gain, panel, 0, before, x) if x > before else x
            if abs(value) > tie:
                if positive != (count % 2 == 1):
                    ends[count] = crossing if decided else -math.inf
                    count += 1
                decided = True
            before, slope_before = x, slope
    ends[count] = math.inf
    return ends[: count + count % 2]


@kernel
def choose(
    curve: Floats,
    kinks: Floats,
    event: Floats,
    amounts: Floats,
    exponents: Floats,
    low: float,
    high: float,
    noise: float,
) -> tuple[Floats, Floats, Floats]:
    """Also returns the ends of the intervals in which the payoff is taken."""
    payoff = _payoff_on(curve, event, amounts, exponents, 0.0)
    gain = payoff.copy()
    for panel in range(len(curve)):
        for column in range(COEFFICIENTS, COLUMNS):
            curve[panel, column] *= event[FIRST]
        curve[panel, CONSTANT_TERM] += event[SECOND]
        for column in range(COEFFICIENTS, COLUMNS):
            gain[panel, column] -= curve[panel, column]
    ends = _switches(gain, payoff, low, high, noise)
    chosen, count, start = np.empty((len(curve) + len(ends), COLUMNS)), 0, -math.inf
    for index in range(len(ends) + 1):
        end = ends[index] if index < len(ends) else math.inf
        count = append_part(payoff if index % 2 else curve, start, end, chosen, count)
        if abs(end) < math.inf:
            kinks = with_kink(kinks, end, 0.0, 0.0)
        start = end
    return chosen[:count], kinks, ends


@kernel
def confine(
    curve: Floats,
    kinks: Floats,
    event: Floats,
    amounts: Floats,
    exponents: Floats,
    low: float,
    high: float,
    widest: float,
) -> tuple[Floats, Floats]:
    """KNOCK and RESET, for a state that arrives from `low` to `high`."""
    lower, upper = event[FIRST], event[SECOND]
    most = len(curve) + int((high - low) / widest) + 4
    confined, count = np.empty((most, COLUMNS)), 0
    for side in range(2):
        edge, start, end = (
            (upper, max(upper, low), high) if side else (lower, low, min(lower, high))
        )
        if side:
            count = append_part(curve, lower, upper, confined, count)
        if start < end:
            carried = 0.0
            if event[RULE] == RESET:
                carried = derivatives(curve, panel_at(curve, edge), edge)[0] * math.exp(-edge)
            outside = zero_curve(even_edges(start, end, widest))
            outside = _payoff_on(outside, event, amounts, exponents, carried)
            count = append_part(outside, start, end, confined, count)
            kinks = with_kink(kinks, edge, 0.0, 0.0)
    return confined[:count], kinks


@inlined
def after_drop(event: Floats, x: float) -> float:
    share = event[FIRST] - event[SECOND] * math.exp(-x)
    floor = math.log(event[CONSTANT])
    return max(x + math.log(share), floor) if share > 0.0 else floor


@inlined
def _before_drop(event: Floats, x: float) -> float:
    cash = math.log(event[SECOND])
    return max(x, cash) + math.log1p(math.exp(-abs(x - cash))) - math.log(event[FIRST])


@kernel
def drop(
    curve: Floats, kinks: Floats, event: Floats, low: float, span: float, widest: float
) -> tuple[Floats, Floats]:
    """Carries each panel through the dividend, in pieces short enough to follow the logarithm."""
    piece = 0.29 * span
    cutoff = max(math.log(_LEAST_REMAINDER * event[SECOND]), curve[0, LOW])
    ruin = _before_drop(event, curve[0, LOW])
    # Below `ruin` nothing is left of the spot, and the curve is flat.
    flat = even_edges(min(low, ruin), ruin, widest)
    most = len(flat) + len(curve) + int((curve[-1, HIGH] - curve[0, LOW]) / piece) + 2
    edges, origins, count = np.empty(most), np.zeros(most, np.int64), 0
    for index in range(len(flat) if low < ruin - 1e-9 else 1):
        edges[count] = flat[index]
        count += 1
    for panel in range(len(curve)):
        start, end = max(curve[panel, LOW], cutoff), curve[panel, HIGH]
        pieces = int((end - start) / piece) + 1 if end > start else 0
        for index in range(pieces):
            edges[count] = _before_drop(event, start + (end - start) * (index + 1) / pieces)
            origins[count - 1] = panel if index else -panel - 1
            count += edges[count] > edges[count - 1]
    if count < 2:
        edges[1], count = edges[0] + widest, 2

    dropped, points = zero_curve(edges[:count]), np.empty(ORDER)
    values = np.zeros((count - 1, ORDER))
    for panel in range(count - 1):
        origin = origins[panel]
        if origin < 0:  # the first piece of its panel
            origin = -origin - 1
            is_ruin = edges[panel] == ruin
            dropped[panel, BREAK] = 1.0 if is_ruin else curve[origin, BREAK]
        for i in range(ORDER):
            points[i] = after_drop(event, node(dropped, panel, i))
        sample(curve[origin : origin + 1], points, points[0], points[-1], values[panel])
    fit(dropped, values)

    for kink in range(len(kinks)):
        start, width = kinks[kink, FROM], math.sqrt(kinks[kink, YOUNG])
        squeeze = 1.0 / (1.0 + event[SECOND] * math.exp(min(1.5 * width - start, 700.0)))
        kinks[kink, FROM] = _before_drop(event, start)
        kinks[kink, TO] = _before_drop(event, kinks[kink, TO])
        kinks[kink, YOUNG] *= squeeze * squeeze
    if event[SECOND] > 0.0:
        kinks = with_kink(kinks, math.log(event[SECOND] / event[FIRST]), 0.0, 0.1)
    return dropped, kinks

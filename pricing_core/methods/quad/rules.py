"""What choosing, knocking and paying do to a curve and to its kinks.

`handed` is the curve of the claim in the payoff. It has no panels if there is none.
"""

import math

import numpy as np

from pricing_core.methods.quad.curve import (
    COEFFICIENTS,
    COLUMNS,
    CONSTANT_TERM,
    HIGH,
    LOW,
    ORDER,
    add_multiple,
    append_part,
    derivatives,
    fit,
    node,
    on_common_panels,
    panel_at,
    zero_curve,
)
from pricing_core.methods.quad.events import CONSTANT, FIRST, RESET, RULE, SECOND, SLOPE, WEIGHT
from pricing_core.methods.quad.mesh import even_edges, with_kink
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import kernel, prefer_wide_vectors

_ROUNDING = 1e-13


@kernel
def _payoff_on(
    curve: Floats, event: Floats, amounts: Floats, exponents: Floats, carried: float
) -> Floats:
    """P(x) + carried·eˣ on the panels of `curve`, without the claim that is handed over."""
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
def _beside_payoff(
    curve: Floats, handed: Floats, event: Floats, amounts: Floats, exponents: Floats
) -> tuple[Floats, Floats]:
    """`curve` and P, on the same panels."""
    if not len(handed):
        return curve, _payoff_on(curve, event, amounts, exponents, 0.0)
    common = on_common_panels(curve, handed)
    payoff = _payoff_on(common, event, amounts, exponents, 0.0)
    add_multiple(payoff, event[WEIGHT], on_common_panels(handed, curve))
    return common, payoff


@kernel
def _spliced(curve: Floats, kinks: Floats, other: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """`other` between each pair of `ends`, and `curve` elsewhere."""
    spliced, count, start = np.empty((len(curve) + len(ends), COLUMNS)), 0, -math.inf
    for index in range(len(ends) + 1):
        end = ends[index] if index < len(ends) else math.inf
        count = append_part(other if index % 2 else curve, start, end, spliced, count)
        if abs(end) < math.inf:
            kinks = with_kink(kinks, end, 0.0, 0.0)
        start = end
    return spliced[:count], kinks


@kernel
def choose(
    curve: Floats,
    kinks: Floats,
    handed: Floats,
    event: Floats,
    amounts: Floats,
    exponents: Floats,
    low: float,
    high: float,
    noise: float,
) -> tuple[Floats, Floats, Floats]:
    """Also returns the ends of the intervals in which the payoff is taken."""
    curve, payoff = _beside_payoff(curve, handed, event, amounts, exponents)
    gain = payoff.copy()
    add_multiple(gain, -1.0, curve)
    ends = _switches(gain, payoff, low, high, noise)
    chosen, kinks = _spliced(curve, kinks, payoff, ends)
    return chosen, kinks, ends


@kernel
def pay(
    curve: Floats, kinks: Floats, handed: Floats, event: Floats, amounts: Floats, exponents: Floats
) -> tuple[Floats, Floats]:
    curve, total = _beside_payoff(curve, handed, event, amounts, exponents)
    add_multiple(total, 1.0, curve)
    return _spliced(curve, kinks, total, event[FIRST : SECOND + 1])


@kernel
def confine(
    curve: Floats,
    kinks: Floats,
    handed: Floats,
    event: Floats,
    amounts: Floats,
    exponents: Floats,
    low: float,
    high: float,
    widest: float,
) -> tuple[Floats, Floats]:
    """KNOCK and RESET, for a state that arrives from `low` to `high`."""
    lower, upper = event[FIRST], event[SECOND]
    most = len(curve) + len(handed) + int((high - low) / widest) + 4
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
            panels = handed if len(handed) else zero_curve(even_edges(start, end, widest))
            outside = _payoff_on(panels, event, amounts, exponents, carried)
            if len(handed):
                add_multiple(outside, event[WEIGHT], handed)
            count = append_part(outside, start, end, confined, count)
            kinks = with_kink(kinks, edge, 0.0, 0.0)
    return confined[:count] if count else curve, kinks

"""What a dividend does to a curve and to its kinks."""

import math

import numpy as np

from pricing_core.methods.quad.curve import BREAK, HIGH, LOW, ORDER, fit, node, sample, zero_curve
from pricing_core.methods.quad.events import CONSTANT, FIRST, SECOND
from pricing_core.methods.quad.mesh import FROM, OLD, TO, YOUNG, even_edges, with_kink
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# What is left of the spot after a cash dividend is resolved down to this share of the dividend.
_LEAST_REMAINDER = 1e-10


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
        if kinks[kink, YOUNG] == kinks[kink, OLD] and kinks[kink, FROM] < kinks[kink, TO]:
            # A band of jumps would be squeezed to nothing at the ruin, which has its own kink.
            kinks[kink, FROM] = min(
                max(kinks[kink, FROM], math.log(event[SECOND])), kinks[kink, TO]
            )
        start, width = kinks[kink, FROM], math.sqrt(kinks[kink, YOUNG])
        squeeze = 1.0 / (1.0 + event[SECOND] * math.exp(min(1.5 * width - start, 700.0)))
        kinks[kink, FROM] = _before_drop(event, start)
        kinks[kink, TO] = _before_drop(event, kinks[kink, TO])
        kinks[kink, YOUNG] *= squeeze * squeeze
    if event[SECOND] > 0.0:
        kinks = with_kink(kinks, math.log(event[SECOND] / event[FIRST]), 0.0, 0.1)
    return dropped, kinks

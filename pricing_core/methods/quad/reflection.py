"""One step back in time with levels that are watched throughout it.

Drift and variance are constant within a step, so the density of the paths that survive is the
normal one less its reflections in the levels, and the time of the hit has a known law.
"""

import math

import numpy as np

from pricing_core.methods.quad.curve import (
    COLUMNS,
    HIGH,
    LOW,
    ORDER,
    append_part,
    fit,
    node,
    on_common_panels,
    shifted,
    zero_curve,
)
from pricing_core.methods.quad.events import (
    CONSTANT,
    DEFERRED,
    DEVIATION,
    DISCOUNT,
    FIRST,
    MEAN,
    SECOND,
)
from pricing_core.methods.quad.integrals import lobatto_points
from pricing_core.methods.quad.mesh import even_edges
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors, summing_kernel
from pricing_core.numerics.normal import INV_SQRT_2PI, scaled_tail

_NEGLIGIBLE = -40.0  # an exponent
# No path survives between levels that are closer than this many deviations.
_NARROWEST = 0.2


@inlined
def layer_width(mean: float, deviation: float) -> float:
    """Under a strong drift, the value changes this close to a level."""
    return deviation * min(1.0, 0.5 * deviation / abs(mean))


@kernel
def _first_passage(near: float, far: float, drift: float, interest: float) -> float:
    """The term of the level's image at distance `far` in E[exp(-interest·τ); τ ≤ 1].

    τ is when a Brownian motion, which starts `near` from a level and drifts away, reaches it.
    """
    common = math.exp(-0.5 * ((near + drift) ** 2 + (far - near) * (far + near)) - interest)
    square = drift * drift + 2.0 * interest
    if square >= 0.0:
        root = math.sqrt(square)
        late, early = common * scaled_tail(root + far), common * scaled_tail(abs(root - far))
        if root <= far:
            return late + early
        total = root + drift if drift >= 0.0 else 2.0 * interest / (root - drift)
        return late - early + math.exp(-total * near - root * (far - near))
    # Under a negative rate the root is imaginary: a series in the moments of τ takes its place.
    moment, factor, total = 2.0 * scaled_tail(far), 1.0, 0.0
    for n in range(1, int(30.0 - 2.0 * square)):
        total += factor * moment
        moment = (2.0 * INV_SQRT_2PI * far - far * far * moment) / (2 * n - 1)
        factor *= -0.5 * square / n
    return total * common * math.exp(0.5 * square) if common > 0.0 else 0.0


@kernel
def _hit(near: float, width: float, drift: float, interest: float) -> float:
    """The value of 1 paid when a level is reached, if the other, `width` from it, was not."""
    total = _first_passage(near, near, drift, interest)
    shift = 2.0 * width
    while shift - near < near + 12.0:
        total += _first_passage(near, shift + near, drift, interest)
        total -= _first_passage(near, shift - near, drift, interest)
        shift += 2.0 * width
    return total


@inlined
def _paid_at(level: float, event: Floats, amounts: Floats, exponents: Floats) -> float:
    paid = event[CONSTANT]
    for term in range(len(amounts)):
        paid += amounts[term] * math.exp(exponents[term] * level)
    return paid


@summing_kernel
def _image(
    centre: float, deviation: float, slope: float, origin: float, work: Floats, count: int
) -> float:
    """∫ V(y)·exp(slope·(y - origin)) against the normal density."""
    prefer_wide_vectors()
    if max(slope * (work[0, 0] - origin), slope * (work[0, count - 1] - origin)) < _NEGLIGIBLE:
        return 0.0
    total, scale = 0.0, 1.0 / deviation
    for j in range(count):
        z = (work[0, j] - centre) * scale
        total += work[1, j] * work[2, j] * exp(slope * (work[0, j] - origin) - 0.5 * z * z)
    return total * INV_SQRT_2PI * scale


@kernel
def _surviving(
    x: float, mean: float, deviation: float, lower: float, upper: float, work: Floats, count: int
) -> float:
    """Weighs each end point by the chance that the Brownian bridge to it stays inside."""
    centre, steepness = x + mean, 2.0 / deviation**2
    total, shift = _image(centre, deviation, 0.0, 0.0, work, count), 0.0
    while shift < 4.5 * deviation:
        for level in (lower - shift, upper + shift):
            if abs(level) < math.inf:
                total -= _image(centre, deviation, steepness * (level - x), level, work, count)
        shift += upper - lower
        if shift < math.inf:
            for move in (-shift, shift):
                total += _image(centre, deviation, steepness * move, x + move, work, count)
    return total


@kernel
def _cut_near(source: Floats, level: float, first: float, last: float) -> Floats:
    """With more edges at distances from `level` that double from `first` up to `last`."""
    count = int(math.log(last / first) / math.log(2.0)) + 1
    edges = np.empty(2 * count)
    for k in range(count):
        edges[count + k], edges[count - 1 - k] = level + first * 2.0**k, level - first * 2.0**k
    return on_common_panels(source, zero_curve(edges))


@kernel
def reflected_step(
    source: Floats,
    event: Floats,
    amounts: Floats,
    exponents: Floats,
    target: Floats,
    span: float,
    reach: float,
    values: Floats,
) -> None:
    """Fills `values` at the nodes of `target`, between the levels, before the discount."""
    lower, upper, discount = event[FIRST], event[SECOND], event[DISCOUNT]
    share = min(((upper - lower) / (_NARROWEST * event[DEVIATION])) ** 2, 1.0)
    mean, deviation = share * event[MEAN], math.sqrt(share) * event[DEVIATION]
    interest, width = -share * math.log(discount), (upper - lower) / deviation
    layer = layer_width(mean, deviation)
    ahead = lower if mean < 0.0 else upper
    if layer < deviation and source[0, LOW] <= ahead <= source[-1, HIGH]:
        source = _cut_near(source, ahead, span * layer, span * deviation)
    work, margin = np.empty((3, ORDER * ORDER)), (reach + 1.0) * deviation
    # The value is level beyond the curve's ends, and a spot that is wiped out sits at one of them.
    lowest = target[0, LOW] + mean - margin
    highest = target[-1, HIGH] + mean + margin + deviation**2
    if max(lowest, lower) < source[0, LOW] or min(highest, upper) > source[-1, HIGH]:
        ends = np.array([min(lowest, source[0, LOW]), max(highest, source[-1, HIGH])])
        source = on_common_panels(source, zero_curve(ends))
    for panel in range(len(target)):
        low = max(target[panel, LOW] + mean - margin, lower)
        high = min(target[panel, HIGH] + mean + margin + deviation**2, upper)
        count = 0
        if low < high:
            work, count = lobatto_points(source, low, high, span * deviation, work)
        for i in range(ORDER):
            x = min(max(node(target, panel, i), lower), upper)
            total = _surviving(x, mean, deviation, lower, upper, work, count) if count else 0.0
            for level, away in ((lower, 1.0), (upper, -1.0)):
                near, drift = away * (x - level) / deviation, away * mean / deviation
                if near + min(drift, 0.0) > 12.0 + deviation:
                    continue
                paid = _paid_at(level, event, amounts, exponents)
                if paid != 0.0:
                    total += paid * _hit(near, width, drift, interest) / discount
                if event[DEFERRED] != 0.0:
                    total += event[DEFERRED] * _hit(near, width, drift, 0.0)
            values[panel, i] = total


@kernel
def certain_step(
    source: Floats, event: Floats, amounts: Floats, exponents: Floats, span: float
) -> Floats:
    """Without variance the state moves in a straight line, and may meet the level ahead of it."""
    mean, discount = event[MEAN], event[DISCOUNT]
    moved, level = shifted(source, mean, discount), event[FIRST if mean < 0.0 else SECOND]
    low, high = min(level, level - mean), max(level, level - mean)
    if not (low < high and moved[0, LOW] < high and low < moved[-1, HIGH]):
        return moved
    interest = -math.log(discount)
    hit = zero_curve(even_edges(low, high, 0.5 * span * (high - low) / abs(interest)))
    paid, values = _paid_at(level, event, amounts, exponents), np.empty((len(hit), ORDER))
    for panel in range(len(hit)):
        for i in range(ORDER):
            elapsed = (level - node(hit, panel, i)) / mean
            values[panel, i] = paid * math.exp(-interest * elapsed) + event[DEFERRED] * discount
    fit(hit, values)
    curve = np.empty((len(moved) + len(hit) + 1, COLUMNS))
    count = append_part(moved, -math.inf, low, curve, 0)
    count = append_part(hit, low, high, curve, count)
    return curve[: append_part(moved, high, math.inf, curve, count)]

"""One step back in time: C(x) = ∫ V(y) φ((y - x - mean) / deviation) dy / deviation.

Each rule fills `values` with C at the nodes of `target`, from the curve `source` of V.
"""

import math

import numpy as np

from pricing_core.methods.quad.curve import (
    BREAK,
    CENTRE,
    HALF,
    HIGH,
    LOW,
    NODES,
    ORDER,
    WEIGHTS,
    coefficients,
    derivatives,
    node,
    panel_at,
    sample,
)
from pricing_core.methods.quad.mesh import OLD, YOUNG, distance
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import (
    inlined,
    kernel,
    polynomial,
    prefer_wide_vectors,
    summing_kernel,
)
from pricing_core.numerics.normal import INV_SQRT_2PI
from pricing_core.numerics.quadrature import gauss_hermite

# Gauss-Hermite with n nodes errs by (1 + 2w²)⁻ⁿ on a kink w deviations wide. Each rule here has
# the w that makes this 1e-13, and the largest h·deviation for which it is as good on exp(hx).
_FEW_NODES, _FEW_WEIGHTS = gauss_hermite(8)
_MANY_NODES, _MANY_WEIGHTS = gauss_hermite(16)
_FEW_WIDTH, _FEW_GROWTH = 4.6, 0.45
_MANY_WIDTH, _MANY_GROWTH = 1.67, 1.7
_CLEAR = 8.7  # deviations beyond which a narrow kink is not felt
_PIECE = 1.23  # a Lobatto rule integrates the density over more than a panel can interpolate


@inlined
def _smoothness(kinks: Floats, low: float, high: float, deviation: float) -> float:
    """The narrowest kink that is felt from `low` to `high`, in deviations."""
    variance, least = deviation * deviation, math.inf
    for kink in range(len(kinks)):
        felt = (distance(kinks, kink, low, high) / _CLEAR) ** 2 - variance
        if felt < kinks[kink, OLD]:
            least = min(least, max(kinks[kink, YOUNG], 2.0 * felt))
    return math.sqrt(least / variance)


@summing_kernel
def _against_density(
    x: float, scale: float, points: Floats, weights: Floats, values: Floats, count: int
) -> tuple[float, float]:
    """Σ w·V·g and Σ w·g over the first `count` points, where g = exp(-½((y - x)·scale)²)."""
    prefer_wide_vectors()
    total = mass = 0.0
    for j in range(count):
        z = (points[j] - x) * scale
        weight = weights[j] * exp(-0.5 * z * z)
        total += weight * values[j]
        mass += weight
    return total, mass


@kernel
def lobatto_points(
    source: Floats, low: float, high: float, piece: float, work: Floats
) -> tuple[Floats, int]:
    """`work`, or a larger one, with rows of points, weights and values; and how many there are."""
    prefer_wide_vectors()
    count, first, last = 0, panel_at(source, low), panel_at(source, high)
    most = ORDER * (last - first + 2 + int((high - low) / piece))
    if most > work.shape[1]:
        work = np.empty((3, most))
    for panel in range(first, last + 1):
        start, end = max(low, source[panel, LOW]), min(high, source[panel, HIGH])
        if start >= end:
            continue
        pieces = int((end - start) / piece) + 1
        half = 0.5 * (end - start) / pieces
        terms, scale = coefficients(source, panel), 1.0 / source[panel, HALF]
        centre = source[panel, CENTRE]
        for index in range(pieces):
            middle = start + (2 * index + 1) * half
            for i in range(ORDER):
                at, y = np.uint64(count + i), middle + half * NODES[i]
                work[0, at], work[1, at] = y, half * WEIGHTS[i]
                work[2, at] = polynomial(terms, (y - centre) * scale)
            count += ORDER
    return work, count


@inlined
def _at_end(source: Floats, x: float) -> float:
    """The value that a curve keeps beyond its ends, where a jump may land."""
    panel = panel_at(source, x)
    return derivatives(source, panel, min(max(x, source[panel, LOW]), source[panel, HIGH]))[0]


@kernel
def gauss_step(
    source: Floats,
    kinks: Floats,
    mean: float,
    deviation: float,
    target: Floats,
    span: float,
    reach: float,
    tilts: tuple[float, float],
    values: Floats,
) -> None:
    """Gauss-Hermite where V is smooth; near a kink, Gauss-Lobatto split at every panel edge.

    V grows like exp(hx) for h within `tilts`, which moves the mass of the integrand by h·variance.
    """
    prefer_wide_vectors()
    growth = deviation * max(-tilts[0], tilts[1])
    below = (tilts[0] * deviation - reach) * deviation
    above = (tilts[1] * deviation + reach) * deviation
    piece = _PIECE * span * deviation
    work = np.empty((3, ORDER * ORDER))
    for panel in range(len(target)):
        low, high = target[panel, LOW] + mean, target[panel, HIGH] + mean
        smoothness = _smoothness(kinks, low, high, deviation)
        if smoothness > _MANY_WIDTH and growth < _MANY_GROWTH:
            few = smoothness > _FEW_WIDTH and growth < _FEW_GROWTH
            count = len(_FEW_NODES) if few else len(_MANY_NODES)
            for k in range(count):
                move = mean + deviation * (_FEW_NODES[k] if few else _MANY_NODES[k])
                centre, half = target[panel, CENTRE] + move, target[panel, HALF]
                for i in range(ORDER):
                    work[0, k * ORDER + i] = centre + half * NODES[i]
            size = count * ORDER
            sample(source, work[0, :size], work[0, 0], work[0, size - 1], work[2])
            for k in range(count):
                weight = _FEW_WEIGHTS[k] if few else _MANY_WEIGHTS[k]
                for i in range(ORDER):
                    values[panel, i] += weight * work[2, k * ORDER + i]
            continue
        work, count = lobatto_points(source, low + below, high + above, piece, work)
        points, weights, sampled = work[0], work[1], work[2]
        for i in range(ORDER):
            x = node(target, panel, i) + mean
            total, mass = _against_density(x, 1.0 / deviation, points, weights, sampled, count)
            # Dividing by the rule's own mass cancels most of the cut tails and of the rounding.
            values[panel, i] = total / mass if mass > 0.0 else _at_end(source, x)


@kernel
def simpson_step(
    source: Floats,
    mean: float,
    deviation: float,
    target: Floats,
    step: float,
    splits: int,
    reach: float,
    tilts: tuple[float, float],
    values: Floats,
) -> None:
    """Simpson's rule on grids of `step / splits` that start at each break (Andricopoulos et al.).

    Between two breaks `step` shrinks to fit before it is split, so `splits` scales it exactly.
    """
    below = (tilts[0] * deviation - reach) * deviation
    above = (tilts[1] * deviation + reach) * deviation
    first = 0
    for after in range(1, len(source) + 1):
        if after < len(source) and source[after, BREAK] == 0.0:
            continue
        start, end = source[first, LOW], source[after - 1, HIGH]
        origin, spacing, least, most = start, step / splits, 0.0, math.inf
        if first == 0:
            origin, least, most = (end, -most, 0.0) if after < len(source) else (0.0, -most, most)
        elif after < len(source):
            most = 2.0 * splits * np.ceil(0.5 * (end - start) / step)
            spacing = (end - start) / most
        for panel in range(len(target)):
            for i in range(ORDER):
                x = node(target, panel, i) + mean
                lowest = max(least, np.ceil((x + below - origin) / spacing))
                count = int(max(min(most, (x + above - origin) // spacing) - lowest + 1.0, 0.0))
                if count == 0:
                    continue
                points, weights, sampled = np.empty(count), np.empty(count), np.zeros(count)
                for j in range(count):
                    index = lowest + j
                    points[j] = origin + index * spacing
                    at_break = (index == least) | (index == most)
                    weights[j] = 1.0 if at_break else 2.0 + 2.0 * (int(index) & 1)
                sample(source[first:after], points, points[0], points[-1], sampled)
                total, _ = _against_density(x, 1.0 / deviation, points, weights, sampled, count)
                values[panel, i] += total * spacing * INV_SQRT_2PI / (3.0 * deviation)
        first = after

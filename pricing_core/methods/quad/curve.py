"""A value as a function of the state: polynomials on adjoining panels, one row of an array each.

A row's polynomial is in t = (x - centre) / half. It holds from `LOW` to `HIGH`, which may be less
than -1 ≤ t ≤ 1, so cutting a panel moves an end and nothing else. Beyond its first and last panel
a curve is constant.
"""

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.polynomial import chebyshev

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import (
    inlined,
    kernel,
    polynomial,
    prefer_wide_vectors,
    summing_kernel,
)
from pricing_core.numerics.quadrature import gauss_lobatto

ORDER = 16
# BREAK is 1 if the curve has a kink or a jump at LOW. The coefficients start at the highest power.
LOW, HIGH, CENTRE, HALF, BREAK, COEFFICIENTS = range(6)
COLUMNS = COEFFICIENTS + ORDER
CONSTANT_TERM = COLUMNS - 1

# Lobatto nodes include a panel's ends, which ties it to its neighbours however small the step.
NODES, WEIGHTS = gauss_lobatto(ORDER)
# Two maps, since their product has entries of 1e5 and would lose five digits.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, ORDER - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(ORDER)[k]), (0, ORDER - 1 - k)) for k in range(ORDER)]
).T[::-1].copy()  # fmt: skip


@kernel
def zero_curve(edges: Floats) -> Floats:
    curve = np.zeros((len(edges) - 1, COLUMNS))
    for panel in range(len(curve)):
        low, high = edges[panel], edges[panel + 1]
        curve[panel, LOW], curve[panel, HIGH] = low, high
        curve[panel, CENTRE], curve[panel, HALF] = 0.5 * (low + high), 0.5 * (high - low)
    return curve


@inlined
def node(curve: Floats, panel: int, index: int) -> float:
    return curve[panel, CENTRE] + curve[panel, HALF] * NODES[index]


@summing_kernel
def fit(curve: Floats, values: Floats) -> None:
    """Makes each panel's polynomial pass through its row of `values`, given at the nodes."""
    series = np.empty(ORDER)
    for panel in range(len(curve)):
        # Taking the level out keeps a constant exact over thousands of dates.
        level = values[panel, ORDER // 2]
        for k in range(ORDER):
            total = 0.0
            for i in range(ORDER):
                total += _TO_CHEBYSHEV[k, i] * (values[panel, i] - level)
            series[k] = total
        for k in range(ORDER):
            total = 0.0
            for i in range(ORDER):
                total += _TO_POWERS[k, i] * series[i]
            curve[panel, COEFFICIENTS + k] = total
        curve[panel, CONSTANT_TERM] += level


@inlined
def coefficients(curve: Floats, panel: int) -> tuple[float, ...]:
    return to_fixed_tuple(curve[panel, COEFFICIENTS:], ORDER)


@inlined
def panel_at(curve: Floats, x: float) -> int:
    first, last = 0, len(curve) - 1
    while first < last:
        middle = (first + last) // 2
        if x < curve[middle, HIGH]:
            last = middle
        else:
            first = middle + 1
    return first


@kernel
def sample(curve: Floats, points: Floats, low: float, high: float, values: Floats) -> None:
    """The curve at `points`, which lie from `low` to `high` in any order."""
    prefer_wide_vectors()
    first = panel_at(curve, low)
    for panel in range(first, panel_at(curve, high) + 1):
        terms, centre, scale = coefficients(curve, panel), curve[panel, CENTRE], curve[panel, HALF]
        start, end, scale = curve[panel, LOW], curve[panel, HIGH], 1.0 / scale
        taken_from = -np.inf if panel == first else start
        for i in range(len(points)):
            x = start if points[i] < start else points[i]
            value = polynomial(terms, ((end if x > end else x) - centre) * scale)
            values[i] = value if points[i] >= taken_from else values[i]


@kernel
def derivatives(curve: Floats, panel: int, x: float) -> tuple[float, float, float]:
    """One panel's polynomial at x, with its first two derivatives."""
    scale = 1.0 / curve[panel, HALF]
    t = (x - curve[panel, CENTRE]) * scale
    value = slope = bend = 0.0
    for column in range(COEFFICIENTS, COLUMNS):
        bend = bend * t + slope
        slope = slope * t + value
        value = value * t + curve[panel, column]
    return value, slope * scale, 2.0 * bend * scale * scale


@kernel
def append_part(source: Floats, low: float, high: float, target: Floats, count: int) -> int:
    """Copies `source` from `low` to `high` after the `count` panels of `target`; the new count."""
    first = count
    for panel in range(len(source)):
        start, end = max(low, source[panel, LOW]), min(high, source[panel, HIGH])
        if start < end:
            for column in range(COLUMNS):
                target[count, column] = source[panel, column]
            target[count, LOW], target[count, HIGH] = start, end
            if count == first:
                target[count, BREAK] = 1.0
            count += 1
    return count


@kernel
def on_common_panels(curve: Floats, other: Floats) -> Floats:
    """`curve` on panels that end wherever a panel of either curve does."""
    edges, breaks = np.empty(len(curve) + len(other) + 2), np.zeros(len(curve) + len(other) + 2)
    count = mine = theirs = 0
    while mine <= len(curve) or theirs <= len(other):
        x, y = _edge(curve, mine), _edge(other, theirs)
        edges[count] = min(x, y)
        if x <= y:
            breaks[count] += curve[mine, BREAK] if 0 < mine < len(curve) else 0.0
            mine += 1
        if not x < y:
            breaks[count] += other[theirs, BREAK] if 0 < theirs < len(other) else 0.0
            theirs += 1
        count += 1
    common, values, points = zero_curve(edges[:count]), np.zeros((count - 1, ORDER)), NODES.copy()
    for panel in range(count - 1):
        common[panel, BREAK] = min(breaks[panel], 1.0)
        for i in range(ORDER):
            points[i] = node(common, panel, i)
        sample(curve, points, edges[panel], edges[panel], values[panel])
    fit(common, values)
    return common


@inlined
def _edge(curve: Floats, index: int) -> float:
    if index < len(curve):
        return curve[index, LOW]
    return curve[-1, HIGH] if index == len(curve) else np.inf


@kernel
def add_multiple(curve: Floats, weight: float, other: Floats) -> None:
    """Adds `weight` times a curve on the same panels."""
    for panel in range(len(curve)):
        for column in range(COEFFICIENTS, COLUMNS):
            curve[panel, column] += weight * other[panel, column]


@kernel
def shifted(curve: Floats, move: float, factor: float) -> Floats:
    """factor·curve(x + move)."""
    moved = curve.copy()
    for panel in range(len(curve)):
        for column in (LOW, HIGH, CENTRE):
            moved[panel, column] -= move
        for column in range(COEFFICIENTS, COLUMNS):
            moved[panel, column] *= factor
    return moved

"""The smile of one expiry: the smoothest curve near given targets that has no arbitrage.

The curve is y = ln w over k, where w is total implied variance and k is log moneyness. It minimises
∫L⁵·y‴², where L is the distance from the middle node, but no less than one standard deviation.
That weight levels the wings off, so that the local variance stays bounded.

There is no arbitrage if w is above the earlier smile, and the density factor is positive (Gatheral,
"The Volatility Surface", chapter 1):

    g = (1 - k·w′/2w)² - w′²/4·(1/w + 1/4) + w″/2.

Each has a margin, and a shortfall is a penalty, which Gauss-Newton steps remove. The penalty grows
from zero, so the curve moves continuously with its targets.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics import quintic
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel

_GAUSS_POINTS = np.array([0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5])
_GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18.0
# Knots beyond the last node, in units of L there.
_WING_KNOTS = np.array([0.08, 0.2, 0.45, 0.9, 1.8, 4.0, 9.0, 20.0])
_LEAST_INTERVALS = 8
# Beyond the nodes curvature is penalised too, or noise in the last of them would swing the wing.
_WING_STIFFNESS = 6.0
_CLAMPED = 1e10
# Penalties are raised in stages, since stiff ones switch on and off for many steps.
_PENALTY_WEIGHTS = np.array([0.1, 1.0, 10.0, 100.0])
_MOST_STEPS = 40
_CHECKS_PER_INTERVAL = 4
_FINAL_CHECKS_PER_INTERVAL = 17


class Margins(NamedTuple):
    """How far a smile keeps from arbitrage."""

    density: float
    # Of y above the earlier smile: everywhere, and on top of that far out in the wings.
    calendar: float
    wings: float
    # Whether variance goes on growing from this smile, by the same amount at all strikes.
    is_last: bool


class Span(NamedTuple):
    """The first, middle and last node, and the standard deviation."""

    low: float
    centre: float
    high: float
    deviation: float


class Smile(NamedTuple):
    pieces: Floats
    # The least share of a margin that is kept anywhere. Below zero there is arbitrage.
    slack: float
    # How many times the penalties were evaluated.
    sweeps: int


NO_SMILE = np.empty((0, 7))


def fit_smile(
    nodes: Floats, deviation: float, bands: Floats, earlier: Floats, margins: Margins
) -> Smile:
    """`nodes` are the k of the knots. A band is k, the lowest and highest y, and a weight."""
    span = Span(
        nodes[0], nodes[(len(nodes) - 1) // 2 : len(nodes) // 2 + 1].mean(), nodes[-1], deviation
    )
    pieces = _empty_pieces(nodes, span)
    return Smile(pieces, *_minimise(pieces, span, bands, earlier, margins))


@inlined
def density_factor(k: float, w: float, slope: float, bend: float) -> float:
    """g, from w and its derivatives. The square keeps its sign, which matters only to arbitrage."""
    lean = 1.0 - 0.5 * k * slope / w
    return lean * abs(lean) - 0.25 * slope * slope * (1.0 / w + 0.25) + 0.5 * bend


@inlined
def total_variance(pieces: Floats, piece: int, k: float) -> tuple[float, float, float]:
    """w and its first two derivatives."""
    y, slope, bend = quintic.evaluate(pieces, piece, k)
    w = exp(y)
    return w, w * slope, w * (bend + slope * slope)


@inlined
def _length(span: Span, k: float) -> float:
    return math.sqrt(span.deviation**2 + (k - span.centre) ** 2)


@kernel
def _empty_pieces(nodes: Floats, span: Span) -> Floats:
    intervals, wing = len(nodes) - 1, len(_WING_KNOTS)
    parts = 1 + (_LEAST_INTERVALS - 1) // max(intervals, 1)
    last = wing + intervals * parts
    pieces = np.zeros((last + wing + 1, 7))
    for i in range(intervals * parts):
        left = nodes[i // parts]
        pieces[wing + i, 0] = left + (nodes[i // parts + 1] - left) * (i % parts) / parts
    pieces[last, 0] = span.high
    for i in range(wing):
        pieces[wing - 1 - i, 0] = span.low - _WING_KNOTS[i] * _length(span, span.low)
        pieces[last + 1 + i, 0] = span.high + _WING_KNOTS[i] * _length(span, span.high)
    return pieces


@kernel
def _fixed_rows(pieces: Floats, span: Span, bands: Floats, row: Floats) -> Floats:
    """Roughness, flat ends, and the bands that have no width."""
    triangles = np.zeros((len(pieces) - 1, 6, 7))
    for piece in range(len(triangles)):
        h = pieces[piece + 1, 0] - pieces[piece, 0]
        for point in range(3):
            k = pieces[piece, 0] + h * _GAUSS_POINTS[point]
            length = _length(span, k)
            weight = length * math.sqrt(h * _GAUSS_WEIGHTS[point] * length)
            quintic.add_row(triangles, pieces, piece, k, (0.0, 0.0, 0.0, weight * length), 0.0, row)
            if not span.low < k < span.high:
                bend = (0.0, 0.0, _WING_STIFFNESS * weight, 0.0)
                quintic.add_row(triangles, pieces, piece, k, bend, 0.0, row)
    for piece in range(0, len(pieces), len(pieces) - 1):
        k = pieces[piece, 0]
        quintic.add_row(triangles, pieces, piece, k, (0.0, _CLAMPED, 0.0, 0.0), 0.0, row)
        quintic.add_row(triangles, pieces, piece, k, (0.0, 0.0, _CLAMPED, 0.0), 0.0, row)
    for i in range(len(bands)):
        k, y, weight = bands[i, 0], bands[i, 1], bands[i, 3]
        if y == bands[i, 2]:
            piece = quintic.locate(pieces, k, piece)
            quintic.add_row(triangles, pieces, piece, k, (weight, 0.0, 0.0, 0.0), weight * y, row)
    return triangles


@kernel
def _band_penalties(triangles: Floats, pieces: Floats, bands: Floats, row: Floats) -> float:
    cost, piece = 0.0, len(pieces) // 2
    for i in range(len(bands)):
        k, low, high, weight = bands[i, 0], bands[i, 1], bands[i, 2], bands[i, 3]
        if low < high:
            piece = quintic.locate(pieces, k, piece)
            y = quintic.evaluate(pieces, piece, k)[0]
            if not low <= y <= high:
                edge = low if y < low else high
                cost += (weight * (y - edge)) ** 2
                only_y = (weight, 0.0, 0.0, 0.0)
                quintic.add_row(triangles, pieces, piece, k, only_y, weight * edge, row)
    return cost


@inlined
def _density_gradient(
    k: float, mixed: tuple[float, float, float], own: float, slope: float, bend: float
) -> tuple[float, float, float]:
    """Of g by y, y′ and y″, where `own` is this smile's part of the `mixed` total variance."""
    w, rise = mixed[0], mixed[1]
    lean = abs(1.0 - 0.5 * k * rise / w)
    by_w = (lean * k + 0.25 * rise) * rise / (w * w)
    by_rise = -lean * k / w - 0.5 * rise * (1.0 / w + 0.25)
    by_y = by_w + by_rise * slope + 0.5 * (bend + slope * slope)
    return own * by_y, own * (by_rise + slope), 0.5 * own


@kernel
def _arbitrage_penalties(
    triangles: Floats,
    pieces: Floats,
    span: Span,
    earlier: Floats,
    margins: Margins,
    weight: float,
    checks: np.int64,
    row: Floats,
) -> tuple[float, float]:
    """Their cost, and the slack, on points between the knots of both smiles.

    g is also checked at times between the two, and after the last.
    """
    cost, slack, piece, other = 0.0, math.inf, len(pieces) // 2, len(earlier) // 2
    for interval in range(len(pieces) - 1 + max(len(earlier) - 1, 0)):
        mine = interval < len(pieces) - 1
        at = interval if mine else interval - len(pieces) + 1
        left = pieces[at, 0] if mine else earlier[at, 0]
        step = ((pieces[at + 1, 0] if mine else earlier[at + 1, 0]) - left) / checks
        for point in range(checks):
            k = left + step * point
            piece = quintic.locate(pieces, k, piece)
            y, slope, bend = quintic.evaluate(pieces, piece, k)
            w = exp(y)
            before, slope_before, bend_before = y, 0.0, 0.0
            if len(earlier):
                other = quintic.locate(earlier, k, other)
                before, slope_before, bend_before = quintic.evaluate(earlier, other, k)
                outside = max(span.low - k, k - span.high, 0.0) ** 2
                margin = margins.calendar + margins.wings * outside / (
                    outside + _length(span, k) ** 2
                )
                slack = min(slack, (y - before) / margin)
                if y - before < margin and weight > 0.0:
                    a = weight / margin
                    cost += (a * (before + margin - y)) ** 2
                    target = a * (before + margin)
                    quintic.add_row(triangles, pieces, piece, k, (a, 0.0, 0.0, 0.0), target, row)
            ratio = exp(before - y) if len(earlier) else 0.0
            for time in range(6 if margins.is_last else 4):
                own, old, added = _mixture(time, w, ratio)
                mixed = (
                    own + old + added,
                    own * slope + old * slope_before,
                    own * (bend + slope**2) + old * (bend_before + slope_before**2),
                )
                share = density_factor(k, mixed[0], mixed[1], mixed[2]) / margins.density
                slack = min(slack, share)
                if share < 1.0 and weight > 0.0:
                    cost += (weight * (1.0 - share)) ** 2
                    a = weight / margins.density
                    g0, g1, g2 = _density_gradient(k, mixed, own, slope, bend)
                    target = weight * (1.0 - share) + a * (g0 * y + g1 * slope + g2 * bend)
                    gradient = (a * g0, a * g1, a * g2, 0.0)
                    quintic.add_row(triangles, pieces, piece, k, gradient, target, row)
    return cost, slack


@inlined
def _mixture(time: int, w: float, ratio: float) -> tuple[float, float, float]:
    """The parts of total variance that come from this smile, the earlier one, and time after."""
    if time > 3:
        return w, 0.0, w * (1.5 if time == 4 else 20.0)
    if ratio == 0.0:
        return w * (1e-9 + time / 3.0), 0.0, 0.0
    # Spaced evenly in this smile's share of the variance, which is what changes the shape.
    share = 0.25 * (time + 1)
    total = w * ratio / (share * ratio + 1.0 - share)
    return share * total, (1.0 - share) * total, 0.0


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for piece in range(len(source)):
        for j in range(6):
            for column in range(7):
                target[piece, j, column] = source[piece, j, column]


@kernel
def _minimise(
    pieces: Floats, span: Span, bands: Floats, earlier: Floats, margins: Margins
) -> tuple[float, int]:
    """Fills `pieces`. Returns the slack and the count of sweeps."""
    row, size = np.empty(7), 3 * len(pieces)
    ends, goal, trial = np.zeros(size), np.zeros(size), np.zeros(size)
    fixed = _fixed_rows(pieces, span, bands, row)
    triangles = np.empty(fixed.shape)
    _copy(fixed, triangles)
    quintic.solve(triangles, goal, row)
    sweeps, checks, slack = 0, np.int64(_CHECKS_PER_INTERVAL), 0.0
    for weight in _PENALTY_WEIGHTS:
        best, share, change = math.inf, 1.0, math.inf
        enough = 1e-12 if weight == _PENALTY_WEIGHTS[-1] else 1e-4
        for _ in range(_MOST_STEPS * (3 if weight == _PENALTY_WEIGHTS[-1] else 1)):
            for i in range(size):
                trial[i] = ends[i] + share * (goal[i] - ends[i])
            quintic.fill_pieces(trial, pieces)
            _copy(fixed, triangles)
            cost, slack = _arbitrage_penalties(
                triangles, pieces, span, earlier, margins, weight, checks, row
            )
            cost += _band_penalties(triangles, pieces, bands, row)
            sweeps += 1
            if sweeps == 1 and cost == 0.0 and slack > 3.0:
                return slack, sweeps
            cost += quintic.squared_residual(fixed, trial)
            # Near the minimum, rounding hides whether a step went down.
            if not cost <= best * (1.0 + 1e-10) and share * change > 1e-9:
                share *= 0.3
                continue
            quintic.solve(triangles, goal, row)
            best, share, change = cost, min(1.0, 4.0 * share), 0.0
            for i in range(size):
                ends[i] = trial[i]
                if i % 3 == 0:
                    change = max(change, abs(goal[i] - ends[i]))
            if change < enough:
                break
        for i in range(size):
            goal[i] = ends[i]
    quintic.fill_pieces(ends, pieces)
    checks = np.int64(_FINAL_CHECKS_PER_INTERVAL)
    slack = _arbitrage_penalties(triangles, pieces, span, earlier, margins, 0.0, checks, row)[1]
    return slack, sweeps + _FINAL_CHECKS_PER_INTERVAL // _CHECKS_PER_INTERVAL

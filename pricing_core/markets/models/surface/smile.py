"""The smile of one expiry: the smoothest curve near given targets that has no arbitrage.

The curve is y = ln w over k, where w is total implied variance and k is log moneyness. It minimises
∫L⁵·y‴², where L is the distance from the middle node, but no less than one standard deviation.
That weight levels the wings off, so that the local variance stays bounded.

Arbitrage is a penalty, which Gauss-Newton steps remove. The penalty grows from zero, so the curve
moves continuously with its targets.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.models.surface.arbitrage import (
    Margins,
    Span,
    arbitrage_penalties,
    length_at,
)
from pricing_core.numerics import quintic
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

_GAUSS_POINTS = np.array([0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5])
_GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18.0
# Knots beyond the last node, in units of L there.
_WING_KNOTS = np.array([0.08, 0.2, 0.45, 0.9, 1.8, 4.0, 9.0, 20.0])
_LEAST_INTERVALS = 8
# Beyond the nodes curvature is penalised too, or noise in the last of them would swing the wing.
_WING_STIFFNESS = 6.0
_CLAMPED = 1e10
# Each stage has the weight of the penalties, the points checked between two knots, and the step at
# which it ends. Weights rise slowly, since stiff penalties switch on and off for many steps. The
# last two stages run only if arbitrage has slipped between the points.
_LAST_STEP, _MOST_STEPS = 1e-12, 120
_STAGES = (
    (0.1, 4.0, 1e-4),
    (1.0, 4.0, 1e-4),
    (10.0, 4.0, 1e-4),
    (100.0, 4.0, _LAST_STEP),
    (60.0, 12.0, _LAST_STEP),
    (35.0, 36.0, _LAST_STEP),
)
# Slacks: with the first no penalty is near, and with the second the penalties have done their job.
_CLEAR, _HELD = 3.0, 0.6


class Smile(NamedTuple):
    pieces: Floats
    # The least share of a margin that is kept anywhere. Below zero there is arbitrage.
    slack: float
    # Counted, in units of about a nanosecond.
    work: float


NO_SMILE = np.empty((0, 7))


def fit_smile(
    nodes: Floats, deviation: float, bands: Floats, earlier: Floats, margins: Margins
) -> Smile:
    """`nodes` are the k of the knots. A band is k, the lowest and highest y, and a weight."""
    centre = 0.5 * (nodes[(len(nodes) - 1) // 2] + nodes[len(nodes) // 2])
    span = Span(nodes[0], centre, nodes[-1], deviation)
    pieces, row = _empty_pieces(nodes, span), np.empty(7)
    fixed, ends = _fixed_rows(pieces, span, bands, row), np.zeros(3 * len(pieces))
    quintic.solve(fixed.copy(), ends, row)
    checked = 0.0
    for stage in _STAGES:
        slack, points = _descend(ends, fixed, pieces, span, bands, earlier, margins, stage)
        checked += points
        if points == stage[1] and stage is _STAGES[0] and slack > _CLEAR:
            break
        if stage[2] == _LAST_STEP:
            at_checks, between = slack, 3.0 * stage[1] + 1.0
            slack = arbitrage_penalties(fixed, pieces, span, earlier, margins, 0.0, between, row)[1]
            checked += between
            if slack > _HELD or at_checks < _HELD:
                break
    work = checked * (120.0 * (len(pieces) + len(earlier)) + 4.0 * len(bands))
    return Smile(pieces, slack, 5e4 + work)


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
        pieces[wing - 1 - i, 0] = span.low - _WING_KNOTS[i] * length_at(span, span.low)
        pieces[last + 1 + i, 0] = span.high + _WING_KNOTS[i] * length_at(span, span.high)
    return pieces


@kernel
def _fixed_rows(pieces: Floats, span: Span, bands: Floats, row: Floats) -> Floats:
    """Roughness, flat ends, and the bands that have no width."""
    triangles = np.zeros((len(pieces) - 1, 6, 7))
    for piece in range(len(triangles)):
        h = pieces[piece + 1, 0] - pieces[piece, 0]
        for point in range(3):
            k = pieces[piece, 0] + h * _GAUSS_POINTS[point]
            length = length_at(span, k)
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
def _copy(source: Floats, target: Floats) -> None:
    for piece in range(len(source)):
        for j in range(6):
            for column in range(7):
                target[piece, j, column] = source[piece, j, column]


@kernel
def _descend(
    ends: Floats,
    fixed: Floats,
    pieces: Floats,
    span: Span,
    bands: Floats,
    earlier: Floats,
    margins: Margins,
    stage: tuple[float, float, float],
) -> tuple[float, float]:
    """Gauss-Newton steps from `ends`, at one stage. Returns the slack and the points checked."""
    weight, checks, last_step = stage
    row, triangles = np.empty(7), np.empty(fixed.shape)
    goal, trial = np.zeros(len(ends)), np.zeros(len(ends))
    best, share, change, slack, sweeps = math.inf, 0.0, math.inf, 0.0, 0
    while change > last_step and sweeps < (_MOST_STEPS if last_step < 1e-6 else _MOST_STEPS // 4):
        for i in range(len(ends)):
            trial[i] = ends[i] + share * (goal[i] - ends[i])
        quintic.fill_pieces(trial, pieces)
        _copy(fixed, triangles)
        cost, found = arbitrage_penalties(
            triangles, pieces, span, earlier, margins, weight, checks, row
        )
        cost += _band_penalties(triangles, pieces, bands, row)
        sweeps += 1
        if sweeps == 1 and cost == 0.0 and weight == _STAGES[0][0]:
            return found, checks
        cost += quintic.squared_residual(fixed, trial)
        # Near the minimum, rounding hides whether a step went down.
        if not cost <= best * (1.0 + 1e-10) and share * change > 1e-9:
            share *= 0.3
            continue
        quintic.solve(triangles, goal, row)
        best, slack, share, change = cost, found, min(1.0, 4.0 * share) if share else 1.0, 0.0
        for i in range(len(ends)):
            ends[i] = trial[i]
            if i % 3 == 0:
                change = max(change, abs(goal[i] - ends[i]))
    quintic.fill_pieces(ends, pieces)
    return slack, sweeps * checks

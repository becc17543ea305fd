"""The least-squares fit of an option's value and its hedge, and the two bounds that follow.

At each date the next value is regressed on the state (Tsitsiklis and Van Roy 2001), and on the
state times moves of mean zero. The first part is the value of waiting, which gives a policy and
so a lower bound. The second is a martingale M, and E max(payoff - M) is an upper bound (Rogers
2002; Haugh and Kogan 2004). Both hold however poor the fit is.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel, summing_kernel

# Rows of record[row, date, path]. The state is LEVEL and two more coordinates. Values are in
# units of the numeraire, and are fitted relative to UNIT. CEILING is at least the payoff at any
# time since the last date, and negative where exercise is forbidden or certainly wrong.
# UNIT is zero once a path is knocked out.
LEVEL, SECOND, THIRD, UNIT, PAYOFF, CEILING = range(6)
# Of the step that starts at the date: the numeraire's start over its end, and moves times that.
SHRINK, MOVE, SQUARE, CUBE, SECOND_MOVE, THIRD_MOVE = range(6, 12)
ROWS = 12

_STATE_TERMS, _TERMS = 6, 16
_PATHS_PER_PIECE, _MOST_PIECES = 200, 32
# The outermost pieces hold this many paths, and reach further into the tails than equal shares.
_TAIL_PATHS = 80
# Hedge terms are often nearly alike, and must not get huge weights that cancel.
_RIDGES = np.where(np.arange(_TERMS) < _STATE_TERMS, 1e-9, 1e-5)
# Nor may a term that hardly varied in its piece: as a share of one typical move's square.
_DAMPING = 0.03


class Fit(NamedTuple):
    """Per date, pieces split by LEVEL at `knots`. `frames` hold each one's centres and scales."""

    knots: Floats
    frames: Floats
    weights: Floats


@inlined
def _piece(knots: Floats, level: float) -> int:
    piece = 0
    for knot in knots:
        piece += level >= knot
    return piece


@kernel
def _fill_terms(record: Floats, date: int, path: int, frame: Floats, terms: Floats) -> None:
    """The terms of the state, then those of the moves. Beyond the fitted range they level off."""
    u = min(max((record[LEVEL, date, path] - frame[0]) * frame[3], -4.0), 4.0)
    v = min(max((record[SECOND, date, path] - frame[1]) * frame[4], -1.0), 1.0)
    w = min(max((record[THIRD, date, path] - frame[2]) * frame[5], -1.0), 1.0)
    near = min(max(u, -1.0), 1.0)
    move, square = record[MOVE, date, path], record[SQUARE, date, path]
    terms[0], terms[1], terms[2], terms[3], terms[4], terms[5] = 1.0, u, near**2, v, w, near * v
    terms[6], terms[7], terms[8], terms[9] = move, near * move, near**2 * move, v * move
    terms[10], terms[11], terms[12] = square, near * square, record[CUBE, date, path]
    terms[13], terms[14] = record[SECOND_MOVE, date, path], record[THIRD_MOVE, date, path]
    terms[15] = 1.0 - record[SHRINK, date, path]


@kernel
def _set_frames(record: Floats, date: int, knots: Floats, frames: Floats) -> None:
    lows, highs = np.full((len(frames), 3), 1e300), np.full((len(frames), 3), -1e300)
    for path in range(record.shape[2]):
        if record[UNIT, date, path] == 0.0:
            continue
        piece = _piece(knots, record[LEVEL, date, path])
        for row in range(3):
            lows[piece, row] = min(lows[piece, row], record[row, date, path])
            highs[piece, row] = max(highs[piece, row], record[row, date, path])
    for piece in range(len(frames)):
        for row in range(3):
            span = highs[piece, row] - lows[piece, row]
            frames[piece, row] = 0.5 * (highs[piece, row] + lows[piece, row])
            frames[piece, 3 + row] = 2.0 / span if span > 1e-11 else 0.0


@summing_kernel
def _normal_equations(
    record: Floats, date: int, knots: Floats, frames: Floats, values: Floats
) -> Floats:
    """Per piece, the products of the terms with each other and, in a last row, with the value."""
    products, terms = np.zeros((len(frames), _TERMS + 1, _TERMS)), np.empty(_TERMS + 1)
    for path in range(record.shape[2]):
        if record[UNIT, date, path] == 0.0:
            continue
        piece = _piece(knots, record[LEVEL, date, path])
        _fill_terms(record, date, path, frames[piece], terms)
        for i in range(_STATE_TERMS):
            terms[i] *= record[SHRINK, date, path]
        terms[_TERMS] = values[path] / record[UNIT, date, path]
        for i in range(_TERMS + 1):
            term = terms[i]
            for j in range(_TERMS):
                products[piece, i, j] += term * terms[j]
    return products


@kernel
def _evaluate(
    record: Floats, date: int, knots: Floats, frames: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Per path, the value of waiting and the martingale's next step."""
    count, terms = record.shape[2], np.empty(_TERMS)
    waiting, steps = np.empty(count), np.empty(count)
    for path in range(count):
        piece = _piece(knots, record[LEVEL, date, path])
        _fill_terms(record, date, path, frames[piece], terms)
        value, hedge = 0.0, 0.0
        for i in range(_STATE_TERMS):
            value += weights[piece, i] * terms[i]
        for i in range(_STATE_TERMS, _TERMS):
            hedge += weights[piece, i] * terms[i]
        waiting[path] = record[UNIT, date, path] * value
        steps[path] = record[UNIT, date, path] * (hedge - value * terms[_TERMS - 1])
    return waiting, steps


def _knots(record: Floats, pieces: int) -> Floats:
    """Where few paths are alive, some pieces stay empty."""
    alive = record[UNIT, :-1] > 0.0
    levels = np.sort(np.where(alive, record[LEVEL, :-1], np.inf), axis=1)
    counts, knots = alive.sum(axis=1), np.full((len(levels), pieces - 1), np.inf)
    for count in np.unique(counts[counts >= 3 * _PATHS_PER_PIECE]).tolist():
        shares = ndtr(np.linspace(-1.6, 1.6, min(count // _PATHS_PER_PIECE, pieces) - 1))
        ranks = np.interp(shares, shares[[0, -1]], [_TAIL_PATHS, count - _TAIL_PATHS])
        dates = counts == count
        knots[dates, : len(ranks)] = levels[:, ranks.astype(np.int64)][dates]
    return knots


def fitted(record: Floats) -> Fit:
    """Backwards from expiry, on paths that serve for nothing else."""
    steps, pieces = record.shape[1] - 1, min(record.shape[2] // _PATHS_PER_PIECE, _MOST_PIECES)
    knots = _knots(record, pieces)
    fit = Fit(knots, np.empty((steps, pieces, 6)), np.empty((steps, pieces, _TERMS)))
    values, ridge = record[PAYOFF, -1], np.diag(_RIDGES)
    for date in reversed(range(steps)):
        frames = fit.frames[date]
        _set_frames(record, date, knots[date], frames)
        products = _normal_equations(record, date, knots[date], frames, values)
        products[:, :-1] += _DAMPING * np.mean(record[MOVE, date] ** 2) * np.eye(_TERMS)
        scales = 1.0 / np.sqrt(np.einsum("pii->pi", products[:, :-1]) + 1e-24)
        matrices = products[:, :-1] * scales[:, None] * scales[:, :, None] + ridge
        solved = np.linalg.solve(matrices, (products[:, -1] * scales)[:, :, None])
        fit.weights[date] = scales * solved[:, :, 0]
        waiting = _evaluate(record, date, knots[date], frames, fit.weights[date])[0]
        values = np.maximum(waiting, record[PAYOFF, date] * (record[CEILING, date] >= 0.0))
    return fit


@kernel
def follow(
    record: Floats, knots: Floats, frames: Floats, weights: Floats, hedged: bool
) -> tuple[Floats, Ints]:
    """Per path: the lower and the upper sample without exercise today, and the date of exercise."""
    last, count = record.shape[1] - 1, record.shape[2]
    bounds, stops = np.full((2, count), -np.inf), np.zeros(count, np.int64)
    martingale, waiting, steps = np.zeros(count), np.zeros(count), np.zeros(count)
    for date in range(last + 1):
        if date < last:
            waiting, steps = _evaluate(record, date, knots[date], frames[date], weights[date])
        for path in range(count):
            payoff, ceiling = record[PAYOFF, date, path], record[CEILING, date, path]
            if date and ceiling >= 0.0:
                bounds[1, path] = max(bounds[1, path], ceiling - martingale[path])
                if not stops[path] and (date == last or payoff > max(waiting[path], 0.0)):
                    bounds[0, path], stops[path] = payoff - hedged * martingale[path], date
            martingale[path] += steps[path]
    return bounds, stops

"""Piecewise quintics with two continuous derivatives, and least squares over them.

A curve is given by its value, slope and curvature at each knot. Its `pieces` hold, for each knot,
the knot and the six coefficients of the powers of the distance from it. It is flat beyond its ends.

A problem is one 6 by 7 triangle for each interval, into which rows are rotated (Givens). Unlike
normal equations, that stays accurate when weights differ by ten powers of ten.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# Row j: the powers of t in the polynomial on [0, 1] whose only end condition that is not zero is j.
_HERMITE = np.array(
    [
        [1.0, 0.0, 0.0, -10.0, 15.0, -6.0],
        [0.0, 1.0, 0.0, -6.0, 8.0, -3.0],
        [0.0, 0.0, 0.5, -1.5, 1.5, -0.5],
        [0.0, 0.0, 0.0, 10.0, -15.0, 6.0],
        [0.0, 0.0, 0.0, -4.0, 7.0, -3.0],
        [0.0, 0.0, 0.0, 0.5, -1.0, 0.5],
    ]
)


@inlined
def locate(pieces: Floats, x: float, guess: int) -> int:
    """The last knot at or before x, or else the first. It is quick if `guess` is close."""
    piece = guess
    while piece + 1 < len(pieces) and pieces[piece + 1, 0] <= x:
        piece += 1
    while piece > 0 and pieces[piece, 0] > x:
        piece -= 1
    return piece


@inlined
def evaluate(pieces: Floats, piece: int, x: float) -> tuple[float, float, float]:
    """The value, slope and curvature."""
    d = max(x - pieces[piece, 0], 0.0)
    c1, c2, c3 = pieces[piece, 2], pieces[piece, 3], pieces[piece, 4]
    c4, c5 = pieces[piece, 5], pieces[piece, 6]
    return (
        pieces[piece, 1] + d * (c1 + d * (c2 + d * (c3 + d * (c4 + d * c5)))),
        c1 + d * (2.0 * c2 + d * (3.0 * c3 + d * (4.0 * c4 + d * 5.0 * c5))),
        2.0 * c2 + d * (6.0 * c3 + d * (12.0 * c4 + d * 20.0 * c5)),
    )


@kernel
def fill_pieces(ends: Floats, pieces: Floats) -> None:
    """From `ends`: the value, slope and curvature at each knot in turn. The knots are in place."""
    for piece in range(len(pieces) - 1):
        h, at = pieces[piece + 1, 0] - pieces[piece, 0], 3 * piece
        rise, per_power = ends[at + 3] - ends[at], 1.0
        pieces[piece, 1] = ends[at]
        for power in range(1, 6):
            per_power /= h
            slopes = _HERMITE[1, power] * ends[at + 1] + _HERMITE[4, power] * ends[at + 4]
            bends = _HERMITE[2, power] * ends[at + 2] + _HERMITE[5, power] * ends[at + 5]
            total = _HERMITE[3, power] * rise + h * (slopes + h * bends)
            pieces[piece, 1 + power] = total * per_power
    pieces[len(pieces) - 1, 1] = ends[len(ends) - 3]


@kernel
def _absorb(triangles: Floats, piece: int, row: Floats) -> None:
    for j in range(6):
        if row[j] != 0.0:
            pivot = triangles[piece, j, j]
            per_length = 1.0 / math.sqrt(pivot * pivot + row[j] * row[j] + 1e-300)
            cosine, sine = pivot * per_length, row[j] * per_length
            for column in range(j, 7):
                upper, lower = triangles[piece, j, column], row[column]
                triangles[piece, j, column] = cosine * upper + sine * lower
                row[column] = cosine * lower - sine * upper


@kernel
def add_row(
    triangles: Floats,
    pieces: Floats,
    piece: int,
    x: float,
    weights: tuple[float, float, float, float],
    target: float,
    row: Floats,
) -> None:
    """Asks that the value and three derivatives at x, times `weights`, sum to `target`.

    `row` is room for seven numbers.
    """
    piece = min(piece, len(pieces) - 2)
    h = pieces[piece + 1, 0] - pieces[piece, 0]
    per_h = 1.0 / h
    t = min(max((x - pieces[piece, 0]) * per_h, 0.0), 1.0)
    a0, a1 = weights[0], weights[1] * per_h
    a2, a3 = weights[2] * per_h * per_h, weights[3] * per_h * per_h * per_h
    m1 = a0 * t + a1
    m2 = (a0 * t + 2.0 * a1) * t + 2.0 * a2
    m3 = ((a0 * t + 3.0 * a1) * t + 6.0 * a2) * t + 6.0 * a3
    m4 = (((a0 * t + 4.0 * a1) * t + 12.0 * a2) * t + 24.0 * a3) * t
    m5 = (((a0 * t + 5.0 * a1) * t + 20.0 * a2) * t + 60.0 * a3) * t * t
    for j in range(6):
        low = _HERMITE[j, 0] * a0 + _HERMITE[j, 1] * m1 + _HERMITE[j, 2] * m2
        total = low + _HERMITE[j, 3] * m3 + _HERMITE[j, 4] * m4 + _HERMITE[j, 5] * m5
        row[j] = total * (1.0 if j % 3 == 0 else h if j % 3 == 1 else h * h)
    row[6] = target
    _absorb(triangles, piece, row)


@kernel
def solve(triangles: Floats, ends: Floats, row: Floats) -> None:
    """Writes the least-squares solution to `ends`, and spoils `triangles`."""
    count = len(triangles)
    for piece in range(1, count):
        for j in range(3, 6):
            for column in range(3):
                row[column], row[3 + column] = triangles[piece - 1, j, 3 + column], 0.0
            row[6] = triangles[piece - 1, j, 6]
            _absorb(triangles, piece, row)
    for piece in range(count - 1, -1, -1):
        for j in range(5 if piece == count - 1 else 2, -1, -1):
            left = triangles[piece, j, 6]
            for column in range(j + 1, 6):
                left -= triangles[piece, j, column] * ends[3 * piece + column]
            ends[3 * piece + j] = left / triangles[piece, j, j]


@kernel
def squared_residual(triangles: Floats, ends: Floats) -> float:
    """Up to a constant."""
    total = 0.0
    for piece in range(len(triangles)):
        for j in range(6):
            left = triangles[piece, j, 6]
            for column in range(j, 6):
                left -= triangles[piece, j, column] * ends[3 * piece + column]
            total += left * left
    return total

"""The integral behind a European option on two assets.

In today's money the payoff is sign·(cash + Σ aₖ·exp(lₖx + mₖy - ½lₖ² - ½mₖ²)), floored at zero, for
independent normals x and y. Each lₖ has the sign of aₖ, so for any y the sum rises with x and has
one root. Beyond it the integral over x is normal probabilities, and what is left is analytic in y.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.normal import cdf, pdf

_FARTHEST_ROOT = 55.0
_MOST_NEWTON_STEPS = 100


@inlined
def _root(
    first: float, first_slope: float, second: float, second_slope: float, guess: float
) -> float:
    """Of ln(exp(first + first_slope·x) + exp(second + second_slope·x)), with slopes of one sign.

    It is convex, so Newton's steps converge from anywhere. They need never pass the root of the
    larger term alone.
    """
    side = math.copysign(1.0, first_slope + second_slope)
    rise, other_rise = max(side * first_slope, 1e-300), max(side * second_slope, 1e-300)
    highest = max(min(-first / rise, -second / other_rise, _FARTHEST_ROOT), -_FARTHEST_ROOT)
    x = min(max(side * guess, -_FARTHEST_ROOT), highest)
    for _ in range(_MOST_NEWTON_STEPS):
        one, other = first + rise * x, second + other_rise * x
        ratio = math.exp(-abs(one - other))
        slope = rise + ratio * other_rise if one > other else other_rise + ratio * rise
        step = (max(one, other) + math.log(1.0 + ratio)) * (1.0 + ratio) / slope
        before, x = x, min(max(x - step, -_FARTHEST_ROOT), highest)
        if abs(x - before) < 1e-7:
            break
    return side * x


@kernel
def pair_sums(
    sign: float, cash: float, a1: float, a2: float, l1: float, l2: float, m1: float, m2: float,
    step: float, nodes: int,
) -> Floats:  # fmt: skip
    """Row 0 is the trapezoid rule, and row 1 what changes if every other node is left out.

    The columns are the price, S·delta for each asset, and S·S·gamma for (1, 1), (1, 2), (2, 2).
    """
    count = 2 * nodes + 1
    roots, terms, sums = np.empty(count), np.empty((6, count)), np.zeros((2, 6))
    log_cash = math.log(max(abs(cash), 1e-300))
    log1 = math.log(abs(a1)) - 0.5 * (l1 * l1 + m1 * m1)
    log2 = math.log(abs(a2)) - 0.5 * (l2 * l2 + m2 * m2)
    for node in range(-nodes, nodes + 1):
        y = node * step
        one, other = log1 + m1 * y, log2 + m2 * y
        k = node + nodes
        guess = 3.0 * (roots[k - 1] - roots[k - 2]) + roots[k - 3] if k > 2 else 0.0
        # The term whose sign the other two do not share is their sum at the root.
        if (a1 > 0.0) != (a2 > 0.0):
            if (a1 > 0.0) == (cash > 0.0):
                x = _root(one - other, l1 - l2, log_cash - other, -l2, guess)
            else:
                x = _root(other - one, l2 - l1, log_cash - one, -l1, guess)
        elif a1 * cash < 0.0:
            x = _root(one - log_cash, l1, other - log_cash, l2, guess)
        else:
            x = -math.copysign(_FARTHEST_ROOT, a1)
        roots[k] = x
    # Apart from the search for roots, so that this loop vectorises.
    for k in range(count):
        x, y = roots[k], (k - nodes) * step
        held1, held2 = a1 * pdf(y - m1), a2 * pdf(y - m2)
        first, second = sign * held1 * cdf(sign * (l1 - x)), sign * held2 * cdf(sign * (l2 - x))
        edge1, edge2 = held1 * pdf(x - l1), held2 * pdf(x - l2)
        rise = l1 * edge1 + l2 * edge2 + 1e-300
        terms[0, k] = first + second + sign * cash * pdf(y) * cdf(-sign * x)
        terms[1, k], terms[2, k] = first, second
        terms[3, k], terms[4, k] = edge1 / rise * edge1, edge1 / rise * edge2
        terms[5, k] = edge2 / rise * edge2
    for k in range(count):
        for column in range(6):
            sums[0, column] += step * terms[column, k]
            sums[1, column] += (-step if (k - nodes) & 1 else step) * terms[column, k]
    return sums

"""How far a smile, y = ln w over log moneyness k, is from arbitrage.

There is no arbitrage if w is above the earlier smile, and the density factor is positive (Gatheral,
"The Volatility Surface", chapter 1):

    g = (1 - k·w′/2w)² - w′²/4·(1/w + 1/4) + w″/2.

Each condition has a margin, and a shortfall is a penalty.
"""

import math
from typing import NamedTuple

from pricing_core.numerics import quintic
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel

# The share of the margin that holds far from the money. Listed wings are often nearly straight in
# the strike, so that they have almost no density.
_DENSITY_IN_WINGS = 0.2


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
def length_at(span: Span, k: float) -> float:
    return math.sqrt(span.deviation**2 + (k - span.centre) ** 2)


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
def arbitrage_penalties(
    triangles: Floats,
    pieces: Floats,
    span: Span,
    earlier: Floats,
    margins: Margins,
    weight: float,
    checks: float,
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
        for point in range(int(checks)):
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
                    outside + length_at(span, k) ** 2
                )
                slack = min(slack, (y - before) / margin)
                if y - before < margin and weight > 0.0:
                    a = weight / margin
                    cost += (a * (before + margin - y)) ** 2
                    target = a * (before + margin)
                    quintic.add_row(triangles, pieces, piece, k, (a, 0.0, 0.0, 0.0), target, row)
            ratio = exp(before - y) if len(earlier) else 0.0
            near = 1.0 / (1.0 + (0.5 * k / span.deviation) ** 4)
            least_density = margins.density * (near + (1.0 - near) * _DENSITY_IN_WINGS)
            for time in range(6 if margins.is_last else 4):
                own, old, added = _mixture(time, w, ratio)
                mixed = (
                    own + old + added,
                    own * slope + old * slope_before,
                    own * (bend + slope**2) + old * (bend_before + slope_before**2),
                )
                share = density_factor(k, mixed[0], mixed[1], mixed[2]) / least_density
                slack = min(slack, share)
                if share < 1.0 and weight > 0.0:
                    cost += (weight * (1.0 - share)) ** 2
                    a = weight / least_density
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

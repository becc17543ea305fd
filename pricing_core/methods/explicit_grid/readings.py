"""What is read from the nodes: the price and its spot Greeks, and the exercise region."""

import math
from typing import NamedTuple

from pricing_core.methods.explicit_grid.layout import Trade, coefficients
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel


class Reading(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    # What a step forgoes, if the spot is within a node or two of the boundary; else zero.
    doubt: float
    # The jump of gamma at the boundary, if the spot may be on its other side; else zero.
    jump: float


@inlined
def read_today(
    trade: Trade, timeline: Floats, values: Floats, at: int, spacing: float, forgone: float
) -> Reading:
    """Differences never reach across the boundary, where gamma jumps."""
    sign, spot, here = trade.sign, trade.spot, values[at]
    payoff = sign * (spot - trade.strike)
    stopped_below = forgone > 0.0 and (values[at - 1] <= 0.0 or values[at - 2] <= 0.0)
    stopped_above = forgone > 0.0 and (values[at + 1] <= 0.0 or values[at + 2] <= 0.0)
    # At half a spacing from the boundary, the time value is 0.75 of what a step forgoes.
    jump = 6.0 * forgone / (spacing * spot) ** 2
    if forgone > 0.0 and here <= 0.0:
        beside = max(values[at - 1], values[at + 1])
        doubt = forgone if beside > 0.0 else 0.0
        return Reading(payoff, sign, 0.0, 0.0, doubt, jump if beside > 0.75 * forgone else 0.0)
    if stopped_below != stopped_above:
        side = 1 if stopped_below else -1
        one, two, three = values[at + side], values[at + 2 * side], values[at + 3 * side]
        slope = side * (-11.0 * here + 18.0 * one - 9.0 * two + 2.0 * three) / 6.0
        bend = 2.0 * here - 5.0 * one + 4.0 * two - three
    else:
        slope = (8.0 * (values[at + 1] - values[at - 1]) - values[at + 2] + values[at - 2]) / 12.0
        near, far = values[at + 1] + values[at - 1], values[at + 2] + values[at - 2]
        bend = (16.0 * near - far - 30.0 * here) / 12.0
    slope, bend = slope / spacing, bend / spacing**2
    price, delta, gamma = payoff + here, sign + slope / spot, (bend - slope) / spot**2
    r, q, variance = coefficients(trade, timeline, 0)
    theta = r * price - (r - q) * spot * delta - 0.5 * variance * spot**2 * gamma
    doubt = forgone if stopped_below or stopped_above else 0.0
    return Reading(price, delta, gamma, theta, doubt, jump if here < 0.75 * doubt else 0.0)


@kernel
def exercised_between(
    values: Floats, ratios: Floats, centre: float, per_ratio: float, constant: float
) -> tuple[float, float]:
    """0 or infinity where the region goes on beyond the nodes; NaN if there is none.

    With nothing forgone, `values` are those of holding through a drop, and cross zero.
    """
    at_drop = per_ratio == 0.0 and constant == 0.0
    first, last = len(values), -1
    for i in range(1, len(values) - 1):
        if values[i] < 0.0 if at_drop else values[i] <= 0.0 < per_ratio * ratios[i] + constant:
            first, last = min(first, i), i
    low = high = math.nan
    for stopped, held in ((first, first - 1), (last, last + 1)):
        if last < 0:
            break
        if held == 0 or held == len(values) - 1:
            edge = 0.0 if held == 0 else math.inf
        else:
            if at_drop:
                share = values[held] / (values[held] - values[stopped])
            else:
                forgone = per_ratio * ratios[held] + constant
                share = math.sqrt(values[held] / (3.0 * forgone)) if forgone > 0.0 else 0.5
            edge = centre * ratios[held] * (ratios[stopped] / ratios[held]) ** min(share, 1.0)
        low, high = (edge, high) if held < stopped else (low, edge)
    return low, high

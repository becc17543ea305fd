"""Bounds on the errors of the Greeks, from that of the price, at no further cost.

The price's error is smooth in each input, so a Greek's is that error over the distance in which it
changes: a deviation of the spot, or less beside the boundary, where the error itself vanishes.
"""

import math

from pricing_core.methods.integral_equation.valuation import AmericanValue, Trade
from pricing_core.numerics.jit import kernel

_FIRST_ORDER, _SECOND_ORDER = 6.0, 20.0
# What the one-sided differences for vanna and volga leave out, relative to their usual size.
_TRUNCATION = 6e-4
# What the premium's quadrature may leave in gamma at 8 nodes, relative to its usual size.
_QUADRATURE = 1e-6
# Far in the wings a Greek changes faster than the price's error says, but is lost in rounding.
_LEAST_ERROR = 1e-16


@kernel
def greek_errors(trade: Trade, value: AmericanValue, error: float, nodes: int) -> tuple[float, ...]:
    """In the order of the Greeks in `value`."""
    sign, spot, strike, years, r, q, volatility = trade
    deviation, error = volatility * math.sqrt(years), max(error, _LEAST_ERROR * strike)
    # Under a strong drift, the value changes within a layer that is thinner than a deviation.
    move = whole = spot * min(deviation, 1.0, volatility**2 / abs(r - q))
    # Gamma jumps by this at the boundary, from which the time value grows like a parabola.
    jump = 2.0 * sign * (q * spot - r * strike) / (volatility * spot) ** 2
    time_value, on_edge = value.price - sign * (spot - strike), False
    if jump > 0.0 and (value.error > 0.0 or value.gamma != 0.0):
        move = min(move, math.sqrt(2.0 * (time_value + error) / jump))
        on_edge = time_value <= 4.0 * error
    first, second = _FIRST_ORDER * error / move, _SECOND_ORDER * error / (move * whole)
    # Beside the boundary, gamma's integrand has a spike that the price hardly feels.
    spike = 0.0
    if move < whole:
        usual = max(spot, strike) / (deviation * spot**2)
        spike = min(_QUADRATURE * (8.0 / nodes) ** 4 * usual, jump)
    crossing = 1.1 * jump * on_edge
    # Theta is continuous across the boundary, where gamma is not.
    diffusion = 0.5 * (volatility * spot) ** 2 * (second + spike + crossing * move / whole)
    # How far the spot would have to move to matter as much as a unit of these inputs.
    per_volatility = spot * min(deviation, 1.0) / volatility + whole / volatility
    # A boundary that starts from K·r/q turns sharply on the rates where they are nearly equal.
    from_ratio = sign * (r - q) > 0.0
    gap = max(abs(r - q), min(0.005 if from_ratio else 0.1, 0.5 * deviation) * abs(r), 1e-5)
    by_rate = first * (2.0 * spot * years + 2.0 * whole / gap)
    # Such a boundary also moves in proportion to each rate, however short the life.
    carried = (second + spike) * move * spot if from_ratio and r * q > 0.0 and move < whole else 0.0
    shift = per_volatility + 2.0 * abs(spot - strike) / volatility
    cross = 0.2 * second + 0.5 * spike + crossing
    size = 0.1 * abs(value.vega) / volatility
    return (
        first,
        second + spike + crossing,
        abs(r) * error + abs(r - q) * spot * first + diffusion,
        first * shift,
        by_rate + carried / max(abs(r), 1e-5),
        by_rate + carried / max(abs(q), 1e-5),
        cross * shift + _TRUNCATION * (abs(value.vanna) + size * volatility / whole),
        cross * shift**2 + _TRUNCATION * (abs(value.volga) + size),
    )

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


@kernel
def greek_errors(trade: Trade, value: AmericanValue, error: float) -> tuple[float, ...]:
    """In the order of the Greeks in `value`."""
    sign, spot, strike, years, r, q, volatility = trade
    deviation = volatility * math.sqrt(years)
    # Under a strong drift, the value changes within a layer that is thinner than a deviation.
    move = whole = spot * min(deviation, 1.0, volatility**2 / abs(r - q))
    # Gamma jumps by this at the boundary, from which the time value grows like a parabola.
    jump = 2.0 * sign * (q * spot - r * strike) / (volatility * spot) ** 2
    time_value, on_edge = value.price - sign * (spot - strike), False
    if jump > 0.0 and (value.error > 0.0 or value.gamma != 0.0):
        move = min(move, math.sqrt(2.0 * (time_value + error) / jump))
        on_edge = time_value <= 4.0 * error
    first, second = _FIRST_ORDER * error / move, _SECOND_ORDER * error / (move * whole)
    gamma = second + 1.1 * jump * on_edge
    # How far the spot would have to move to matter as much as a unit of these inputs.
    per_volatility = spot * min(deviation, 1.0) / volatility + whole / volatility
    # A boundary that starts from K·r/q turns sharply on the rates where they are nearly equal.
    gap = abs(r - q) if sign * (r - q) > 0.0 else max(abs(r - q), 0.1 * abs(r))
    per_rate = 2.0 * spot * years + 2.0 * whole / max(gap, 0.005 * abs(r), 1e-5)
    shift = per_volatility + 2.0 * abs(spot - strike) / volatility
    cross = 0.2 * second + 1.1 * jump * on_edge
    size = 0.1 * abs(value.vega) / volatility
    return (
        first,
        gamma,
        abs(r) * error + abs(r - q) * spot * first + 0.5 * (volatility * spot) ** 2 * second,
        first * shift,
        first * per_rate,
        first * per_rate,
        cross * shift + _TRUNCATION * (abs(value.vanna) + size * volatility / whole),
        cross * shift**2 + _TRUNCATION * (abs(value.volga) + size),
    )

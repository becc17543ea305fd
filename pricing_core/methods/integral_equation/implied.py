"""The volatility at which an American option is worth its quote.

The time value, here the price less that at zero volatility, leaves zero like the square of the
volatility's excess over the level at which the option is exercised. So Newton's method runs on its
square root.
"""

import math

from pricing_core.methods.formula.black_scholes import ROUNDING
from pricing_core.methods.integral_equation.edges import largest_value
from pricing_core.methods.integral_equation.refinement import estimate_of, refined
from pricing_core.methods.integral_equation.rules import NODE_COUNTS
from pricing_core.methods.integral_equation.storage import Record
from pricing_core.methods.integral_equation.valuation import Trade, american_value, as_put
from pricing_core.numerics.jit import inlined, kernel

_LOWEST_SEARCHED = 1e-7
# A deviation of the log price at which a European is worth its upper bound to rounding.
_HIGHEST_DEVIATION = 20.0
_HIGHEST_VOLATILITY = 1000.0  # that a market accepts
_MOST_STEPS = 60
# Vega changes over price moves like the quote's distance from its bounds. The last step, which is
# not checked by another price, is at most this share of it.
_NEAR = 0.01


@kernel
def highest_searched(years: float) -> float:
    return min(max(_HIGHEST_DEVIATION / math.sqrt(years), 20.0), _HIGHEST_VOLATILITY)


@inlined
def _price_bounds(trade: Trade) -> tuple[float, float]:
    """The value at zero volatility, and the limit as volatility grows."""
    sign, spot, strike, years, r, q, _ = trade
    # The discounted payoff along the forward has at most one turning point.
    turn = math.log(r * strike / (q * spot)) / (r - q) if r * q > 0.0 and r != q else 0.0
    lower = 0.0
    for time in (0.0, min(max(turn, 0.0), years), years):
        lower = max(lower, sign * (spot * math.exp(-q * time) - strike * math.exp(-r * time)))
    put, _, unit = as_put(trade)
    return lower, unit * largest_value(put)


@kernel
def implied_root(work: Record, guess: Trade, quote: float, tolerance: float) -> tuple[float, float]:
    """The volatility and a bound on its error; NaN unless the quote is clear of both bounds."""
    lower, upper = _price_bounds(guess)
    room = min(quote - lower, upper - quote)
    noise = 64.0 * ROUNDING * (guess.spot + guess.strike) if lower > 0.0 else 1e-200
    if not room > noise:
        return math.nan, math.nan
    tolerance = min(tolerance, _NEAR * room)
    low, high, coarse = _LOWEST_SEARCHED, highest_searched(guess.years), True
    volatility = guess.volatility if low < guess.volatility < high else 1.0
    for _ in range(_MOST_STEPS):
        trade = Trade(*guess[:6], volatility)
        nodes = NODE_COUNTS[1] if coarse else refined(work, trade, 0.5 * tolerance)[1]
        value = american_value(work, trade, nodes, True)
        miss, error = value.price - quote, estimate_of(value)
        uncertainty = error + 2.0 * miss * (miss / room)
        if uncertainty <= tolerance and abs(miss) <= _NEAR * room and value.vega > 0.0:
            return volatility - miss / value.vega, 2.0 * uncertainty / value.vega
        if abs(miss) > error:
            low, high = (low, volatility) if miss > 0.0 else (volatility, high)
        if (not coarse and abs(miss) <= error) or high - low < 1e-9 * high:
            break
        # The cheapest resolution serves until the next step would be lost in its error.
        coarse &= abs(miss) * min(abs(miss) / room, 1.0) > error
        root, wanted = math.sqrt(max(value.price - lower, 0.0)), math.sqrt(quote - lower)
        volatility -= 2.0 * root * (root - wanted) / value.vega
        if not low < volatility < high:
            volatility = min(0.5 * (low + high), 3.0 * trade.volatility)
    return math.nan, math.nan

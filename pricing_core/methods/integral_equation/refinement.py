"""Where refinement starts and what it costs; shared by single prices and chains."""

import math

import numpy as np

from pricing_core.methods.formula.black_scholes import ROUNDING
from pricing_core.methods.integral_equation.rules import NODE_COUNTS
from pricing_core.methods.integral_equation.storage import Record
from pricing_core.methods.integral_equation.valuation import (
    ALL_GREEKS,
    AmericanValue,
    Trade,
    american_value,
    as_put,
)
from pricing_core.numerics.jit import inlined, kernel

# Relative to the spot.
DEFAULT_TOLERANCE = 1e-8
# The estimate at each resolution, over the size that `first_level` works out, for an easy trade.
_USUAL_ESTIMATES = np.array([math.inf, 2e-5, 3e-7, 2e-8, 2e-9, 1e-10])


@kernel
def first_level(fields: tuple[float, ...], tolerance: float) -> int:
    """The lowest resolution that is likely to be enough."""
    trade = Trade(*fields)
    put, x, unit = as_put(trade)
    r, q, deviation = put.rate, put.dividend_yield, put.volatility * math.sqrt(put.years)
    # An edge that starts below the strike is smoother.
    start, roughness = (math.log(r / q), 0.3) if q > r > 0.0 else (0.0, 1.0)
    chance = math.exp(-0.5 * (max(x - start, 0.0) / deviation) ** 2)
    size = unit * roughness * chance * max(r, r - q) * put.years * min(deviation, 1.0)
    # A tight tolerance also asks for good Greeks, however small the premium.
    level = 2 if tolerance < 1e-7 * trade.spot else 1
    while level < len(_USUAL_ESTIMATES) - 1 and size * _USUAL_ESTIMATES[level] > tolerance:
        level += 1
    return level


def work_of(nodes: int, two_edges: bool, depth: int) -> float:
    """The usual work of a resolution, with those below it."""
    price = (3e3 + 35.0 * nodes**2 + nodes**3) * (6.0 if two_edges else 1.0)
    return price * (4.5 if depth == ALL_GREEKS else 1.0 + 0.5 * depth)


@inlined
def estimate_of(value: AmericanValue) -> float:
    return value.error + value.rounding + 2.0 * ROUNDING * value.price


@kernel
def refined(work: Record, trade: Trade, tolerance: float) -> tuple[AmericanValue, int]:
    """The value at the first resolution that meets `tolerance`, or else the last; and its nodes."""
    level = first_level(trade[:], tolerance)
    while True:
        value = american_value(work, trade, NODE_COUNTS[level], False)
        if estimate_of(value) <= tolerance or level == len(NODE_COUNTS) - 1:
            return value, NODE_COUNTS[level]
        level += 1

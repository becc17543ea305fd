"""The volatilities at which Americans on one timeline are worth their quotes.

The secant method runs on the square root of the time value, on a coarse grid. Newton's method then
corrects the root with refined prices.
"""

import math

import numpy as np

from pricing_core.methods.explicit_grid.estimate import FEWEST_STEPS, PRICE, RUNS, STEPS, refined
from pricing_core.methods.explicit_grid.layout import (
    AMOUNT,
    FRACTION,
    LARGEST_VARIANCE,
    TIME,
    Trade,
    coefficients,
    drop_at_expiry,
    interval_end,
    intervals_within,
    lay_out,
    work_of,
)
from pricing_core.methods.explicit_grid.many import trade_of
from pricing_core.methods.explicit_grid.march import march
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

_COARSE_STEPS = 64
_MOST_COARSE_PRICES, _MOST_FINE_PRICES = 14, 6
# The prices' error is at most this share of the quote's distance from its bounds.
_NEAR = 0.02
_BUMP = 1e-5
# The most work for a price that is tighter than was asked for.
_MOST_EXTRA_WORK = 2e6
_MOST_WORK_PER_RUN = 2e7


@kernel
def value_without_volatility(fields: tuple[float, ...], timeline: Floats) -> float:
    """The best payoff along the forward. Between two times it has at most one turning point."""
    trade = Trade(*fields)
    sign, strike, count = trade.sign, trade.strike, intervals_within(trade, timeline)
    spot, discount, best = trade.spot, 1.0, 0.0
    for k in range(count):
        spot = max(spot * (1.0 - timeline[k, FRACTION]) - timeline[k, AMOUNT], 0.0)
        r, q, _ = coefficients(trade, timeline, k)
        years = interval_end(trade, timeline, k, count) - timeline[k, TIME]
        turn = math.log(r * strike / (q * spot)) / (r - q) if r * q > 0.0 and r != q else 0.0
        for time in (0.0, min(max(turn, 0.0), years), years):
            payoff = sign * (spot * math.exp(-q * time) - strike * math.exp(-r * time))
            best = max(best, discount * payoff)
        spot, discount = spot * math.exp((r - q) * years), discount * math.exp(-r * years)
    kept, amount = drop_at_expiry(trade, timeline, count)
    return max(best, discount * sign * (max(spot * kept - amount, 0.0) - strike))


@kernel
def _one_run(
    row: Floats, timeline: Floats, steps: int, volatility: float, factor: float
) -> tuple[float, float]:
    """The price at `factor` times the volatility, on that volatility's layout; and the work."""
    pieces = lay_out(trade_of(row, volatility), timeline, steps, 0.0)
    if len(pieces) == 0 or work_of(pieces) > _MOST_WORK_PER_RUN:
        return math.nan, 1e3
    moved = trade_of(row, volatility * factor)
    return march(moved, timeline, pieces, steps, np.empty((0, 4))).price, work_of(pieces)


@inlined
def _coarse_root(
    row: Floats, timeline: Floats, lower: float, highest: float
) -> tuple[float, float]:
    wanted, low, high, work = math.sqrt(row[6] - lower), 0.0, highest, 0.0
    volatility = row[8] if low < row[8] < high else min(0.3, 0.5 * high)
    last, last_miss = math.nan, math.nan
    for _ in range(_MOST_COARSE_PRICES):
        price, spent = _one_run(row, timeline, _COARSE_STEPS, volatility, 1.0)
        miss, work = math.sqrt(max(price - lower, 0.0)) - wanted, work + spent
        low, high = (volatility, high) if miss < 0.0 else (low, volatility)
        step = -miss * (volatility - last) / (miss - last_miss)
        if math.isnan(last):
            step = -volatility * miss / (miss + wanted)
        elif abs(step) < 2e-3 * volatility:
            return volatility + step, work
        last, last_miss = volatility, miss
        volatility += step
        if not (low < volatility < min(high, 3.0 * last) and price > lower):
            volatility = min(0.5 * (low + high), 2.0 * last)
    return volatility, work


@inlined
def _root(
    row: Floats, timeline: Floats, most_work: float, runs: Floats
) -> tuple[float, float, float]:
    """The volatility, a bound on its error, and the work."""
    still, quote = trade_of(row, 0.0), row[6]
    lower = value_without_volatility(still[:], timeline)
    room = min(quote - lower, (still.spot if still.sign > 0.0 else still.strike) - quote)
    tolerance = min(row[7], _NEAR * room)
    if not tolerance > 1e-11 * (still.spot + still.strike):
        return math.nan, math.nan, 300.0
    if tolerance < row[7]:
        most_work = min(most_work, _MOST_EXTRA_WORK)
    highest = math.sqrt(LARGEST_VARIANCE / still.years)
    volatility, work = _coarse_root(row, timeline, lower, highest)
    # A loose price first, if the one wanted is dear: it leaves the last step short.
    wanted = max(tolerance, min(1e-5 * still.spot, _NEAR * room))
    for _ in range(_MOST_FINE_PRICES):
        if not 0.0 < volatility < highest:
            break
        trade = trade_of(row, volatility)
        value, spent = refined(trade, timeline, FEWEST_STEPS, wanted, most_work, runs)
        work += spent
        if not value.error <= wanted:
            break
        vegas = np.empty(2)
        for j in range(2):
            bumped, spent = _one_run(
                row, timeline, int(runs[j + 1, STEPS]), volatility, 1.0 + _BUMP
            )
            vegas[j], work = (bumped - runs[j + 1, PRICE]) / (_BUMP * volatility), work + spent
        vega, miss = vegas[0], value.price - quote
        if not (vega > 0.0 and value.price > lower):
            break
        doubt = 0.01 + 2.0 * abs(vegas[1] / vega - 1.0)
        uncertainty = value.error + abs(miss) * (doubt + 2.0 * abs(miss) / room)
        if uncertainty <= 1.25 * tolerance and abs(miss) <= 5.0 * _NEAR * room and doubt < 1.0:
            return volatility - miss / vega, (1.1 + doubt) * uncertainty / vega, work
        root = math.sqrt(value.price - lower)
        volatility -= 2.0 * root * (root - math.sqrt(quote - lower)) / vega
        wanted = min(wanted, tolerance if doubt < 1.0 else 0.2 * value.error)
    return math.nan, math.nan, work


@kernel
def implied_rows(
    rows: Floats, timeline: Floats, most_work: float, out: Floats, start: int, allowance: float
) -> tuple[int, float]:
    """As `price_rows`, with the quote in place of the volatility, and a guess after the tolerance.

    A row gets the volatility and its estimate, or NaN.
    """
    index, work, runs = start, 0.0, np.empty((RUNS, STEPS + 1))
    while index < len(rows) and work < allowance:
        out[index, 0], out[index, 1], spent = _root(rows[index], timeline, most_work, runs)
        index, work = index + 1, work + spent
    return index, work

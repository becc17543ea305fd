"""American calls and puts: the European value plus the premium over the exercise region."""

import math
from typing import NamedTuple

from pricing_core.methods.formula.black_scholes import european_value
from pricing_core.methods.integral_equation.chebyshev import value_at, value_at_end
from pricing_core.methods.integral_equation.edges import (
    NEGLIGIBLE_GAIN,
    Put,
    edge_count,
    edge_of,
    largest_premium,
    largest_value,
    mirrored_put,
)
from pricing_core.methods.integral_equation.premium import SIGNED_SHARE, UNSIGNED_SHARE, integrate
from pricing_core.methods.integral_equation.region import add_slopes, solved_resolution
from pricing_core.methods.integral_equation.rules import bend_of
from pricing_core.methods.integral_equation.storage import CHANGE, GAP, Record
from pricing_core.numerics.jit import inlined, kernel

# How much is wanted. Each includes the one before; none changes the price.
SPOT_GREEKS, FIRST_ORDER_GREEKS, ALL_GREEKS = range(3)
_ROUNDING = 4e-15
_VOLATILITY_BUMP = 1e-3


class Trade(NamedTuple):
    sign: float
    spot: float
    strike: float
    years: float
    rate: float
    dividend_yield: float
    volatility: float


class AmericanValue(NamedTuple):
    price: float
    error: float  # what more nodes would reduce
    rounding: float
    delta: float
    gamma: float
    theta: float
    vega: float
    rho: float
    dividend_rho: float
    vanna: float
    volga: float


@inlined
def as_put(trade: Trade) -> tuple[Put, float, float]:
    """The put with strike 1 that mirrors the trade, its log spot, and how many of it are held."""
    sign, spot, strike, years, r, q, volatility = trade
    put = mirrored_put(sign, years, r, q, volatility)
    return put, sign * math.log(strike / spot), spot if sign > 0.0 else strike


@kernel
def american_value(work: Record, trade: Trade, nodes: int, with_slopes: bool) -> AmericanValue:
    """All but vanna and volga."""
    put, x, unit = as_put(trade)
    if edge_count(put) == 0:
        return held_to_expiry(trade, unit * NEGLIGIBLE_GAIN)
    if _always_exercised(put, x):
        return exercised(trade, 0.0)
    resolution = solved_resolution(work, put, nodes)
    if not resolution.solved:
        most = unit * largest_premium(put)
        held, payoff = held_to_expiry(trade, most), exercised(trade, most)
        return held if held.price > payoff.price else payoff
    if with_slopes:
        add_slopes(work, put, resolution)
    return value_over(work, trade, resolution, with_slopes)


@kernel
def value_over(work: Record, trade: Trade, resolution: Record, with_slopes: bool) -> AmericanValue:
    """The value, given the exercise region."""
    sign, spot, strike, _, r, q, volatility = trade
    put, x, unit = as_put(trade)
    inside, doubt = _exercise_today(put, resolution, x)
    if inside:
        return exercised(trade, unit * doubt if resolution.checked else math.inf)
    european, sums = held_to_expiry(trade, 0.0), work.sums
    integrate(work.panel, put, resolution, x, with_slopes, sums)
    error = SIGNED_SHARE * abs(sums.change) + UNSIGNED_SHARE * sums.unsigned_change
    error = error * _unseen_turn(put, x) + sums.other_error + doubt
    found = european.price + unit * sums.value
    price = min(max(found, european.price, sign * (spot - strike)), unit * largest_value(put))
    # A value outside its bounds is wrong by at least that much, so its neighbours may be too.
    error = max(error, abs(price - found) / unit)
    delta, gamma = spot_greeks(trade, sums.value, sums.slope, sums.curvature)
    delta, gamma = european.delta + delta, european.gamma + gamma
    # More time never lowers the value. Exactly on an edge, gamma has only half of its jump.
    theta = min(r * price - (r - q) * spot * delta - 0.5 * (volatility * spot) ** 2 * gamma, 0.0)
    by_r, by_q = (sums.by_yield, sums.by_rate) if sign > 0.0 else (sums.by_rate, sums.by_yield)
    return AmericanValue(
        price,
        unit * error if resolution.checked else math.inf,
        european.rounding + _ROUNDING * unit * sums.size,
        delta,
        gamma,
        theta,
        european.vega + unit * sums.by_volatility,
        european.rho + unit * by_r,
        european.dividend_rho + unit * by_q,
        0.0,
        0.0,
    )


@inlined
def _unseen_turn(put: Put, x: float) -> float:
    """How many times the change between two resolutions may understate the error.

    An edge that starts just below the strike turns so near to expiry that both may miss it. The
    further the spot is from the edge, the more of the premium comes from those last moments.
    """
    r, q, deviation = put.rate, put.dividend_yield, put.volatility * math.sqrt(put.years)
    if not 0.0 < r < q < r * (1.0 + deviation):
        return 1.0
    return 1.0 + 1.5 * (max(x, 0.0) / deviation) ** 2


@inlined
def spot_greeks(trade: Trade, value: float, slope: float, curvature: float) -> tuple[float, float]:
    """Delta and gamma of a part of the mirrored put's value, given its ∂x and ∂x² - ∂x."""
    if trade.sign > 0.0:
        return value - slope, curvature / trade.spot
    per_spot = trade.strike / trade.spot
    return per_spot * slope, per_spot * curvature / trade.spot


@kernel
def held_to_expiry(trade: Trade, error: float) -> AmericanValue:
    european = european_value(*trade)
    return AmericanValue(european.price, error, *european[1:])


@inlined
def exercised(trade: Trade, error: float) -> AmericanValue:
    payoff = trade.sign * (trade.spot - trade.strike)
    return AmericanValue(payoff, error, 0.0, trade.sign, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _always_exercised(put: Put, x: float) -> bool:
    """Whether even the perpetual option is exercised."""
    for index in range(edge_count(put)):
        edge = edge_of(put, index)
        if edge.side * (edge.start - x) < edge.final_gap:
            return False
    return True


@inlined
def _exercise_today(put: Put, resolution: Record, x: float) -> tuple[bool, float]:
    """Whether to exercise, and the value at stake if an edge is on the wrong side of the spot."""
    if resolution.closed:
        return False, 0.0
    inside, doubt = True, 0.0
    for index in range(edge_count(put)):
        edge = edge_of(put, index)
        depth = edge.side * (edge.start - x) - value_at_end(
            resolution.series[index, GAP], resolution.nodes
        )
        inside &= depth >= 0.0
        change = resolution.series[index, CHANGE]
        # Today's change may be small by accident, so one from a little later counts too.
        later = value_at(bend_of(put), change, resolution.nodes, 0.9)
        reach = max(2.0 * abs(value_at_end(change, resolution.nodes)), 0.2 * abs(later))
        if abs(depth) < reach:  # the time value starts as flow·(distance/σ)²
            flow = abs(put.rate - put.dividend_yield * math.exp(x)) + abs(put.rate) * reach
            doubt += flow * ((reach - abs(depth)) / put.volatility) ** 2
    return inside, doubt


@kernel
def with_greeks(
    work: Record, trade: Trade, nodes: int, value: AmericanValue, depth: int
) -> AmericanValue:
    """Completes a value that has only the spot Greeks.

    Vanna and volga are one-sided differences: more volatility never moves the spot into the
    exercise region.
    """
    if depth >= FIRST_ORDER_GREEKS:
        value = american_value(work, trade, nodes, True)
    if depth < ALL_GREEKS or edge_count(as_put(trade)[0]) == 0 or value.vega == 0.0:
        return value
    step = _VOLATILITY_BUMP * trade.volatility
    vanna, volga = -1.5 * value.delta, -1.5 * value.vega
    for multiple, weight in ((1.0, 2.0), (2.0, -0.5)):
        moved = Trade(*trade[:6], trade.volatility + multiple * step)
        bumped = american_value(work, moved, nodes, True)
        vanna += weight * bumped.delta
        volga += weight * bumped.vega
    return AmericanValue(*value[:9], vanna / step, volga / step)

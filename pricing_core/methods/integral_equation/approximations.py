"""Two classical approximations of the premium integral, for regions with one edge."""

import math

import numpy as np

from pricing_core.methods.formula.black_scholes import european_value
from pricing_core.methods.integral_equation.boundary_points import boundary_of
from pricing_core.methods.integral_equation.collocation import (
    guess,
    interpolate,
    lay_out,
    linearise,
)
from pricing_core.methods.integral_equation.edges import Edge, Put, edge_count, edge_of
from pricing_core.methods.integral_equation.region import forget, longest_span
from pricing_core.methods.integral_equation.storage import CHANGE, GAP, Record, Records
from pricing_core.methods.integral_equation.valuation import (
    Trade,
    as_put,
    exercised,
    held_to_expiry,
    spot_greeks,
    value_over,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.normal import cdf, pdf

# Price, delta and gamma, and the boundary.
Approximation = tuple[float, float, float, Floats]

_FROZEN_NODES = 32
_DEEPEST_LOG_EDGE = -64.0
_BISECTIONS = 60


@kernel
def balakrishna(workspace: Records, fields: tuple[float, ...], corrections: int) -> Approximation:
    """The premium integral over the frozen boundary, or over its corrections."""
    trade = Trade(*fields)
    work, put = workspace[0], as_put(trade)[0]
    if edge_count(put) == 0:
        return _european(trade)
    forget(work)
    resolution = work.hierarchies[0].resolutions[0]
    resolution.nodes, resolution.span = _FROZEN_NODES, longest_span(put)
    resolution.closed = resolution.checked = False
    lay_out(work.grid, put, resolution.span, resolution.nodes)
    guess(work.grid, put, edge_of(put, 0), resolution.series[0], resolution.nodes, 1e-9)
    for _ in range(corrections):
        _correct(work.grid, put, edge_of(put, 0), resolution.series[0], resolution.nodes)
    for k in range(resolution.nodes):
        resolution.series[0, CHANGE, k] = 0.0
    value = value_over(work, trade, resolution, False)
    return _at_least_payoff(
        trade, value.price, value.delta, value.gamma, boundary_of(put, resolution)
    )


@kernel
def _correct(grid: Record, put: Put, edge: Edge, series: Floats, nodes: int) -> None:
    """Solves the full equation for each B(τ), with B(τ - s)/B(τ) taken from the boundary so far.

    The frozen boundary is the case in which that ratio is 1. Lowering ln B(τ) by δ then changes
    just the European term and the factor r/B, and the equation falls with δ.
    """
    linearise(grid, put, edge, series[GAP], nodes)
    drift = put.rate - put.dividend_yield + 0.5 * put.volatility**2
    for i in range(nodes):
        earning, own = 0.0, grid.at_nodes[i]
        for p in range(nodes + i, (grid.points + 1) * nodes, nodes):
            earning += grid.local[p] * (put.dividend_yield - grid.loss[p])
        others = grid.system[nodes, i] - grid.term[i]
        low, high = -0.5 * own, own
        for _ in range(_BISECTIONS):
            shift = 0.5 * (low + high)
            d = (grid.distance[i] - shift + drift * grid.time[i]) * grid.per_deviation[i]
            too_high = others + grid.mass[i] * cdf(d) > earning * math.expm1(shift)
            low, high = (shift, high) if too_high else (low, shift)
        grid.system[nodes, i] = own + low
    interpolate(grid, series, nodes)


@kernel
def huang(fields: tuple[float, ...], most_dates: int) -> Approximation:
    """Richardson's extrapolation, in the step 1/n, of the premium summed over n dates.

    With one date the price is the European one (Huang, Subrahmanyam and Yu 1996).
    """
    trade = Trade(*fields)
    put, x, unit = as_put(trade)
    if edge_count(put) == 0:
        return _european(trade)
    log_edges = np.empty(most_dates + 1)
    value = slope = curvature = 0.0
    for dates in range(2, most_dates + 1):
        step, weight = put.years / dates, 1.0
        for other in range(1, most_dates + 1):
            weight *= 1.0 if other == dates else dates / (dates - other)
        for left in range(1, dates + 1):
            log_edges[left] = _matching_edge(put, step, left, log_edges)
        sums = _summed_premium(put, step, dates, log_edges, x)
        value += weight * sums[0]
        slope += weight * sums[1]
        curvature += weight * sums[2]

    log_edges[0] = edge_of(put, 0).start
    boundary = np.zeros((most_dates + 1, 3))
    for row in range(most_dates + 1):
        boundary[row, 0] = put.years * (row / most_dates)
        boundary[row, 2] = math.exp(log_edges[most_dates - row])
    if x <= log_edges[most_dates]:
        return _at_least_payoff(trade, 0.0, 0.0, 0.0, boundary)
    european = held_to_expiry(trade, 0.0)
    if value <= 0.0:  # far out of the money, the extrapolation can overshoot
        return _at_least_payoff(trade, european.price, european.delta, european.gamma, boundary)
    delta, gamma = spot_greeks(trade, value, slope, curvature)
    price = european.price + unit * value
    return _at_least_payoff(trade, price, european.delta + delta, european.gamma + gamma, boundary)


@kernel
def _summed_premium(
    put: Put, step: float, dates: int, log_edges: Floats, x: float
) -> tuple[float, float, float]:
    """The premium with `dates` steps to expiry, and its ∂x and ∂x² - ∂x."""
    r, q = put.rate, put.dividend_yield
    value = slope = curvature = 0.0
    for date in range(1, dates):
        time, log_edge = date * step, log_edges[dates - date]
        deviation = put.volatility * math.sqrt(time)
        d2 = (x - log_edge + (r - q) * time) / deviation - 0.5 * deviation
        asset = q * math.exp(x - q * time) * cdf(-d2 - deviation)
        density = math.exp(-r * time) * pdf(d2) / deviation
        flow = r - q * math.exp(log_edge)
        value += r * math.exp(-r * time) * cdf(-d2) - asset
        slope -= density * flow + asset
        curvature += density * (flow * d2 / deviation + r)
    return step * value, step * slope, step * curvature


@kernel
def _matching_edge(put: Put, step: float, dates: int, log_edges: Floats) -> float:
    """The log spot at which holding is worth the payoff, given the edges at later dates."""
    low, high = _DEEPEST_LOG_EDGE, 0.0
    for _ in range(_BISECTIONS):
        x = 0.5 * (low + high)
        years, r, q = dates * step, put.rate, put.dividend_yield
        # By parity, so that the payoff cancels exactly.
        call = european_value(1.0, math.exp(x), 1.0, years, r, q, put.volatility).price
        time_value = call + math.expm1(-r * years) - math.exp(x) * math.expm1(-q * years)
        held = time_value + _summed_premium(put, step, dates, log_edges, x)[0] > 0.0
        low, high = (low, x) if held else (x, high)
    return low


@kernel
def _european(trade: Trade) -> Approximation:
    value = held_to_expiry(trade, 0.0)
    return value.price, value.delta, value.gamma, np.empty((0, 3))


@kernel
def _at_least_payoff(
    trade: Trade, price: float, delta: float, gamma: float, boundary: Floats
) -> Approximation:
    payoff = exercised(trade, 0.0)
    if price <= payoff.price:
        return payoff.price, payoff.delta, 0.0, boundary
    return price, delta, gamma, boundary

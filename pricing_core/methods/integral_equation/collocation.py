"""Newton's method on the smooth-pasting equation of one edge.

With ω the side, ν = r - q + σ²/2 and e = (gap(τ - s) - gap(τ) + ω·ν·s) / (σ√s), delta is -1 on the
edge when

    F(τ) = [ω = 1]·e^(-qτ)·Φ(d₁) + ∫ e^(-qs)·(q·Φ(e) + ω·(q - r/B(τ - s))·φ(e)/(σ√s)) ds = 0

(Kim 1990). F is set to zero at each node. The grid has one column per node. Its first row is the
node itself, which carries the European term; the other rows are the quadrature points.
"""

import math

from pricing_core.methods.integral_equation.chebyshev import (
    combine,
    fill_basis,
    root_time,
    root_time_slope,
    time_between,
)
from pricing_core.methods.integral_equation.edges import Edge, Put, expm1, slope_unit
from pricing_core.methods.integral_equation.frozen_gap import frozen_gap
from pricing_core.methods.integral_equation.rules import (
    COSINES,
    NODES,
    SINES,
    WEIGHTS,
    bend_of,
    points_for,
)
from pricing_core.methods.integral_equation.storage import BY_VOLATILITY, CHANGE, GAP, Record
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.normal import INV_SQRT_2PI, cdf_given_gaussian
from pricing_core.numerics.short_vectors import add_multiple, column_dots

_MOST_STEPS = 25
# Newton stops once what its last step leaves is this share of the change that estimates the error.
_LEFT_OVER = 1e-3
_POINT_COST, _TERM_COST = 12.0, 0.6


@kernel
def lay_out(grid: Record, put: Put, span: float, nodes: int) -> None:
    """The points of the grid, their discounted weights, and the basis at them."""
    prefer_wide_vectors()
    points = grid.points = points_for(nodes, put, span)
    size, bend = (points + 1) * nodes, bend_of(put)
    places = NODES[int(bend > 0.0), nodes // 4]
    for i in range(nodes):
        z = places[i]
        grid.z[i], grid.fraction[i], grid.weight[i] = z, root_time(bend, z) ** 2, 1.0
    for j in range(points):
        cosine, weight = COSINES[points // 2, j], span * WEIGHTS[points // 2, j]
        drop = SINES[points // 2, j] ** 2 / (1.0 + cosine)
        for i in range(nodes):
            p, own = (j + 1) * nodes + i, places[i]
            z = grid.z[p] = own * cosine
            grid.fraction[p] = time_between(bend, own, z, own * drop)
            grid.weight[p] = (
                weight * own * own * root_time_slope(bend, z, 0.0) * root_time_slope(bend, z, z)
            )
    for p in range(size):
        grid.time[p] = span * grid.fraction[p]
        grid.weight[p] *= exp(-put.dividend_yield * grid.time[p])
        grid.per_deviation[p] = 1.0 / (put.volatility * math.sqrt(grid.time[p]))
    for p in range(size):
        grid.mass[p] = put.dividend_yield * grid.weight[p]
        grid.density[p] = INV_SQRT_2PI * grid.weight[p] * grid.per_deviation[p]
    for i in range(nodes):
        grid.mass[i], grid.density[i] = grid.weight[i], 0.0
        # The rule needs an even integrand, so the ½ in Φ = ½ + odd is integrated exactly.
        missed = -expm1(-put.dividend_yield * grid.time[i])
        for p in range(nodes + i, size, nodes):
            missed -= grid.mass[p]
        grid.offset[i] = 0.5 * missed
    fill_basis(bend, grid.z, size, nodes, grid.basis)


@kernel
def linearise(grid: Record, put: Put, edge: Edge, gap: Floats, nodes: int) -> None:
    """F at the nodes, as row `nodes` of the system, and its derivative by each point's gap."""
    prefer_wide_vectors()
    size = (grid.points + 1) * nodes
    grid.spent += size * (_POINT_COST + _TERM_COST * nodes)
    combine(gap, nodes, grid.basis, size, size, grid.gap)
    for i in range(nodes):
        own = grid.at_nodes[i] = grid.gap[i]
        grid.gap[i] = edge.start if edge.side > 0.0 else -1e3
        for p in range(i, size, nodes):
            grid.distance[p] = grid.gap[p] - own
        grid.gap[i] = 0.0

    q, side, earning = put.dividend_yield, edge.side, edge.rate_over_start
    drift = side * (put.rate - q + 0.5 * put.volatility * put.volatility)
    for p in range(size):
        e = (grid.distance[p] + drift * grid.time[p]) * grid.per_deviation[p]
        gaussian = exp(-0.5 * e * e)
        loss = q - earning - earning * expm1(side * grid.gap[p])
        density = grid.density[p] * gaussian
        grid.chance[p] = cdf_given_gaussian(e, gaussian)
        grid.local[p] = density
        grid.loss[p] = loss
        by_distance = INV_SQRT_2PI * grid.mass[p] * gaussian - side * loss * density * e
        grid.by_distance[p] = by_distance * grid.per_deviation[p]
        grid.by_gap[p] = grid.by_distance[p] - density * (q - loss)
        grid.term[p] = grid.mass[p] * grid.chance[p] + side * loss * density

    for i in range(nodes):
        residual, by_own = grid.offset[i], 0.0
        for p in range(i, size, nodes):
            residual += grid.term[p]
            by_own -= grid.by_distance[p]
        grid.system[nodes, i], grid.by_gap[i] = residual, by_own


@inlined
def _fill_system(grid: Record, nodes: int) -> None:
    """Row k of the system becomes ∂F/∂cₖ at the nodes."""
    rows = grid.points + 1
    for k in range(nodes):
        column_dots(grid.system[k], grid.by_gap, grid.basis[k * rows * nodes :], rows, nodes)


@kernel
def _solve(system: Floats, size: int, count: int) -> None:
    """Gauss-Jordan elimination with pivoting.

    Row k < `size` holds the factors of unknown k in each equation. The `count` rows after them are
    right-hand sides, and become the solutions.
    """
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(system[k, i]) > abs(system[k, pivot]) else pivot
        system[k, k], system[k, pivot] = system[k, pivot], system[k, k]
        inverse = 1.0 / system[k, k]
        for row in range(k + 1, size + count):
            factor = system[row, pivot] * inverse
            system[row, pivot] = system[row, k]
            add_multiple(system[row], -factor, system[k], size)
            system[row, k] = factor


@kernel
def guess(grid: Record, put: Put, edge: Edge, series: Floats, nodes: int, accuracy: float) -> None:
    """Sets the gap to that of the frozen boundary, found to a relative `accuracy`."""
    for i in range(nodes):
        gap = frozen_gap(put, edge, grid.time[i], grid.points, accuracy)
        least = 0.3 * min(edge.final_gap, 1.0 / grid.per_deviation[i])
        grid.system[nodes, i] = min(gap, edge.final_gap) if gap > least else least
    interpolate(grid, series, nodes)


@kernel
def interpolate(grid: Record, series: Floats, nodes: int) -> None:
    """Sets the gap to the series through the values in row `nodes` of the system."""
    size = (grid.points + 1) * nodes
    for i in range(nodes):
        for k in range(nodes):
            grid.system[k, i] = grid.basis[k * size + i]
    _solve(grid.system, nodes, 1)
    for k in range(nodes):
        series[GAP, k] = grid.system[nodes, k]


@kernel
def converge(grid: Record, put: Put, edge: Edge, series: Floats, nodes: int) -> bool:
    """Improves the gap until it solves the equation, and keeps the total change."""
    size = (grid.points + 1) * nodes
    for k in range(nodes):
        series[CHANGE, k] = grid.moved[k] = 0.0
    for _ in range(_MOST_STEPS):
        linearise(grid, put, edge, series[GAP], nodes)
        _fill_system(grid, nodes)
        _solve(grid.system, nodes, 1)
        step = grid.system[nodes]
        combine(step, nodes, grid.basis, size, nodes, grid.step)
        largest = left_over = change = 0.0
        for i in range(nodes):
            least = 0.2 * math.sqrt(grid.fraction[i]) * grid.at_nodes[nodes - 1]
            relative = abs(grid.step[i]) / max(grid.at_nodes[i], least)
            largest = max(largest, relative)
            left_over += grid.fraction[i] * relative * abs(grid.step[i])
        if not 0.0 <= left_over < math.inf:
            return False
        damping = 0.4 / max(largest, 0.4)
        for k in range(nodes):
            series[GAP, k] -= damping * step[k]
            series[CHANGE, k] -= damping * step[k]
            grid.moved[k] -= damping * grid.step[k]
            change += grid.fraction[k] * abs(grid.moved[k])
        if damping == 1.0 and left_over <= _LEFT_OVER * change:
            return True
    return False


@inlined
def start_slopes(put: Put, edge: Edge) -> tuple[float, float]:
    """∂ ln B(0) by rate and by yield."""
    if edge.start == 0.0:
        return 0.0, 0.0
    return 1.0 / put.rate, -1.0 / put.dividend_yield


@kernel
def differentiate(grid: Record, put: Put, edge: Edge, series: Floats, nodes: int) -> None:
    """The gap's derivatives by volatility, rate and yield, from F staying zero."""
    prefer_wide_vectors()
    linearise(grid, put, edge, series[GAP], nodes)
    for i in range(nodes):
        grid.gap[i] = grid.at_nodes[i]
    for p in range((grid.points + 1) * nodes):
        level = exp(edge.start - edge.side * grid.gap[p])
        grid.level[p] = level
        grid.by_gap[p] *= slope_unit(put, level)
    _fill_system(grid, nodes)
    q, side, volatility = put.dividend_yield, edge.side, put.volatility
    drift = side * (put.rate - q + 0.5 * volatility * volatility)
    start_by_rate, start_by_yield = start_slopes(put, edge)
    anchored = edge.start != 0.0  # then q - r/B = q·(1 - e^(ω·gap)), whatever r is
    for i in range(nodes):
        by_volatility = 0.0
        by_rate = grid.by_distance[i] * start_by_rate
        by_yield = grid.by_distance[i] * start_by_yield + 0.5 * grid.time[i] * grid.weight[i]
        for p in range(i, (grid.points + 1) * nodes, nodes):
            time, by_distance, local = grid.time[p], grid.by_distance[p], side * grid.local[p]
            shift = side * volatility * volatility * time - grid.distance[p] - drift * time
            by_volatility += by_distance * shift - local * grid.loss[p]
            by_rate += side * time * by_distance
            by_yield -= time * (side * by_distance + grid.term[p])
            if p >= nodes:
                by_yield += grid.weight[p] * (grid.chance[p] - 0.5 + 0.5 * q * time)
                by_yield += local * (grid.loss[p] / q if anchored else 1.0)
                by_rate -= 0.0 if anchored else local / grid.level[p]
        grid.system[nodes, i] = by_volatility / volatility
        grid.system[nodes + 1, i] = by_rate
        grid.system[nodes + 2, i] = by_yield
    _solve(grid.system, nodes, 3)
    for kind in range(3):
        for k in range(nodes):
            series[BY_VOLATILITY + kind, k] = -grid.system[nodes + kind, k]

"""The early-exercise premium of a put with strike 1, and its derivatives.

With x = ln S, the discounted flow below an edge B is

    ∫ r·e^(-rs)·Φ(-d₂) - q·e^(x - qs)·Φ(-d₁) ds, with d₁ and d₂ struck at B(T - s) and due at s

(Kim 1990), and the premium is that of the upper edge less that of the lower. The integrand turns
sharply near s = 0 when the spot is close to an edge, and wherever a strong drift crosses one, so
panels are split until each is resolved.
"""

import math

from pricing_core.methods.integral_equation.chebyshev import (
    combine,
    fill_basis,
    root_time,
    root_time_slope,
    time_between,
    value_at_end,
)
from pricing_core.methods.integral_equation.collocation import start_slopes
from pricing_core.methods.integral_equation.edges import (
    Edge,
    Put,
    drift_in_deviations,
    edge_count,
    edge_of,
    expm1,
    slope_unit,
)
from pricing_core.methods.integral_equation.rules import (
    PANEL_EVEN_TAIL,
    PANEL_NODES,
    PANEL_ODD_TAIL,
    PANEL_POINTS,
    PANEL_WEIGHTS,
    bend_of,
)
from pricing_core.methods.integral_equation.storage import (
    BY_RATE,
    BY_VOLATILITY,
    BY_YIELD,
    CHANGE,
    GAP,
    MOST_PANELS_WAITING,
    Record,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors, summing_kernel
from pricing_core.numerics.normal import INV_SQRT_2PI, cdf_given_gaussian, scaled_tail

_MOST_PANELS = 400
_PANEL_COST = 600.0
# What the edge's change from the coarser run does to the price is that run's error, several times
# this one's. The change has both signs and may cancel by accident, so a share of its effect without
# cancellation counts as well.
SIGNED_SHARE, UNSIGNED_SHARE = 0.5, 0.07


@kernel
def integrate(
    panel: Record, put: Put, resolution: Record, x: float, with_slopes: bool, sums: Record
) -> None:
    """Fills `sums` for the log spot `x`, which is outside the region today."""
    sums.value = sums.slope = sums.curvature = sums.size = 0.0
    sums.by_volatility = sums.by_rate = sums.by_yield = 0.0
    sums.change = sums.unsigned_change = sums.other_error = 0.0
    for index in range(edge_count(put)):
        edge, series = edge_of(put, index), resolution.series[index]
        for moving in (True, False):
            if moving or (resolution.span < put.years and not resolution.closed):
                _add_stretch(panel, put, edge, resolution, series, x, moving, with_slopes, sums)


@kernel
def _add_stretch(
    panel: Record,
    put: Put,
    edge: Edge,
    resolution: Record,
    series: Floats,
    x: float,
    moving: bool,
    with_slopes: bool,
    sums: Record,
) -> None:
    """The last `span` before expiry, in which the edge moves, or the settled time before that."""
    settled = put.years - resolution.span
    begin, length = (settled, resolution.span) if moving else (0.0, settled)
    unsettled = abs(edge.final_gap - value_at_end(series[GAP], resolution.nodes))
    if moving:
        # Where an edge has all but settled, the two coarsest runs can agree on a wrong level.
        suspect = resolution.nodes <= 8 and resolution.span > 0.7 * edge.settling_time
        unsettled = 1.5 * unsettled if suspect else 0.0
    coarseness = (8.0 / resolution.nodes) ** 4
    low, waiting, made = 0.0, 1, 0
    panel.ends[0] = 1.0
    while waiting:
        high = panel.ends[waiting - 1]
        _place(panel, bend_of(put), begin, length, low, high, moving, resolution.nodes)
        _evaluate(panel, put, edge, series, resolution.nodes, x)
        made += 1
        panel.spent += _PANEL_COST
        resolved, error = _judge(panel, put, coarseness)
        if resolved or made >= _MOST_PANELS or waiting == MOST_PANELS_WAITING:
            _add_panel(panel, edge.side, error, unsettled, sums)
            if with_slopes:
                _add_slopes(panel, put, edge, series, resolution.nodes, sums)
            low, waiting = high, waiting - 1
        else:
            panel.ends[waiting] = 0.2 * high if low == 0.0 else 0.5 * (low + high)
            waiting += 1


@inlined
def _place(
    panel: Record,
    bend: float,
    begin: float,
    length: float,
    low: float,
    high: float,
    moving: bool,
    nodes: int,
) -> None:
    """z = 1 - w² and s = begin + length·(1 - ζ²) remove the square roots at both ends."""
    for j in range(PANEL_POINTS):
        w = low + (high - low) * PANEL_NODES[j]
        z = 1.0 - w * w
        panel.z[j] = z if moving else 1.0
        panel.time[j] = max(begin + length * time_between(bend, 1.0, z, w * w), 1e-200)
        panel.width[j] = (
            4.0 * length * (high - low) * w * root_time(bend, z) * root_time_slope(bend, z, z)
        )
    fill_basis(bend, panel.z, PANEL_POINTS, nodes, panel.basis)


@kernel
def _evaluate(panel: Record, put: Put, edge: Edge, series: Floats, nodes: int, x: float) -> None:
    prefer_wide_vectors()
    combine(series[GAP], nodes, panel.basis, PANEL_POINTS, PANEL_POINTS, panel.gap)
    combine(series[CHANGE], nodes, panel.basis, PANEL_POINTS, PANEL_POINTS, panel.change)
    r, q, volatility = put.rate, put.dividend_yield, put.volatility
    drift, start = r - q - 0.5 * volatility * volatility, math.exp(edge.start)
    first_flow = r - q if edge.start == 0.0 else 0.0
    for j in range(PANEL_POINTS):
        time, gap, width = panel.time[j], edge.side * panel.gap[j], panel.width[j]
        deviation = volatility * math.sqrt(time)
        per_deviation = 1.0 / deviation
        d2 = (x - edge.start + gap + drift * time) * per_deviation
        d1 = d2 + deviation
        discount, gaussian = width * exp(-r * time), exp(-0.5 * d2 * d2)
        level = panel.level[j] = start * exp(-gap)
        flow = r - q * level if gap > 1.0 else first_flow - q * start * expm1(-gap)
        asset_tail = level * discount * gaussian * scaled_tail(abs(d1))
        density = INV_SQRT_2PI * discount * gaussian * per_deviation
        panel.inside[j] = cdf_given_gaussian(-d2, gaussian)
        panel.cash[j] = discount * panel.inside[j]
        panel.asset[j] = asset_tail if d1 > 0.0 else width * exp(x - q * time) - asset_tail
        panel.pull[j] = density * flow
        panel.curvature[j] = density * flow * d2 * per_deviation + density * r
        panel.value[j] = r * panel.cash[j] - q * panel.asset[j]
        panel.slope[j] = -panel.pull[j] - q * panel.asset[j]
        panel.size[j] = abs(r * panel.cash[j]) + abs(q * panel.asset[j])


@summing_kernel
def _judge(panel: Record, put: Put, coarseness: float) -> tuple[bool, float]:
    """Whether the panel is resolved, and a bound on its error, from its highest coefficients."""
    prefer_wide_vectors()
    even = odd = even_curvature = odd_curvature = curvature = change = size = 0.0
    for j in range(PANEL_POINTS):
        even += PANEL_EVEN_TAIL[j] * panel.value[j]
        odd += PANEL_ODD_TAIL[j] * panel.value[j]
        even_curvature += PANEL_EVEN_TAIL[j] * panel.curvature[j]
        odd_curvature += PANEL_ODD_TAIL[j] * panel.curvature[j]
        curvature += PANEL_WEIGHTS[j] * abs(panel.curvature[j])
        change += PANEL_WEIGHTS[j] * abs(panel.pull[j] * panel.change[j])
        size += PANEL_WEIGHTS[j] * panel.size[j]
    jumps = 0
    for j in range(PANEL_POINTS - 1):
        jumps += abs(panel.inside[j + 1] - panel.inside[j]) > 0.3
    error = abs(even) + abs(odd)
    allowed = max(0.1 * UNSIGNED_SHARE * change, 1e-9 * coarseness**3, 1e-14 * size)
    curvature += 1e-3 / (put.volatility * math.sqrt(put.years))
    smooth = abs(even_curvature) + abs(odd_curvature) <= 1e-3 * coarseness * curvature
    # A drift away from the edge can hide all of the integrand before the first point.
    hidden = panel.time[0] <= 1e-200 and drift_in_deviations(put) * math.sqrt(panel.time[1]) > 0.1
    return error <= allowed and smooth and jumps == 0 and not hidden, error


@summing_kernel
def _add_panel(panel: Record, side: float, error: float, unsettled: float, sums: Record) -> None:
    prefer_wide_vectors()
    value = slope = curvature = size = change = unsigned_change = pull = 0.0
    for j in range(PANEL_POINTS):
        weight = PANEL_WEIGHTS[j]
        value += weight * panel.value[j]
        slope += weight * panel.slope[j]
        curvature += weight * panel.curvature[j]
        size += weight * panel.size[j]
        change += weight * panel.pull[j] * panel.change[j]
        unsigned_change += weight * abs(panel.pull[j] * panel.change[j])
        pull += weight * abs(panel.pull[j])
    sums.value += side * value
    sums.slope += side * slope
    sums.curvature += side * curvature
    sums.size += size
    sums.change += change
    sums.unsigned_change += unsigned_change
    sums.other_error += error + unsettled * pull


@summing_kernel
def _add_slopes(
    panel: Record, put: Put, edge: Edge, series: Floats, nodes: int, sums: Record
) -> None:
    """Each input acts on the integrand directly, and by moving the edge."""
    prefer_wide_vectors()
    for kind in range(BY_VOLATILITY, BY_YIELD + 1):
        combine(series[kind], nodes, panel.basis, PANEL_POINTS, PANEL_POINTS, panel.moves[kind])
    start_by_rate, start_by_yield = start_slopes(put, edge)
    side = edge.side
    by_volatility = by_rate = by_yield = 0.0
    for j in range(PANEL_POINTS):
        weight, time, pull = PANEL_WEIGHTS[j], panel.time[j], panel.pull[j]
        per_move = -side * pull * slope_unit(put, panel.level[j])
        by_volatility += weight * (
            put.volatility * time * panel.curvature[j] + per_move * panel.moves[BY_VOLATILITY, j]
        )
        by_rate += weight * (
            panel.cash[j]
            + time * (panel.slope[j] - panel.value[j])
            + pull * start_by_rate
            + per_move * panel.moves[BY_RATE, j]
        )
        by_yield += weight * (
            pull * start_by_yield
            + per_move * panel.moves[BY_YIELD, j]
            - panel.asset[j]
            - time * panel.slope[j]
        )
    sums.by_volatility += side * by_volatility
    sums.by_rate += side * by_rate
    sums.by_yield += side * by_yield

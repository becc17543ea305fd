"""The exercise region at one resolution, each resolution starting from the one below."""

import math

from pricing_core.methods.integral_equation.chebyshev import slope_at_end, value_at_end
from pricing_core.methods.integral_equation.collocation import (
    converge,
    differentiate,
    guess,
    lay_out,
)
from pricing_core.methods.integral_equation.edges import Put, edge_count, edge_of
from pricing_core.methods.integral_equation.rules import NODE_COUNTS, bend_of
from pricing_core.methods.integral_equation.storage import CHANGE, GAP, HIERARCHIES, Record
from pricing_core.numerics.jit import inlined, kernel

_GUESS_ACCURACY = 0.03
_MOST_MOVES = 60
# The region has no width where the edges meet, so the price feels only the square of this.
_MEETING_ACCURACY = 1e-7


@inlined
def forget(work: Record) -> None:
    """Prepares a new workspace."""
    work.oldest = 0
    work.grid.spent = work.panel.spent = 0.0
    for index in range(HIERARCHIES):
        work.hierarchies[index].put[0] = math.nan


@inlined
def work_done(work: Record) -> float:
    return work.grid.spent + work.panel.spent


@inlined
def _hierarchy_of(work: Record, put: Put) -> Record:
    """The hierarchy that holds this put, or else the oldest one, emptied."""
    for index in range(HIERARCHIES):
        held = work.hierarchies[index].put
        if (held[0], held[1], held[2], held[3]) == put[:]:
            return work.hierarchies[index]
    hierarchy = work.hierarchies[work.oldest]
    work.oldest = (work.oldest + 1) % HIERARCHIES
    hierarchy.put[0], hierarchy.put[1], hierarchy.put[2], hierarchy.put[3] = put
    for level in range(len(NODE_COUNTS)):
        hierarchy.resolutions[level].nodes = 0
    return hierarchy


@kernel
def solved_resolution(work: Record, put: Put, nodes: int) -> Record:
    """The region with `nodes` nodes. Resolutions that the workspace holds are not solved again.

    Should Newton's method fail there, it is the finest resolution below that has an error estimate.
    """
    resolutions, level = _hierarchy_of(work, put).resolutions, 0
    sound = 0
    while True:
        last = 4 * NODE_COUNTS[level] > 3 * nodes
        resolution = resolutions[level]
        if resolution.nodes != (nodes if last else NODE_COUNTS[level]):
            resolution.nodes = nodes if last else NODE_COUNTS[level]
            resolution.checked = level > 0 and resolutions[level - 1].solved
            resolution.has_slopes = False
            if resolution.checked:
                _start_from(resolutions[level - 1], resolution, edge_count(put))
            else:
                resolution.span, resolution.closed = _first_span(put), False
            resolution.solved = _solve_edges(work.grid, put, resolution, not resolution.checked)
            if resolution.solved and edge_count(put) == 2:
                resolution.solved = _find_meeting(work.grid, put, resolution)
        sound = level if resolution.solved and resolution.checked else sound
        if last:
            return resolutions[sound] if sound else resolution
        level += 1


@kernel
def add_slopes(work: Record, put: Put, resolution: Record) -> None:
    if not resolution.has_slopes:
        lay_out(work.grid, put, resolution.span, resolution.nodes)
        for index in range(edge_count(put)):
            differentiate(
                work.grid, put, edge_of(put, index), resolution.series[index], resolution.nodes
            )
        resolution.has_slopes = True


@inlined
def _start_from(below: Record, resolution: Record, edges: int) -> None:
    resolution.span, resolution.closed = below.span, below.closed
    for index in range(edges):
        for k in range(resolution.nodes):
            resolution.series[index, GAP, k] = (
                below.series[index, GAP, k] if k < below.nodes else 0.0
            )


@inlined
def longest_span(put: Put) -> float:
    return min(put.years, edge_of(put, 0).settling_time)


@inlined
def _first_span(put: Put) -> float:
    """Two edges start on a span so short that they cannot meet; soon after, the upper one ends."""
    if edge_count(put) == 1 or edge_of(put, 0).final_gap < math.inf:
        return longest_span(put)
    width = -edge_of(put, 1).start
    deviations = 2.0 + math.sqrt(2.0 * math.log1p(put.volatility**2 / (-put.rate * width**2)))
    return min(put.years, (width / (deviations * put.volatility)) ** 2)


@kernel
def _solve_edges(grid: Record, put: Put, resolution: Record, afresh: bool) -> bool:
    lay_out(grid, put, resolution.span, resolution.nodes)
    for index in range(edge_count(put)):
        edge = edge_of(put, index)
        if afresh:
            guess(grid, put, edge, resolution.series[index], resolution.nodes, _GUESS_ACCURACY)
        if not converge(grid, put, edge, resolution.series[index], resolution.nodes):
            return False
    return True


@kernel
def _find_meeting(grid: Record, put: Put, resolution: Record) -> bool:
    """Moves the span to where the edges meet, if they do, by Newton's method in √span."""
    longest, nodes = longest_span(put), resolution.nodes
    change = resolution.series[:, CHANGE, :nodes].copy()
    for _ in range(_MOST_MOVES):
        width, closing = -edge_of(put, 1).start, 0.0
        for index in range(2):
            width -= value_at_end(resolution.series[index, GAP], nodes)
            closing += slope_at_end(bend_of(put), resolution.series[index, GAP], nodes)
        if width > 0.0 and resolution.span == longest:
            resolution.closed = False
            break
        growth = width / closing if closing > abs(width) * 2.0 else math.copysign(0.5, width)
        if abs(growth) < _MEETING_ACCURACY:
            resolution.closed = True
            break
        span = min(resolution.span * (1.0 + growth) ** 2, longest)
        for index in range(2):
            gap = resolution.series[index, GAP]
            power = min(
                max(slope_at_end(bend_of(put), gap, nodes) / value_at_end(gap, nodes), 0.0), 1.0
            )
            for k in range(nodes):
                gap[k] *= (span / resolution.span) ** (0.5 * power)
        resolution.span = span
        if not _solve_edges(grid, put, resolution, False):
            return False
    else:
        return False
    for index in range(2):
        for k in range(nodes):
            resolution.series[index, CHANGE, k] = change[index, k]
    return True

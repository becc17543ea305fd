"""The exercise region as a list of spots over time."""

import math

import numpy as np

from pricing_core.methods.integral_equation.chebyshev import value_at
from pricing_core.methods.integral_equation.edges import Put, edge_count, edge_of
from pricing_core.methods.integral_equation.region import forget, solved_resolution
from pricing_core.methods.integral_equation.rules import bend_of
from pricing_core.methods.integral_equation.storage import GAP, Record, Records
from pricing_core.methods.integral_equation.valuation import Trade, as_put
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel

_STEPS = 24


@kernel
def american_boundary(workspace: Records, fields: tuple[float, ...], nodes: int) -> Floats:
    """Rows of time from now and the edges of the mirrored put; no rows if it is never exercised."""
    put = as_put(Trade(*fields))[0]
    if edge_count(put) == 0:
        return np.empty((0, 3))
    forget(workspace[0])
    resolution = solved_resolution(workspace[0], put, nodes)
    return boundary_of(put, resolution) if resolution.solved else np.empty((0, 3))


@kernel
def boundary_of(put: Put, resolution: Record) -> Floats:
    """Equal steps in the square root of the time to expiry, in which the edges are smooth."""
    settled_rows = int(resolution.span < put.years and not resolution.closed)
    rows = np.zeros((settled_rows + _STEPS + 1, 3))
    for row in range(len(rows)):
        zeta = min((len(rows) - 1 - row) / _STEPS, 1.0)
        if row >= settled_rows:
            rows[row, 0] = put.years - resolution.span * zeta * zeta
        for index in range(edge_count(put)):
            edge = edge_of(put, index)
            gap = value_at(bend_of(put), resolution.series[index, GAP], resolution.nodes, zeta)
            rows[row, 2 - index] = math.exp(edge.start - edge.side * gap)
        rows[row, 1] = min(rows[row, 1], rows[row, 2])
    return rows

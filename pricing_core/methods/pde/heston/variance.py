"""The variance axis: a polynomial through Chebyshev nodes.

The value is smooth in the variance, so some twenty nodes do the work of hundreds of differences.
Neither end needs a condition, since the variance only drifts there, and inwards.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pricing_core.markets.models.heston import Heston
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.lanes import LANES

_MARGIN = 1.25
# Today's variance is made a node unless it is within this share of the first cell.
_NEAR_END = 0.15
# The e-folds of the variance's tail that the axis holds, at least and for each node.
_LEAST_DEPTH, _DEPTH_PER_NODE = 3.0, 0.3
# Above this many typical variances, the nodes are spaced in proportion.
_EVEN_UP_TO, _LEAST_EVEN_SHARE = 1.5, 1e-3


class VarianceAxis(NamedTuple):
    """Increasing `nodes`, and the matrix that takes values there to slopes in the variance."""

    nodes: Floats
    slopes: Floats
    # The Chebyshev points that the nodes stand for, and the constants of the map between them.
    points: Floats
    scale: float
    span: float
    warp: float

    def weights_at(self, variance: float) -> Floats:
        """Of the nodes, in the polynomial's value at `variance`."""
        share = math.log1p((variance - self.nodes[0]) / self.scale) / self.span
        gaps = share / (self.warp + (1.0 - self.warp) * share) - self.points
        if abs(gaps).min() < 1e-13:
            return (abs(gaps) < 1e-13).astype(np.float64)
        weights = _barycentric(len(gaps)) / gaps
        return weights / weights.sum()


class Operators(NamedTuple):
    """Transposed, and padded with zeros to whole vectors, as `dense.multiply` takes them."""

    variances: Floats
    # The generator of the variance, and what multiplies S·∂/∂S in the mixed term.
    generator: Floats
    mixed: Floats


def variance_axis(model: Heston, years: float, count: int) -> VarianceAxis:
    """More nodes also reach further, so that comparing two counts shows the cut tail."""
    xi, today, level = model.volatility_of_variance, model.variance, model.long_run_variance
    typical = max(model.diffusion_variance(years) / years, 1e-3 * today, 1e-12)
    # √v is roughly normal. Under the share's measure it reverts more slowly.
    speed = max(model.mean_reversion - max(model.correlation, 0.0) * xi, 0.0)
    depth = _LEAST_DEPTH + _DEPTH_PER_NODE * count
    reach = xi * math.sqrt(0.5 * years * exprel(-speed * years) * depth)
    low = max(math.sqrt(min(today, level) / _MARGIN) - reach, 0.0) ** 2
    high = (math.sqrt(_MARGIN * max(today, level, typical)) + reach) ** 2
    scale = max(_EVEN_UP_TO * typical, _LEAST_EVEN_SHARE * (high - low))
    span = math.log1p((high - low) / scale)

    points = 0.5 - 0.5 * np.cos(np.linspace(0.0, math.pi, count))
    share, warp = math.log1p((today - low) / scale) / span, 1.0
    if share > _NEAR_END * points[1]:
        odds = share / (1.0 - share) * (1.0 / points[1:-1] - 1.0)
        warp = float(odds[abs(np.log(odds)).argmin()])
    divisors = 1.0 + (warp - 1.0) * points
    above = scale * np.expm1(span * warp * points / divisors)
    speeds = (above + scale) * span * warp / divisors**2

    weights = _barycentric(count)
    slopes = weights / weights[:, None] / (points[:, None] - points + np.eye(count))
    slopes -= np.diag(slopes.sum(axis=1))
    return VarianceAxis(low + above, slopes / speeds[:, None], points, scale, span, warp)


def operators_on(axis: VarianceAxis, model: Heston) -> Operators:
    nodes, slopes, count = axis.nodes, axis.slopes, len(axis.nodes)
    xi, moving = model.volatility_of_variance, nodes.copy()
    moving[0] = moving[-1] = 0.0
    drifts = model.mean_reversion * (model.long_run_variance - nodes)
    drifts[0], drifts[-1] = max(drifts[0], 0.0), min(drifts[-1], 0.0)
    size = padded(count)
    operators = Operators(np.zeros(size), np.zeros((size, size)), np.zeros((size, size)))
    operators.variances[:count] = nodes
    operators.generator[:count, :count] = (
        0.5 * xi**2 * moving * (slopes @ slopes).T + drifts * slopes.T
    )
    operators.mixed[:count, :count] = model.correlation * xi * moving * slopes.T
    return operators


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _barycentric(count: int) -> Floats:
    weights = np.ones(count)
    weights[1::2] = -1.0
    weights[[0, -1]] *= 0.5
    return weights

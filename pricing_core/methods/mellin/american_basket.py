"""American baskets, over the boundary that `integral_equation` finds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.integral_equation.basket import multilevel
from pricing_core.methods.integral_equation.basket.boundary import CriticalSurface
from pricing_core.methods.integral_equation.basket.mesh import Mesh
from pricing_core.methods.mellin.american import AmericanContour, AnyJob, Frozen, SolvedBoundary
from pricing_core.methods.mellin.european import NEGLIGIBLE_STRIKE
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.results import Boundary

_LAG_OVERHEAD = 2e5
_LEVEL_COST_PER_NODE = 50.0


class BasketContour(AmericanContour):
    bump = 5e-3
    node_counts = multilevel.NODE_COUNTS
    contraction = 0.25
    safety = 4.0

    def boundary_objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        if 0.0 < instrument.strike <= NEGLIGIBLE_STRIKE * instrument.scale(market):
            return "needs a strike that is not negligible beside the basket"
        return multilevel.boundary_objection(instrument, market)

    def position(self, job: AnyJob) -> Position:
        if job.base is None:
            return multilevel.ordered_position(job.instrument, job.market)
        return Position.of(job.instrument, job.market, job.base.frozen.position.assets)

    def first_nodes(self, position: Position, relative_tolerance: float) -> int:
        return self.node_counts[relative_tolerance < 3e-5 and position.size < 3]

    def accuracy(self, position: Position, nodes: int) -> tuple[float, float]:
        if position.size < 3:
            return 4.0 + 3.5 * math.log(nodes), 8.0 * nodes
        return 2.0 + 3.5 * math.log(nodes), 0.6 * nodes

    def mesh(self, position: Position, nodes: int) -> Sequence[Mesh]:
        return multilevel.build_meshes(position, nodes)

    def solved_boundaries(self, position: Position, mesh: Any) -> list[SolvedBoundary]:
        return [
            _solved_boundary(boundary) for boundary in multilevel.solve_boundaries(position, mesh)
        ]

    def early_cost(self, job: AnyJob, frozen: Frozen, nodes: int) -> float:
        position = frozen.position
        meshes = frozen.mesh[-3 if job.base is None else -1 :]
        samplings = [self.sampling(position, mesh.time_nodes) for mesh in meshes]
        if job.greeks:
            samplings.append(self.sampling(position, nodes, 0.01 * position.largest_deviation))
        cost = multilevel.boundary_cost(frozen.mesh)
        for sampling in samplings:
            cost += sampling.cost(_LEVEL_COST_PER_NODE * nodes * position.size)
            cost += _LAG_OVERHEAD * len(sampling.lags.weights)
        if job.boundary:
            cost += multilevel.boundary_cost(
                multilevel.build_meshes(position, nodes, everywhere=True)
            )
        return cost

    def reported(self, position: Position, solved_boundary: SolvedBoundary) -> Boundary:
        return multilevel.boundary_points(position, solved_boundary.nodes)


def _solved_boundary(boundary: CriticalSurface) -> SolvedBoundary:
    def log_levels(times_to_expiry: Floats, holdings: Floats) -> Floats:
        rows = zip(times_to_expiry[:, None], holdings, strict=True)
        levels = np.concatenate([boundary.levels(time, points) for time, points in rows])
        return np.log(levels / boundary.position.strike)

    return SolvedBoundary(boundary.mesh.time_nodes, log_levels)

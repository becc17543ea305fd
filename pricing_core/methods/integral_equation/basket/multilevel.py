"""Solves the boundary on ever finer meshes, each starting from the one before."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position, size_objection
from pricing_core.methods.integral_equation.basket.boundary import NODE_SAMPLING, CriticalSurface
from pricing_core.methods.integral_equation.basket.mesh import (
    Mesh,
    Slots,
    build_mesh,
    closest_pair_first,
    settling_time,
)
from pricing_core.products.basket import Basket
from pricing_core.results import ExercisePoints

NODE_COUNTS = (6, 8, 11, 16, 23, 32, 45, 64, 90, 127)
_FEWEST_NODES = 3
_FIRST_SWEEPS = 10
_SWEEPS = 5
_SWEEP_OVERHEAD = 1.2e5
_POINT_COST = 12.0
_REPORTED_TIMES = 21
# How finely the reported points divide the compositions, by the number of assets.
_REPORTED_DIVISIONS = {1: 1, 2: 20, 3: 8}
# A call on an asset without a yield has its boundary at infinity along that asset's axis.
_FARTHEST_LEVEL = 1e8
_LARGEST_GROWTH = 1e200  # keeps the spot of a negligible holding finite
_LEAST_STRIKE = 1e-20  # of the basket's value
# Of the size of a negative yield. With less, a put's boundary falls too steeply with composition.
_LEAST_RATE = 0.25
# As for two assets with a correlation of -0.996.
_LEAST_HEDGED_VARIANCE = 2e-3


def boundary_objection(basket: Basket, market: FlatMultiMarket) -> str | None:
    """Why the exercise region is not all that lies beyond one level per composition."""
    position = Position.of(basket, market)
    if objection := size_objection(position, most_assets=3):
        return objection
    if position.holdings.min() < 0.0 or position.strike <= _LEAST_STRIKE * position.holdings.sum():
        return "needs positive weights and a positive strike"
    if position.is_never_exercised:
        return None
    if position.sign > 0 and position.yields.min() < 0.0:
        return "cannot price a call with a negative dividend yield that may be exercised early"
    if position.sign < 0 and position.rate < _LEAST_RATE * max(-position.yields.min(), 0.0):
        return "cannot price a put with a negative dividend yield unless the rate is well above 0"
    if position.covariance.min() < 0.0 and _hedged_variance(position) < _LEAST_HEDGED_VARIANCE:
        return "cannot price early exercise on assets that hedge each other almost perfectly"
    return None


def _hedged_variance(position: Position) -> float:
    """The least variance of a long mix of the risky assets, each scaled to variance one.

    Where a basket has no variance, its boundary has a corner that the iteration cannot find.
    """
    volatilities = np.sqrt(position.covariance.diagonal())
    risky = np.flatnonzero(volatilities > 1e-6 * volatilities.max()).tolist()
    least = 1.0
    for mix in map(list, (*combinations(risky, 2), *combinations(risky, 3))):
        scales = volatilities[mix]
        correlation = position.covariance[mix][:, mix] / scales / scales[:, None]
        weights = np.linalg.solve(correlation + 1e-6 * np.eye(len(mix)), np.ones(len(mix)))
        if weights.min() > 0.0:
            least = min(least, 1.0 / weights.sum())
    return least


def ordered_position(basket: Basket, market: FlatMultiMarket) -> Position:
    return Position.of(basket, market, closest_pair_first(Position.of(basket, market)))


def build_meshes(position: Position, nodes: int, everywhere: bool = False) -> list[Mesh]:
    """Coarse to fine, each with about √2 times the nodes of the last."""
    counts = [max(nodes, _fewest_reported_nodes(position)) if everywhere else nodes]
    while counts[-1] > _FEWEST_NODES:
        counts.append(round(0.71 * counts[-1]))
    slots = Slots.of(position)
    return [build_mesh(position, slots, count, everywhere) for count in reversed(counts)]


def _fewest_reported_nodes(position: Position) -> int:
    """A price can be right on a mesh whose boundary is not, most of all if drift rules."""
    if position.size == 3:
        return _FEWEST_NODES
    return 23 if settling_time(position) < position.expiry / 20.0 else 11


def solve_boundaries(position: Position, meshes: Sequence[Mesh]) -> list[CriticalSurface]:
    """The boundary on each mesh. The option must be one that may be exercised early."""
    boundaries = [
        CriticalSurface.guess(position, Slots.of(position), meshes[0]).iterated(_FIRST_SWEEPS)
    ]
    for mesh in meshes[1:]:
        boundaries.append(boundaries[-1].on(mesh).iterated(_SWEEPS))
    return boundaries


def boundary_cost(meshes: Sequence[Mesh]) -> float:
    """The work of `solve_boundaries`."""
    cost = _FIRST_SWEEPS * _SWEEP_OVERHEAD
    for mesh in meshes:
        sampling = NODE_SAMPLING[1 + sum(axis.nodes > 1 for axis in mesh.axes)]
        points = mesh.points(sampling.expiry)
        points += (mesh.time_nodes + 1) * (mesh.points(sampling.flows) + 8.0)
        starts = mesh.time_nodes * (mesh.compositions + 3)
        cost += _SWEEPS * (_SWEEP_OVERHEAD + starts * points * _POINT_COST)
    return cost


def boundary_points(position: Position, nodes: int) -> list[ExercisePoints]:
    """The boundary from axis to axis, which takes a solve of its own over all compositions."""
    boundary = solve_boundaries(position, build_meshes(position, nodes, everywhere=True))[-1]
    divisions = _REPORTED_DIVISIONS[position.size]
    parts = product(range(divisions + 1), repeat=position.size)
    shares = np.array([part for part in parts if sum(part) == divisions]) / divisions
    if position.sign > 0 and position.rate >= 0.0:
        shares = shares[shares @ position.yields > 0.0]  # the others are never exercised
    # Closer together toward expiry, where the boundary moves fastest.
    remaining = position.expiry * np.linspace(1.0, 0.0, _REPORTED_TIMES) ** 2
    points = []
    for left, levels in zip(remaining, boundary.levels(remaining, shares), strict=True):
        near = levels < _FARTHEST_LEVEL * position.strike
        values = levels[:, None] * shares
        near &= (values <= _LARGEST_GROWTH * position.holdings).all(axis=1)
        growths = values[near] / position.holdings
        if len(growths):
            points.append(position.exercise_points(position.expiry - left, growths))
    return points

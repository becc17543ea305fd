"""Today's value and its spot derivatives, read from a solved boundary."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.integral_equation.basket import multilevel
from pricing_core.methods.integral_equation.basket.boundary import (
    PRICE_LAGS_PER_NODE,
    PRICE_SAMPLING,
    CriticalSurface,
)
from pricing_core.methods.integral_equation.basket.mesh import Mesh, Slots
from pricing_core.results import Greek, GreekName


class Valuation(NamedTuple):
    boundary: CriticalSurface
    early: bool  # whether early exercise can pay at all
    value: float
    margin: float  # how far today's log level is inside the exercise region


def valuations(
    position: Position, meshes: Sequence[Mesh], early: bool, count: int
) -> list[Valuation]:
    """On the last `count` of the meshes."""
    if early:
        boundaries = multilevel.solve_boundaries(position, meshes)[-count:]
    else:
        boundaries = [
            CriticalSurface.guess(position, Slots.of(position), m) for m in meshes[-count:]
        ]
    return [
        Valuation(
            boundary,
            early,
            float(boundary.values(position.holdings[None], early)[0]),
            _margin(boundary) if early else -math.inf,
        )
        for boundary in boundaries
    ]


def valuation_cost(position: Position, meshes: Sequence[Mesh], early: bool, values: int) -> float:
    """The work of the boundary, and of that many values from it."""
    last, sampling = meshes[-1], PRICE_SAMPLING[position.size]
    lags = PRICE_LAGS_PER_NODE * last.time_nodes
    points = last.points(sampling.expiry) + early * lags * last.points(sampling.flows)
    cost = 1e6 + values * (30.0 * points + 1e5) + 60.0 * lags * last.compositions
    return cost + early * multilevel.boundary_cost(meshes)


def _margin(boundary: CriticalSurface) -> float:
    position = boundary.position
    level = boundary.levels(np.array([position.expiry]), position.holdings[None])[0, 0]
    return position.sign * math.log(position.holdings.sum() / level)


def spot_greeks(valuation: Valuation) -> dict[GreekName, Greek]:
    """Differences of the price integral over a boundary that stays as it is.

    The steps stay on today's side of the boundary.
    """
    boundary, early, value, margin = valuation
    position = boundary.position
    shares = position.holdings / position.holdings.sum()
    deviation = math.sqrt(max(shares @ position.covariance @ shares, 0.0) * position.expiry)
    move = max(min(2e-3 * deviation, 2e-3, 0.25 * abs(margin)), 1e-6)
    steps = np.minimum(move / shares, 5e-3)
    pairs = list(combinations(range(position.size), 2))
    moves = np.diag(steps)
    moves = np.array([*moves, *(moves[i] + moves[j] for i, j in pairs)])
    up, down = boundary.values(
        position.holdings * np.vstack((1 + moves, 1 - moves)), early
    ).reshape(2, -1)
    bends = up + down - 2.0 * value
    curvatures = np.diag(bends[: position.size])
    for bend, (i, j) in zip(bends[position.size :], pairs, strict=True):
        curvatures[i, j] = curvatures[j, i] = 0.5 * (bend - bends[i] - bends[j])
    slopes = (up - down)[: position.size] / (2.0 * steps)
    return position.spot_greeks(slopes, curvatures / np.outer(steps, steps))

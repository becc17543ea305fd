"""Means on sparse and full grids, with error estimates."""

import math

import numpy as np

from pricing_core.methods.expectation.integrand import Estimate, Integrand
from pricing_core.methods.expectation.settings import SparseGrid
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.normal_rules import rule_family
from pricing_core.numerics.sparse_grid import (
    SAFETY,
    SmolyakGrid,
    TensorGrid,
    classical_points,
    tensor_points,
)

Grid = SmolyakGrid | TensorGrid

_ROUNDING = 1e-15
# A grid of a given level cannot go on until its corrections have settled.
_LEVEL_CAUTION = 4.0
# Guards against two tensor levels that agree by accident.
_CONTRACTION = 0.1


def sparse_grid(integrand: Integrand, settings: SparseGrid, grid: Grid | None = None) -> Estimate:
    """Needs `points` (adaptive) or `level`. An earlier estimate's `grid` is reused as it is."""
    if grid is not None:
        mean, error = _mean(integrand, grid), math.inf
    elif settings.grid == "tensor":
        grid, mean, error = _tensor(integrand, settings)
    else:
        grid = _smolyak(integrand, settings)
        mean, error = grid.integral, grid.error
    sensitivities = None
    if integrand.has_sensitivities:
        sensitivities = np.asarray(sum(integrand.sensitivities(*block) for block in grid.blocks()))
    return Estimate(np.array([mean]), np.array([error]), sensitivities, grid)


def classical_size(settings: SparseGrid, dimension: int, level: int) -> float:
    """The points of a grid that treats all directions alike."""
    count = tensor_points if settings.grid == "tensor" else classical_points
    return count(rule_family(settings.rule), dimension, level)


def _smolyak(integrand: Integrand, settings: SparseGrid) -> SmolyakGrid:
    def prices(normals: Floats) -> Floats:
        return integrand.values(normals)[0]

    dimension, level = integrand.dimension, settings.level
    budget = settings.points or int(classical_size(settings, dimension, level or 0))
    caution = integrand.caution if level is None else _LEVEL_CAUTION
    grid = SmolyakGrid(
        rule_family(settings.rule),
        dimension,
        budget,
        integrand.block,
        integrand.blind_spot,
        caution,
    )
    if level is None:
        grid.adapt(prices, max(settings.goal or 0.0, _ROUNDING * integrand.rare_size))
    else:
        grid.classical(prices, level)
    return grid


def _tensor(integrand: Integrand, settings: SparseGrid) -> tuple[Grid, float, float]:
    assert settings.level is not None
    levels = range(max(settings.level - 2, 0), settings.level + 1)
    rules = rule_family(settings.rule)
    grids = [TensorGrid(rules, integrand.dimension, level, integrand.block) for level in levels]
    means = [_mean(integrand, grid) for grid in grids]
    if len(means) < 3:
        return grids[-1], means[-1], math.inf
    change = max(abs(means[2] - means[1]), _CONTRACTION * abs(means[1] - means[0]))
    return grids[-1], means[-1], _LEVEL_CAUTION * SAFETY * change


def _mean(integrand: Integrand, grid: Grid) -> float:
    return math.fsum(integrand.values(normals)[0] @ weights for normals, weights in grid.blocks())

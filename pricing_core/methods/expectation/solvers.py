"""A solver for each rule, given a product's `Payoff`."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.expectation.grids import classical_size, sparse_grid
from pricing_core.methods.expectation.integrand import Estimate, Frozen, Integrand, Payoff, Size
from pricing_core.methods.expectation.sampling import PILOT_POINTS, monte_carlo, quasi_monte_carlo
from pricing_core.methods.expectation.settings import (
    MOST_POINTS,
    Expectation,
    MonteCarlo,
    QuasiMonteCarlo,
    Sampling,
    SparseGrid,
)
from pricing_core.numerics.normal_rules import rule_family
from pricing_core.numerics.point_sets import EVEN_COORDINATES
from pricing_core.numerics.sparse_grid import MOST_INDICES, SmolyakGrid

Rule = TypeVar("Rule", bound=Expectation)
AnyJob = Job[Any, Any]

_FIRST_PATHS = 4096


def integrate(
    integrand: Integrand, settings: Expectation, grid: Any = None, batched: bool = False
) -> Estimate:
    """The mean by whichever rule `settings` names; they must hold a resolution."""
    if isinstance(settings, SparseGrid):
        return sparse_grid(integrand, settings, grid)
    if isinstance(settings, MonteCarlo):
        return monte_carlo(integrand, settings, grid, batched)
    assert isinstance(settings, QuasiMonteCarlo)
    return quasi_monte_carlo(integrand, settings, grid, batched)


def integration_cost(size: Size, settings: Expectation) -> float:
    """The work of building an integrand and running `integrate` on it."""
    if isinstance(settings, SparseGrid):
        points = settings.points or classical_size(settings, size.dimension, settings.level or 0)
        if settings.grid == "tensor":
            return size.setup + 1e5 + points * (1.5 * size.per_point + 30.0 * size.dimension)
        if settings.level and points > 4 * MOST_INDICES:
            return math.inf
        return size.setup + 2e4 + points * (size.per_point + size.dimension + 40.0)
    assert isinstance(settings, Sampling)
    per_point, setup = size.per_point + 4.0 * size.dimension + 15.0, size.setup + 1e5
    if isinstance(settings, QuasiMonteCarlo):
        even = min(size.dimension, EVEN_COORDINATES[settings.sequence])
        per_coordinate, per_value = (1.2e4, 3.0) if settings.sequence == "sobol" else (1e5, 80.0)
        setup += settings.scrambles * (3e5 + per_coordinate * even)
        per_point += per_value * even
    return setup + ((settings.paths or 0) + PILOT_POINTS) * per_point


class _ExpectationSolver(Solver[Any, Any, Rule]):
    greeks_apart = True

    def __init__(self, payoff: Payoff[Any, Any], settings: type[Rule]) -> None:
        self.payoff, self._method, self.bump = payoff, settings.name, payoff.bump

    def objection(self, instrument: Any, market: Any) -> str | None:
        return self.payoff.objection(instrument, market)

    def auto_penalty(self, job: AnyJob, tolerance: float) -> float:
        return self.payoff.auto_penalty(job, self._method, tolerance)

    def first(self, job: AnyJob, settings: Rule, tolerance: float) -> Rule:
        changes = self.payoff.choose(job, settings) | self._resolution(job, settings, tolerance)
        changes["steps"] = self.payoff.steps(job, settings, tolerance)
        return replace(settings, **changes)

    @abstractmethod
    def _resolution(self, job: AnyJob, settings: Rule, tolerance: float) -> dict[str, Any]: ...

    def cost(self, job: AnyJob, settings: Rule) -> float:
        return integration_cost(self.payoff.size(job, settings), settings)

    def solve(self, job: AnyJob, settings: Rule) -> Solution:
        integrand = self.payoff.integrand(job, settings)
        # Only the runs for Greeks have a base, and only they need batches.
        grid = job.base.frozen.grid if job.base else None
        estimate = integrate(integrand, settings, grid, batched=job.base is not None)
        solution = integrand.solution(estimate)
        if batches := [integrand.batch(batch) for batch in estimate.batches]:
            solution.batches = {key: np.array([row[key] for row in batches]) for key in batches[0]}
        solution.rare_share = estimate.rare_share
        solution.frozen = Frozen(integrand.choices, estimate.grid)
        solution.second_bump = solution.second_bump or self.payoff.second_bump
        return solution


class SamplingSolver(_ExpectationSolver[Sampling]):
    """Monte Carlo or quasi-Monte Carlo, as `settings` says."""

    def _resolution(self, job: AnyJob, settings: Sampling, tolerance: float) -> dict[str, Any]:
        return {"paths": whole_paths(settings, settings.paths or _FIRST_PATHS)}

    def finer(self, job: AnyJob, settings: Sampling, shortfall: float) -> Sampling | None:
        assert settings.paths is not None
        if shortfall == math.inf:
            return None
        shortfall = min(shortfall, 1e6)
        if isinstance(settings, QuasiMonteCarlo):
            # Sobol points are evenest in powers of two. The error falls about as 1/paths.
            growth = 2.0 ** min(max(math.ceil(1.15 * math.log2(shortfall)), 1), 5)
        else:
            growth = min(max(1.15 * shortfall**2, 1.5), 256.0)
        paths = whole_paths(settings, math.ceil(settings.paths * growth))
        return replace(settings, paths=paths) if paths <= MOST_POINTS else None


def whole_paths(settings: Sampling, paths: int) -> int:
    if isinstance(settings, QuasiMonteCarlo):
        return paths + -paths % settings.scrambles
    return paths + paths % 2 if isinstance(settings, MonteCarlo) and settings.antithetic else paths


def _first_points(dimension: int) -> int:
    return 256 * min(dimension + 1, 8) ** 2 + 16 * dimension


class GridSolver(_ExpectationSolver[SparseGrid]):
    def _resolution(self, job: AnyJob, settings: SparseGrid, tolerance: float) -> dict[str, Any]:
        grid = settings.grid or ("adaptive" if settings.level is None else "smolyak")
        for name in ("level",) if grid == "adaptive" else ("points", "goal"):
            if getattr(settings, name) is not None:
                raise InvalidInput(("method", name), f"does not apply to the {grid} grid")
        if grid != "adaptive":
            top = rule_family(settings.rule).top_level
            if (settings.level or 0) > top:
                raise LimitExceeded(("method", "level"), f"must be at most {top} for this rule")
            return {"grid": grid, "level": settings.level or 2}
        if settings.points is not None:
            return {"grid": grid}
        dimension = self.payoff.size(job, settings).dimension
        # The goal leaves room for what the integrand adds to the estimate.
        goal = 0.9 * tolerance if settings.goal is None else settings.goal
        return {"grid": grid, "points": _first_points(dimension), "goal": goal}

    def comparisons(self, job: AnyJob, settings: SparseGrid) -> Sequence[SparseGrid]:
        """A grid that is too small or too rough to judge itself is set against a good one."""
        dimension = self.payoff.size(job, settings).dimension
        small = settings.level <= 2 if settings.level else (settings.points or 0) < 16 * dimension
        if settings.smoothing and not small:
            return (settings,)
        good = SparseGrid(
            smoothing=True,
            construction=settings.construction,
            steps=settings.steps,
            grid="adaptive",
            points=_first_points(dimension),
        )
        return (good,)

    def finer(self, job: AnyJob, settings: SparseGrid, shortfall: float) -> SparseGrid | None:
        if not settings.smoothing:
            return None
        if settings.level is not None:
            finest = settings.level == rule_family(settings.rule).top_level
            return None if finest else replace(settings, level=settings.level + 1)
        assert settings.points is not None
        if settings.points > 8 * MOST_INDICES:
            return None
        return replace(
            settings, points=int(settings.points * min(2.0 * shortfall * shortfall, 16.0))
        )

    def resized(self, settings: SparseGrid, solution: Solution, factor: float) -> SparseGrid | None:
        if settings.goal is None:
            return None
        points = min(math.ceil(factor * solution.frozen.grid.points), MOST_POINTS)
        return replace(settings, points=max(points, 1), goal=None)

    def cost(self, job: AnyJob, settings: SparseGrid) -> float:
        if job.base and settings.points and isinstance(job.base.frozen.grid, SmolyakGrid):
            settings = replace(settings, points=job.base.frozen.grid.points)
        return super().cost(job, settings)

    def solve(self, job: AnyJob, settings: SparseGrid) -> Solution:
        solution = super().solve(job, settings)
        if not settings.smoothing:
            solution.error = math.inf  # across a kink, the last corrections bound nothing
        return solution


def solver_for(payoff: Payoff[Any, Any], settings: type[Expectation]) -> Solver[Any, Any, Any]:
    """The solver of a row whose settings class is `settings`."""
    if issubclass(settings, Sampling):
        return SamplingSolver(payoff, settings)
    return GridSolver(payoff, SparseGrid)

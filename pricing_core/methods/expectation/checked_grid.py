"""A sparse grid whose estimate holds also where the integrand is steep or has kinks.

There a grid can miss a whole region, and its last corrections then bound nothing. Its price is
judged by its distance from a quasi-Monte Carlo run instead.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.grids import classical_size
from pricing_core.methods.expectation.integrand import Payoff
from pricing_core.methods.expectation.settings import QuasiMonteCarlo, SparseGrid
from pricing_core.methods.expectation.solvers import AnyJob, GridSolver, SamplingSolver

_FEWEST_CHECK_PATHS, _MOST_CHECK_PATHS = 1 << 14, 1 << 22


class CheckedGrid(GridSolver):
    # On a gentle integrand: the estimate over the grid's own.
    caution = 1.0

    def __init__(self, payoff: Payoff[Any, Any]) -> None:
        super().__init__(payoff, SparseGrid)
        self._checker = SamplingSolver(payoff, QuasiMonteCarlo)

    @abstractmethod
    def is_gentle(self, job: AnyJob, settings: SparseGrid) -> bool:
        """Whether the grid can judge itself."""

    def finer(self, job: AnyJob, settings: SparseGrid, shortfall: float) -> SparseGrid | None:
        finer = super().finer(job, settings, shortfall)
        if finer is None or not finer.goal or self.is_gentle(job, settings):
            return finer
        return replace(finer, goal=finer.goal / 10.0)  # the grid may have stopped too soon

    def cost(self, job: AnyJob, settings: SparseGrid) -> float:
        cost, check = super().cost(job, settings), self._check(job, settings)
        return cost + self._checker.cost(Job(job.instrument, job.market), check) if check else cost

    def solve(self, job: AnyJob, settings: SparseGrid) -> Solution:
        solution = super().solve(job, settings)
        assert solution.error is not None
        if check := self._check(job, settings):
            other = self._checker.solve(Job(job.instrument, job.market), check)
            assert other.error is not None
            solution.error = abs(solution.price - other.price) + other.error + other.floor
            solution.error_kind = "statistical"
        else:
            solution.error *= self.caution
        return solution

    def _check(self, job: AnyJob, settings: SparseGrid) -> QuasiMonteCarlo | None:
        if job.base or not job.estimate or self.is_gentle(job, settings):
            return None
        dimension = self.payoff.size(job, settings).dimension
        points = settings.points or classical_size(settings, dimension, settings.level or 0)
        paths = int(min(max(4 * points, _FEWEST_CHECK_PATHS), _MOST_CHECK_PATHS))
        paths = 1 << (paths.bit_length() - 1)
        return QuasiMonteCarlo(paths=paths, smoothing=True, construction=settings.construction)

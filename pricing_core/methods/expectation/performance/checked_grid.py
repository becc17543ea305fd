"""A sparse grid whose estimate holds also where the integrand is steep or has kinks.

There a grid can miss a whole region, and its last corrections then bound nothing. Its price is
judged by its distance from a quasi-Monte Carlo run instead.
"""

from dataclasses import replace

from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.grids import classical_size
from pricing_core.methods.expectation.integrand import Frozen
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, size_of
from pricing_core.methods.expectation.performance.smoothed import ContestPayoff
from pricing_core.methods.expectation.settings import QuasiMonteCarlo, SparseGrid
from pricing_core.methods.expectation.solvers import GridSolver, SamplingSolver

_FEWEST_CHECK_PATHS, _MOST_CHECK_PATHS = 1 << 14, 1 << 22
# On a gentle integrand: the estimate over the grid's own.
_SAFETY = 2.5


class CheckedGrid(GridSolver):
    greeks_apart = True

    def __init__(self, payoff: ContestPayoff) -> None:
        super().__init__(payoff, SparseGrid)
        self._is_gentle = payoff.is_gentle
        self._checker = SamplingSolver(payoff, QuasiMonteCarlo)

    def finer(
        self, job: PerformanceJob, settings: SparseGrid, shortfall: float
    ) -> SparseGrid | None:
        finer = super().finer(job, settings, shortfall)
        if finer is None or not finer.goal or self._is_gentle(job, settings):
            return finer
        return replace(finer, goal=finer.goal / 10.0)  # the grid may have stopped too soon

    def cost(self, job: PerformanceJob, settings: SparseGrid) -> float:
        cost, check = super().cost(job, settings), self._check(job, settings)
        return cost + self._checker.cost(Job(job.instrument, job.market), check) if check else cost

    def solve(self, job: PerformanceJob, settings: SparseGrid) -> Solution:
        job = self._with_fitting_grid(job, settings)
        size = size_of(job.instrument, job.market)
        goal = settings.goal and min(settings.goal / size / _SAFETY, 1.0)
        solution = super().solve(job, replace(settings, goal=goal))
        assert solution.error is not None
        if check := self._check(job, settings):
            other = self._checker.solve(Job(job.instrument, job.market), check)
            assert other.error is not None
            solution.error = abs(solution.price - other.price) + other.error
            solution.error_kind = "statistical"
        else:
            solution.error *= _SAFETY
        return solution

    def _check(self, job: PerformanceJob, settings: SparseGrid) -> QuasiMonteCarlo | None:
        if job.base or not job.estimate or self._is_gentle(job, settings):
            return None
        dimension = self.payoff.size(job, settings).dimension
        points = settings.points or classical_size(settings, dimension, settings.level or 0)
        paths = int(min(max(4 * points, _FEWEST_CHECK_PATHS), _MOST_CHECK_PATHS))
        return QuasiMonteCarlo(paths=1 << (paths.bit_length() - 1), smoothing=True)

    def _with_fitting_grid(self, job: PerformanceJob, settings: SparseGrid) -> PerformanceJob:
        """A bump from zero volatility can change the variables, which then need a new grid."""
        if job.base is None:
            return job
        (layout, grid), integrand = job.base.frozen, self.payoff.integrand(job, settings)
        normals, _ = next(grid.blocks())
        if integrand.dimension == len(normals) and integrand.choices.assets == layout.assets:
            return job
        return replace(job, base=replace(job.base, frozen=Frozen(layout, None)))

"""The sparse grid of a performance option."""

from dataclasses import replace

from pricing_core.methods.contract import Solution
from pricing_core.methods.expectation.checked_grid import CheckedGrid
from pricing_core.methods.expectation.integrand import Frozen
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, size_of
from pricing_core.methods.expectation.performance.smoothed import ContestPayoff
from pricing_core.methods.expectation.settings import SparseGrid


class ContestGrid(CheckedGrid):
    payoff: ContestPayoff
    caution = 2.5

    def is_gentle(self, job: PerformanceJob, settings: SparseGrid) -> bool:
        return self.payoff.is_gentle(job, settings)

    def solve(self, job: PerformanceJob, settings: SparseGrid) -> Solution:
        size = size_of(job.instrument, job.market)
        goal = settings.goal and min(settings.goal / size / self.caution, 1.0)
        return super().solve(self._with_fitting_grid(job, settings), replace(settings, goal=goal))

    def _with_fitting_grid(self, job: PerformanceJob, settings: SparseGrid) -> PerformanceJob:
        """A bump from zero volatility can change the variables, which then need a new grid."""
        if job.base is None:
            return job
        (layout, grid), integrand = job.base.frozen, self.payoff.integrand(job, settings)
        normals, _ = next(grid.blocks())
        if integrand.dimension == len(normals) and integrand.choices.assets == layout.assets:
            return job
        return replace(job, base=replace(job.base, frozen=Frozen(layout, None)))

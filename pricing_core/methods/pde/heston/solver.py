"""Any product whose events watch the spot alone, under Heston's model.

Spots and times are refined together and extrapolated, as on the grid in the spot alone. The
variance axis is judged apart, by runs with fewer nodes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.methods.contract import Solution
from pricing_core.methods.lattice.timetable import remembered
from pricing_core.methods.pde.grid import stretched_nodes
from pricing_core.methods.pde.heston.problem import BEYOND_REACH, HestonProblem
from pricing_core.methods.pde.heston.variance import VarianceAxis, padded, variance_axis
from pricing_core.methods.pde.layout import Layout
from pricing_core.methods.pde.march import HIDDEN
from pricing_core.methods.pde.problem import Frozen
from pricing_core.methods.pde.record import Record
from pricing_core.methods.pde.sequence import (
    FINEST,
    Sizing,
    coarsest_cells,
    extrapolated,
    grid_runs,
    sequence_error,
    sizes,
    step_shares,
)
from pricing_core.methods.pde.settings import MOST_VARIANCE_NODES, Pde
from pricing_core.methods.pde.spot_solver import (
    NO_RECORD,
    ROUGH_BUMP,
    GridJob,
    SpotGrid,
    follows_drift,
    with_today,
)
from pricing_core.methods.pde.stepping import Stepping
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Payment
from pricing_core.results import GreekName

_USUAL_NODES, _BOUNDARY_NODES = 16, 24
_BY_VARIANCE: tuple[GreekName, ...] = ("vega", "volga", "vanna")
# Runs that judge the variance axis: a grid, a share of the nodes, and its distance's weight.
_JUDGES = ((-2, 0.82, 4.0), (-3, 0.66, 1.0))
# An exercise boundary leaves a kink in the variance, so the polynomial converges slowly.
_JUDGES_WITH_EXERCISE = ((-2, 0.82, 4.0), (-2, 0.66, 1.5))
_MOST_NODES_AT_ONCE = 4e6
# Greeks are less regular than the price, and the grids of a sequence can share some of their error.
_GREEK_SAFETY, _LEAST_GREEK_ERROR = 2.0, 1e-6


class Kept(NamedTuple):
    """What a bumped run repeats."""

    spots: Frozen
    variances: VarianceAxis


class HestonGrid(SpotGrid):
    def problem(self, job: GridJob) -> tuple[Payment, HestonProblem]:
        def work_out() -> tuple[Payment, HestonProblem]:
            held = job.events.opening(job.market.spot)
            base = job.base and job.base.frozen and replace(job.base, frozen=job.base.frozen.spots)
            claims = [claim for _, claim in held.claims]
            return held, HestonProblem(replace(job, base=base), claims)

        return remembered(job, self, work_out)

    def first(self, job: GridJob, settings: Pde, tolerance: float) -> Pde:
        if settings.theta is not None or settings.scheme not in ("crank_nicolson", "craig_sneyd"):
            field = "scheme" if settings.theta is None else "theta"
            raise InvalidInput(("method", field), "must be left out: Heston's grid is craig_sneyd")
        if settings.early_exercise not in (None, "brennan_schwartz"):
            raise InvalidInput(
                ("method", "early_exercise"), "must be brennan_schwartz under Heston"
            )
        nodes, given = settings.variance_nodes, sizes(settings) != (0, 0)
        plain = replace(settings, scheme="crank_nicolson", variance_nodes=None)
        sized = super().first(job, plain, tolerance)
        if nodes is None:
            digits = math.log10(job.instrument.scale(job.market) / tolerance)
            nodes = _USUAL_NODES if digits < 5.5 and not given else _USUAL_NODES + 8
        sized = replace(sized, scheme="craig_sneyd", variance_nodes=nodes)
        if self._size(job, sized) > _MOST_NODES_AT_ONCE:
            raise InvalidInput(("method",), "pde needs too large a grid here; use another method")
        return sized

    def finer(self, job: GridJob, settings: Pde, shortfall: float) -> Pde | None:
        """Each part of the last estimate is brought down to its share of the tolerance."""
        share, nodes = self.problem(job)[1].variance_share, settings.variance_nodes or 0
        by_variance, by_spot = shortfall * share, shortfall * (1.0 - share)
        finer: Pde | None = settings
        if by_variance > 0.4 and nodes < MOST_VARIANCE_NODES:
            growth = min((2.5 * by_variance) ** 0.15, 1.5)
            nodes = min(padded(math.floor(nodes * growth) + 1), MOST_VARIANCE_NODES)
        elif by_variance > max(by_spot, 1.0):
            return None
        if by_spot > 0.6 or nodes == settings.variance_nodes:
            finer = super().finer(job, settings, 1.5 * by_spot)
        finer = finer and replace(finer, scheme="craig_sneyd", variance_nodes=nodes)
        return finer if finer and self._size(job, finer) < _MOST_NODES_AT_ONCE else None

    def comparisons(self, job: GridJob, settings: Pde) -> Sequence[Pde]:
        nodes = max(settings.variance_nodes or 0, _USUAL_NODES)
        judges = super().comparisons(job, settings)
        return [replace(judge, scheme="craig_sneyd", variance_nodes=nodes) for judge in judges]

    def grid_cost(self, job: GridJob, settings: Pde) -> float:
        sizing, size = self.sizing(job), padded(settings.variance_nodes or 0)
        cells, steps = sizes(settings)
        per_node = 3.0 + 0.3 * size + 2.0 * sizing.free_boundary + sizing.extra_work
        per_step = sizing.grids * size * (cells + 20) * per_node + 0.4 * size**3 + 3e3
        runs = (1.25 if job.base else 1.8) if settings.extrapolate else 1.0
        return 1e6 + runs * per_step * (steps + 3 * sizing.periods)

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        held, problem = self.problem(job)
        if not held.claims:
            return super().solve(job, settings)
        count, unit, dates = settings.variance_nodes or 0, problem.unit, problem.tables.dates
        kept: Kept | None = job.base.frozen if job.base else None
        axis = kept.variances if kept else variance_axis(problem.model, problem.years, count)
        shares = problem.frozen.shares if problem.frozen else step_shares(dates, settings)
        nodes = stretched_nodes(problem.layout.stretch, *coarsest_cells(settings))
        runs = grid_runs(job, settings, shares)
        damped = problem.damped(runs[-1].steps // (FINEST if settings.extrapolate else 1))

        def read(run: int, variances: VarianceAxis) -> Floats:
            stride, steps = runs[run]
            return problem.march(nodes[::stride].copy(), variances, steps, damped, NO_RECORD)

        # By grid, member and column.
        readings = np.array([read(run, axis) for run in range(len(runs))])
        (price, delta, gamma), weights, settled = with_today(held, problem, readings)
        figures = weights @ problem.figures(readings)
        greeks: dict[GreekName, float] = {"delta": delta, "gamma": gamma / unit}
        if not settled:
            greeks |= dict(zip(_BY_VARIANCE, extrapolated(list(figures))[3:].tolist(), strict=True))
        error, greek_errors = None, {}
        if len(runs) > 2:
            sizing = Sizing(free_boundary=problem.sizing.free_boundary, regular=False)
            by_spot = np.array([sequence_error(column, sizing) for column in figures.T.tolist()])
            by_spot[0] += unit * np.abs(weights) @ readings[-1, :, HIDDEN]
            by_variance = np.zeros(len(by_spot))
            for run, part, weight in _JUDGES_WITH_EXERCISE if sizing.free_boundary else _JUDGES:
                fewer = variance_axis(problem.model, problem.years, round(part * count))
                judged = weights @ problem.figures(read(run, fewer))
                by_variance = np.maximum(by_variance, weight * abs(judged - figures[run]))
            # As the correlation nears ±1, one direction has no diffusion to smooth the payoff.
            caution = 1.0 + 2.0 * problem.model.correlation**32
            by_spot, by_variance = caution * by_spot, caution * by_variance
            error, *others = (by_spot + by_variance).tolist()
            problem.variance_share = by_variance[0] / error if 0.0 < error < math.inf else 0.5
            if not settled and not follows_drift(problem, settings):
                error = math.inf
            greek_errors = {} if settled else _greek_errors(greeks, others, error, problem)
        frozen = Frozen(problem.layout, shares, problem.exercisable, unit, 0.0)
        scale = job.instrument.scale(job.market)
        return Solution(
            unit * price,
            greeks,
            self._boundary(job, settings) if job.boundary else None,
            error,
            floor=2.0 * BEYOND_REACH * (scale + abs(unit * price)) + scale * problem.layout.unseen,
            settled=settled,
            frozen=Kept(frozen, axis),
            second_bump=ROUGH_BUMP if problem.exercisable else None,
            greek_errors=greek_errors,
        )

    def boundary_grid(self, job: GridJob, settings: Pde) -> Pde:
        grid = super().boundary_grid(job, settings)
        cells = min(max(grid.space_steps or 0, 600), 1200)
        steps = min(max(grid.time_steps or 0, 100), 8 * self.sizing(job).periods + 400)
        steps = max(steps, math.ceil(2.0 * self.sizing(job).least_steps))
        return Pde(space_steps=cells, time_steps=steps, variance_nodes=_BOUNDARY_NODES)

    def march(
        self,
        job: GridJob,
        layout: Layout,
        nodes: Floats,
        steps: Ints,
        block: int,
        stepping: Stepping,
        record: Record,
    ) -> Floats:
        """For the boundary, which is recorded at today's variance."""
        problem = self.problem(job)[1]
        axis = variance_axis(problem.model, problem.years, _BOUNDARY_NODES)
        return problem.march(nodes, axis, steps, problem.damped(steps), record)

    def stiffness(self, job: GridJob, settings: Pde) -> float:
        return 0.0  # no step is explicit

    def _size(self, job: GridJob, settings: Pde) -> float:
        members = len(self.problem(job)[1].tables.lives)
        return sizes(settings)[0] * padded(settings.variance_nodes or 0) * (1.0 + members / 6.0)


def _greek_errors(
    greeks: dict[GreekName, float], errors: list[float], price_error: float, problem: HestonProblem
) -> dict[GreekName, float]:
    """None is below the price's own error over a natural move of its inputs."""
    volatility = problem.market.mean_volatility(problem.years)
    move = problem.unit * min(volatility * math.sqrt(problem.years), 1.0)
    moves = (move, move**2, volatility, volatility**2, move * volatility)
    return {
        name: _GREEK_SAFETY * error
        + (price_error + BEYOND_REACH) / natural
        + _LEAST_GREEK_ERROR * abs(greeks[name])
        for name, error, natural in zip(greeks, errors, moves, strict=True)
    }

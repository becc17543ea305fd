"""Products whose value is a sum of solutions of the Black-Scholes equation in the spot."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.contract import Terms as Product
from pricing_core.methods.lattice.terms import NOWHERE, TIME, Motion, Terms
from pricing_core.methods.lattice.timetable import drift_in_deviations, exercise_intervals, watching
from pricing_core.methods.pde.grid import stretched_nodes
from pricing_core.methods.pde.layout import (
    BOUNDARY_MARGIN,
    GREATEST_DRIFT,
    Layout,
    Problem,
    holds_still,
    lay_out,
)
from pricing_core.methods.pde.march import operator_for, roll_back
from pricing_core.methods.pde.refinement import (
    BEYOND_REACH,
    GridSolver,
    Sizing,
    coarsest_cells,
    extrapolated,
    grid_runs,
    sequence_error,
    sizes,
)
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.stepping import ABOVE, BELOW
from pricing_core.numerics.arrays import Floats
from pricing_core.results import ExerciseInterval

# An exercise boundary that crosses nodes makes second differences over a small bump noisy.
_ROUGH_BUMP = 4e-2

March = Callable[..., tuple[float, float, float, float, bool]]


class Trade(NamedTuple):
    """The first problem, less any others. `today` says that it may be exercised now."""

    problems: tuple[Problem, ...]
    today: bool = False
    # No price can be higher, in units of the spot; a very coarse grid may not know that.
    ceiling: float = math.inf


def sizing_of(terms: Terms, market: FlatMarket, years: float, dates: int, grids: int = 1) -> Sizing:
    """`dates` counts observations and chances to exercise; those on one day count twice."""
    drift = drift_in_deviations(market, years) if holds_still(terms, market, years) else 0.0
    detail = max(1.0, 0.3 * math.sqrt(dates), min(0.4 * drift, 8.0))
    sizing = Sizing(dates + len(market.dividends), grids, terms.region != NOWHERE, detail)
    # Between ex-dates the exercise boundary sweeps across the grid.
    return sizing._replace(pace=0.7) if sizing.free_boundary and market.dividends else sizing


class SpotSolver(GridSolver[Product]):
    gives_boundary = True

    @abstractmethod
    def trade(self, job: Job[Product, FlatMarket]) -> Trade: ...

    def march(self, job: Job[Product, FlatMarket]) -> March:
        """`roll_back`, or what stands in for it."""
        return roll_back

    def exercised_today(self, job: Job[Product, FlatMarket], terms: Terms) -> tuple[float, float]:
        """What exercise now pays, in units of the spot, and its delta."""
        return terms.slope + terms.intercept, terms.slope

    def stiffness(self, job: Job[Product, FlatMarket], settings: Pde) -> float:
        fastest = 0.0
        for problem in self.trade(job).problems:
            layout = lay_out(problem, job.market)
            nodes = stretched_nodes(layout.stretch, *coarsest_cells(settings))
            operator = operator_for(*_on_layout(problem, layout, job.market), nodes)
            below, above = operator[BELOW, 1:-1], operator[ABOVE, 1:-1]
            spreading = np.abs(below + above) + 1e-300
            rates = np.maximum(spreading, (above - below) ** 2 / spreading)
            fastest = max(fastest, rates.max(), operator[ABOVE, 0], operator[BELOW, -1])
        return min(fastest * job.instrument.horizon, 1e15)

    def cost(self, job: Job[Product, FlatMarket], settings: Pde) -> float:
        grids = (settings, self.boundary_grid(job, settings)) if job.boundary else (settings,)
        return sum(self.grid_cost(job, grid) for grid in grids)

    def solve(self, job: Job[Product, FlatMarket], settings: Pde) -> Solution:
        market, trade = job.market, self.trade(job)
        layouts = job.base.frozen if job.base else [lay_out(p, market) for p in trade.problems]
        runs = [
            self._climb(job, settings, problem, layout)
            for problem, layout in zip(trade.problems, layouts, strict=True)
        ]
        prices, deltas, gammas = (runs[0] - sum(runs[1:])).T[:3].tolist()
        price, delta, gamma = extrapolated(prices), extrapolated(deltas), extrapolated(gammas)

        terms = trade.problems[0].terms
        american = terms.region != NOWHERE and layouts[0].exercisable
        payoff, slope = self.exercised_today(job, terms)
        settled = bool(runs[0][-1, 4]) or (trade.today and payoff > max(price, 0.0))
        if settled:
            price, delta, gamma = payoff, slope, 0.0
        price = max(min(price, trade.ceiling), payoff if american else 0.0, 0.0)

        error = sequence_error(prices, self.sizing(job).free_boundary)
        if error is not None:
            error = market.spot * (error + sum(run[-1, 3] for run in runs))
            if not settled and not self._follows_drift(job, settings, trade):
                error = math.inf
        size = sum(abs(run[-1, 0]) for run in runs)
        floor = BEYOND_REACH * (1.0 + size) + sum(layout.unseen for layout in layouts)
        return Solution(
            market.spot * price,
            {"delta": delta, "gamma": gamma / market.spot},
            self._boundary(job, settings, trade) if job.boundary else None,
            error,
            floor=market.spot * floor,
            settled=settled,
            frozen=layouts,
            second_bump=_ROUGH_BUMP if american else None,
        )

    def _follows_drift(self, job: Job[Product, FlatMarket], settings: Pde, trade: Trade) -> bool:
        """On a grid at rest, cells wider than a deviation could all miss the same feature."""
        market, years = job.market, job.instrument.horizon
        if not any(holds_still(problem.terms, market, years) for problem in trade.problems):
            return True
        drift = drift_in_deviations(market, years)
        return drift < min(sizes(settings)[0] / 8, GREATEST_DRIFT)

    def _climb(
        self, job: Job[Product, FlatMarket], settings: Pde, problem: Problem, layout: Layout
    ) -> Floats:
        """A row of `roll_back`'s answers for each grid."""
        nodes = stretched_nodes(layout.stretch, *coarsest_cells(settings))
        terms, motion = _on_layout(problem, layout, job.market)
        stepping, no_boundary = self.stepping(job, settings), np.empty((0, 3))
        dates, march = problem.dates, self.march(job)
        return np.array(
            [
                march(terms, motion, dates, nodes[::stride].copy(), steps, stepping, no_boundary)
                for stride, steps in grid_runs(job, settings, dates[:, TIME])
            ]
        )

    def boundary_grid(self, job: Job[Product, FlatMarket], settings: Pde) -> Pde:
        """Dividends can move the boundary by many deviations, so it needs more cells."""
        cells, steps = sizes(settings)
        steps = max(min(steps, 4 * cells), 8 * self.sizing(job).periods)
        cells = max(cells, 4000 if job.market.dividends else 400)
        return Pde(space_steps=cells, time_steps=steps)

    def _boundary(
        self, job: Job[Product, FlatMarket], settings: Pde, trade: Trade
    ) -> list[ExerciseInterval]:
        """From a grid of its own, since the boundary can lie far from where the price is made."""
        market, problem = job.market, trade.problems[0]
        layout = lay_out(problem, market, for_boundary=True)
        settings = self.boundary_grid(job, settings)
        counts = grid_runs(job, settings, problem.dates[:, TIME])[0].steps
        american = problem.terms.region != NOWHERE
        rows = np.full((len(counts) + american * counts.sum() + 1, 3), math.nan)
        nodes = stretched_nodes(layout.stretch, sizes(settings)[0], 1)
        terms, motion = _on_layout(problem, layout, market)
        terms = watching(terms, market, BOUNDARY_MARGIN)
        self.march(job)(
            terms, motion, problem.dates, nodes, counts, self.stepping(job, settings), rows
        )

        rows[:, 1:] = rows[:, 1:].clip(problem.low, problem.high)
        return exercise_intervals(rows, problem.dates, market.spot, trade.today)


def _on_layout(problem: Problem, layout: Layout, market: FlatMarket) -> tuple[Terms, Motion]:
    drift = market.rate - market.dividend_yield
    region = problem.terms.region if layout.exercisable else NOWHERE
    return (
        problem.terms._replace(low_end=layout.low_end, high_end=layout.high_end, region=region),
        Motion(market.rate, market.volatility**2, drift, layout.speed, layout.before, layout.after),
    )

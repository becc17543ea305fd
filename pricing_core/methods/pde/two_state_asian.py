"""Options on an average, where dividends or the model leave no way round a second state."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pricing_core.methods.contract import Solution
from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import CASH, DRIFT, KIND, PERIOD
from pricing_core.methods.lattice.timetable import period_lengths
from pricing_core.methods.pde.averages import Averages, roll_back_averages
from pricing_core.methods.pde.grid import Stretch, stretched_nodes
from pricing_core.methods.pde.layout import Layout
from pricing_core.methods.pde.problem import Problem
from pricing_core.methods.pde.record import Record
from pricing_core.methods.pde.sequence import Sizing, sizes
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import GridJob, TwoStateGrid
from pricing_core.methods.pde.stepping import Stepping
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Payment

_LINES, _LINES_POWER = 4.0, 0.75
_LEAST_WIDTH = 1e-7


class _Fixings(NamedTuple):
    """The second state today, and the weight still to be fixed at the start of each period."""

    start: float
    remaining: Floats


def _fixings(problem: Problem, references: Floats, geometric: bool, known: float) -> _Fixings:
    dates, actions, windows = problem.tables.dates, problem.tables.actions, problem.tables.windows
    dated, lengths = actions[actions[:, KIND] == terms.AVERAGE], period_lengths(dates)
    weights = np.bincount(dated[:, PERIOD].astype(np.int64) + 1, dated[:, CASH], len(references))
    within, growth = windows[:, CASH].sum() * lengths, dates[:, DRIFT] * lengths
    remaining = (weights[1:] + within)[::-1].cumsum()[::-1]
    if not geometric:
        path = np.exp(references)
        start = known / problem.unit + weights @ path + within @ (path[:-1] * exprel(growth))
        return _Fixings(float(start), remaining)
    start = known + weights @ references + within @ (references[:-1] + 0.5 * growth)
    return _Fixings(
        math.exp(start + (weights[0] + remaining[0] - 1.0) * math.log(problem.unit)), remaining
    )


class TwoStateAsianGrid(TwoStateGrid):
    gives_boundary = False

    def opening(self, job: GridJob) -> tuple[Payment, float]:
        return Payment(claims=((1.0, job.events),)), 0.0

    def sizing(self, job: GridJob) -> Sizing:
        problem = self.problem(job)[1]
        detail = max(1.0, 0.7 * float(problem.outlook.deviations[-1]))
        return Sizing(
            problem.sizing.periods, detail=detail, pace=0.5, regular=False, steps_per_period=1
        )

    def grid_cost(self, job: GridJob, settings: Pde) -> float:
        cells, steps = sizes(settings)
        problem, periods = self.problem(job)[1], self.sizing(job).periods
        fixings = steps + 2 * periods if len(problem.tables.windows) else periods
        per_node = 1.2 * (steps + 2 * periods) + 5.0 * (fixings + len(job.market.dividends) + 2)
        return 1e6 + 1.2 * (cells + 10) * (_lines_for(cells) + 20) * per_node

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        solution, problem = super().solve(job, settings), self.problem(job)[1]
        if _scales_with_spot(job, problem):
            solution.greeks = {"delta": solution.price / job.market.spot, "gamma": 0.0}
            delta_error = (solution.error or 0.0) / job.market.spot
            solution.greek_errors = {"delta": delta_error, "gamma": 0.0}
        if problem.reach.local and "theta" in job.greeks:
            solution.greeks = {**solution.greeks, "theta": _theta(job, solution)}
        return solution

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
        problem, statistic = self.problem(job)[1], job.events.statistic
        assert statistic is not None
        geometric, references = statistic.kind == "geometric", np.append(0.0, layout.forward)
        start, remaining = _fixings(problem, references, geometric, statistic.start)
        stretch = _stretch(problem, layout, start, remaining, geometric)
        lines = stretched_nodes(stretch, _lines_for(len(nodes) - 1), 1)
        levels = np.exp(nodes)
        if problem.tables.dates[:, terms.AMOUNT].any():
            levels[0] = 0.0
        averages = Averages(np.exp(lines) if geometric else lines, geometric, references, start)
        motion = problem.motion(layout, nodes, steps, block, False)
        found = roll_back_averages(
            averages, problem.tables, motion, levels, problem.spot, steps, stepping
        )
        return np.array([[*found, 0.0, 0.0]])


def _scales_with_spot(job: GridJob, problem: Problem) -> bool:
    """Whether no amount is fixed in currency: a strike, a past fixing or a dividend."""
    actions, statistic = problem.tables.actions, job.events.statistic
    weights = actions[actions[:, KIND] == terms.AVERAGE, CASH].sum()
    unseasoned = len(problem.tables.windows) > 0 or math.isclose(weights, 1.0)
    fixed = actions[actions[:, KIND] == terms.EXERCISE, CASH].any() or (
        statistic and statistic.start
    )
    return unseasoned and not (
        fixed or problem.reach.local or problem.tables.dates[:, terms.AMOUNT].any()
    )


def _lines_for(cells: int) -> int:
    """Between lines the error is of higher order, so they need not double with the cells."""
    return round(_LINES * cells**_LINES_POWER)


def _stretch(
    problem: Problem, layout: Layout, start: float, remaining: Floats, geometric: bool
) -> Stretch:
    """Finest where the second state is likeliest to end. A geometric one is spaced in its log."""
    dates, share = problem.tables.dates, max(float(remaining[0]), 1e-3)
    variances = dates[:, terms.VARIANCE] * period_lengths(dates)
    later = np.append(remaining[1:], 0.0) if len(problem.tables.windows) else remaining
    deviation = math.sqrt(variances @ (remaining**2 + remaining * later + later**2) / 3.0)
    deviation = max(deviation, 0.05 * share * layout.deviation, _LEAST_WIDTH)
    # The average strays less far than the spot, by the ratio of their deviations.
    down, up = (far * min(1.2 * deviation / layout.deviation, 1.0) for far in layout.furthest)
    if geometric:
        centre, low, high, width = math.log(start), max(down, -30.0), up, deviation
    else:
        size = math.exp(layout.forward.max(initial=0.0))
        reach = (share * size * math.expm1(min(far / share, 100.0)) for far in (down, up))
        centre, (low, high), width = start, reach, min(deviation, 0.5 * share) * size
    width = min(width, 0.3 * -low)
    return Stretch(centre + low, centre + high, np.array([centre]), np.array([width]), np.empty(0))


def _theta(job: GridJob, solution: Solution) -> float:
    """From the equation, since a continuous average cannot be aged."""
    market, greeks = job.market, solution.greeks
    assert market.model is not None
    spot, rate = market.spot, market.short_rate(0.0)
    variance = market.model.local_variance(market, 0.0, np.array([spot]))[0]
    carry = (rate - market.short_yield(0.0)) * spot * greeks["delta"]
    return float(rate * solution.price - carry - 0.5 * variance * spot**2 * greeks["gamma"])

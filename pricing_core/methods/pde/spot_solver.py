"""Any product whose events watch the spot alone."""

import math
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.boundary import (
    exercise_intervals,
    lowest_after_drops,
    move_past_drops,
    watching,
)
from pricing_core.methods.lattice.terms import KIND, MEMBER, Watch
from pricing_core.methods.lattice.timetable import remembered
from pricing_core.methods.pde.dynamics import steps_per_sample
from pricing_core.methods.pde.grid import stretched_nodes
from pricing_core.methods.pde.layout import BOUNDARY_MARGIN, GREATEST_DRIFT, Layout
from pricing_core.methods.pde.march import EXERCISED, HIDDEN, roll_back
from pricing_core.methods.pde.operator import ABOVE, BELOW, fill_operator, frame_speed
from pricing_core.methods.pde.problem import Frozen, Problem
from pricing_core.methods.pde.record import Record
from pricing_core.methods.pde.refinement import GridSolver
from pricing_core.methods.pde.sequence import (
    BEYOND_REACH,
    Sizing,
    coarsest_cells,
    extrapolated,
    greek_errors,
    grid_runs,
    sequence_error,
    sizes,
    step_shares,
)
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.stepping import Stepping
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.base import Instrument
from pricing_core.products.events import Payment
from pricing_core.results import ExerciseInterval

GridJob = Job[Instrument, Market]

# Every grid reads one table of local variances, so none shows what the table misses.
_LOCAL_VARIANCE_ERROR = 1e-9
# An exercise boundary or a smile that crosses nodes makes second differences noisy.
ROUGH_BUMP = 4e-2
_STIFFNESS_STEPS = 16

NO_RECORD = Record(Watch(), np.empty((0, 3)), np.zeros(1, np.int64))


class SpotGrid(GridSolver[Instrument]):
    gives_boundary = True
    # Dividends can move the boundary by many deviations, so it then needs more cells.
    boundary_cells_with_dividends = 4000

    def opening(self, job: GridJob) -> tuple[Payment, float]:
        """What the holder has now, and the running extremum, if the claims have one."""
        return job.events.opening(job.market.spot), 0.0

    def problem(self, job: GridJob) -> tuple[Payment, Problem]:
        def work_out() -> tuple[Payment, Problem]:
            held, extremum = self.opening(job)
            return held, Problem(job, [claim for _, claim in held.claims], extremum)

        return remembered(job, self, work_out)

    def sizing(self, job: GridJob) -> Sizing:
        return self.problem(job)[1].sizing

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
        """A row of `roll_back`'s columns for each member."""
        problem = self.problem(job)[1]
        motion = problem.motion(layout, nodes, steps, block, stepping.graded)
        where = np.exp(nodes), problem.spot, problem.extremum
        return roll_back(problem.tables, motion, *where, steps, stepping, record)

    def stiffness(self, job: GridJob, settings: Pde) -> float:
        problem = self.problem(job)[1]
        nodes = stretched_nodes(problem.layout.stretch, *coarsest_cells(settings))
        dates, operator = problem.tables.dates, np.zeros((3, len(nodes)))
        count = max(_STIFFNESS_STEPS // len(dates), 1)
        motion = problem.motion(problem.layout, nodes, np.full(len(dates), count), 1, False)
        spans = np.diff(dates[:, terms.TIME], prepend=0.0).tolist()
        speeds = [frame_speed(motion, period, span) for period, span in enumerate(spans)]
        drifts = dates[:, terms.DRIFT] - speeds + motion.jumps.compensation
        variances = motion.variances if len(motion.variances) else dates[:, terms.VARIANCE, None]
        fastest = 0.0
        for variance in (variances.min(axis=0), variances.max(axis=0)):
            local = variance + np.zeros(len(nodes))
            fill_operator(np.exp(nodes), local, drifts[np.abs(drifts).argmax()], 0.0, operator)
            below, above = operator[BELOW, 1:-1], operator[ABOVE, 1:-1]
            spreading = np.abs(below + above) + 1e-290
            rates = np.maximum(spreading, (above - below) * ((above - below) / spreading))
            fastest = max(fastest, float(rates.max()))
        return min(fastest * job.instrument.horizon, 1e15)

    def cost(self, job: GridJob, settings: Pde) -> float:
        grids = (settings, self.boundary_grid(job, settings)) if job.boundary else (settings,)
        return sum(self.grid_cost(job, grid) for grid in grids)

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        held, problem = self.problem(job)
        if not held.claims:
            price, greeks = held.cash + held.asset * job.market.spot, {"delta": held.asset}
            return Solution(price, greeks, error=0.0, settled=True)  # type: ignore[arg-type]
        layout, unit = problem.layout, problem.unit
        shares = (
            problem.frozen.shares if problem.frozen else step_shares(problem.tables.dates, settings)
        )
        nodes = stretched_nodes(layout.stretch, *coarsest_cells(settings))
        stepping, runs = (
            self.stepping(job, settings, problem.exercisable),
            grid_runs(job, settings, shares),
        )
        block = steps_per_sample(runs[-1].steps, len(nodes))
        # By grid, member and column.
        readings = np.array(
            [
                self.march(job, layout, nodes[::stride].copy(), steps, block, stepping, NO_RECORD)
                for stride, steps in runs
            ]
        )
        best, weights, settled = with_today(held, problem, readings)
        price, delta, gamma = best
        # Exercise today hides how well the grids agree, so the estimate is that of holding on.
        values, deltas, gammas = (weights @ readings[:, :, :HIDDEN]).T.tolist()
        sizing = self.sizing(job)
        error = sequence_error(values, sizing)
        if error is not None:
            error = unit * (error + float(np.abs(weights) @ readings[-1, :, HIDDEN]))
            if not settled and not follows_drift(problem, settings):
                error = math.inf
        size = float(np.abs(weights) @ np.abs(readings[-1, :, 0]))
        scale = job.instrument.scale(job.market)
        beyond = _LOCAL_VARIANCE_ERROR if problem.reach.local else BEYOND_REACH
        return Solution(
            unit * price,
            {"delta": delta, "gamma": gamma / unit},
            self._boundary(job, settings) if job.boundary else None,
            error,
            floor=beyond * (scale + unit * size) + scale * layout.unseen,
            settled=settled,
            frozen=Frozen(layout, shares, problem.exercisable, unit, problem.extremum),
            second_bump=ROUGH_BUMP if problem.exercisable or problem.reach.local else None,
            greek_errors={} if settled else greek_errors(job, deltas, gammas, unit, sizing),
        )

    def boundary_grid(self, job: GridJob, settings: Pde) -> Pde:
        cells, steps = sizes(settings)
        sizing = self.sizing(job)
        steps = max(min(steps, 4 * cells), 8 * sizing.periods, math.ceil(8 * sizing.least_steps))
        cells = max(cells, self.boundary_cells_with_dividends if job.market.dividends else 400)
        return Pde(space_steps=cells, time_steps=steps)

    def _boundary(self, job: GridJob, settings: Pde) -> list[ExerciseInterval]:
        """From a grid of its own, since the boundary can lie far from where the price is made."""
        problem = self.problem(job)[1]
        layout, tables = problem.laid_out(for_boundary=True), problem.tables
        settings = self.boundary_grid(job, settings)
        steps = grid_runs(job, settings, step_shares(tables.dates, settings))[0].steps
        rights = int((tables.windows[:, KIND] == terms.EXERCISE).sum())
        rows = np.full((4 * len(tables.actions) + 3 * rights * steps.sum() + 1, 3), math.nan)
        record = Record(watching(layout.turns, BOUNDARY_MARGIN), rows, np.zeros(1, np.int64))
        nodes = stretched_nodes(layout.stretch, sizes(settings)[0], 1)
        stepping = self.stepping(job, settings, problem.exercisable)
        self.march(job, layout, nodes, steps, steps_per_sample(steps, len(nodes)), stepping, record)
        move_past_drops(rows, tables.dates, lowest_after_drops(tables), rights > 0)
        return exercise_intervals(rows, tables.dates, problem.unit, rights > 0)


class TwoStateGrid(SpotGrid):
    """With a figure of the path so far as a second state."""

    boundary_cells_with_dividends = 640

    def first(self, job: GridJob, settings: Pde, tolerance: float) -> Pde:
        if settings.scheme == "explicit" or (settings.theta is not None and settings.theta < 0.5):
            field = "scheme" if settings.theta is None else "theta"
            allowed = "crank_nicolson or implicit" if settings.theta is None else "at least 0.5"
            detail = f"must be {allowed} for this trade, whose grid has two states"
            raise InvalidInput(("method", field), detail)
        return super().first(job, settings, tolerance)


def follows_drift(problem: Problem, settings: Pde) -> bool:
    """On a grid at rest, cells wider than a deviation could all miss the same feature."""
    outlook = problem.outlook
    return not outlook.holds_still or outlook.drift < min(sizes(settings)[0] / 8, GREATEST_DRIFT)


def with_today(held: Payment, problem: Problem, readings: Floats) -> tuple[list[float], Any, bool]:
    """Value, delta and gamma after today's actions, each member's part in them, and if they end it.

    The choices are made once, on the extrapolated values.
    """
    tables, spot, count = problem.tables, problem.spot, readings.shape[1]
    # Each member's value, delta and gamma, and then the weight in it of each member's reading.
    worths = np.concatenate((extrapolated(list(readings[-2:, :, :HIDDEN])), np.eye(count)), axis=1)
    ended = [False] * count
    today = tables.actions[: tables.starts[1]].tolist()
    today += [row for row in tables.windows.tolist() if row[KIND] == terms.EXERCISE and not row[0]]
    for action in sorted(today, key=lambda action: action[MEMBER]):
        member, kind = int(action[MEMBER]), action[KIND]
        low, high = action[terms.LOWER_LEVEL], action[terms.UPPER_LEVEL]
        paid = np.zeros(worths.shape[1])
        paid[0] = action[terms.CASH] + action[terms.DEFERRED] + action[terms.ASSET] * spot
        paid[0] += action[terms.STATISTIC] * problem.extremum
        paid[1] = action[terms.ASSET]
        handed = tables.handed[int(action[terms.HANDED]) : int(action[terms.HANDED_END])].tolist()
        for weight, other in handed:
            paid += weight * worths[int(other)]
        if kind == terms.PAY and low <= spot <= high:
            worths[member] += paid
        elif kind == terms.KNOCK and not low < spot < high:
            worths[member], ended[member] = paid, not handed
        elif kind == terms.EXERCISE:
            between_dates = action[terms.PERIOD] == 0
            # On a moving grid, rounding can lift exercised nodes off today's payoff.
            at_payoff = problem.exercisable and abs(worths[member, 0] - paid[0]) < 1e-12 * paid[0]
            if between_dates and not (readings[-1, member, EXERCISED] or at_payoff):
                worths[member, 0] = max(worths[member, 0], paid[0] * problem.exercisable)
            elif between_dates or paid[0] > max(worths[member, 0], 0.0):
                paid[HIDDEN:] += worths[member, HIDDEN:]
                worths[member], ended[member] = paid, not handed
    numbers = [(weight, problem.timetable.members.index(claim)) for weight, claim in held.claims]
    total = sum(weight * worths[member] for weight, member in numbers)
    price, delta, gamma = total[:HIDDEN].tolist()  # type: ignore[index]
    price += held.cash / problem.unit + held.asset * spot
    settled = all(ended[member] for _, member in numbers)
    return [price, delta + held.asset, gamma], total[HIDDEN:], settled  # type: ignore[index]

"""Calls and puts under the normal model, with any exercise.

The price less its growth is a Brownian motion on a clock of its own, so the grid solves the heat
equation. Nodes are in standard deviations of that motion, counted from the spot.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.markets.models.normal import Normal, variance_clock
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.pde.bachelier.march import Timeline, roll_back
from pricing_core.methods.pde.grid import Stretch, stretched_nodes
from pricing_core.methods.pde.refinement import GridSolver
from pricing_core.methods.pde.sequence import (
    BEYOND_REACH,
    Sizing,
    coarsest_cells,
    extrapolated,
    greek_errors,
    grid_runs,
    sequence_error,
)
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import ROUGH_BUMP
from pricing_core.methods.pde.stepping import (
    Stepping,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.schedules import American, exercise_dates
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import ExerciseInterval

NormalJob = Job[Vanilla, Market]

_REACH = 7.5  # deviations
_FURTHEST_TURN = 1e3
_BOUNDARY_CELLS, _BOUNDARY_STEPS, _BOUNDARY_POINTS = 2000, 400, 100


class Frame(NamedTuple):
    """A level of 0 stands for the price `origin`, and each 1 for `unit` more. A bump keeps it."""

    origin: float
    unit: float
    stretch: Stretch
    exercisable: bool


class BachelierGrid(GridSolver[Vanilla]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: Market) -> None:
        return None

    def sizing(self, job: NormalJob) -> Sizing:
        periods = len(_dates(job)) - 1
        return Sizing(periods, 1.0, _may_exercise(job), max(1.0, 0.3 * math.sqrt(periods)))

    def stiffness(self, job: NormalJob, settings: Pde) -> float:
        nodes = stretched_nodes(_frame(job).stretch, *coarsest_cells(settings))
        growth = abs(job.market.log_growth(_dates(job))).max()
        return math.exp(min(4.0 * growth, 30.0)) / float(np.diff(nodes).min()) ** 2

    def cost(self, job: NormalJob, settings: Pde) -> float:
        boundary = self.grid_cost(job, self._boundary_grid(job)) if job.boundary else 0.0
        return 1e6 + self.grid_cost(job, settings) + boundary

    def solve(self, job: NormalJob, settings: Pde) -> Solution:
        option, market = job.instrument, job.market
        frame: Frame = job.base.frozen if job.base else _frame(job)
        levels = stretched_nodes(frame.stretch, *coarsest_cells(settings))
        stepping, dates = self.stepping(job, settings, frame.exercisable), _dates(job)
        spot, no_rows = (market.spot - frame.origin) / frame.unit, np.empty((0, 3))
        shares = np.diff(dates) if stepping.theta < 0.5 else np.sqrt(np.diff(dates) / dates[1:])
        readings = [
            roll_back(
                levels[::stride].copy(),
                _timeline(job, frame, steps, stepping),
                stepping,
                spot,
                no_rows,
            )
            for stride, steps in grid_runs(job, settings, shares)
        ]
        prices, deltas, gammas, hidden, exercised = np.array(readings).T.tolist()
        price, delta, gamma = extrapolated(prices), extrapolated(deltas), extrapolated(gammas)
        payoff = option.sign * (market.spot - option.strike) / frame.unit
        today = frame.exercisable or _listed(option)[0] == 0.0
        settled = bool(exercised[-1]) or (today and payoff > max(price, 0.0))
        if settled:
            price, delta, gamma = payoff, option.sign, 0.0
        sizing = self.sizing(job)
        error = sequence_error(prices, sizing)
        errors = greek_errors(job, deltas, gammas, frame.unit, sizing)
        return Solution(
            frame.unit * price,
            {"delta": delta, "gamma": gamma / frame.unit},
            self._boundary(job) if job.boundary else None,
            None if error is None else frame.unit * (error + hidden[-1]),
            floor=BEYOND_REACH * frame.unit * (1.0 + abs(price)) + 1e-14 * abs(market.spot),
            settled=settled,
            frozen=frame,
            second_bump=ROUGH_BUMP if frame.exercisable else None,
            greek_errors={} if settled else errors,
        )

    def _boundary_grid(self, job: NormalJob) -> Pde:
        steps = max(_BOUNDARY_STEPS, 8 * len(_dates(job)))
        return Pde(space_steps=_BOUNDARY_CELLS, time_steps=steps)

    def _boundary(self, job: NormalJob) -> list[ExerciseInterval]:
        """From a grid of its own, since the boundary can lie far from the spot."""
        market, frame, settings = (
            job.market,
            _frame(job, for_boundary=True),
            self._boundary_grid(job),
        )
        stepping = self.stepping(job, settings, frame.exercisable)
        steps = grid_runs(job, settings, np.diff(_dates(job)))[0].steps
        timeline = _timeline(job, frame, steps, stepping)
        rows = np.full((len(timeline.times), 3), math.nan)
        levels = stretched_nodes(frame.stretch, _BOUNDARY_CELLS, 1)
        roll_back(levels, timeline, stepping, levels[_BOUNDARY_CELLS // 2], rows)
        if isinstance(job.instrument.exercise, American):
            kept = np.arange(len(rows)) % (len(rows) // _BOUNDARY_POINTS) == 0
            rows = rows[kept | (timeline.times == 0.0)]
        elif _listed(job.instrument)[0] > 0.0:
            rows = rows[:-1]
        rows = rows[~np.isnan(rows[:, 0])][::-1]
        ends = (frame.origin + frame.unit * rows[:, 1:]) * np.exp(market.log_growth(rows[:, :1]))
        return [
            ExerciseInterval(time, *(end if math.isfinite(end) else None for end in pair))
            for time, pair in zip(rows[:, 0].tolist(), ends.tolist(), strict=True)
        ]


def _listed(option: Vanilla) -> Floats:
    """The exercise dates. Of an American's, only expiry."""
    if isinstance(option.exercise, American):
        return np.array([option.expiry])
    return exercise_dates(option.exercise, option.expiry)


def _dates(job: NormalJob) -> Floats:
    return np.union1d(_listed(job.instrument), (0.0, job.instrument.expiry))


def _carry(job: NormalJob) -> tuple[Floats, Floats]:
    """The rates and the yields that hold at some time."""
    market = job.market
    times = np.append(market.pillars(job.instrument.expiry), 0.0)
    return market.short_rate(times), market.short_yield(times)


def _may_exercise(job: NormalJob) -> bool:
    """Between dates that needs a price in the money at which the payoff loses by waiting."""
    option, (rates, yields) = job.instrument, _carry(job)
    loses = (yields > 0.0) | (option.sign * option.strike * (yields - rates) > 0.0)
    return isinstance(option.exercise, American) and bool(loses.any())


def _frame(job: NormalJob, for_boundary: bool = False) -> Frame:
    option, market = job.instrument, job.market
    assert isinstance(market.model, Normal)
    clock = variance_clock(market, _dates(job))
    unit, growth = market.model.volatility * math.sqrt(clock[-1]), market.log_growth(option.expiry)
    kink = (option.strike * math.exp(-growth) - market.spot) / unit
    if for_boundary:  # it ends at the strike, or where the interest and the yield balance
        rates, yields = _carry(job)
        turns = option.strike * np.append(1.0, rates[yields != 0.0] / yields[yields != 0.0])
        turns = (np.outer(turns, (1.0, math.exp(-growth))).ravel() - market.spot) / unit
        turns = turns[abs(turns - kink) < _FURTHEST_TURN]
        centres = np.unique((kink, turns.min(), turns.max()))
        ends, widths = (centres[0] - 2 * _REACH, centres[-1] + 2 * _REACH), np.ones(len(centres))
        stretch = Stretch(*ends, centres, widths, np.empty(0))
    else:
        pins = np.array([kink] if abs(kink) < _REACH - 1.0 else [], np.float64)
        widths = np.array([min(0.7, 2.0 * math.sqrt(clock[1] / clock[-1])), *(0.5 + 0.0 * pins)])
        stretch = Stretch(-_REACH, _REACH, np.append(0.0, pins), widths, pins)
    return Frame(market.spot, unit, stretch, _may_exercise(job))


def _timeline(job: NormalJob, frame: Frame, steps: Ints, stepping: Stepping) -> Timeline:
    option, market, dates = job.instrument, job.market, _dates(job)
    assert isinstance(market.model, Normal)
    ends = np.append(0, steps.cumsum())
    shares = np.arange(ends[-1] + 1.0)
    if stepping.graded:  # an American, which has one period
        shares = (shares / ends[-1]) ** 2 * (3.0 * ends[-1] - 2.0 * shares)
    times = np.interp(shares, ends, dates)[::-1].copy()
    clock = variance_clock(market, times) * (market.model.volatility / frame.unit) ** 2
    slopes = option.sign * np.exp(-market.log_yield(times))
    cash = (
        slopes * frame.origin - option.sign * option.strike * market.discount(times)
    ) / frame.unit
    return Timeline(times, clock, slopes, cash, steps[::-1].copy())

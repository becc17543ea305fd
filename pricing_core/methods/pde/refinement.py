"""What every finite-difference solver shares: a sequence of nested grids, and its refinement.

The error is c·h² and smaller terms, so each pair of neighbouring grids extrapolates. Four grids
give three extrapolated prices, and their two differences bound the error of the last.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solver, Terms
from pricing_core.methods.lattice.timetable import span_objection
from pricing_core.methods.pde.settings import MOST_SPACE_STEPS, MOST_TIME_STEPS, Pde
from pricing_core.methods.pde.stepping import BRENNAN_SCHWARTZ, PENALTY, PROJECTED_SOR, Stepping
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.schedules import American

# The share of the price that lies beyond a grid.
BEYOND_REACH = 1e-11

_GRID_RUNS = 4
_FINEST = 2 ** (_GRID_RUNS - 1)
_LEAST_CELLS = 20
_LEAST_STEPS = 4
_USUAL_PACE = 0.25
_STABILITY_MARGIN = 1.05
_THETAS = {"crank_nicolson": 0.5, "implicit": 1.0, "explicit": 0.0}
_CONSTRAINTS = {
    "brennan_schwartz": BRENNAN_SCHWARTZ,
    "projected_sor": PROJECTED_SOR,
    "penalty": PENALTY,
}


class Sizing(NamedTuple):
    """What sizing a grid needs to know of a trade."""

    periods: int = 1
    # The work of a step, in grids.
    grids: float = 1.0
    # An exercise boundary between the nodes leaves an error of order two that does not extrapolate.
    free_boundary: bool = False
    # How many times finer than a European's the grid should start.
    detail: float = 1.0
    # Time steps per cell, at which the errors in time and in space are about equal.
    pace: float = _USUAL_PACE


class GridRun(NamedTuple):
    """One grid of the sequence: every `stride`-th node, with `steps` in each period."""

    stride: int
    steps: Ints


def extrapolated(values: Sequence[float]) -> float:
    """The best value from those of the grids, coarse to fine."""
    return values[-1] + (values[-1] - values[-2]) / 3.0 if len(values) > 1 else values[-1]


def sequence_error(prices: Sequence[float], free_boundary: bool) -> float | None:
    if len(prices) < _GRID_RUNS:
        return None
    coarse, middle, fine = (extrapolated(pair) for pair in pairwise(prices))
    earlier, last = middle - coarse, fine - middle
    if free_boundary:
        return 1.5 * max(abs(last), 0.25 * abs(earlier))
    # What extrapolation leaves is of order three or four; until it shrinks so, trust it less.
    if last and 7.0 < earlier / last < 25.0:
        return 1.25 * max(abs(last), 0.125 * abs(earlier))
    return max(3.0 * abs(last), 0.5 * abs(earlier))


def sizes(settings: Pde) -> tuple[int, int]:
    return settings.space_steps or 0, settings.time_steps or 0


def coarsest_cells(settings: Pde) -> tuple[int, int]:
    """The cells of the coarsest grid, and the parts into which the finest splits each."""
    parts = _FINEST if settings.extrapolate else 1
    return sizes(settings)[0] // parts, parts


def grid_runs(job: Job[Any, FlatMarket], settings: Pde, times: Floats) -> list[GridRun]:
    """Coarse to fine, for periods that end at `times`. A bumped run needs no error estimate."""
    if not settings.extrapolate:
        return [GridRun(1, _shared(sizes(settings)[1], times, settings))]
    steps = _shared(sizes(settings)[1] // _time_unit(settings), times, settings)
    return [
        GridRun(_FINEST >> grid_run, steps * _time_ratio(settings) ** grid_run)
        for grid_run in range(_GRID_RUNS - 2 if job.base else 0, _GRID_RUNS)
    ]


def _shared(total: int, times: Floats, settings: Pde) -> Ints:
    """Steps per period. An early period is little smoothed by those before it, so it gets more."""
    if len(times) == 1:
        return np.array([total])
    lengths = times.copy()
    lengths[1:] -= times[:-1]
    weights = lengths if settings.scheme == "explicit" else np.sqrt(lengths / times)
    least = min(2, total // len(times))
    running = weights.cumsum()
    steps = np.rint(running * ((total - least * len(times)) / running[-1])).astype(np.int64)
    steps[1:] -= steps[:-1].copy()
    return steps + least


def _time_ratio(settings: Pde) -> int:
    """Steps of first order in time must shrink as the square of the cells."""
    return 2 if settings.scheme == "crank_nicolson" else 4


def _time_unit(settings: Pde) -> int:
    return _time_ratio(settings) ** (_GRID_RUNS - 1) if settings.extrapolate else 1


def _round_up(count: float, unit: int) -> int:
    return math.ceil(count / unit) * unit


class GridSolver(Solver[Terms, FlatMarket, Pde]):
    bump = 1.5e-3

    @abstractmethod
    def sizing(self, job: Job[Terms, FlatMarket]) -> Sizing: ...

    @abstractmethod
    def stiffness(self, job: Job[Terms, FlatMarket], settings: Pde) -> float:
        """The fewest equal explicit steps that are stable on this grid."""

    def objection(self, instrument: Terms, market: FlatMarket) -> str | None:
        return span_objection(market, instrument.horizon)

    def first(self, job: Job[Terms, FlatMarket], settings: Pde, tolerance: float) -> Pde:
        settings = self._with_choices(job, settings)
        sizing = self.sizing(job)
        if settings.is_explicit:
            return self._as_given(job, settings, sizing)
        deviation = job.market.volatility * math.sqrt(job.instrument.horizon)
        digits = min(job.market.spot * min(deviation, 1.0) / tolerance, 1e7)
        # Fitted for the least work on random trades; ex-dates shorten the free boundary.
        per_root = 1.6 if sizing.periods == 1 else 1.3
        cells = per_root * digits**0.5 if sizing.free_boundary else 12.0 * digits**0.25
        cells *= (_USUAL_PACE / sizing.pace) ** 0.25
        return self._sized(job, settings, sizing, max(cells, _FINEST * _LEAST_CELLS))

    def finer(self, job: Job[Terms, FlatMarket], settings: Pde, shortfall: float) -> Pde | None:
        sizing = self.sizing(job)
        order = 2.0 if sizing.free_boundary else 3.0
        factor = min(max(1.15 * shortfall ** (1.0 / order), 1.4), 4.0)
        cells, steps = sizes(settings)
        steps = math.ceil(steps * factor ** (_time_ratio(settings) // 2))
        if cells * factor > 0.9 * MOST_SPACE_STEPS:
            return None
        finer = replace(settings, space_steps=_round_up(cells * factor, _FINEST))
        steps = max(steps, self._stable_steps(job, finer, sizing))
        if steps > 0.9 * MOST_TIME_STEPS:
            return None
        return replace(finer, time_steps=_round_up(steps, _time_unit(settings)))

    def comparisons(self, job: Job[Terms, FlatMarket], settings: Pde) -> Sequence[Pde]:
        if settings.extrapolate:
            return (settings,)
        sizing = self.sizing(job)
        cells, steps = sizes(settings)
        judge = replace(settings, scheme="crank_nicolson", extrapolate=True)
        if settings.early_exercise:
            judge = replace(judge, early_exercise="brennan_schwartz")
        cells = max(cells // 2, math.ceil(_FINEST * _LEAST_CELLS * sizing.detail))
        steps = max(
            min(steps // 2, int(cells * sizing.pace)),
            _FINEST * max(_LEAST_STEPS, 2 * sizing.periods),
        )
        return (
            replace(
                judge,
                space_steps=_round_up(min(cells, MOST_SPACE_STEPS), _FINEST),
                time_steps=_round_up(steps, _FINEST),
            ),
        )

    def cost(self, job: Job[Terms, FlatMarket], settings: Pde) -> float:
        return self.grid_cost(job, settings)

    def grid_cost(self, job: Job[Terms, FlatMarket], settings: Pde) -> float:
        sizing = self.sizing(job)
        cells, steps = sizes(settings)
        per_node = 5.0
        if sizing.free_boundary and settings.early_exercise == "penalty":
            per_node = 25.0
        elif sizing.free_boundary and settings.early_exercise == "projected_sor":
            per_node = 8.0 * self._usual_sweeps(job, settings)
        grids = sizing.grids * (1.4 if settings.extrapolate else 1.0)
        return 2e5 + grids * (cells + 30) * (per_node * (steps + 8 * sizing.periods) + 100.0)

    def stepping(self, job: Job[Terms, FlatMarket], settings: Pde) -> Stepping:
        constraint = _CONSTRAINTS[settings.early_exercise or "brennan_schwartz"]
        sweeps = 4 * self._usual_sweeps(job, settings) if constraint == PROJECTED_SOR else 0
        return Stepping(_THETAS[settings.scheme], constraint, int(sweeps))

    def _usual_sweeps(self, job: Job[Terms, FlatMarket], settings: Pde) -> float:
        return 20.0 + 15.0 * math.sqrt(self.stiffness(job, settings) / sizes(settings)[1])

    def _with_choices(self, job: Job[Terms, FlatMarket], settings: Pde) -> Pde:
        american = isinstance(getattr(job.instrument, "exercise", None), American)
        if settings.early_exercise and not american:
            raise InvalidInput(
                ("method", "early_exercise"), "applies to American exercise only; leave it out"
            )
        if settings.extrapolate is False and not settings.is_explicit:
            raise InvalidInput(
                ("method", "extrapolate"),
                "can be turned off only with space_steps or time_steps; refinement relies on it",
            )
        return replace(
            settings,
            early_exercise=settings.early_exercise or ("brennan_schwartz" if american else None),
            extrapolate=settings.extrapolate or not settings.is_explicit,
        )

    def _sized(
        self, job: Job[Terms, FlatMarket], settings: Pde, sizing: Sizing, base: float
    ) -> Pde:
        cells = max(base * sizing.detail**0.5, _FINEST * _LEAST_CELLS * sizing.detail)
        cells = min(cells, MOST_SPACE_STEPS)
        sized = replace(settings, space_steps=_round_up(cells, _FINEST))
        return replace(sized, time_steps=self._steps_to_match(job, sized, sizing))

    def _steps_to_match(self, job: Job[Terms, FlatMarket], settings: Pde, sizing: Sizing) -> int:
        unit = _time_unit(settings)
        steps = (settings.space_steps or 0) * sizing.pace * (_time_ratio(settings) / 2) ** 3
        steps = max(steps, unit * _LEAST_STEPS) + 2 * unit * (sizing.periods - 1)
        steps = max(steps, self._stable_steps(job, settings, sizing))
        return _round_up(min(steps, MOST_TIME_STEPS), unit)

    def _stable_steps(self, job: Job[Terms, FlatMarket], settings: Pde, sizing: Sizing) -> int:
        if settings.scheme != "explicit":
            return 0
        unit = _time_unit(settings)
        # Sharing steps among several periods rounds each period's count.
        rounding = 2 * unit * sizing.periods if sizing.periods > 1 else 0
        return _round_up(_STABILITY_MARGIN * self.stiffness(job, settings) + rounding, unit)

    def _as_given(self, job: Job[Terms, FlatMarket], settings: Pde, sizing: Sizing) -> Pde:
        unit = _time_unit(settings)
        if settings.space_steps is None:
            steps = settings.time_steps or 0
            cells = 3.0 * steps**0.5 if settings.scheme == "explicit" else 4.0 * steps
            least = _FINEST * _LEAST_CELLS if settings.extrapolate else 8
            cells = min(max(cells, least), 4000)
            settings = replace(settings, space_steps=_round_up(cells, _FINEST))
        elif settings.extrapolate:
            least = _FINEST * _LEAST_CELLS
            _check_count("space_steps", settings.space_steps, least, _FINEST, "to extrapolate")
        if settings.time_steps is None:
            settings = replace(settings, time_steps=self._steps_to_match(job, settings, sizing))
        cells, steps = sizes(settings)
        if settings.extrapolate:
            least = unit * max(2 * sizing.periods, _LEAST_STEPS)
            _check_count("time_steps", steps, least, unit, "to extrapolate")
        _check_count("time_steps", steps, sizing.periods, 1, "to stop at every date")
        stable = self._stable_steps(job, settings, sizing)
        purpose = f"for the explicit scheme to be stable with {cells:,} space_steps"
        _check_count("time_steps", steps, stable, 1, purpose)
        return settings


def _check_count(name: str, count: int, least: int, unit: int, purpose: str) -> None:
    if count < least or count % unit:
        multiple = f" and a multiple of {unit}" if unit > 1 else ""
        raise InvalidInput(("method", name), f"must be at least {least:,}{multiple} {purpose}")

"""What every finite-difference solver shares: the sizing of its grids, and their refinement."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solver, Terms
from pricing_core.methods.lattice.timetable import deviation_of, span_objection
from pricing_core.methods.pde.sequence import (
    FINEST,
    USUAL_PACE,
    Sizing,
    sizes,
    theta_of,
    time_ratio,
    time_unit,
)
from pricing_core.methods.pde.settings import MOST_SPACE_STEPS, MOST_TIME_STEPS, Pde
from pricing_core.methods.pde.stepping import BRENNAN_SCHWARTZ, PENALTY, PROJECTED_SOR, Stepping
from pricing_core.needs import Need

_LEAST_CELLS = 20
_LEAST_STEPS = 4
_MANY_DATES = 8
_STABILITY_MARGIN = 1.05
_CONSTRAINTS = {
    "brennan_schwartz": BRENNAN_SCHWARTZ,
    "projected_sor": PROJECTED_SOR,
    "penalty": PENALTY,
}


def _round_up(count: float, unit: int) -> int:
    return math.ceil(count / unit) * unit


class GridSolver(Solver[Terms, Market, Pde]):
    bump = 1.5e-3

    @abstractmethod
    def sizing(self, job: Job[Terms, Market]) -> Sizing: ...

    @abstractmethod
    def stiffness(self, job: Job[Terms, Market], settings: Pde) -> float:
        """The fewest equal explicit steps that are stable on this grid."""

    def objection(self, instrument: Terms, market: Market) -> str | None:
        return span_objection(market, instrument.horizon)

    def first(self, job: Job[Terms, Market], settings: Pde, tolerance: float) -> Pde:
        settings = self._with_choices(job, settings)
        sizing = self.sizing(job)
        if settings.is_explicit:
            return self._as_given(job, settings, sizing)
        deviation = deviation_of(job.market, job.instrument.horizon)
        digits = min(job.instrument.scale(job.market) * min(deviation, 1.0) / tolerance, 1e7)
        # Fitted for the least work on random trades; ex-dates shorten the free boundary.
        per_root = 1.6 if sizing.periods == 1 else 1.3
        cells = per_root * digits**0.5 if sizing.free_boundary else 12.0 * digits**0.25
        cells *= (USUAL_PACE / sizing.pace) ** 0.25
        sized = self._sized(job, settings, sizing, max(cells, FINEST * _LEAST_CELLS))
        # Finer cells would not help an American whose error lies in the steps between many dates.
        steps = time_unit(sized) * sizing.observations * round(0.18 * digits**0.25)
        if sizing.free_boundary and sizes(sized)[1] < steps <= MOST_TIME_STEPS:
            return replace(sized, time_steps=steps)
        return sized

    def finer(self, job: Job[Terms, Market], settings: Pde, shortfall: float) -> Pde | None:
        sizing = self.sizing(job)
        order = 2.0 if sizing.free_boundary else 3.0
        factor = min(max(1.15 * shortfall ** (1.0 / order), 1.4), 4.0)
        cells, steps = sizes(settings)
        steps = math.ceil(steps * factor ** (time_ratio(settings) // 2))
        if cells * factor > 0.9 * MOST_SPACE_STEPS:
            return None
        finer = replace(settings, space_steps=_round_up(cells * factor, FINEST))
        steps = max(steps, self._stable_steps(job, finer, sizing))
        if steps > 0.9 * MOST_TIME_STEPS:
            return None
        return replace(finer, time_steps=_round_up(steps, time_unit(settings)))

    def comparisons(self, job: Job[Terms, Market], settings: Pde) -> Sequence[Pde]:
        if settings.extrapolate:
            return (settings,)
        sizing = self.sizing(job)
        cells, steps = sizes(settings)
        judge = replace(settings, scheme="crank_nicolson", theta=None, extrapolate=True)
        if settings.early_exercise:
            judge = replace(judge, early_exercise="brennan_schwartz")
        cells = max(cells // 2, math.ceil(FINEST * _LEAST_CELLS * sizing.detail))
        steps = max(
            min(steps // 2, int(cells * sizing.pace)),
            FINEST * max(_LEAST_STEPS, 2 * sizing.periods, math.ceil(sizing.least_steps)),
        )
        return (
            replace(
                judge,
                space_steps=_round_up(min(cells, MOST_SPACE_STEPS), FINEST),
                time_steps=_round_up(steps, FINEST),
            ),
        )

    def cost(self, job: Job[Terms, Market], settings: Pde) -> float:
        return self.grid_cost(job, settings)

    def grid_cost(self, job: Job[Terms, Market], settings: Pde) -> float:
        sizing = self.sizing(job)
        cells, steps = sizes(settings)
        per_node = 5.0
        if sizing.free_boundary and settings.early_exercise == "penalty":
            per_node = 25.0
        elif sizing.free_boundary and settings.early_exercise == "projected_sor":
            per_node = 8.0 * self._usual_sweeps(job, settings)
        grids = sizing.grids * (1.4 if settings.extrapolate else 1.0)
        per_cell = (per_node + sizing.extra_work) * (steps + 8 * sizing.periods) + 100.0
        return 2e5 + grids * (cells + 30) * per_cell

    def stepping(self, job: Job[Terms, Market], settings: Pde, exercisable: bool) -> Stepping:
        constraint = _CONSTRAINTS[settings.early_exercise or "brennan_schwartz"]
        sweeps = 4 * self._usual_sweeps(job, settings) if constraint == PROJECTED_SOR else 0
        theta = theta_of(settings)
        # Among many observations it is their kinks that need the steps, not the boundary's start.
        graded = exercisable and theta >= 0.5 and self.sizing(job).observations < _MANY_DATES
        return Stepping(theta, constraint, int(sweeps), exercisable, graded)

    def _usual_sweeps(self, job: Job[Terms, Market], settings: Pde) -> float:
        return 20.0 + 15.0 * math.sqrt(self.stiffness(job, settings) / sizes(settings)[1])

    def _with_choices(self, job: Job[Terms, Market], settings: Pde) -> Pde:
        american = Need.AMERICAN in job.needs
        if settings.variance_nodes is not None:
            raise InvalidInput(("method", "variance_nodes"), "applies under Heston only")
        if settings.scheme == "craig_sneyd":
            raise InvalidInput(("method", "scheme"), "can be craig_sneyd under Heston only")
        if settings.theta is not None and settings.scheme in ("implicit", "explicit"):
            detail = f"is set by the scheme {settings.scheme}; give only one of the two"
            raise InvalidInput(("method", "theta"), detail)
        if settings.theta is None and settings.scheme == "theta":
            raise InvalidInput(("method", "theta"), "is required for the scheme theta")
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
            scheme=settings.scheme if settings.theta is None else "theta",
            early_exercise=settings.early_exercise or ("brennan_schwartz" if american else None),
            extrapolate=settings.extrapolate or not settings.is_explicit,
        )

    def _sized(self, job: Job[Terms, Market], settings: Pde, sizing: Sizing, base: float) -> Pde:
        cells = max(base * sizing.detail**0.5, FINEST * _LEAST_CELLS * sizing.detail)
        cells = min(cells, MOST_SPACE_STEPS)
        sized = replace(settings, space_steps=_round_up(cells, FINEST))
        return replace(sized, time_steps=self._steps_to_match(job, sized, sizing))

    def _steps_to_match(self, job: Job[Terms, Market], settings: Pde, sizing: Sizing) -> int:
        unit = time_unit(settings)
        steps = (settings.space_steps or 0) * sizing.pace * (time_ratio(settings) / 2) ** 3
        steps = max(steps, unit * _LEAST_STEPS) + sizing.steps_per_period * unit * (
            sizing.periods - 1
        )
        steps = max(steps, self._stable_steps(job, settings, sizing))
        return _round_up(min(steps, MOST_TIME_STEPS), unit)

    def _stable_steps(self, job: Job[Terms, Market], settings: Pde, sizing: Sizing) -> int:
        unit, excess = time_unit(settings), 1.0 - 2.0 * theta_of(settings)
        least = unit * math.ceil(sizing.least_steps)
        if excess <= 0.0:
            return least
        # Sharing steps among several periods rounds each period's count.
        rounding = 2 * unit * sizing.periods if sizing.periods > 1 else 0
        stable = _STABILITY_MARGIN * excess * self.stiffness(job, settings)
        return max(_round_up(stable + rounding, unit), least)

    def _as_given(self, job: Job[Terms, Market], settings: Pde, sizing: Sizing) -> Pde:
        unit = time_unit(settings)
        if settings.space_steps is None:
            steps = settings.time_steps or 0
            cells = 3.0 * steps**0.5 if theta_of(settings) < 0.5 else 4.0 * steps
            least = FINEST * _LEAST_CELLS if settings.extrapolate else 8
            cells = min(max(cells, least), 4000)
            settings = replace(settings, space_steps=_round_up(cells, FINEST))
        elif settings.extrapolate:
            least = FINEST * _LEAST_CELLS
            _check_count("space_steps", settings.space_steps, least, FINEST, "to extrapolate")
        if settings.time_steps is None:
            settings = replace(settings, time_steps=self._steps_to_match(job, settings, sizing))
        cells, steps = sizes(settings)
        if settings.extrapolate:
            least = unit * max(sizing.steps_per_period * sizing.periods, _LEAST_STEPS)
            _check_count("time_steps", steps, least, unit, "to extrapolate")
        _check_count("time_steps", steps, sizing.periods, 1, "to stop at every date")
        stable = self._stable_steps(job, settings, sizing)
        purpose = f"for the {settings.scheme} scheme to be stable with {cells:,} space_steps"
        _check_count("time_steps", steps, stable, 1, purpose)
        return settings


def _check_count(name: str, count: int, least: int, unit: int, purpose: str) -> None:
    if count < least or count % unit:
        multiple = f" and a multiple of {unit}" if unit > 1 else ""
        raise InvalidInput(("method", name), f"must be at least {least:,}{multiple} {purpose}")

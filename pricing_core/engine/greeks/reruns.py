"""Runs of a solver on bumped markets, counted against the trade's work limit."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pricing_core.engine.refinement import Outcome, error_floor
from pricing_core.engine.work import WorkMeter
from pricing_core.errors import LimitExceeded
from pricing_core.methods.contract import Job, Solution
from pricing_core.products.events import Claim
from pricing_core.results import GreekName
from pricing_core.settings import Method, setting_specs

# A coarser run must cost at most this share, or its error may be much the same.
_COARSER_COST = 0.75
_LOOSENINGS = (8.0, 100.0, 1e4)
# The distance to a finer run is only a part of the error.
_SAFETY_OF_COARSER, _SAFETY_OF_FINER = 3.0, 4.0


@dataclass
class Reruns:
    """At the resolution of `outcome`. Without `estimating`, no work is spent on errors."""

    job: Job[Any, Any]
    outcome: Outcome
    meter: WorkMeter
    estimating: bool = False
    # What a distance to this resolution is multiplied by, when it checks another.
    safety: float = 1.0

    @property
    def is_exact(self) -> bool:
        return (self.outcome.solution.error_kind or self.outcome.row.error_kind) == "rounding"

    def reserve(self, count: int, greeks: frozenset[GreekName] = frozenset()) -> None:
        """Refuses, before any of them runs, a number of runs that the work limit cannot hold."""
        job = Job(self.job.instrument, self.job.market, greeks, base=self.outcome.solution)
        self._check(count * self.outcome.row.solver.cost(job, self.outcome.settings))

    def value(self, claim: Claim) -> float:
        """Of other events on the same market."""
        job = Job(self.job.instrument, self.job.market, claim=claim, estimate=False)
        return self._run(job, self.outcome.settings).price if claim.events else 0.0

    def solve(
        self, market: Any, greeks: frozenset[GreekName] = frozenset(), option: Any = None
    ) -> Solution:
        job = Job(option or self.job.instrument, market, greeks, base=self.outcome.solution)
        return self._run(job, self.outcome.settings)

    def with_own_greeks(self) -> "Reruns":
        """For a solver whose Greeks come from a run of their own."""
        if not self.outcome.row.solver.greeks_apart:
            return self
        run = self.solve(self.job.market, self.job.greeks)
        names = ("greeks", "greek_errors", "batches", "warnings", "frozen")
        solution = replace(self.outcome.solution, **{name: getattr(run, name) for name in names})
        return replace(self, outcome=self.outcome._replace(solution=solution))

    def at(self, settings: Method, estimate: float, solution: Solution | None = None) -> "Reruns":
        """The same trade at other settings, whose price is within `estimate` or its own."""
        # A run that only checks another needs no batches, and so no second run for its Greeks.
        apart = self.outcome.row.solver.greeks_apart and (self.estimating or solution is not None)
        if solution is None:
            wanted = frozenset[GreekName]() if apart else self.job.greeks
            job = Job(self.job.instrument, self.job.market, wanted, estimate=self.estimating)
            solution = self._run(job, settings)
        if self.estimating and solution.error is not None and solution.error < math.inf:
            estimate = solution.error + error_floor(solution)
        moved = replace(self, outcome=Outcome(self.outcome.row, settings, solution, estimate))
        return moved.with_own_greeks() if apart else moved

    def at_another_resolution(self) -> "Reruns | None":
        """A coarser one if there is any, since that is cheap; else a finer one."""
        outcome, job = self.outcome, Job(self.job.instrument, self.job.market)
        solver, settings = outcome.row.solver, outcome.settings
        most = _COARSER_COST * solver.cost(job, settings)
        # The estimates' work is counted, but must not use up what the Greeks themselves may take.
        apart = replace(self, meter=self.meter.annex(), estimating=False, safety=_SAFETY_OF_COARSER)
        if outcome.earlier and solver.cost(job, outcome.earlier[0]) <= most:
            return apart.at(outcome.earlier[0], outcome.estimate, outcome.earlier[1])
        if halved := solver.resized(settings, outcome.solution, 0.5):
            return apart.at(halved, outcome.estimate)
        free: Any = {spec.name: None for spec in setting_specs(type(settings)) if spec.resolution}
        least = 1e-13 * job.instrument.scale(job.market)
        for loosening in _LOOSENINGS:
            tolerance = loosening * max(outcome.estimate, least)
            coarser = solver.first(job, replace(settings, **free), tolerance)
            if solver.cost(job, coarser) <= most:
                return apart.at(coarser, outcome.estimate)
        finer = solver.finer(job, settings, 4.0)
        apart.safety = _SAFETY_OF_FINER
        return None if finer is None else apart.at(finer, outcome.estimate)

    def _run(self, job: Job[Any, Any], settings: Method) -> Solution:
        cost = self.outcome.row.solver.cost(job, settings)
        self._check(cost)
        self.meter.charge(cost)
        return self.outcome.row.solver.solve(job, settings)

    def _check(self, cost: float) -> None:
        if cost > self.meter.left:
            raise LimitExceeded(
                ("greeks",),
                f"need more than the work limit per trade of {self.meter.limit:.2g} units; "
                "ask for fewer Greeks or a looser tolerance",
            )

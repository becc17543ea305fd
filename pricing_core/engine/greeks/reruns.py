"""Runs of a solver on bumped markets, counted against the trade's work limit."""

from typing import Any

from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import WorkMeter
from pricing_core.errors import LimitExceeded
from pricing_core.methods.contract import Job, Solution
from pricing_core.products.events import Claim
from pricing_core.results import GreekName


class Reruns:
    def __init__(self, job: Job[Any, Any], outcome: Outcome, meter: WorkMeter) -> None:
        self._job = job
        self._outcome = outcome
        self._meter = meter

    def reserve(self, count: int, greeks: frozenset[GreekName] = frozenset()) -> None:
        """Refuses, before any of them runs, a number of runs that the work limit cannot hold."""
        job = Job(self._job.instrument, self._job.market, greeks, base=self._outcome.solution)
        self._check(count * self._outcome.row.solver.cost(job, self._outcome.settings))

    def value(self, claim: Claim) -> float:
        """Of other events on the same market, at the same resolution."""
        job = Job(self._job.instrument, self._job.market, claim=claim)
        return self._run(job).price if claim.events else 0.0

    def solve(
        self, market: Any, greeks: frozenset[GreekName] = frozenset(), option: Any = None
    ) -> Solution:
        option = option or self._job.instrument
        return self._run(Job(option, market, greeks, base=self._outcome.solution))

    def _run(self, job: Job[Any, Any]) -> Solution:
        solver, settings = self._outcome.row.solver, self._outcome.settings
        cost = solver.cost(job, settings)
        self._check(cost)
        self._meter.charge(cost)
        return solver.solve(job, settings)

    def _check(self, cost: float) -> None:
        if cost > self._meter.left:
            raise LimitExceeded(
                ("greeks",),
                f"need more than the work limit per trade of {self._meter.limit:.2g} units; "
                "ask for fewer Greeks or a looser tolerance",
            )

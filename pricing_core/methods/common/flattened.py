"""Flat solvers on curves, for trades that depend on the final spots alone.

Such a trade sees only the discount factor, the forwards and the covariance at its expiry, and one
flat market has the same.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pricing_core.methods.contract import Job, Solution, Solver

# A parallel move of a zero curve moves its flat twin by as much.
_SAME_ON_CURVES = frozenset({"delta", "gamma", "rho", "dividend_rho"})
_SAME_WITHOUT_MODELS = _SAME_ON_CURVES | {"vega", "vanna", "volga", "correlation"}


def _flat(job: Job[Any, Any]) -> Job[Any, Any]:
    if job.market.is_flat:
        return job
    return replace(job, market=job.market.flattened(job.instrument.horizon))


class OnFlattenedMarket(Solver[Any, Any, Any]):
    def __init__(self, solver: Solver[Any, Any, Any]) -> None:
        self._solver = solver
        for name in Solver.__annotations__:
            setattr(self, name, getattr(solver, name))

    def objection(self, instrument: Any, market: Any) -> str | None:
        flat = market if market.is_flat else market.flattened(instrument.horizon)
        return self._solver.objection(instrument, flat)

    def auto_penalty(self, job: Job[Any, Any], tolerance: float) -> float:
        return self._solver.auto_penalty(_flat(job), tolerance)

    def first(self, job: Job[Any, Any], settings: Any, tolerance: float) -> Any:
        return self._solver.first(_flat(job), settings, tolerance)

    def finer(self, job: Job[Any, Any], settings: Any, shortfall: float) -> Any:
        return self._solver.finer(_flat(job), settings, shortfall)

    def resized(self, settings: Any, solution: Solution, factor: float) -> Any:
        return self._solver.resized(settings, solution, factor)

    def comparisons(self, job: Job[Any, Any], settings: Any) -> Sequence[Any]:
        return self._solver.comparisons(_flat(job), settings)

    def cost(self, job: Job[Any, Any], settings: Any) -> float:
        return self._solver.cost(_flat(job), settings)

    def solve(self, job: Job[Any, Any], settings: Any) -> Solution:
        solution = self._solver.solve(_flat(job), settings)
        if job.market.is_flat:
            return solution
        return solution.with_greeks(_SAME_ON_CURVES if job.market.models else _SAME_WITHOUT_MODELS)

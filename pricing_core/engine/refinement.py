"""The refinement loop: it owns the tolerance, the error estimate and the work limit."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pricing_core.engine.work import WorkMeter
from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.methods.contract import Job, Row, Solution, Solver
from pricing_core.settings import Method

_ROUNDING = 4e-16


class Outcome(NamedTuple):
    """The last run of a row. `estimate` is infinite if there is none."""

    row: Row
    settings: Method
    solution: Solution
    estimate: float
    # The run before it, if there was one.
    earlier: tuple[Method, Solution] | None = None
    # The settings that judged explicit ones, if they were others, and their own estimate.
    judge: tuple[Method, float] | None = None


def run(
    row: Row, job: Job[Any, Any], settings: Method, tolerance: float, meter: WorkMeter
) -> Outcome:
    if row.solver.greeks_apart:
        job = Job(job.instrument, job.market, boundary=job.boundary)
    first = row.solver.first(job, settings, tolerance)
    if settings.is_explicit:
        return _as_given(row, job, first, meter)
    return _refined(row, job, first, tolerance, meter)


def _refined(
    row: Row, job: Job[Any, Any], settings: Method, tolerance: float, meter: WorkMeter
) -> Outcome:
    solver = row.solver
    allowed = min(row.work_limit, meter.left)
    cost = solver.cost(job, settings)
    check_affordable(row, cost, allowed)
    runs: list[Solution] = []
    earlier = None
    while True:
        meter.charge(cost)
        allowed -= cost
        runs.append(solved(row, job, settings))
        reducible, floor = reducible_error(solver, runs), error_floor(runs[-1])
        outcome = Outcome(row, settings, runs[-1], reducible + floor, earlier)
        # Under a floor that is above the tolerance and does not sink, more work buys nothing.
        sinking = len(runs) < 2 or floor < 0.9 * error_floor(runs[-2])
        if outcome.estimate <= tolerance or (floor > max(reducible, tolerance) and not sinking):
            return outcome
        # Capped, so that a solver may raise it to a power.
        shortfall = (
            min(float(outcome.estimate) / tolerance, 1e12) if reducible < math.inf else math.inf
        )
        step = _next_step(solver, job, settings, shortfall, allowed)
        if step is None:
            return outcome
        earlier = settings, runs[-1]
        settings, cost = step


def _next_step(
    solver: Solver[Any, Any, Any],
    job: Job[Any, Any],
    settings: Method,
    shortfall: float,
    allowed: float,
) -> tuple[Method, float] | None:
    """The next resolution and its cost; a smaller step if the one wanted costs too much."""
    while (finer := solver.finer(job, settings, shortfall)) is not None:
        cost = solver.cost(job, finer)
        if cost <= allowed:
            return finer, cost
        if not 1.0 < shortfall < math.inf:
            break
        shortfall = max(1.0, shortfall / 1.5)
    return None


def _as_given(row: Row, job: Job[Any, Any], settings: Method, meter: WorkMeter) -> Outcome:
    solver = row.solver
    cost = solver.cost(job, settings)
    check_affordable(row, cost, min(row.work_limit, meter.left))
    bare = Job(job.instrument, job.market) if job.greeks or job.boundary else job
    comparisons = solver.comparisons(job, settings)
    cost += sum(solver.cost(bare, other) for other in comparisons if other != settings)
    check_affordable(row, cost, meter.left)
    meter.charge(cost)
    solution = solved(row, job, settings)
    runs = [solution if other == settings else solved(row, bare, other) for other in comparisons]
    own = reducible_error(solver, runs) + error_floor(runs[-1])
    judge = None if comparisons[-1] == settings else (comparisons[-1], own)
    return Outcome(row, settings, solution, abs(solution.price - runs[-1].price) + own, judge=judge)


def solved(row: Row, job: Job[Any, Any], settings: Method) -> Solution:
    solution = row.solver.solve(job, settings)
    if not math.isfinite(solution.price):
        raise InvalidInput(
            ("method",),
            f"{row.method} has no finite price for these inputs; "
            "check that rates and volatilities are decimals, or use another method",
        )
    return solution


def reducible_error(solver: Solver[Any, Any, Any], runs: Sequence[Solution]) -> float:
    last = runs[-1]
    if last.error is not None:
        return math.inf if math.isnan(last.error) else last.error
    if len(runs) < (2 if solver.contraction is None else 3):
        return math.inf
    change = abs(last.price - runs[-2].price)
    if solver.contraction is not None:
        change = max(change, solver.contraction * abs(runs[-2].price - runs[-3].price))
    return solver.safety * change


def error_floor(solution: Solution) -> float:
    return solution.floor + _ROUNDING * abs(solution.price)


def check_affordable(row: Row, cost: float, allowed: float) -> None:
    if not cost <= allowed:
        raise LimitExceeded(
            ("method",),
            f"{row.method} needs {cost:.2g} units of work here, above the work limit of "
            f"{allowed:.2g}; use smaller settings, fewer dates or another method",
        )

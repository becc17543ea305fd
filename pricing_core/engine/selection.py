"""Which rows of the method table run for a trade, and whose outcome is kept."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

from pricing_core import checks
from pricing_core.engine import refinement, table
from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import WorkMeter
from pricing_core.errors import InvalidInput
from pricing_core.methods.contract import Job, Row
from pricing_core.methods.formula.certain import CERTAIN_ROW
from pricing_core.products.base import Bounds
from pricing_core.results import Notice
from pricing_core.settings import Auto, ClosedForm, Method

# Within its work limit, a method seldom gets below this share of its default tolerance.
_SAMPLING_REACH, _REFINING_REACH = 1e-2, 1e-3


def solve(
    job: Job[Any, Any],
    settings: Method,
    tolerance: float | None,
    bounds: Bounds,
    meter: WorkMeter,
) -> tuple[Outcome, float]:
    """Also returns the tolerance, which by default is the first method's."""

    def wanted(row: Row) -> float:
        return tolerance or row.default_tolerance * float(job.instrument.scale(job.market))

    if job.instrument.is_certain(job.market):
        if settings.name not in (Auto.name, ClosedForm.name):
            table.named_row(job, settings.name)  # an unsuitable method is still a mistake
        row, settings = CERTAIN_ROW, ClosedForm()
    elif isinstance(settings, Auto):
        rows = table.auto_rows(job, tolerance)
        first = next(rows)
        tolerance = wanted(first)
        return _first_to_converge(chain([first], rows), job, tolerance, bounds, meter), tolerance
    else:
        row = table.named_row(job, settings.name)
        checks.instance(settings, ("method",), row.settings)
    tolerance = wanted(row)
    return _doubted(refinement.run(row, job, settings, tolerance, meter), bounds), tolerance


def _first_to_converge(
    rows: Iterable[Row],
    job: Job[Any, Any],
    tolerance: float,
    bounds: Bounds,
    meter: WorkMeter,
) -> Outcome:
    outcomes: list[Outcome] = []
    refusals: list[InvalidInput] = []
    for row in rows:
        if outcomes:
            share = _SAMPLING_REACH if row.error_kind == "statistical" else _REFINING_REACH
            reach = share * row.default_tolerance * job.instrument.scale(job.market)
            if any(outcome.estimate < reach for outcome in outcomes):
                continue
        try:
            outcome = _doubted(refinement.run(row, job, row.settings(), tolerance, meter), bounds)
        except InvalidInput as refusal:
            if refusal.path[0] != "method":
                raise
            refusals.append(refusal)
            continue
        # No other method does better than a formula's rounding.
        if outcome.estimate <= tolerance or row.error_kind == "rounding":
            return outcome
        outcomes.append(outcome)
    if not outcomes:
        raise refusals[0]
    return min(outcomes, key=lambda outcome: outcome.estimate)


def _doubted(outcome: Outcome, bounds: Bounds) -> Outcome:
    """A price that lies further outside its bounds than its estimate has disproved the estimate."""
    value = outcome.solution.price
    if bounds.low <= value <= bounds.high:
        return outcome
    nearest = bounds.nearest(value)
    if abs(value - nearest) <= outcome.estimate + bounds.rounding and (
        outcome.estimate < math.inf or value == nearest
    ):
        return outcome
    message = (
        f"{outcome.row.method} gave {value:.10g}, past the no-arbitrage bound {nearest:.10g}; "
        "the bound is returned in its place, and has no error estimate"
    )
    warnings = (*outcome.solution.warnings, Notice("outside_bounds", message))
    return outcome._replace(
        solution=replace(outcome.solution, warnings=warnings), estimate=math.inf
    )

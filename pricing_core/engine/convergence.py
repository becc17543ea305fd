"""One method's prices over rising resolution."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pricing_core.engine import refinement, table
from pricing_core.engine.pricing import AnyMarket, checked_method, prepare, price
from pricing_core.engine.work import DEFAULT_MAX_WORK, WorkMeter
from pricing_core.methods.contract import Solution
from pricing_core.products.base import Instrument
from pricing_core.settings import Auto, Method

# Relative to the trade's scale: loose enough that a method starts from its coarsest resolution.
_START = 1e-2
# The gain in accuracy asked of each step, where a method lets the caller choose.
_GAIN = 2.0


class ConvergencePoint(NamedTuple):
    """`error_estimate` is None until there are enough resolutions to compare."""

    settings: Method
    price: float
    error_estimate: float | None
    work: float


def convergence(
    instrument: Instrument,
    market: AnyMarket,
    method: Method | str,
    *,
    levels: int = 8,
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> Iterator[ConvergencePoint]:
    """Up to `levels` resolutions, coarsest first, each solved when it is asked for.

    It ends early at the finest resolution that the method has, or at the work limit.
    """
    job, settings = prepare(instrument, market), checked_method(instrument, method)
    if job.instrument.is_certain(job.market):
        result = price(instrument, market, settings, max_work=max_work, on_work=on_work)
        found = result.diagnostics
        yield ConvergencePoint(found.settings, result.price, found.error_estimate, found.work)
        return
    if isinstance(settings, Auto):
        settings = next(table.auto_rows(job, None)).settings()
    row = table.named_row(job, settings.name)
    solver, meter = row.solver, WorkMeter(min(max_work, row.work_limit), on_work)
    current: Method | None = solver.first(job, settings, _START * job.instrument.scale(job.market))
    runs: list[Solution] = []
    while current is not None and len(runs) < levels:
        cost = solver.cost(job, current)
        if runs and cost > meter.left:
            return
        refinement.check_affordable(row, cost, meter.left)
        meter.charge(cost)
        runs.append(refinement.solved(row, job, current))
        reducible = refinement.reducible_error(solver, runs)
        estimate = float(reducible + refinement.error_floor(runs[-1]))
        known = estimate if estimate < math.inf else None
        yield ConvergencePoint(current, float(runs[-1].price), known, float(cost))
        current = solver.finer(job, current, _GAIN)

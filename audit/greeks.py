"""Judges one trade's Greeks against those of its references, and against differences of prices."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import pricing_core as pc
from audit import differences
from audit.findings import Findings
from audit.judge import Plan, doubt_factor, judge, priced, tallies_of
from audit.trades import Trade
from pricing_core.engine.greeks.figures import numbers

# Greeks may take this many times the work of a price.
_WORK_OF_GREEKS = 20
_MOST_WORK_OF_DIFFERENCES = 6e7
_MOST_CORRELATED_ASSETS = 3

Figures = Mapping[str, tuple[Any, Any]]


def greek_names(trade: Trade, itemised: bool) -> list[Any]:
    option, market = trade
    names = {*option.greek_names, *option.itemised_greeks * itemised}
    if isinstance(market, pc.MultiMarket):
        names -= {"model_sensitivities"}
        names -= {"correlation"} if len(market.assets) > _MOST_CORRELATED_ASSETS else set()
    return sorted(names)


def with_greeks(trade: Trade, run: pc.Result, names: list[Any], plan: Plan) -> pc.Result | None:
    """The same method and tolerance again."""
    method, tolerance = run.diagnostics.method, run.diagnostics.tolerance
    options = {"tolerance": tolerance, "greeks": names, "max_work": _WORK_OF_GREEKS * plan.max_work}
    return priced(trade, method, plan, **options) if run.diagnostics.converged else None


def judge_greeks(
    found: Findings,
    number: int,
    trade: Trade,
    ours: pc.Result,
    references: Sequence[pc.Result],
    plan: Plan,
) -> None:
    sources: dict[str, Figures] = {}
    for reference in references:
        other = with_greeks(trade, reference, list(ours.greeks), plan)
        if other and other.diagnostics.settings != ours.diagnostics.settings:
            sources[other.diagnostics.method] = _figures(other, doubt_factor(other))
    sharpest = min([*references, ours], key=lambda run: run.diagnostics.error_estimate or np.inf)
    sources["differences"] = _by_differences(trade, sharpest.diagnostics, plan)
    for name, (value, estimate) in _figures(ours).items():
        expected = {source: known[name] for source, known in sources.items() if name in known}
        if not (expected and value.size):
            continue
        rounding = 1e-13 * abs(value).max()
        if judge(tallies_of(found, trade, 1), value, estimate, [*expected.values()], rounding):
            found.faults.append(
                f"trade {number}: {name} {value} ± {estimate} at a tolerance of "
                f"{ours.diagnostics.tolerance:.3g}, but {expected}"
            )


def _figures(result: pc.Result, widening: float = 1.0) -> Figures:
    return {
        name: (np.array([*numbers(result.greeks[name])]), widening * np.array([*numbers(errors)]))
        for name, errors in result.diagnostics.greek_errors.items()
    }


def _by_differences(trade: Trade, run: pc.Diagnostics, plan: Plan) -> Figures:
    affordable = run.work * differences.RUNS <= _MOST_WORK_OF_DIFFERENCES
    if not (isinstance(trade[1], pc.Market) and affordable and run.error_kind != "statistical"):
        return {}
    again = partial(priced, method=run.method, plan=plan, tolerance=run.tolerance)
    return differences.by_differences(trade, again)

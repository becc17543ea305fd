"""Every setting of every row of the method table changes the answer, or is refused."""

from dataclasses import replace
from typing import get_args

import pytest

import pricing_core as pc
from pricing_core.engine import table
from pricing_core.engine.pricing import prepare
from pricing_core.methods.contract import Example
from tests.basket.trades import market

# A solver that reads events has a row for each product, so its rows are tried together.
SOLVERS = {}
for row in pc.METHOD_TABLE:
    if pc.setting_specs(row.settings):
        SOLVERS.setdefault(id(row.solver), []).append(row)
FEW_POINTS = {"paths": 512, "scrambles": 4}
# On a row's own examples, a path may have one step, and a grid may be exact at once.
PUT = {"option_type": "put", "strike": 100, "expiry": 1}
DIVIDENDS = [pc.Dividend(time=time, amount=3) for time in (0.2, 0.5, 0.7)]
HARDER = [
    Example(pc.Vanilla(**PUT), pc.Market(spot=100, rate=0.05, volatility=0.3, dividends=DIVIDENDS)),
    Example(pc.Basket(**PUT), market((0.3, 0.5, 0.7, 0.9), 0.0)),
]


def other_values(spec, used):
    if spec.kind is bool:
        return [not used]
    if choices := get_args(spec.kind):
        return [choice for choice in choices if choice != used]
    near = [2 * used, used / 2, used / 1e3] if used else [max(spec.low, 0) + 2, 0.75]
    return [spec.kind(value) for value in near if spec.low <= value <= spec.high]


def answer(row, job, settings, **changes):
    """One run at the coarsest resolution, or the refusal."""
    job, tolerance = replace(job), 1e-2 * job.instrument.scale(job.market)
    try:
        settings = row.solver.first(job, replace(settings, **changes), tolerance)
        solution = row.solver.solve(job, settings)
    except pc.InvalidInput as refusal:
        if refusal.path[0] != "method":
            raise
        return settings, "refused"
    return settings, (solution.price, solution.error)


def ignored_on(row, example, names):
    job = prepare(example.instrument, example.market)
    if table._objection(row, job):
        return names
    settings = example.settings or row.settings()
    few = {name: value for name, value in FEW_POINTS.items() if hasattr(settings, name)}
    if "paths" in few and getattr(job.instrument, "exercise", None) == pc.American():
        few["steps"] = 4
    used, before = answer(row, job, settings, **few)
    assert before != "refused"
    return {
        spec.name
        for spec in pc.setting_specs(row.settings)
        if spec.name in names
        and (values := other_values(spec, getattr(used, spec.name)))
        and all(answer(row, job, used, **{spec.name: x})[1] == before for x in values)
    }


@pytest.mark.parametrize(
    "rows", SOLVERS.values(), ids=lambda rows: f"{rows[0].product.product}-{rows[0].method}"
)
def test_no_setting_is_ignored(rows):
    ignored = {spec.name for spec in pc.setting_specs(rows[0].settings)}
    for row in rows:
        for example in [*row.examples, *(e for e in HARDER if type(e.instrument) is row.product)]:
            ignored = ignored and ignored_on(row, example, ignored)
    assert not ignored

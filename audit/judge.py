"""Runs one row of the method table on random trades, and judges its estimates and Greeks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any

import numpy as np

import pricing_core as pc
from audit.findings import Findings, Tally
from audit.trades import Trade, desk_trade
from pricing_core.engine import table
from pricing_core.engine.pricing import prepare
from pricing_core.methods.contract import Row

# References, the sharpest kind first.
_REFERENCES = (
    "closed_form", "integral_equation", "quad", "sparse_grid", "korn", "pde", "mellin", "tree",
    "quasi_monte_carlo", "monte_carlo",
)  # fmt: skip
_GREEKS_EVERY = 3
_MOST_DRAWS_PER_TRADE = 100


@dataclass
class Plan:
    """A row gets `trades` trades, or fewer if its `work` runs out. `max_work` is per price."""

    trades: int
    seed: int = 0
    max_work: float = 3e8
    work: float = 6e10
    greeks: bool = True

    def spend(self, work: float) -> None:
        self.work -= work


def _row_for(trade: Trade, method: str) -> Row | None:
    try:
        job = prepare(*trade)
        return None if job.instrument.is_certain(job.market) else table.named_row(job, method)
    except pc.InvalidInput:
        return None


def _trades_of(row: Row, plan: Plan) -> Iterator[tuple[int, Trade]]:
    numbers = range(plan.trades * _MOST_DRAWS_PER_TRADE)
    drawn = ((n, desk_trade(row.product.product, n, plan.seed)) for n in numbers)
    suited = (item for item in drawn if _row_for(item[1], row.method) is row)
    return takewhile(lambda _: plan.work > 0, islice(suited, plan.trades))


def priced(trade: Trade, method: str, plan: Plan, **options: Any) -> pc.Result | None:
    try:
        return pc.price(*trade, method, on_work=plan.spend, **{"max_work": plan.max_work} | options)
    except pc.InvalidInput:
        return None


def independent_price(trade: Trade, row: Row, tolerance: float, plan: Plan) -> pc.Result | None:
    scale = trade[0].scale(trade[1])
    for method in _REFERENCES:
        other = _row_for(trade, method) if method != row.method else None
        if other is not None:
            reachable = max(tolerance, other.default_tolerance * scale / 10)
            result = priced(trade, method, plan, tolerance=reachable)
            if result is not None and result.diagnostics.error_estimate is not None:
                return result
    return None


def audit_row(row: Row, plan: Plan) -> Findings:
    """Prices at 100, 10 and 1 times the default tolerance.

    An error counts once it is proven: its distance from a reference, less that one's estimate. The
    references are another method, and the same method at a far tighter tolerance.
    """
    found = Findings(f"{row.product.product} {row.method}", row.covers, row.error_kind)
    statistical = row.error_kind == "statistical"
    whole, on_others = plan.work, 0.0
    for number, trade in _trades_of(row, plan):
        found.trades += 1
        default = row.default_tolerance * trade[0].scale(trade[1])
        factors = (1,) if row.error_kind == "rounding" else (4, 1) if statistical else (100, 10, 1)
        results = [priced(trade, row.method, plan, tolerance=k * default) for k in factors]
        if results[-1] is None:
            found.refused += 1
            found.faults.append(f"trade {number}: refused")
            continue
        if not results[-1].diagnostics.converged:
            found.unconverged += 1
            found.faults.append(f"trade {number}: not converged, {results[-1].diagnostics}")
        # A statistical method shares its first samples with its own longer run.
        own = None if statistical else priced(trade, row.method, plan, tolerance=default / 100)
        # A slow reference may take half of the work, and then judges only some of the trades.
        share = max(0.5 * whole * found.trades / plan.trades, whole - plan.work - on_others)
        affordable, before = on_others <= share or row.error_kind != "refinement", plan.work
        other = independent_price(trade, row, default / 1000, plan) if affordable else None
        found.independent += other is not None
        references = [r for r in (other, own) if r and r.diagnostics.error_estimate is not None]
        distinct = {result.price: result for result in results if result is not None}
        for result in distinct.values():
            judge_price(found, number, result, references, trade)
        if plan.greeks and references and found.trades % _GREEKS_EVERY == 0:
            _judge_greeks(found, number, trade, results[-1], references, plan)
        on_others += before - plan.work
    return found


def _market_name(market: Any) -> str:
    if isinstance(market, pc.RatesMarket):
        return "interest rates"
    named = [model.name for model in market.models if not isinstance(model, pc.TermStructure)]
    return named[0] if named else "flat" if market.is_flat else "curves and term structures"


def judge(
    tallies: Sequence[Tally],
    value: Any,
    estimate: Any,
    references: Sequence[tuple[Any, Any]],
    rounding: float,
) -> bool:
    """One price or Greek, by its worst entry, against (value, estimate) of each reference."""
    proven = np.max([abs(value - other) - doubt for other, doubt in references], axis=0)
    shares = np.ravel(proven / np.maximum(estimate, 1e-300))
    worst = int(shares.argmax())
    best = min(references, key=lambda reference: np.max(reference[1]))[0]
    error, bound = float(np.ravel(abs(value - best))[worst]), float(np.ravel(estimate)[worst])
    for tally in tallies:
        tally.record(float(np.ravel(proven)[worst]), bound)
        if error > rounding:
            tally.ratios.append(bound / error)
    return bool(shares[worst] > 1.0)


def tallies_of(found: Findings, trade: Trade, side: int) -> tuple[Tally, Tally]:
    by_market = found.by_market.setdefault(_market_name(trade[1]), (Tally(), Tally()))
    return (found.prices, found.greeks)[side], by_market[side]


def judge_price(
    found: Findings, number: int, result: pc.Result, references: list[pc.Result], trade: Trade
) -> None:
    estimate = result.diagnostics.error_estimate
    others = [(other.price, other.diagnostics.error_estimate) for other in references]
    rounding = 1e-14 * (trade[0].scale(trade[1]) + abs(result.price))
    if estimate is None or not references:
        return
    if judge(tallies_of(found, trade, 0), result.price, estimate, others, rounding):
        methods = [other.diagnostics.method for other in references]
        found.faults.append(
            f"trade {number}: {result.price!r} ± {estimate:.1e} by {result.diagnostics.settings}, "
            f"but {others} by {methods}"
        )


def _judge_greeks(
    found: Findings,
    number: int,
    trade: Trade,
    result: pc.Result,
    references: list[pc.Result],
    plan: Plan,
) -> None:
    names = [
        name for name in trade[0].greek_names if name != "correlation" or len(trade[1].assets) < 4
    ]

    def with_greeks(run: pc.Diagnostics) -> pc.Result | None:
        options = {"tolerance": run.tolerance, "greeks": names, "max_work": 20 * plan.max_work}
        again = priced(trade, run.method, plan, **options) if run.converged else None
        return again if again and again.diagnostics.greek_errors else None

    ours = with_greeks(result.diagnostics)
    others = [with_greeks(other.diagnostics) for other in references] if ours else []
    theirs = [other for other in others if other]
    for name in names if ours and theirs else ():
        value, estimate = ours.greeks[name], ours.diagnostics.greek_errors[name]
        expected = [(other.greeks[name], other.diagnostics.greek_errors[name]) for other in theirs]
        # Two Greeks that disagree count against the wider estimate, when its own row is audited.
        expected = [pair for pair in expected if np.max(pair[1]) <= 2.0 * np.max(estimate)]
        if expected and judge(
            tallies_of(found, trade, 1), value, estimate, expected, 1e-13 * np.max(abs(value))
        ):
            found.faults.append(f"trade {number}: {name} {value} ± {estimate}, but {expected}")


def audit_auto(product: str, plan: Plan) -> Findings:
    """How often `auto` converges at its default tolerance, with the default work limit."""
    found = Findings(f"{product} auto")
    for number in takewhile(lambda _: plan.work > 0, range(plan.trades)):
        found.trades += 1
        try:
            trade = desk_trade(product, number, plan.seed)
            diagnostics = pc.price(*trade, on_work=plan.spend).diagnostics
        except pc.InvalidInput as error:
            found.refused += 1
            found.faults.append(f"trade {number}: refused, {error}")
            continue
        if not diagnostics.converged:
            found.unconverged += 1
            found.faults.append(f"trade {number}: not converged, {diagnostics}")
    return found

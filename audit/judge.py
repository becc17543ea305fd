"""Finds references for a trade, and judges a figure's estimate against them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import pricing_core as pc
from audit.findings import Findings, Tally
from audit.trades import Trade
from pricing_core.engine import table
from pricing_core.engine.pricing import prepare
from pricing_core.methods.contract import Row

# References, the sharpest kind first.
_REFERENCES = (
    "closed_form", "integral_equation", "quad", "sparse_grid", "korn", "pde", "mellin", "tree",
    "quasi_monte_carlo", "monte_carlo",
)  # fmt: skip
# One sampled reference in a thousand is off by more than its estimate, and hardly any by this much.
_DOUBT_OF_SAMPLES = 1.5


@dataclass
class Plan:
    """A row gets `trades` trades, and `work` for each kind of market. `max_work` is per price."""

    trades: int
    seed: int = 0
    max_work: float = 3e8
    work: float = 6e10
    greeks: bool = True

    def spend(self, work: float) -> None:
        self.work -= work


def row_for(trade: Trade, method: str) -> Row | None:
    try:
        job = prepare(*trade)
        return None if job.instrument.is_certain(job.market) else table.named_row(job, method)
    except pc.InvalidInput:
        return None


def priced(trade: Trade, method: str, plan: Plan, **options: Any) -> pc.Result | None:
    try:
        return pc.price(*trade, method, on_work=plan.spend, **{"max_work": plan.max_work} | options)
    except pc.InvalidInput:
        return None


def independent_price(trade: Trade, row: Row, tolerance: float, plan: Plan) -> pc.Result | None:
    scale = trade[0].scale(trade[1])
    for method in _REFERENCES:
        other = row_for(trade, method) if method != row.method else None
        if other is not None:
            reachable = max(tolerance, other.default_tolerance * scale / 10)
            result = priced(trade, method, plan, tolerance=reachable)
            if result is not None and result.diagnostics.error_estimate is not None:
                return result
    return None


def market_name(market: Any) -> str:
    if isinstance(market, pc.RatesMarket):
        return "interest rates"
    named = [model.name for model in market.models if not isinstance(model, pc.TermStructure)]
    return named[0] if named else "flat" if market.is_flat else "curves and term structures"


def tallies_of(found: Findings, trade: Trade, side: int) -> tuple[Tally, Tally]:
    by_market = found.by_market.setdefault(market_name(trade[1]), (Tally(), Tally()))
    return (found.prices, found.greeks)[side], by_market[side]


def doubt_factor(reference: pc.Result) -> float:
    return _DOUBT_OF_SAMPLES if reference.diagnostics.error_kind == "statistical" else 1.0


def judge(
    tallies: Sequence[Tally],
    value: Any,
    estimate: Any,
    references: Sequence[tuple[Any, Any]],
    rounding: float,
) -> bool:
    """One price or Greek, by its worst entry, against the value and estimate of each reference.

    Two figures further apart than both estimates prove a miss, but not whose. It is measured as
    that of the wider estimate, and counted here even if that is the reference's.
    """
    value, estimate = np.ravel(value), np.ravel(estimate)
    others, doubts = (np.array([np.ravel(pair[side]) for pair in references]) for side in (0, 1))
    gaps = abs(value - others)
    proven, bounds = gaps - np.minimum(doubts, estimate), np.maximum(doubts, estimate)
    proven[(doubts > estimate) & (proven <= bounds)] = 0.0
    worst = np.unravel_index((proven / np.maximum(bounds, 1e-300)).argmax(), gaps.shape)
    entry = int(abs(value).argmax())
    best = int(doubts[:, entry].argmin())
    for tally in tallies:
        tally.record(float(proven[worst]), float(bounds[worst]))
        # A rougher reference would show its own error, and flatter the ratio.
        if gaps[best, entry] > rounding and doubts[best, entry] < estimate[entry]:
            tally.ratios.append(float(estimate[entry] / gaps[best, entry]))
    return bool(proven[worst] > bounds[worst])


def judge_price(
    found: Findings, number: int, result: pc.Result, references: list[pc.Result], trade: Trade
) -> None:
    run = result.diagnostics
    others = {
        other.diagnostics.method: (other.price, doubt_factor(other) * doubt)
        for other in references
        if other.diagnostics.settings != run.settings
        and (doubt := other.diagnostics.error_estimate) is not None
    }
    if run.error_estimate is None or not others:
        return
    rounding = 1e-14 * (trade[0].scale(trade[1]) + abs(result.price))
    tallies = tallies_of(found, trade, 0)
    if judge(tallies, result.price, run.error_estimate, [*others.values()], rounding):
        found.faults.append(
            f"trade {number}: {result.price!r} ± {run.error_estimate:.1e} by {run.settings}, "
            f"but {others}"
        )

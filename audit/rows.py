"""Runs one row of the method table, or one product's `auto`, on random trades."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile

import pricing_core as pc
from audit.findings import Findings
from audit.greeks import greek_names, judge_greeks, with_greeks
from audit.judge import Plan, independent_price, judge_price, market_name, priced, row_for
from audit.trades import Trade, desk_trade
from pricing_core.methods.contract import Row

# Multiples of the default tolerance, by the kind of estimate.
_LOOSENINGS = {"rounding": (1,), "refinement": (1, 10, 100), "statistical": (1, 4)}
_GREEKS_EVERY, _ITEMISED_EVERY = 4, 10
_MOST_DRAWS_PER_TRADE, _MOST_PASSED_OVER = 100, 40
# A reference whose estimate is this many times narrower needs no second one beside it.
_SHARP_ENOUGH = 30.0
# `auto` may take this many times the work of one method on a trade. A hard trade takes all of it.
_WORK_OF_AUTO = 15


def _trades_of(row: Row, plan: Plan) -> Iterator[tuple[int, Trade, "_References"]]:
    """Each kind of market has work of its own, so that a slow model does not crowd out the rest."""
    numbers = range(plan.trades * _MOST_DRAWS_PER_TRADE)
    drawn = ((n, desk_trade(row.product.product, n, plan.seed)) for n in numbers)
    suited = (item for item in drawn if row_for(item[1], row.method) is row)
    by_market: dict[str, _References] = defaultdict(lambda: _References(row, replace(plan)))
    passed_over = 0
    for number, trade in islice(suited, plan.trades):
        references = by_market[market_name(trade[1])]
        passed_over = 0 if references.plan.work > 0 else passed_over + 1
        if passed_over > _MOST_PASSED_OVER:
            return
        if not passed_over:
            yield number, trade, references


def _estimate(result: pc.Result | None) -> float:
    known = result and result.diagnostics.error_estimate
    return math.inf if known is None else known


class _References:
    """Another method, and the same one at a far tighter tolerance where that adds anything."""

    def __init__(self, row: Row, plan: Plan) -> None:
        self._row, self.plan = row, plan
        self._whole, self._on_others = plan.work, 0.0

    def of(self, trade: Trade, result: pc.Result, count: int) -> list[pc.Result]:
        """`result` is at the default tolerance, and is that of the row's `count`-th trade."""
        row, plan, default = self._row, self.plan, result.diagnostics.tolerance
        found = []
        # A slow method may take a third of the work, and then judges only some of the trades.
        share = max(self._whole * count / plan.trades, self._whole - plan.work) / 3
        if self._on_others <= share or row.error_kind != "refinement":
            before = plan.work
            found.append(independent_price(trade, row, default / 1000, plan))
            if _SHARP_ENOUGH * _estimate(found[0]) <= _estimate(result):
                return [item for item in found if item]
            self._on_others += before - plan.work
        # A statistical method shares its first samples with its own longer run.
        if row.error_kind == "refinement":
            tighter = min(default / 100, _estimate(result) / 10) or default / 100
            found.append(priced(trade, row.method, plan, tolerance=tighter))
        return [item for item in found if item and _estimate(item) < math.inf]


def audit_row(row: Row, whole: Plan) -> Findings:
    """Prices at up to three tolerances, and takes the Greeks at each of them in turn."""
    found = Findings(f"{row.product.product} {row.method}", row.covers, row.error_kind)
    for number, trade, sources in _trades_of(row, whole):
        found.trades += 1
        plan = sources.plan
        default = row.default_tolerance * trade[0].scale(trade[1])
        tolerances = [default * loosening for loosening in _LOOSENINGS[row.error_kind]]
        results = [priced(trade, row.method, plan, tolerance=item) for item in tolerances]
        if results[0] is None:
            found.refused += 1
            found.faults.append(f"trade {number}: refused")
            continue
        found.unconverged += not results[0].diagnostics.converged
        references = sources.of(trade, results[0], found.trades)
        found.independent += any(other.diagnostics.method != row.method for other in references)
        for result in {result.price: result for result in results if result}.values():
            judge_price(found, number, result, references, trade)
        turn, skipped = divmod(found.trades, _GREEKS_EVERY)
        if plan.greeks and not skipped and (result := results[turn % len(results)]):
            names = greek_names(trade, itemised=turn % _ITEMISED_EVERY == 0)
            if ours := with_greeks(trade, result, names, plan):
                judge_greeks(found, number, trade, ours, references, plan)
    return found


def audit_auto(product: str, plan: Plan) -> Findings:
    """`auto` at its default tolerance. Every other trade is priced again with its Greeks."""
    found = Findings(f"{product} auto")
    plan = replace(plan, work=_WORK_OF_AUTO * plan.work / 2)
    for number in takewhile(lambda _: plan.work > 0, range(plan.trades)):
        found.trades += 1
        trade = desk_trade(product, number, plan.seed)
        result = priced(trade, "auto", plan, max_work=_WORK_OF_AUTO * plan.max_work)
        if result is None:
            found.refused += 1
            found.faults.append(f"trade {number}: refused")
        elif not result.diagnostics.converged:
            found.unconverged += 1
            found.faults.append(f"trade {number}: not converged by {result.diagnostics.method}")
        elif plan.greeks and number % 2 and result.diagnostics.work <= plan.max_work:
            _judge_auto_greeks(found, number, trade, result, plan)
    return found


def _judge_auto_greeks(
    found: Findings, number: int, trade: Trade, result: pc.Result, plan: Plan
) -> None:
    names = greek_names(trade, itemised=False)
    ours = priced(trade, "auto", plan, greeks=names, max_work=_WORK_OF_AUTO * plan.max_work)
    if ours is None:
        found.faults.append(f"trade {number}: Greeks refused")
        return
    found.with_greeks += 1
    found.warned += any(notice.code == "inaccurate_greeks" for notice in ours.diagnostics.warnings)
    if ours.price != result.price:
        found.moved += 1
        found.faults.append(f"trade {number}: Greeks moved {result.price!r} to {ours.price!r}")
    tolerance = min(result.diagnostics.tolerance, _estimate(result) or math.inf) / 100
    tighter = priced(trade, result.diagnostics.method, plan, tolerance=tolerance)
    references = [tighter] if tighter and tighter.diagnostics.error_kind == "refinement" else []
    judge_greeks(found, number, trade, ours, references, plan)

"""Prices random chains, and judges each row's price and Greeks against single prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import pricing_core as pc
from audit.chain_draws import RandomChain, chains_of
from audit.findings import Findings
from audit.judge import Plan, independent_price, judge, priced, tallies_of
from audit.trades import Trade
from pricing_core.methods.contract import Row
from pricing_core.products.base import ONE_ASSET_GREEKS


def audit_chains(row: Row, plan: Plan) -> Findings:
    """Each row of a chain counts as a trade.

    A chain is priced at 100, 10 and 1 times the default tolerance. The references are the same
    method at a far tighter tolerance, and another method for as many rows as the work pays for.
    """
    found = Findings(f"chain {row.method}", row.covers, row.error_kind)
    whole, on_others = plan.work, 0.0
    for chain in chains_of(row, plan.seed):
        if found.trades >= plan.trades or plan.work <= 0:
            break
        results = _results(chain, row, plan)
        failed = {error.index for error in results[-1].errors}
        short = {notice.index for notice in results[-1].warnings if notice.code == "not_converged"}
        for index, trade in enumerate(chain.trades):
            found.trades += 1
            name = f"chain {chain.number} row {index}"
            if index in failed | short:
                found.refused += index in failed
                found.unconverged += index in short
                found.faults.append(f"{name}: {'refused' if index in failed else 'not converged'}")
                continue
            default = row.default_tolerance * trade[0].scale(trade[1])
            references = [_with_greeks(trade, row.method, default / 30, plan)]
            share = max(0.5 * whole * found.trades / plan.trades, whole - plan.work - on_others)
            if on_others <= share and plan.work > 0:
                before = plan.work
                other = independent_price(trade, row, default / 1000, plan)
                if other is not None:
                    run = other.diagnostics
                    sure = run.converged and not _may_be_exercised(trade, other)
                    again = sure and _with_greeks(trade, run.method, run.tolerance, plan)
                    references.append(again or other)
                    found.independent += 1
                on_others += before - plan.work
            known = [r for r in references if r and r.diagnostics.error_estimate is not None]
            _judge_row(found, name, trade, [_figures(result, index) for result in results], known)
    return found


def _results(chain: RandomChain, row: Row, plan: Plan) -> list[pc.ChainResult]:
    option, market = chain.trades[0]
    default = row.default_tolerance * option.scale(market)
    looser = () if row.error_kind == "rounding" else (100 * default, 10 * default)
    return [
        pc.price_chain(
            **chain.arguments,
            tolerance=tolerance,
            greeks=ONE_ASSET_GREEKS if plan.greeks else (),
            max_work=plan.max_work,
            on_work=plan.spend,
        )
        for tolerance in (*looser, None)
    ]


def _may_be_exercised(trade: Trade, result: pc.Result) -> bool:
    """Gamma jumps at the boundary, so a price that cannot tell the side cannot judge the Greeks."""
    option, market = trade
    assert isinstance(option, pc.Vanilla)
    time_value = result.price - option.sign * (market.spot - option.strike)
    return option.exercise == pc.American() and time_value <= result.diagnostics.tolerance


def _with_greeks(trade: Trade, method: str, tolerance: float, plan: Plan) -> pc.Result | None:
    greeks = ONE_ASSET_GREEKS if plan.greeks else ()
    most = plan.max_work * (5 if greeks else 1)
    return priced(trade, method, plan, tolerance=tolerance, greeks=greeks, max_work=most)


def _figures(result: pc.ChainResult, index: int) -> dict[str, tuple[float, float]]:
    """Each figure of a row with its estimate."""
    columns: dict[str, Any] = {"price": (result.price, result.error_estimate)}
    columns |= {name: (result.greeks[name], result.greek_errors[name]) for name in result.greeks}
    return {name: (float(x[index]), float(error[index])) for name, (x, error) in columns.items()}


def _expected(name: Any, references: Sequence[pc.Result]) -> list[tuple[float, float]]:
    if name == "price":
        return [(other.price, other.diagnostics.error_estimate or 0.0) for other in references]
    return [
        (other.greeks[name], other.diagnostics.greek_errors[name])
        for other in references
        if name in other.diagnostics.greek_errors
    ]


def _judge_row(
    found: Findings,
    label: str,
    trade: Trade,
    answers: Sequence[dict[str, tuple[float, float]]],
    references: Sequence[pc.Result],
) -> None:
    methods = [other.diagnostics.method for other in references]
    for name in answers[0]:
        expected = _expected(name, references)
        for value, estimate in dict.fromkeys(answer[name] for answer in answers):
            if not expected or np.isnan(estimate):
                continue
            rounding = 1e-13 * (abs(value) + (name == "price") * trade[0].scale(trade[1]))
            if min(doubt for _, doubt in expected) >= estimate:
                rounding = np.inf  # the distance is then the reference's error, and gives no ratio
            tallies = tallies_of(found, trade, name != "price")
            if judge(tallies, value, estimate, expected, rounding):
                found.faults.append(
                    f"{label}: {name} {value!r} ± {estimate:.1e}, but {expected} by {methods}"
                )

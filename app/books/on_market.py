"""The fast path under `--market`: European vanillas as one chain, so the market is read once."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pricing_core as core
from app.books.cells import Cells
from app.books.nesting import BadField, Values, nested
from app.books.outcome import Outcome
from app.budget import Budget
from app.problems import Json, Refusal
from app.trades import core_trade, read_request, reader_of

_TERMS = frozenset(("option_type", "strike", "expiry"))
_SHARED = ("spot", "valuation_date", "close_time", "greeks", "tolerance")
_TAKES = _TERMS.union(_SHARED, ("market", "product", "exercise"))


def has_formula(market: Json) -> bool:
    """Whether Black's formula prices a European vanilla on this market."""
    model = (market.get("model") or {}).get("type", "term_structure")
    return model == "surface" or (model == "term_structure" and not market.get("dividends"))


def price_on_markets(
    rows: Sequence[Values | None], cells: Cells, budget: Budget
) -> dict[int, Outcome]:
    """A row with an error, or short of its tolerance, is left out."""
    groups: dict[tuple[Any, ...], dict[int, Values]] = defaultdict(dict)
    for index, row in enumerate(rows):
        if row and "market" in row and _is_plain(row):
            groups[id(row["market"]), *map(row.get, _SHARED)][index] = row
    outcomes: dict[int, Outcome] = {}
    for group in groups.values():
        with suppress(core.InvalidInput, BadField, Refusal):
            outcomes |= _price_group(group, cells, budget)
        budget.charge(0)  # past the request's limit, the fault is not these rows'
    if outcomes:
        budget.record("vanilla", "closed_form", "converged", len(outcomes))
    return outcomes


def _is_plain(row: Values) -> bool:
    return (
        _TERMS <= row.keys() <= _TAKES
        and row.get("product", "vanilla") == "vanilla"
        and row.get("exercise", "european") == "european"
        and row["option_type"] in ("call", "put")
        and list not in (type(row["strike"]), type(row["expiry"]))
        and has_formula(row["market"])
    )


def _price_group(group: dict[int, Values], cells: Cells, budget: Budget) -> dict[int, Outcome]:
    rows = list(group.values())
    request = read_request(nested(rows[0] | {"strike": 1.0, "expiry": 1.0}, cells), budget)
    reader = reader_of(request, budget)
    market: Any = core_trade(request, reader)[1]
    years = {expiry: reader.years(expiry) for expiry in {row["expiry"] for row in rows}}
    if reader.warnings:  # which of the rows earned them is not known
        return {}
    chain = core.price_chain(
        option_type=[row["option_type"] for row in rows],
        strike=[row["strike"] for row in rows],
        expiry=[years[row["expiry"]] for row in rows],
        market=market,
        tolerance=request.tolerance,
        greeks=request.greeks,
        max_work=budget.limits.max_work_per_trade,
        on_work=budget.charge,
    )
    left_out = {error.index for error in chain.errors}
    warnings = defaultdict(list)
    for place, code, message in chain.warnings:
        warnings[place].append({"code": code, "message": message})
        left_out.update([place] * (code == "not_converged"))
    figures = (chain.price, chain.error_estimate, *chain.greeks.values())
    table = zip(group, *(column.tolist() for column in figures), strict=True)
    outcomes = {}
    for place, (index, price, estimate, *values) in enumerate(table):
        if place not in left_out:
            greeks: dict[str, float] = dict(zip(chain.greeks, values, strict=True))
            outcomes[index] = Outcome(price, estimate, True, "closed_form", greeks, warnings[place])
    return outcomes

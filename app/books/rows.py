"""Prices the rows of a book, wherever they come from."""

from collections.abc import Sequence

from app.books.cells import Cells
from app.books.entries import Entry
from app.books.nesting import TWINS, BadField, Values, faults_of, nested
from app.books.on_market import price_on_markets
from app.books.outcome import Outcome
from app.books.plain import price_plain_rows
from app.books.positions import share_outcome
from app.budget import Budget
from app.trades import price_request


def price_entries(entries: Sequence[Entry], cells: Cells, budget: Budget) -> list[Outcome]:
    options = [None if entry.faults or entry.is_share else entry.values for entry in entries]
    plain = price_plain_rows(options, budget) | price_on_markets(options, cells, budget)
    outcomes = []
    for index, entry in enumerate(entries):
        if entry.faults:
            outcome = Outcome(faults=entry.faults)
        elif entry.is_share:
            outcome = share_outcome(entry)
        else:
            outcome = plain.get(index) or _price(entry.values, cells, budget)
            if "market" in entry.values and not outcome.faults:
                outcome = with_departures(outcome, entry.values)
        outcomes.append(outcome)
    return outcomes


def _price(values: Values, cells: Cells, budget: Budget) -> Outcome:
    try:
        request = nested(values, cells)
    except BadField as fault:
        return Outcome(faults=fault.faults)
    reply = price_request(request, budget)
    budget.charge(0)  # past the request's limit, the fault is not this row's
    if problem := reply.get("error"):
        return Outcome(faults=faults_of(problem))
    result, diagnostics = reply["result"], reply["result"]["diagnostics"]
    return Outcome(
        result["price"],
        diagnostics["error_estimate"],
        diagnostics["converged"],
        diagnostics["method"],
        result["greeks"],
        diagnostics["warnings"],
    )


def with_departures(outcome: Outcome, values: Values) -> Outcome:
    """Warns where a row is not priced on the market that was given for it."""
    market = values["market"]
    for flat, whole in TWINS.items():
        if flat in values and whole in market:
            message = f"the {flat} of {values[flat]:g} takes the place of the market's {whole}"
            outcome = outcome.warned("market_overridden", message)
    today, fitted = (str(place.get("valuation_date", ""))[:10] for place in (values, market))
    if today and fitted and today != fitted:
        message = f"the row is valued on {today}, but the market is that of {fitted}"
        outcome = outcome.warned("market_overridden", message)
    return outcome

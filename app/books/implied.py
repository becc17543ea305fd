"""The implied volatilities of a file's quotes, and the Greeks at those volatilities."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import pricing_core as core
from app.books.entries import TERMS, Entry, RowReader
from app.books.fields import DIVIDENDS, EXERCISE_SCHEDULES
from app.books.names import QUOTES
from app.books.nesting import BadField, Values, faults_of, merged_market, nested
from app.books.options import BadCell, BookOptions
from app.books.outcome import Outcome
from app.books.plain import years_of
from app.books.positions import share_outcome
from app.books.quotes import Quote, coin_value, quote_of
from app.books.rows import with_departures
from app.budget import Budget
from app.problems import Json
from app.trades import as_refusal, core_trade, read_request, reader_of

VOLATILITIES = ("implied_volatility", "bid_implied_volatility", "ask_implied_volatility")
_NEEDS = ("option_type", "strike", "expiry", "spot", "rate", "exercise")
# Rows are solved together if they agree in all but these.
_OF_EACH_ROW = ("option_type", "strike", "expiry", "spot", "rate", "dividend_yield")
_DATING = ("valuation_date", "day_count", "close_time")
_SCHEDULES = (*EXERCISE_SCHEDULES, "calendar", "holidays")
_IN_PLACE_OF = {"exercise": _SCHEDULES, "rate": ("curve", "curve_zero_rates")}
_TAKES = frozenset(
    (*_OF_EACH_ROW, *_DATING, *_SCHEDULES, *DIVIDENDS, "exercise", "underlying", "product"),
) | {"tolerance", "greeks"}
_CURVES = ("curve_times", "curve_zero_rates", "dividend_curve_times", "dividend_curve_zero_rates")
# With one of these, rows are solved together only if they share their whole market.
WHOLE_MARKET = frozenset(("market", *_CURVES))


class Quoted(NamedTuple):
    """A vanilla and its quote."""

    values: Values
    years: float
    quote: Quote
    warnings: Sequence[Json]


def quoted(entry: Entry, reader: RowReader, options: BookOptions) -> Quoted:
    """Raises `BadField`."""
    values, sources = entry.values, reader.sources
    if values.get("product", "vanilla") != "vanilla":
        raise BadField("product", "must be vanilla, as only those are quoted in volatility")
    for name in values.keys() - _TAKES - WHOLE_MARKET:
        raise BadField(name, "has no use in reading quotes; leave it blank")
    if isinstance(entry.desk.get("forward"), BadCell):
        raise BadField("forward", str(entry.desk["forward"]))
    known = merged_market(values["market"], values) if "market" in values else values
    for name in _NEEDS:
        if name not in known and known.keys().isdisjoint(_IN_PLACE_OF.get(name, ())):
            raise BadField(name, "is required")
        if isinstance(values.get(name), list):
            raise BadField(name, "must hold one entry")
    if values["option_type"] not in ("call", "put"):
        raise BadField("option_type", "must be 'call' or 'put'")
    years, warnings = years_of(known)
    in_coins = any(name in sources and sources[name].unit == "coins" for name in QUOTES)
    has_spread = "bid" in sources and "ask" in sources
    quote = quote_of(entry, has_spread, coin_value(known, years) if in_coins else 1.0, options)
    return Quoted(values, years, quote, warnings)


@dataclass(frozen=True)
class Implier:
    reader: RowReader
    options: BookOptions

    def solve(self, entries: Sequence[Entry], budget: Budget) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        groups: dict[str, dict[int, Quoted]] = defaultdict(dict)
        for index, entry in enumerate(entries):
            if entry.faults:
                outcomes[index] = Outcome(faults=entry.faults)
            elif entry.is_share:
                outcomes[index] = share_outcome(entry)
            else:
                try:
                    row = quoted(entry, self.reader, self.options)
                    shared = _shared_values(entry.values)
                    groups[repr(shared | {"market": id(shared.get("market"))})][index] = row
                except BadField as fault:
                    outcomes[index] = Outcome(faults=fault.faults)
        for group in groups.values():
            rows = list(group.values())
            try:
                solved = _solve(rows, *self._arguments(rows[0].values, budget), budget)
            except BadField as fault:
                solved = [Outcome(faults=fault.faults)] * len(rows)
            except Exception as error:
                budget.charge(0)  # past the request's limit, the fault is not these rows'
                solved = [Outcome(faults=faults_of(as_refusal(error).problem))] * len(rows)
            if "market" in (values := rows[0].values):
                solved = [with_departures(outcome, values) for outcome in solved]
            outcomes.update(zip(group, solved, strict=True))
        return [outcomes[index] for index in range(len(entries))]

    def _arguments(self, values: Values, budget: Budget) -> tuple[Json, list[Json]]:
        """The core's arguments that a group shares, and the warnings that they earn."""
        is_whole = not WHOLE_MARKET.isdisjoint(values)
        any_row: Values = {"option_type": "call", "strike": 1.0, "expiry": 1.0}
        any_row |= {} if is_whole else {"spot": 1.0, "rate": 0.0}
        shared = any_row | _shared_values(values) | {"volatility": 0.0}
        request = read_request(nested(shared, self.reader.cells), budget)
        reader = reader_of(request, budget)
        option: Any
        market: Any
        option, market = core_trade(request, reader)
        parts = {"dividends": market.dividends, "underlying": market.underlying}
        arguments = {
            "exercise": option.exercise,
            **({"market": market} if is_whole else parts),
            "tolerance": request.tolerance,
            "max_work": budget.limits.max_work_per_trade,
            "on_work": budget.charge,
        }
        return arguments, [notice._asdict() for notice in reader.warnings]


def _shared_values(values: Values) -> Values:
    is_whole = not WHOLE_MARKET.isdisjoint(values)
    own = set(TERMS if is_whole else _OF_EACH_ROW)
    if not values.keys().isdisjoint(_SCHEDULES):
        own.remove("expiry")
    elif values.keys().isdisjoint(DIVIDENDS) and not is_whole:
        own.update(_DATING)
    return {name: value for name, value in values.items() if name not in own}


def _solve(rows: list[Quoted], shared: Json, warnings: list[Json], budget: Budget) -> list[Outcome]:
    flat = () if "market" in shared else ("spot", "rate", "dividend_yield")
    columns = {
        "option_type": np.array([1.0 - 2 * (row.values["option_type"] == "put") for row in rows]),
        "expiry": np.array([row.years for row in rows]),
        **{
            name: np.array([row.values.get(name, 0.0) for row in rows])
            for name in ("strike", *flat)
        },
    }
    # One line for the quotes, one for the bids and one for the asks.
    prices = np.array([(row.quote.price, *row.quote[:2]) for row in rows], dtype=np.float64).T
    sides, places = np.nonzero(~np.isnan(prices))
    found = core.implied_volatility(**_at(columns, places), price=prices[sides, places], **shared)
    volatilities, estimates = np.full((2, *prices.shape), np.nan)
    volatilities[sides, places], estimates[sides, places] = found.volatility, found.error_estimate

    faults = {at: ("", row.quote.fault) for at, row in enumerate(rows) if row.quote.fault}
    for error in found.errors:
        if sides[error.index] == 0:
            at, name = int(places[error.index]), error.pointer.strip("/").partition("/")[0]
            faults[at] = (rows[at].quote.field if name == "price" else name, error.detail)
    notices = [(places[item.index], item) for item in found.warnings if sides[item.index] == 0]

    (solved,) = np.nonzero(np.isfinite(volatilities[0]))
    greeks: list[dict[str, float]] = [{} for _ in rows]
    if (names := rows[0].values.get("greeks")) and len(solved):
        chain = core.price_chain(
            **_at(columns, solved), volatility=volatilities[0, solved], greeks=names, **shared
        )
        for name, column in chain.greeks.items():
            for at, figure in zip(solved.tolist(), column.tolist(), strict=True):
                greeks[at][name] = figure
        for error in chain.errors:
            faults[int(solved[error.index])] = ("greeks", error.detail)
        # A volatility that was solved for is not one that was typed in percent.
        typed = (item for item in chain.warnings if not item.message.startswith("volatility is"))
        notices += [(solved[item.index], item) for item in typed]

    remarks = [{item["code"]: item for item in (*warnings, *row.warnings)} for row in rows]
    for at, notice in notices:
        remarks[at].setdefault(notice.code, {"code": notice.code, "message": notice.message})
    budget.record("vanilla", "implied_volatility", "converged", len(solved))
    return [
        Outcome(
            price=row.quote.price,
            error_estimate=estimate if math.isfinite(estimate) else None,
            converged="not_converged" not in remarks[at],
            greeks={} if at in faults else greeks[at],
            warnings=list(remarks[at].values()),
            faults=[faults[at]] if at in faults else (),
            volatilities={
                name: figure
                for name, figure in zip(VOLATILITIES, figures, strict=True)
                if math.isfinite(figure)
            },
        )
        for at, (row, estimate, figures) in enumerate(
            zip(rows, estimates[0].tolist(), volatilities.T.tolist(), strict=True)
        )
    ]


def _at(columns: dict[str, Any], places: Any) -> dict[str, Any]:
    return {name: column[places] for name, column in columns.items()}

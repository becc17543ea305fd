"""Books in JSON, whose trades are requests of the API or flat records with a CSV's fields."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson

from app.books.book import Book, weight_of
from app.books.cells import Cells
from app.books.contents import Held
from app.books.entries import Entry, RowReader
from app.books.fields import COLUMNS_OF
from app.books.given import Given, read_given
from app.books.header import Columns, find_columns
from app.books.json_items import Layout, items
from app.books.names import own_labels
from app.books.nesting import merged_market, nested
from app.books.options import BadFile, BookOptions
from app.books.outcome import Outcome, Priced, Tally, Totals
from app.books.positions import position_columns, valued
from app.books.review import Review
from app.books.rows import price_entries
from app.books.text import Text
from app.books.units import settle_units
from app.budget import Budget
from app.problems import Json, invalid
from app.trades import price_request
from pricing_core import InvalidInput

_BRACKETS = {"array": ("[\n", "\n]\n"), "batch": ('{"results":[\n', "\n]}\n")}
_OF_ANY_PRODUCT = frozenset(("greeks", "tolerance", "valuation_date", "close_time", "rate"))


def open_records(text: Text, layout: Layout, options: BookOptions, longest: int) -> Book:
    size = sum(1 for _ in items(text, layout, longest))
    if not size and layout not in _BRACKETS:
        raise BadFile("the file is empty")
    given = read_given(options)
    if given.depends_on_underlying:
        _check_underlyings((item for _, item in items(text, layout, longest)), options, given)
    opening, closing = _BRACKETS.get(layout, ("", "\n"))
    joint = ",\n" if layout in _BRACKETS else "\n"

    def weighted_rows() -> Iterator[tuple[tuple[int, str], int]]:
        for line, item in items(text, layout, longest):
            yield (line, item), weight_of(len(item), heavy=True)

    return Book(
        size=size,
        notes=text.notes,
        opening=opening,
        joint=joint,
        closing=closing,
        weighted_rows=weighted_rows,
        price=_Records(options, given, joint).price,
    )


@dataclass(frozen=True)
class _Records:
    options: BookOptions
    given: Given
    joint: str

    def price(self, rows: list[tuple[int, str]], budget: Budget) -> Priced:
        tally, replies = Tally(), []
        for line, text in rows:
            try:
                item = orjson.loads(text)
                if _is_flat(item):
                    reply = self._price_flat(item, budget, tally.totals)
                    figures, error = reply, reply["error"] or ""
                else:
                    reply = self._price_request(item, budget)
                    figures = reply.get("result", {}).get("diagnostics", {})
                    error = reply.get("error", {}).get("detail", "")
                replies.append(orjson.dumps(reply))
            except (orjson.JSONDecodeError, orjson.JSONEncodeError) as fault:
                refusal = invalid(
                    InvalidInput((), f"is not valid JSON: {getattr(fault, 'msg', fault)}")
                )
                figures, error = {}, refusal.detail
                replies.append(orjson.dumps({"id": None, "error": refusal.problem}))
            tally.count(line, error, figures.get("converged"), bool(figures.get("warnings")))
        return Priced(self.joint.encode().join(replies).decode(), tally)

    def _price_request(self, request: Any, budget: Budget) -> Json:
        if self.given.common and isinstance(request, dict):
            self._fill(request)
        reply = price_request(request, budget)
        if "result" in reply:  # so that the same file always gives the same bytes
            del reply["result"]["diagnostics"]["elapsed_ms"]
        return reply

    def _fill(self, request: Json) -> None:
        product = str(request.get("product"))
        takes = COLUMNS_OF.get(product, _OF_ANY_PRODUCT)
        values = {name: value for name, value in self.given.common.items() if name in takes}
        given = nested(values, Cells(self.options))
        for name in given.keys() & {"greeks", "tolerance"}:
            request.setdefault(name, given[name])
        if isinstance(request.get("instrument"), dict) and product != "compound":
            request["instrument"] = given["instrument"] | request["instrument"]
        if isinstance(own := request.get("market", {}), dict):
            whole = self.given.common.get("market", {}) if product in COLUMNS_OF else {}
            if market := merged_market(merged_market(whole, given["market"]), own):
                request["market"] = market

    def _price_flat(self, record: Json, budget: Budget, totals: Totals) -> Json:
        held: Json = {}
        try:
            reader, entry = _read_flat(record, self.options, self.given)
        except BadFile as fault:
            outcome, error = Outcome(), str(fault)
        else:
            (outcome,) = price_entries([entry], reader.cells, budget)
            error = reader.error(outcome.faults, self.options)
            if "quantity" in reader.sources:
                greeks = list(outcome.greeks)
                outcome, figures = valued(entry, outcome, greeks, totals)
                held = dict(zip(position_columns(greeks), figures, strict=True))
        results = _results(outcome, held) | {"error": error or None}
        labels = own_labels(list(record), list(results))
        return dict(zip(labels, record.values(), strict=True)) | results


def _is_flat(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    return not any(isinstance(item.get(name), dict) for name in ("instrument", "market"))


def _read_flat(record: Json, options: BookOptions, given: Given) -> tuple[RowReader, Entry]:
    point = "," if options.decimal == "comma" else "."
    row = [_as_cell(value, point) for value in record.values()]
    held = [Held([cell]) for cell in row]
    columns = find_columns(list(record), held, options, "price")
    sources = columns.sources
    doubts = settle_units(sources, held, given.spots(), options, "price")
    if faults := columns.faults + [fault for _, fault in doubts.values()]:
        raise BadFile("; ".join(faults))
    cells = Cells(options)
    cells.learn((name, row[source.position]) for name, source in sources.items())
    reader = RowReader(sources, cells, given)
    (entry,) = reader.read([row])
    if columns.is_listed and not entry.is_share and "exercise" not in entry.values:
        entry = entry._replace(faults=[*entry.faults, ("exercise", "is required")])
    return reader, entry


def _check_underlyings(texts: Iterable[str], options: BookOptions, given: Given) -> None:
    """One spot cannot serve several underlyings, and a request names none."""
    review = Review(Columns({}, [], is_complete=True, is_listed=False), given, "price")
    for text in texts:
        with suppress(orjson.JSONDecodeError, BadFile):
            if _is_flat(item := orjson.loads(text)):
                review.add([_read_flat(item, options, given)[1]])
    if faults := review.faults_of_underlyings(options):
        raise BadFile("; ".join(faults))


def _results(outcome: Outcome, held: Json) -> Json:
    return {
        "price": outcome.price,
        "error_estimate": outcome.error_estimate,
        "converged": outcome.converged,
        "method_used": outcome.method_used,
        **outcome.greeks,
        **held,
        "warnings": outcome.remarks or None,
    }


def _as_cell(value: Any, point: str) -> str:
    if isinstance(value, list):
        entries = (
            "a list" if isinstance(entry, list) else _as_cell(entry, point) for entry in value
        )
        return "|".join(entries) or "none"
    if isinstance(value, float):  # the exponent shows that the point is decimal
        return f"{value:.17e}".replace(".", point)
    if isinstance(value, dict):
        return "an object"
    return "" if value is None else str(value)

"""Books in JSON, whose trades are requests of the API or flat records with a CSV's fields."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from app.books.book import Book, weight_of
from app.books.cells import Cells
from app.books.contents import Held
from app.books.header import find_sources, own_labels
from app.books.json_items import Layout, items
from app.books.nesting import Values
from app.books.options import BadFile, BookOptions
from app.books.outcome import Outcome, Priced, Tally
from app.books.rows import RowPricer, default_values
from app.books.text import Text
from app.budget import Budget
from app.problems import Json, invalid
from app.trades import price_request
from pricing_core import InvalidInput

_BRACKETS = {"array": ("[\n", "\n]\n"), "batch": ('{"results":[\n', "\n]}\n")}


def open_records(text: Text, layout: Layout, options: BookOptions, longest: int) -> Book:
    size = sum(1 for _ in items(text, layout, longest))
    if not size and layout not in _BRACKETS:
        raise BadFile("the file is empty")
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
        price=_Records(options, default_values(options), joint).price,
    )


@dataclass(frozen=True)
class _Records:
    options: BookOptions
    defaults: Values
    joint: str

    def price(self, rows: list[tuple[int, str]], budget: Budget) -> Priced:
        tally, replies = Tally(), []
        for line, text in rows:
            try:
                item = orjson.loads(text)
                if isinstance(item, dict) and item.keys().isdisjoint(("instrument", "market")):
                    reply = self._price_flat(item, budget)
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
        if self.defaults and isinstance(request, dict):
            self._fill(request)
        reply = price_request(request, budget)
        if "result" in reply:  # so that the same file always gives the same bytes
            del reply["result"]["diagnostics"]["elapsed_ms"]
        return reply

    def _fill(self, request: Json) -> None:
        for name, value in self.defaults.items():
            place = request.get("market") if name == "valuation_date" else request
            if isinstance(place, dict):
                place.setdefault(name, list(value) if name == "greeks" else value)

    def _price_flat(self, record: Json, budget: Budget) -> Json:
        point = "," if self.options.decimal == "comma" else "."
        row = [_as_cell(value, point) for value in record.values()]
        try:
            sources = find_sources(list(record), [Held([cell]) for cell in row], self.options)
        except BadFile as fault:
            outcome, error = Outcome(), str(fault)
        else:
            cells = Cells(self.options)
            cells.learn((name, row[source.position]) for name, source in sources.items())
            pricer = RowPricer(sources, cells, self.defaults)
            (outcome,) = pricer.price([row], budget)
            error = pricer.error(outcome, self.options)
        results = _results(outcome) | {"error": error or None}
        labels = own_labels(list(record), list(results))
        return dict(zip(labels, record.values(), strict=True)) | results


def _results(outcome: Outcome) -> Json:
    return {
        "price": outcome.price,
        "error_estimate": outcome.error_estimate,
        "converged": outcome.converged,
        "method_used": outcome.method_used,
        **outcome.greeks,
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

"""Books in JSON, whose trades are requests of the API or flat records with a CSV's fields."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from app.books.book import Book, weight_of
from app.books.cells import Cells
from app.books.entries import Entry, RowReader
from app.books.fields import COLUMNS_OF, SETTINGS
from app.books.flat_records import FlatReader, has_expiry_in_years
from app.books.given import Given, read_given
from app.books.header import Columns
from app.books.json_items import Layout, items
from app.books.names import own_labels
from app.books.nesting import merged_market, nested
from app.books.options import BadFile, BookOptions
from app.books.outcome import Outcome, Priced, Tally, Totals
from app.books.positions import position_columns, valued
from app.books.review import Review
from app.books.rows import price_entries
from app.books.text import Text
from app.budget import Budget
from app.problems import Json, invalid
from app.trades import price_request
from pricing_core import InvalidInput

_BRACKETS = {"array": ("[\n", "\n]\n"), "batch": ('{"results":[\n', "\n]}\n")}
_OF_ANY_PRODUCT = frozenset(("greeks", "tolerance", "valuation_date", "close_time", "rate"))


def open_records(text: Text, layout: Layout, options: BookOptions, longest: int) -> Book:
    size, has_years = 0, False
    for _, item in items(text, layout, longest):
        size, has_years = size + 1, has_years or has_expiry_in_years(item)
    if not size and layout not in _BRACKETS:
        raise BadFile("the file is empty")
    given = read_given(options)
    flat = FlatReader(options, given, has_years)
    if given.depends_on_underlying:
        _check_underlyings((item for _, item in items(text, layout, longest)), flat)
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
        price=_Records(options, given, flat, joint).price,
    )


class _Flat(NamedTuple):
    record: Json
    reader: RowReader
    entry: Entry


@dataclass(frozen=True)
class _Records:
    options: BookOptions
    given: Given
    flat: FlatReader
    joint: str

    def price(self, rows: list[tuple[int, str]], budget: Budget) -> Priced:
        trades = [self._read(text) for _, text in rows]
        outcomes = self._price_flat(trades, budget)
        tally, replies = Tally(), []
        for index, ((line, _), trade) in enumerate(zip(rows, trades, strict=True)):
            try:
                if isinstance(trade, orjson.JSONDecodeError):
                    raise trade
                if isinstance(trade, _Flat):
                    reply = self._flat_reply(trade, outcomes[index], tally.totals)
                    figures, error = reply, reply["error"] or ""
                else:
                    reply = self._price_request(trade, budget)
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

    def _read(self, text: str) -> Any:
        """A flat record, a request, or the fault of text that is not JSON."""
        try:
            item = orjson.loads(text)
            return _Flat(item, *self.flat.read(item)) if _is_flat(item) else item
        except orjson.JSONDecodeError as fault:
            return fault
        except BadFile as fault:
            return _Flat(
                item, RowReader({}, Cells(self.options)), Entry({}, {}, [("", str(fault))])
            )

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

    def _price_flat(self, trades: list[Any], budget: Budget) -> dict[int, Outcome]:
        """Together, so that European vanillas make one chain."""
        outcomes, together = {}, {}
        for index, trade in enumerate(trades):
            if not isinstance(trade, _Flat):
                continue
            if trade.entry.values.keys().isdisjoint(SETTINGS):
                together[index] = trade.entry
            else:  # settings are still text, in the record's own spelling
                (outcomes[index],) = price_entries([trade.entry], trade.reader.cells, budget)
        priced = price_entries(list(together.values()), Cells(self.options), budget)
        return outcomes | dict(zip(together, priced, strict=True))

    def _flat_reply(self, trade: _Flat, outcome: Outcome, totals: Totals) -> Json:
        record, reader, entry = trade
        held: Json = {}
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


def _check_underlyings(texts: Iterable[str], flat: FlatReader) -> None:
    """One spot cannot serve several underlyings, and a request names none."""
    review = Review(Columns({}, [], is_complete=True, is_listed=False), flat.given, "price")
    for text in texts:
        with suppress(orjson.JSONDecodeError, BadFile):
            if _is_flat(item := orjson.loads(text)):
                review.add([flat.read(item)[1]])
    if faults := review.faults_of_underlyings(flat.options):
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

"""Reads a JSON record that has the fields of a CSV row. Its own values settle how it is spelt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from app.books.cells import Cells
from app.books.contents import Held
from app.books.entries import Entry, RowReader
from app.books.given import Given
from app.books.header import Columns, find_columns, match_columns, with_suspects
from app.books.names import KNOWN, key, usual_key
from app.books.options import BadFile, BookOptions
from app.books.units import settle_units, shows_years
from app.problems import Json

# These names mean the same whatever number they hold, if it is too short for a date.
_FIGURES = ("strike", "expiry", "spot", "rate", "volatility", "dividendyield", "quantity")
_SHORTEST_DATE = 1e7
_SHORT_EXPIRY = re.compile(r'"(?:expiry|expiration|maturity)"\s*:\s*"?(\d\.\d+)["\s,}]', re.I)


def has_expiry_in_years(text: str) -> bool:
    """Of the text of a trade."""
    return bool((found := _SHORT_EXPIRY.search(text)) and shows_years(float(found[1])))


@dataclass(frozen=True)
class FlatReader:
    options: BookOptions
    given: Given
    # Whether some trade of the file shows that expiries are in years.
    has_years: bool

    def read(self, record: Json) -> tuple[RowReader, Entry]:
        """Raises `BadFile`, which costs only this record."""
        options = self.options
        point = "," if options.decimal == "comma" else "."
        row = [_as_cell(value, point) for value in record.values()]
        held = [Held([cell]) for cell in row]
        columns = self._columns(record, row, held)
        sources = dict(columns.sources)
        doubts = settle_units(sources, held, self.given.spots(), options, "price", self.has_years)
        if faults := columns.faults + [fault for _, fault in doubts.values()]:
            raise BadFile("; ".join(faults))
        cells = Cells(options)
        cells.learn((name, row[source.position]) for name, source in sources.items())
        reader = RowReader(sources, cells, self.given)
        (entry,) = reader.read([row])
        if columns.is_listed and not entry.is_share and "exercise" not in entry.values:
            entry = entry._replace(faults=[*entry.faults, ("exercise", "is required")])
        return reader, entry

    def _columns(self, record: Json, row: Sequence[str], held: Sequence[Held]) -> Columns:
        options = self.options
        if not (options.column or options.keep or options.market):
            telling = tuple(map(_telling, record, record.values(), row))
            if columns := _complete_columns(tuple(record), telling, options.valuation_date):
                return with_suspects(columns, held, options, "price")
        return find_columns(list(record), held, options, "price")


def _telling(label: str, value: Any, cell: str) -> str:
    """As much of a cell as bears on which field it is, so that most records look the same."""
    name = key(label)
    if name in _FIGURES and type(value) in (int, float) and abs(value) < _SHORTEST_DATE:
        return "1"
    return cell if name in KNOWN or usual_key(label) in KNOWN else ""


@lru_cache(maxsize=256)
def _complete_columns(
    labels: tuple[str, ...], cells: tuple[str, ...], today: str
) -> Columns | None:
    """None unless the names alone give all that a price needs, beyond doubt."""
    held = [Held([cell]) for cell in cells]
    columns = match_columns(labels, held, BookOptions(valuation_date=today), "price")
    return columns if columns.is_complete and not columns.faults else None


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

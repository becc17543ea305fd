"""Opens a CSV file or a workbook, and learns all about it before any row is priced."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from app.books.book import chunked, weight_of
from app.books.cells import BLANKS, DATED_KINDS, NUMERIC_KINDS, Cells, greek_names
from app.books.contents import contents_of
from app.books.dates import FIND_NUMERIC
from app.books.entries import Entry, RowReader
from app.books.fields import DESK, FIELDS, GREEKS
from app.books.given import read_given
from app.books.grid import Grid, Row
from app.books.header import Columns, find_columns
from app.books.json_items import layout_of
from app.books.names import Source
from app.books.on_market import has_formula
from app.books.options import BadCell, BadFile, BookOptions, Command, shown
from app.books.review import Review
from app.books.symbols import terms_of
from app.books.text import Text
from app.books.units import settle_units
from app.books.workbooks import SIGNATURE, sheet_as_csv
from app.problems import Json, over_limit
from app.settings import Limits

# A row is a European vanilla, and so takes microseconds, if these cells say nothing else.
_TELLING = (
    "product", "exercise", "exercise_times", "exercise_count", "exercise_every", "dividend_times",
    "method", "model", "curve_times", "dividend_curve_times",
)  # fmt: skip
_PLAIN_WORDS = frozenset(("", "vanilla", "european", "e", "auto", "closed_form"))


@dataclass(frozen=True, kw_only=True)
class Table:
    """A file that has been checked from end to end."""

    grid: Grid
    reader: RowReader
    options: BookOptions
    size: int
    # Those that any row asks for.
    greeks: list[str]
    # What was concluded about the file, which the user may want to check.
    notes: list[str]
    # Whether a CSV written from it needs a byte-order mark to open as the file itself did.
    is_marked: bool

    def weighted_rows(self) -> Iterator[tuple[Row, int]]:
        return _weighted(self.grid, self.reader)

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """Each with its line."""
        return _entries(self.grid, self.reader)

    def columns(self) -> list[Json]:
        """How the columns were read, in their order."""
        sources = sorted(self.reader.sources.items(), key=lambda item: item[1].position)
        return [
            {"column": source.label, "field": name, "unit": source.unit or None}
            for name, source in sources
        ]

    def columns_note(self) -> list[str]:
        """Says nothing of a file that uses the fields' own names."""
        read = [
            f"{shown(item['column'])} as {item['field']}"
            + (f" in {item['unit']}" if item["unit"] else "")
            for item in self.columns()
            if item["column"] != item["field"] or item["unit"]
        ]
        own = [item["field"] for item in self.columns() if item["column"] == item["field"]]
        read += [f"{', '.join(own)} as named"] * bool(read and own)
        return [f"read {'; '.join(read)}"] * bool(read)


def is_workbook(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(len(SIGNATURE)) == SIGNATURE


def open_table(
    file: IO[bytes] | Text,
    options: BookOptions,
    command: Command,
    limits: Limits,
    row_limit: str | None = None,
) -> Table:
    """`row_limit` names the field of `limits` that bounds the rows."""
    text, options = _text_of(file, options, limits)
    if command != "price" and layout_of(text, ""):
        raise BadFile("the file is JSON, but quotes are read from CSV or from a workbook")
    grid = Grid(text, options)
    held = contents_of((cells for _, cells, fault in grid.rows() if not fault), len(grid.labels))
    columns = find_columns(grid.labels, held, options, command)
    given = read_given(options)
    if command == "implied":
        given.common.setdefault("greeks", ("delta", "gamma", "theta", "vega"))
    doubts = settle_units(columns.sources, held, given.spots(), options, command)
    faults = columns.faults + [fault for _, fault in doubts.values()]

    survey = _Survey(columns, Cells(options, point_is_usual=grid.delimiter == ","))
    most_rows = getattr(limits, row_limit) if row_limit else math.inf
    for row in grid.rows():
        survey.add(*row)
        if row_limit and survey.size > most_rows:
            raise over_limit((), "must be split: its rows are", row_limit, most_rows)
    reader = RowReader(columns.sources, survey.cells, given)
    review = Review(columns, given, command)
    if not columns.is_complete or given.depends_on_underlying:
        review.add(entry for _, entry in _entries(grid, reader))
        review.take_spots_from_shares()
        faults += review.faults(options, grid.titles)
    if faults and survey.misshapen == survey.size > 0:  # no column could show what it holds
        line, _, fault = next(grid.rows())
        raise BadFile(f"line {line}: {fault}")
    if faults:
        units = [(option, choices) for option, (choices, _) in doubts.items()]
        raise BadFile("; ".join(faults), units + review.wanted())
    greeks = survey.greeks.union(given.common.get("greeks", ()))
    return Table(
        grid=grid,
        reader=reader,
        options=options,
        size=survey.size,
        greeks=[name for name in GREEKS if name in greeks],
        notes=[*grid.notes, *survey.cells.dates.notes(), *review.notes],
        is_marked=text.encoding != "utf-8",
    )


def _text_of(
    file: IO[bytes] | Text, options: BookOptions, limits: Limits
) -> tuple[Text, BookOptions]:
    if isinstance(file, Text) or not is_workbook(file):
        if options.sheet is not None:
            raise BadFile(f"{options.option('sheet', options.sheet[:40])}: the file is no workbook")
        return file if isinstance(file, Text) else Text(file, options), options
    content, title, from_1904 = sheet_as_csv(file, options, limits.max_workbook_bytes)
    date_system = options.date_system or ("1904" if from_1904 else "1900")
    options = options.model_copy(update={"date_system": date_system, "encoding": None})
    text = Text(io.BytesIO(b"\xef\xbb\xbf" + content), options)
    text.notes.append(f"the sheet is {shown(title)}")
    return text, options


def _weighted(grid: Grid, reader: RowReader) -> Iterator[tuple[Row, int]]:
    telling = [reader.sources[name].position for name in _TELLING if name in reader.sources]
    all_heavy = any(
        not has_formula(values.get("market", {}))
        or "dividend_times" in values
        or values.get("exercise") == "american"
        for values in (reader.given.common, *reader.given.by_ticker.values())
    )
    for row in grid.rows():
        cells = row[1]
        heavy = all_heavy
        if telling and not heavy:
            heavy = not _PLAIN_WORDS.issuperset([cells[at].lower() for at in telling])
        yield row, weight_of(len("".join(cells)) + len(cells), heavy)


def _entries(grid: Grid, reader: RowReader) -> Iterator[tuple[int, Entry]]:
    light = ((row, weight_of(len("".join(row[1])), heavy=False)) for row in grid.rows())
    for chunk in chunked(light):
        entries = reader.read([cells for _, cells, _ in chunk])
        for (line, _, fault), entry in zip(chunk, entries, strict=True):
            yield line, Entry({}, {}, [("", fault)]) if fault else entry


class _Survey:
    """What only the whole file shows: its decimal mark, its order of dates and its Greeks."""

    def __init__(self, columns: Columns, cells: Cells) -> None:
        self.cells = cells
        self.size = self.misshapen = 0
        self.greeks: set[str] = set()
        self._greek_text = ""
        # A book's prices must not hang on how its quantities are written.
        self._sources: dict[str, Source] = {
            name: source
            for name, source in columns.sources.items()
            if name not in DESK or not columns.is_complete
        }
        kinds = {name: FIELDS[name].kind for name in self._sources}
        places = [(name, source.position) for name, source in self._sources.items()]
        self._numbers = [at for name, at in places if kinds[name] in NUMERIC_KINDS]
        self._dated = [(name, at) for name, at in places if kinds[name] in DATED_KINDS]

    def add(self, line: int, cells: list[str], fault: str) -> None:
        self.size += 1
        if fault:
            self.misshapen += 1
            return
        if self.cells.numbers.may_learn_from("".join([cells[at] for at in self._numbers])):
            pairs = [(name, cells[source.position]) for name, source in self._sources.items()]
        else:
            pairs = [(name, cells[at]) for name, at in self._dated if FIND_NUMERIC(cells[at])]
        symbol = cells[source.position] if (source := self._sources.get("symbol")) else ""
        if "/" in symbol and (terms := terms_of(symbol)):
            pairs.append(("valuation_date", terms.expiry))
        if pairs:
            self.cells.learn(pairs, f" on line {line}")
        if (source := self._sources.get("greeks")) and cells[source.position] != self._greek_text:
            self._greek_text = cells[source.position]
            with suppress(BadCell):
                self.greeks.update(greek_names(self._greek_text.strip(BLANKS)))

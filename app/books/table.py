"""Books in CSV: finds the header, and surveys the rows before any is priced."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from app.books.book import Book, weight_of
from app.books.cells import BLANKS, DATED_KINDS, NUMERIC_KINDS, Cells, greek_names
from app.books.contents import contents_of
from app.books.dates import FIND_NUMERIC
from app.books.fields import COLUMNS, GREEKS, REQUIRED
from app.books.header import find_sources, is_header
from app.books.names import Source
from app.books.options import BadCell, BadFile, BookOptions
from app.books.rows import RowPricer, default_values
from app.books.sheet import Row, Sheet, padded
from app.books.text import Text
from app.problems import over_limit

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50
_LONGEST_LINE = 1 << 20
_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE).fullmatch
# A row is a European vanilla, and so takes microseconds, if these cells say nothing else.
_TELLING = ("product", "exercise", "exercise_times", "exercise_count", "dividend_times", "method")
_PLAIN_WORDS = frozenset(("", "vanilla", "european", "e", "auto", "closed_form"))


class _Header(NamedTuple):
    first_line: int
    last_line: int
    delimiter: str
    labels: list[str]


def open_table(text: Text, options: BookOptions, marked: bool, most_rows: float = math.inf) -> Book:
    """With `marked`, the output starts with a byte-order mark unless the file is bare UTF-8."""
    header = _find_header(text, options)
    width = len(header.labels)
    # The cells of a row that is too long may have shifted, unless all rows are so.
    held = contents_of((cells for _, cells in _rows(text, header) if len(cells) <= width), width)
    if not any(column.cells for column in held):
        held = contents_of((cells for _, cells in _rows(text, header)), width)
    sources = find_sources(header.labels, held, options)
    defaults = default_values(options)
    survey = _Survey(header, sources, options)
    for line, cells in _rows(text, header):
        survey.add(line, cells)
        if survey.size > most_rows:
            raise over_limit((), "must be split: its rows are", "max_batch_rows", most_rows)
    survey.finish(text)
    greeks = survey.greeks.union(defaults.get("greeks", ()))
    sheet = Sheet(
        labels=header.labels,
        delimiter=header.delimiter,
        greeks=[name for name in GREEKS if name in greeks],
        pricer=RowPricer(sources, survey.cells, defaults),
        options=options,
    )
    telling = [sources[name].position for name in _TELLING if name in sources]

    def weighted_rows() -> Iterator[tuple[Row, int]]:
        for line, cells in _rows(text, header):
            fault = survey.fit(line, cells) if len(cells) != len(header.labels) else ""
            said = [cells[at].lower() for at in telling if at < len(cells)]
            characters = len("".join(cells)) + len(header.labels)
            yield (line, cells, fault), weight_of(characters, not _PLAIN_WORDS.issuperset(said))

    title = [f"the header is on line {header.first_line}"] if header.first_line > 1 else []
    return Book(
        size=survey.size,
        notes=[*text.notes, *title, *survey.cells.dates.notes()],
        opening="\ufeff" * (marked and text.encoding != "utf-8") + sheet.header(),
        weighted_rows=weighted_rows,
        price=sheet.price,
    )


def _lines(text: Text) -> Iterator[str]:
    with text.opened() as reader:
        for number, line in enumerate(iter(partial(reader.readline, _LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise BadFile(f"line {number} is longer than {_LONGEST_LINE:,} characters")
            yield line


def _find_header(text: Text, options: BookOptions) -> _Header:
    lines = list(islice(_lines(text), _HEADER_WITHIN))
    if not "".join(lines).strip(BLANKS):
        raise BadFile("the file is empty")
    declared = _SEP_LINE(lines[0])
    found = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        first_line = 1
        with suppress(csv.Error):
            for cells in reader:
                if is_header(cells, options):
                    found.append(_Header(first_line, reader.line_num, delimiter, cells))
                    break
                first_line = reader.line_num + 1
    if not found:
        raise BadFile(
            f"none of the first {_HEADER_WITHIN} lines is a header, with names such as strike, "
            f"{', '.join(REQUIRED)} between commas, semicolons or tabs; "
            f"{options.option('column', 'NAME=FIELD')} gives a column of another name"
        )
    return min(found, key=lambda header: (header.first_line, -len(header.labels)))


def _rows(text: Text, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line. Skips blank rows, comments and repeats of the header."""
    lines = islice(_lines(text), header.last_line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line, labels = header.last_line + 1, header.labels[1:]
    try:
        for cells in reader:
            comment = len(cells) == 1 and cells[0].startswith("#")
            if "".join(cells).strip(BLANKS) and cells[1:] != labels and not comment:
                yield line, cells
            line = header.last_line + reader.line_num + 1
    except csv.Error as error:
        raise BadFile(
            f"line {line} has a quote that is not closed where its cell ends, or a cell that is "
            f'too long ({error}); within quotes, write " as ""'
        ) from None


class _Survey:
    """What only the whole file shows: its decimal mark, order of dates, Greeks and row shape."""

    def __init__(self, header: _Header, sources: dict[str, Source], options: BookOptions) -> None:
        self.cells = Cells(options, point_is_usual=header.delimiter == ",")
        self.size = 0
        self.greeks: set[str] = set()
        self._sources = sources
        self._width = len(header.labels)
        self._widths: set[int] = set()
        self._last_line = self._cut_line = 0
        self._greek_text = ""
        kinds = {source.position: COLUMNS[name].kind for name, source in sources.items()}
        self._numbers = itemgetter(*(at for at, kind in kinds.items() if kind in NUMERIC_KINDS))
        self._dated = [
            (name, source.position)
            for name, source in sources.items()
            if kinds[source.position] in DATED_KINDS
        ]

    def add(self, line: int, cells: list[str]) -> None:
        self.size += 1
        self._last_line = line
        self._widths.add(len(cells))
        if len(cells) != self._width:
            if self.fit(line, cells):
                return
            cells = padded(cells, self._width)
        if self.cells.numbers.may_learn_from("".join(self._numbers(cells))):
            pairs = [(name, cells[source.position]) for name, source in self._sources.items()]
        else:
            pairs = [(name, cells[at]) for name, at in self._dated if FIND_NUMERIC(cells[at])]
        if pairs:
            self.cells.learn(pairs, f" on line {line}")
        if (source := self._sources.get("greeks")) and cells[source.position] != self._greek_text:
            self._greek_text = cells[source.position]
            with suppress(BadCell):
                self.greeks.update(greek_names(self._greek_text.strip(BLANKS)))

    def finish(self, text: Text) -> None:
        if len(self._widths) > 1 and not text.ends_with_newline:
            self._cut_line = self._last_line

    def fit(self, line: int, cells: list[str]) -> str:
        """Trims `cells` to the header, and says why they cannot be trusted, if so."""
        count, extra = len(cells), "".join(cells[self._width :])
        del cells[self._width :]
        counts = f"the row has {count} cells and the header {self._width}"
        # Blank cells beyond the header are a writer's habit only if every row has them.
        if extra.strip(BLANKS) or count > max(self._width, min(self._widths)):
            return f"{counts}; put quotes around a cell that holds the separator"
        if count < self._width and line == self._cut_line:
            return f"{counts}, and the file ends there: it seems cut off"
        return ""

"""Finds the table in a CSV file: its header, and the rows that are trades or quotes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, islice, pairwise, repeat, zip_longest
from typing import Any, NamedTuple

from app.books.asides import heading_of, holds_option, is_aside
from app.books.cells import BLANKS
from app.books.dates import is_date
from app.books.fields import REQUIRED
from app.books.header import MOST_COLUMNS
from app.books.names import ALIASES, KNOWN, PROPER, SYMBOLS, USUAL, key, usual_key
from app.books.numbers import readings
from app.books.options import BadFile, BookOptions
from app.books.sides import Sides, find_sides, sides_named, without_side
from app.books.symbols import terms_of
from app.books.text import Text

# The line, the cells, and the fault of the row's shape, if any.
Row = tuple[int, list[str], str]

HEADER_WITHIN = 50
_DELIMITERS = ",;\t|"
_LONGEST_LINE = 1 << 20
_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE).fullmatch
_TERMS = frozenset((*USUAL["strike"], *SYMBOLS, "optiontype", "callput", "putcall", "product"))
_MOST_LINES_NAMED = 5
_ROWS_SAMPLED = 100


class Header(NamedTuple):
    first_line: int
    last_line: int
    labels: list[str]
    # The records before it and after it.
    titles: list[list[str]]
    first_rows: list[list[str]]
    # How many of its names are known.
    score: int


class Grid:
    """Reads the file once as it is made, to learn the shape of its rows."""

    def __init__(self, text: Text, options: BookOptions) -> None:
        self._text = text
        self.delimiter, self._header = _find_header(text, options)
        header = self._header
        self.titles = [cell for cells in header.titles for cell in cells if cell.strip(BLANKS)]
        above = header.titles[-1] if header.titles else []
        self._sides: Sides | None = find_sides(header.labels, above, header.first_rows)
        labels = self._sides.labels if self._sides else header.labels
        self._width = len(header.labels)
        self._passed_over: list[int] = []
        self._count_passed_over = 0
        widths: Counter[int] = Counter()
        widths_of_options = set()
        headed, last_line = set(), 0
        for last_line, cells in self._records():
            if not is_aside(cells):
                widths[len(cells)] += 1
                if widths[len(cells)] <= _ROWS_SAMPLED and holds_option(cells):
                    widths_of_options.add(len(cells))
            elif heading := heading_of(cells):
                headed.add(heading[0])
            else:
                self._count_passed_over += 1
                self._passed_over += [last_line] * (len(self._passed_over) < _MOST_LINES_NAMED)
        # Blank cells beyond the header are a writer's habit only if every option has them.
        self._widest = max(self._width, min(widths_of_options or widths, default=0))
        self._cut_line = last_line if len(widths) > 1 and not text.ends_with_newline else 0
        # The fields that only headings give, as they stand at the first row.
        first = dict(filter(None, map(heading_of, header.titles)))
        self._headed = {name: first.get(name, "") for name in sorted(headed) if not self._has(name)}
        self.labels = [*labels, *self._headed]
        # If each line is one whole row, later passes need not look at the shape again.
        lines = last_line - header.last_line
        is_regular = widths == {self._width: lines} and not (self._sides or self._headed)
        self._regular_rows = lines if is_regular else 0

    def _has(self, name: str) -> bool:
        """Whether a column gives that field of a heading."""
        rows = [cells for cells in self._header.first_rows if not is_aside(cells)]
        if name == "option_type":
            return bool(self._sides) or any(map(holds_option, rows))
        return any(
            usual_key(label) in USUAL[name] and (is_date(cell) or readings(cell))
            for cells in rows
            for label, cell in zip(self._header.labels, cells, strict=False)
        )

    @property
    def notes(self) -> list[str]:
        first_line, notes = self._header.first_line, [*self._text.notes]
        if first_line > 1:
            notes.append(f"the header is on line {first_line}")
        if self._sides:
            notes.append("calls stand beside puts, so each line gives a row for each")
        notes += [f"each row's {name} is the heading of its section" for name in self._headed]
        if passed := self._count_passed_over:
            lines = ", ".join(map(str, self._passed_over)) + ", ..." * (passed > _MOST_LINES_NAMED)
            notes.append(f"totals or remarks are passed over on line{'s' * (passed > 1)} {lines}")
        return notes

    def rows(self) -> Iterator[Row]:
        """Each has as many cells as there are labels."""
        return self._rows_as_they_are() if self._regular_rows else self._rows_reshaped()

    def _rows_as_they_are(self) -> Iterator[Row]:
        with self._text.opened() as lines:
            records = islice(self._reader(lines), self._regular_rows)
            yield from zip(count(self._header.last_line + 1), records, repeat(""))

    def _reader(self, lines: Iterable[str]) -> Any:
        body = islice(lines, self._header.last_line, None)
        return csv.reader(body, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _rows_reshaped(self) -> Iterator[Row]:
        headed = dict(self._headed)
        for line, cells in self._records():
            if is_aside(cells):
                if (heading := heading_of(cells)) and heading[0] in headed:
                    headed[heading[0]] = heading[1]
                continue
            fault = self._fit(line, cells) if len(cells) != self._width else ""
            for row in self._sides.unfold(cells) if self._sides else (cells,):
                yield line, [*row, *headed.values()] if headed else row, fault

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each with its first line. Skips blank rows, comments and repeats of the header."""
        header, reader = self._header, self._reader(_lines(self._text))
        line, labels = header.last_line + 1, header.labels[1:]
        try:
            for cells in reader:
                comment = len(cells) == 1 and cells[0].startswith("#")
                if "".join(cells).strip(BLANKS) and cells[1:] != labels and not comment:
                    yield line, cells
                line = header.last_line + reader.line_num + 1
        except csv.Error as error:
            raise BadFile(
                f"line {line} has a quote that is not closed where its cell ends, or a cell that "
                f'is too long ({error}); within quotes, write " as ""'
            ) from None

    def _fit(self, line: int, cells: list[str]) -> str:
        """Trims or pads `cells` to the header, and says why they cannot be trusted, if so."""
        count, extra = len(cells), "".join(cells[self._width :])
        cells[self._width :] = [""] * (self._width - count)
        counts = f"the row has {count} cells and the header {self._width}"
        if extra.strip(BLANKS) or count > self._widest:
            return f"{counts}; put quotes around a cell that holds the separator"
        if count < self._width and line == self._cut_line:
            return f"{counts}, and the file ends there: it seems cut off"
        return ""


def _lines(text: Text) -> Iterator[str]:
    with text.opened() as reader:
        for number, line in enumerate(iter(partial(reader.readline, _LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise BadFile(f"line {number} is longer than {_LONGEST_LINE:,} characters")
            yield line


def _find_header(text: Text, options: BookOptions) -> tuple[str, Header]:
    lines = list(islice(_lines(text), 2 * HEADER_WITHIN))
    if not "".join(lines).strip(BLANKS):
        raise BadFile("the file is empty")
    declared = _SEP_LINE(lines[0])
    found = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        records: list[tuple[int, list[str]]] = []
        with suppress(csv.Error):
            records.extend((reader.line_num, cells) for cells in reader)
        if header := header_among(records, options):
            found.append((delimiter, header))
    if not found:
        raise BadFile(
            f"none of the first {HEADER_WITHIN} lines is a header, with two or more names such "
            f"as symbol, strike, {', '.join(REQUIRED)} between commas, semicolons or tabs; "
            f"{options.option('column', 'NAME=FIELD')} gives a column of another name"
        )
    return min(found, key=lambda item: (_rank(item[1]), -len(item[1].labels)))


def _rank(header: Header) -> tuple[bool, int]:
    return header.score < 3, header.first_line


def header_among(records: Sequence[tuple[int, list[str]]], options: BookOptions) -> Header | None:
    """Takes pairs of a record's last line and its cells."""
    named = {key(entry.rpartition("=")[0]) for entry in options.column}
    rows = [(line, cells) for line, cells in records if "".join(cells).strip(BLANKS)]
    ends = [0, *(line for line, _ in records)]
    first_lines = {end: before + 1 for before, end in pairwise(ends)}
    found = []
    for index, (line, labels) in enumerate(rows):
        if first_lines[line] > HEADER_WITHIN:
            break
        below = rows[index + 1][1] if index + 1 < len(rows) else []
        last = index
        if sides_named(labels) and _score(_merged(labels, below), named) > _score(labels, named):
            last, labels = index + 1, _merged(labels, below)
        has_symbols = any(map(terms_of, below[:MOST_COLUMNS]))
        if (score := _score(labels, named, has_symbols)) >= 2:
            titles = [cells for _, cells in rows[:last]]
            first_rows = [cells for _, cells in rows[last + 1 :]]
            found.append(
                Header(first_lines[line], rows[last][0], labels, titles, first_rows, score)
            )
            if score >= 3:
                break
    return min(found, key=_rank, default=None)


def _merged(above: list[str], below: list[str]) -> list[str]:
    """The names of a header of two rows. One such as `Strike` may stand in the upper alone."""
    if any(readings(cell.strip()) for cell in below):
        return above
    return [
        lower if lower.strip() or re.match("call|put", upper.strip(), re.IGNORECASE) else upper
        for upper, lower in zip_longest(above, below, fillvalue="")
    ]


def _score(cells: Sequence[str], named: set[str], has_symbols: bool = False) -> int:
    """How many known names the cells hold; 0 if they are a title such as `Spot,100,Rate,5%`."""
    cells = cells[:MOST_COLUMNS]
    keys = {usual_key(without_side(cell)) for cell in cells} | {*map(key, cells)}
    known = sum(label in KNOWN or label in named for label in keys)
    own = sum(label in PROPER or label in ALIASES or label in named for label in keys)
    figures = sum(bool(readings(cell.strip()[:40])) or is_date(cell) for cell in cells)
    has_terms = has_symbols or own >= 3 or not (keys.isdisjoint(_TERMS) and keys.isdisjoint(named))
    if 2 * figures >= known or not has_terms:
        return 0
    return known

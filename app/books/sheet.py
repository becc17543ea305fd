"""Adds the results to a table's rows: as CSV in the input's own spelling, or as typed cells."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from app.books.book import Book
from app.books.entries import TERMS, Entry, RowReader
from app.books.formulas import defused
from app.books.grid import Row
from app.books.implied import VOLATILITIES, Implier
from app.books.names import own_labels
from app.books.options import BadCell, BookOptions, Command
from app.books.outcome import Outcome, Priced, Tally
from app.books.positions import position_columns, position_of, valued
from app.books.rows import price_entries
from app.books.table import Table
from app.budget import Budget

_FLAGS = {True: "true", False: "false", None: ""}
# What a spreadsheet can hold as a number without loss: 007 and 1E5 may be names.
_PLAIN_NUMBER = re.compile(r"(?=.{1,16}$)-?(?:0|[1-9]\d*)(?:\.\d+)?", re.ASCII).fullmatch


def book_of(
    table: Table, command: Command, typed: bool, marked: bool, with_positions: bool = False
) -> Book:
    """With `marked`, CSV starts with a byte-order mark unless the input was bare UTF-8."""
    sources = table.reader.sources
    sheet = _Sheet(
        command=command,
        typed=typed,
        with_positions=with_positions,
        delimiter=table.grid.delimiter,
        terms=[name for name in TERMS if name not in sources and "symbol" in sources],
        greeks=table.greeks,
        reader=table.reader,
        options=table.options,
    )
    results = sheet.results()
    labels = own_labels(table.grid.labels, results)
    return Book(
        size=table.size,
        notes=[*table.notes, *table.columns_note()],
        labels=[*labels, *results],
        opening="\ufeff" * (marked and table.is_marked) + sheet.csv([[*defused(labels), *results]]),
        weighted_rows=table.weighted_rows,
        price=sheet.price,
    )


@dataclass(frozen=True, kw_only=True)
class _Sheet:
    command: Command
    typed: bool
    with_positions: bool
    delimiter: str
    # The terms that only the symbols give, which get columns of their own.
    terms: list[str]
    greeks: list[str]
    reader: RowReader
    options: BookOptions

    def results(self) -> list[str]:
        if self.command == "price":
            figures = ["price", "error_estimate", "converged", "method_used"]
        else:
            figures = ["quote", *VOLATILITIES, "error_estimate"]
        held = position_columns(self.greeks) if "quantity" in self.reader.sources else []
        return [*self.terms, *figures, *self.greeks, *held, "warnings", "error"]

    def price(self, rows: list[Row], budget: Budget) -> Priced:
        read = iter(self.reader.read([cells for _, cells, fault in rows if not fault]))
        entries = [Entry({}, {}, [("", fault)]) if fault else next(read) for _, _, fault in rows]
        if self.command == "price":
            outcomes = price_entries(entries, self.reader.cells, budget)
        else:
            outcomes = Implier(self.reader, self.options).solve(entries, budget)
        tally, written, is_held = Tally(), [], "quantity" in self.reader.sources
        write = self._typed if self.typed else self._spelt
        for (line, cells, _), entry, outcome in zip(rows, entries, outcomes, strict=True):
            figures = self._figures(entry, outcome)
            if is_held:
                outcome, held = valued(entry, outcome, self.greeks, tally.totals)
                figures += held
            error = self.reader.error(outcome.faults, self.options) if outcome.faults else ""
            tally.count(line, error, outcome.converged, bool(outcome.warnings))
            if error and outcome.volatilities:
                tally.one_sided += VOLATILITIES[0] not in outcome.volatilities
            written.append(write(cells, figures, [outcome.remarks, error]))
        if not self.typed:
            return Priced(self.csv(written), tally)
        pairs = zip(entries, outcomes, strict=True) if self.with_positions else ()
        positions = [position_of(*pair, self.reader.cells, is_held) for pair in pairs]
        return Priced("", tally, written, positions)

    def csv(self, rows: Iterable[list[str]]) -> str:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.delimiter).writerows(rows)
        return buffer.getvalue()

    def _figures(self, entry: Entry, outcome: Outcome) -> list[Any]:
        figures: list[Any] = [
            None if isinstance(term := entry.values.get(name), BadCell) else term
            for name in self.terms
        ]
        if self.command == "price":
            figures += outcome[:4]
        else:
            volatilities = map(outcome.volatilities.get, VOLATILITIES)
            figures += outcome.price, *volatilities, outcome.error_estimate
        figures += map(outcome.greeks.get, self.greeks)
        return figures

    def _spelt(self, cells: list[str], figures: list[Any], messages: list[str]) -> list[Any]:
        texts = [
            repr(figure) if type(figure) is float else _FLAGS.get(figure, figure)
            for figure in figures
        ]
        if self.reader.cells.numbers.mark == "comma":
            texts = [text.replace(".", ",") for text in texts]
        return [*defused(cells), *texts, *(defused(messages) if any(messages) else messages)]

    def _typed(self, cells: list[str], figures: list[Any], messages: list[str]) -> list[Any]:
        return [*map(self._number_or_text, cells), *figures, *messages]

    def _number_or_text(self, cell: str) -> str | float:
        is_comma = self.reader.cells.numbers.mark == "comma"
        text = cell.translate({44: ".", 46: ","}) if is_comma else cell
        if not _PLAIN_NUMBER(text):
            return cell
        return float(text) if "." in text else int(text) if len(text) < 16 else cell

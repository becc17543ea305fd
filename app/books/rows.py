"""Prices rows of cells, wherever they come from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from app.books.cells import BLANKS, PLACEHOLDERS, Cells, entries
from app.books.fields import COLUMNS_OF
from app.books.names import Source
from app.books.nesting import BadField, Values, located, nested
from app.books.options import BadCell, BadFile, BookOptions, shown
from app.books.outcome import Outcome
from app.books.plain import price_plain_rows
from app.budget import Budget
from app.trades import price_request

# True of any product that has no such field, so a desk may fill the whole column.
_NEUTRAL = {"exercise": "european", "rebate": 0.0, "breached": False, "multiplier": 1.0}
# Fields in which a desk may well have a ticker, or a category of its own.
_OFTEN_OWN = ("product", "underlying", "multiplier")


def default_values(options: BookOptions) -> Values:
    """The fields that the options give to rows without them."""
    given = {name: getattr(options, name) for name in ("greeks", "tolerance", "valuation_date")}
    values = {}
    for name, text in given.items():
        if text:
            cells = Cells(options.model_copy(update={"decimal": None}))
            cells.learn([(name, text)])
            try:
                values[name] = cells.reader(name)(text)
            except BadCell as fault:
                raise BadFile(f"{options.option(name, text[:40])}: {fault}") from None
    if values.get("tolerance", 1.0) <= 0:
        raise BadFile(f"{options.option('tolerance', options.tolerance[:40])}: must be positive")
    return values


def _in_years(days: Any) -> Any:
    if isinstance(days, list):
        return list(map(_in_years, days))
    return days / 365 if isinstance(days, float) else days


@dataclass(frozen=True)
class RowPricer:
    sources: dict[str, Source]
    cells: Cells
    defaults: Values = field(default_factory=dict)

    def price(self, rows: Sequence[Sequence[str]], budget: Budget) -> list[Outcome]:
        # Columns repeat themselves, so each text is read once.
        readers = [
            (name, source.position, cache(self._reader(name, source)))
            for name, source in self.sources.items()
        ]
        read = [self._values(row, readers) for row in rows]
        plain = price_plain_rows(read, budget)
        return [
            plain.get(index) or (self._price(row, budget) if isinstance(row, dict) else row)
            for index, row in enumerate(read)
        ]

    def error(self, outcome: Outcome, options: BookOptions) -> str:
        """The faults under the user's own names for the columns."""
        messages = []
        for name, detail in outcome.faults:
            label = self.sources[name].label if name in self.sources else name
            if name in _OFTEN_OWN and name in self.sources:
                detail += f" (if the column is your own, give {options.option('keep', label)})"
            elif "valuation_date is needed" in detail:
                detail += f" ({options.option('valuation_date', 'DATE')} gives it to all rows)"
            messages.append(f"{label}: {detail}" if label else detail)
        return "; ".join(messages)

    def _reader(self, name: str, source: Source) -> Callable[[str], Any]:
        """Gives None for a blank cell, and returns a `BadCell` so that it is cached too."""
        read = self.cells.reader(name)

        def read_cell(text: str) -> Any:
            if not (text := text.strip(BLANKS)):
                return None
            if source.unit == "percent":
                text = "|".join(f"{entry.removesuffix('%')}%" for entry in entries(text))
            try:
                return _in_years(read(text)) if source.unit == "days" else read(text)
            except BadCell as fault:
                return BadCell(str(fault))

        return read_cell

    def _values(
        self, row: Sequence[str], readers: Sequence[tuple[str, int, Callable[[str], Any]]]
    ) -> Values | Outcome:
        values = {
            name: value
            for name, position, read in readers
            if (text := row[position]) and (value := read(text)) is not None
        }
        if not values:
            return Outcome(faults=[("", "the row holds no trade: its pricing cells are blank")])
        product = values.get("product", "vanilla")
        if product in COLUMNS_OF and not values.keys() <= COLUMNS_OF[product]:
            for name in values.keys() - COLUMNS_OF[product]:
                text = row[self.sources[name].position].strip(BLANKS)
                if values[name] == _NEUTRAL.get(name) or text.lower() in PLACEHOLDERS:
                    del values[name]
                else:
                    values[name] = BadCell(
                        f"{shown(text)} does not apply to the product {product}; leave it blank"
                    )
        if BadCell in map(type, values.values()):
            faults = [(name, str(bad)) for name, bad in values.items() if type(bad) is BadCell]
            return Outcome(faults=faults)
        return self.defaults | values

    def _price(self, values: Values, budget: Budget) -> Outcome:
        try:
            request = nested(values, self.cells)
        except BadField as fault:
            return Outcome(faults=[(fault.args[0], fault.args[1])])
        reply = price_request(request, budget)
        budget.charge(0)  # past the request's limit, the fault is not this row's
        if problem := reply.get("error"):
            faults = [located(**error) for error in problem.get("errors", ())]
            return Outcome(faults=faults or [("", problem["detail"])])
        result, diagnostics = reply["result"], reply["result"]["diagnostics"]
        return Outcome(
            result["price"],
            diagnostics["error_estimate"],
            diagnostics["converged"],
            diagnostics["method"],
            result["greeks"],
            diagnostics["warnings"],
        )

"""What comes of a row, and of a chunk of rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.problems import Json


class Outcome(NamedTuple):
    """A row's figures, or its `faults`: pairs of a field, which may be empty, and a message."""

    price: float | None = None
    error_estimate: float | None = None
    converged: bool | None = None
    method_used: str | None = None
    greeks: Mapping[str, float] = {}
    warnings: Sequence[Json] = ()
    faults: Sequence[tuple[str, str]] = ()
    # The implied volatilities, by their columns.
    volatilities: Mapping[str, float] = {}

    @property
    def remarks(self) -> str:
        return "; ".join(warning["message"] for warning in self.warnings) if self.warnings else ""

    def warned(self, code: str, message: str) -> "Outcome":
        return self._replace(warnings=[*self.warnings, {"code": code, "message": message}])


@dataclass
class Totals:
    """Sums over positions, by underlying and currency. NaN where some position lacks a figure."""

    sums: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    # Rows that have no value, and so are in no sum.
    left_out: int = 0

    def count(self, group: tuple[str, str], figures: Mapping[str, float | None]) -> None:
        sums = self.sums.setdefault(group, {})
        for name, figure in figures.items():
            sums[name] = sums.get(name, 0.0) + (math.nan if figure is None else figure)

    def add(self, other: "Totals") -> None:
        self.left_out += other.left_out
        for group, sums in other.sums.items():
            self.count(group, sums)

    def by_underlying(self) -> list[Json]:
        return [
            {"underlying": ticker or None, "currency": currency or None}
            | {name: None if math.isnan(total) else total for name, total in sums.items()}
            for (ticker, currency), sums in self.sums.items()
        ]

    def by_currency(self) -> dict[str, float]:
        """The values. Greeks by different underlyings do not add up, nor do currencies."""
        values: dict[str, float] = {}
        for (_, currency), sums in self.sums.items():
            values[currency] = values.get(currency, 0.0) + sums["value"]
        return values


@dataclass
class Tally:
    rows: int = 0
    failed: int = 0
    unconverged: int = 0
    warned: int = 0
    # Rows that failed, yet have the volatility of their bid or ask.
    one_sided: int = 0
    first_error: str = ""
    totals: Totals = field(default_factory=Totals)

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.failed += other.failed
        self.unconverged += other.unconverged
        self.warned += other.warned
        self.one_sided += other.one_sided
        self.first_error = self.first_error or other.first_error
        self.totals.add(other.totals)

    def count(self, line: int, error: str, converged: bool | None, warned: bool) -> None:
        self.rows += 1
        if error:
            self.failed += 1
            self.first_error = self.first_error or f"line {line}: {error}"
        elif not converged:
            self.unconverged += 1
        elif warned:
            self.warned += 1


class Priced(NamedTuple):
    """The output for a chunk: text, or rows of typed cells for a workbook or a page."""

    text: str
    tally: Tally
    cells: Sequence[list[Any]] = ()
    # If asked for, each row as `/v1/scenarios` takes it; None for a row that has no value.
    positions: Sequence[Json | None] = ()

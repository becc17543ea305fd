"""The columns of a chain: their shapes, and each row as a trade of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import FlatMarket
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_RATE
from pricing_core.methods.formula.columns import clear_outside
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.schedules import Exercise, check_exercise
from pricing_core.products.vanilla import Vanilla

# What it costs to take a row out of the arrays and price it alone.
ROW_OVERHEAD = 3e4
# Inside these, a row is valid, draws no warning and has some chance left in it.
_ORDINARY = {
    "option_type": (-1.0, 1.0),
    "spot": (1e-12, 1e15),
    "strike": (1e-12, 1e15),
    "expiry": (1e-9, 200.0),
    "rate": (-LARGEST_PLAUSIBLE_RATE, LARGEST_PLAUSIBLE_RATE),
    "dividend_yield": (-LARGEST_PLAUSIBLE_RATE, LARGEST_PLAUSIBLE_RATE),
}


class RowError(NamedTuple):
    """Why row `index` has no answer. `pointer` names the entry at fault, e.g. `/strike/3`."""

    index: int  # type: ignore[assignment]
    pointer: str
    detail: str


class RowNotice(NamedTuple):
    index: int  # type: ignore[assignment]
    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Chain:
    """Columns of `size` entries or of one, in the kernels' order. Option types are ±1."""

    columns: dict[str, Floats]
    size: int
    exercise: Exercise
    dividends: Sequence[Dividend]
    underlying: Literal["spot", "future"]

    @classmethod
    def checked(
        cls,
        given: dict[str, ArrayLike],
        exercise: Exercise,
        dividends: Sequence[Dividend],
        underlying: Literal["spot", "future"],
    ) -> "Chain":
        """Refuses what is wrong for the whole chain; a bad entry is left to fail its own row."""
        columns = {name: _column(name, values) for name, values in given.items()}
        size = max((len(column) for column in columns.values() if len(column) != 1), default=1)
        for name, column in columns.items():
            if len(column) not in (1, size):
                raise InvalidInput((name,), f"must hold 1 or {size} entries, not {len(column)}")
        try:
            check_exercise(exercise, checks.LONGEST_TIME)
            shared = FlatMarket(
                spot=1, rate=0, volatility=0, dividends=dividends, underlying=underlying
            )
        except InvalidInput as error:
            raise InvalidInput(error.path[1:], error.detail) from None
        return cls(columns, size, exercise, shared.dividends, underlying)

    def kernel_columns(self) -> tuple[Floats, ...]:
        """The columns with a future's yield set to its rate."""
        future = {"dividend_yield": self.columns["rate"]} if self.underlying == "future" else {}
        return tuple((self.columns | future).values())

    def ordinary_rows(self, **ranges: tuple[float, float]) -> Bools:
        """The rows that an array kernel may take; the others are priced, or refused, one by one."""
        if self.underlying == "future":
            ranges["dividend_yield"] = (0.0, 0.0)
        inside = np.ones(self.size, dtype=np.bool_)
        for name, (low, high) in (_ORDINARY | ranges).items():
            clear_outside(self.columns[name], low, high, inside)
        return inside

    def entry(self, name: str, index: int) -> float:
        column = self.columns[name]
        return float(column[index % len(column)])

    def option(self, index: int) -> Vanilla:
        option_type: Any = {1.0: "call", -1.0: "put"}.get(self.entry("option_type", index))
        return Vanilla(
            option_type=option_type,
            strike=self.entry("strike", index),
            expiry=self.entry("expiry", index),
            exercise=self.exercise,
        )

    def market(self, index: int, volatility: float) -> FlatMarket:
        return FlatMarket(
            spot=self.entry("spot", index),
            rate=self.entry("rate", index),
            volatility=volatility,
            dividend_yield=self.entry("dividend_yield", index),
            dividends=self.dividends,
            underlying=self.underlying,
        )

    def row_error(self, index: int, error: InvalidInput) -> RowError:
        path = error.path[1:] if error.path[0] in ("instrument", "market") else error.path
        if not path or path[0] == "method":  # a chain has no such field
            path = ("exercise",)
        elif path[0] in self.columns:
            path = (path[0], index % len(self.columns[str(path[0])]))
        return RowError(index, InvalidInput(path, "").pointer, error.detail)


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.atleast_1d(values)
        if name == "option_type":
            array = _signs(array)
        if array.ndim != 1 or array.dtype.kind not in "fiuO":
            raise TypeError
        return np.require(array, np.float64, ["C", "W", "A", "E"])
    except (TypeError, ValueError, OverflowError):
        kind = "call or put" if name == "option_type" else "a number"
        raise InvalidInput((name,), f"must be {kind}, or a flat list of them") from None


def _signs(types: Any) -> Floats:
    call, put = (1, -1) if types.dtype.kind in "fi" else ("call", "put")
    is_call, is_put = types == call, types == put
    signs = (is_call.view(np.int8) - is_put.view(np.int8)).astype(np.float64)
    signs[is_call == is_put] = np.nan
    return signs

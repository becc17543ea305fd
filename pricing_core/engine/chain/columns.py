"""The columns of a chain: their shapes, and each row as a trade of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import Exercise, check_exercise
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Notice

# What it costs to take a row out of the arrays and price it alone.
ROW_OVERHEAD = 3e4
_NO_YIELD = np.zeros(1)
_PLAIN = Market(spot=1, rate=0, volatility=0)


class RowError(NamedTuple):
    """Why row `index` has no answer. `pointer` names the entry at fault, e.g. `/strike/3`."""

    index: int  # type: ignore[assignment]
    pointer: str
    detail: str


class RowNotice(NamedTuple):
    """A warning about row `index`. One about a whole `market` is given once, for row 0."""

    index: int  # type: ignore[assignment]
    code: str
    message: str


def is_normal(market: Market) -> bool:
    """Whether volatilities on this market are in units of price."""
    return market.model is not None and market.model.signed_prices


def with_volatility(market: Market, volatility: float) -> Market:
    """With a flat volatility in place of its own, or of its model. A normal model stays one."""
    if market.model is not None and market.model.signed_prices:
        return replace(market, model=market.model.with_parameter("volatility", volatility))
    return replace(market, volatility=volatility, model=None)


@dataclass(frozen=True, slots=True)
class Chain:
    """Columns of `size` entries or of one. Option types are ±1.

    Without a whole market, `shared` stands for just the dividends and the kind of underlying.
    """

    columns: dict[str, Floats]
    size: int
    exercise: Exercise
    shared: Market
    has_whole_market: bool

    @classmethod
    def checked(
        cls,
        given: dict[str, ArrayLike | None],
        exercise: Exercise,
        market: Market | None,
        dividends: Sequence[Dividend],
        underlying: Literal["spot", "future"],
    ) -> "Chain":
        """Refuses what is wrong for the whole chain; a bad entry is left to fail its own row."""
        columns = {name: _column(name, item) for name, item in given.items() if item is not None}
        size = max((len(column) for column in columns.values() if len(column) != 1), default=1)
        for name, column in columns.items():
            if len(column) not in (1, size):
                raise InvalidInput((name,), f"must hold 1 or {size} entries, not {len(column)}")
        try:
            check_exercise(exercise, checks.LONGEST_TIME)
            shared = _PLAIN
            if underlying != "spot" or not isinstance(dividends, tuple) or dividends:
                shared = replace(shared, dividends=dividends, underlying=underlying)
        except InvalidInput as error:
            raise InvalidInput(error.path[1:], error.detail) from None
        if market is not None:
            _check_beside_market(columns, shared, market)
        else:
            columns.setdefault("dividend_yield", _NO_YIELD)
        for name in given:
            in_market = market is not None and name not in ("option_type", "strike", "expiry")
            if name not in columns and (name == "price" or not in_market):
                other = ", unless market is given" if name in ("spot", "rate", "volatility") else ""
                raise InvalidInput((name,), f"is required{other}")
        return cls(columns, size, exercise, market or shared, market is not None)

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

    def market(self, index: int, volatility: float | None = None) -> Market:
        """At the row's own volatility, unless one is given."""
        if volatility is None and "volatility" in self.columns:
            volatility = self.entry("volatility", index)
        if self.has_whole_market:
            return self.shared if volatility is None else with_volatility(self.shared, volatility)
        return Market(
            spot=self.entry("spot", index),
            rate=self.entry("rate", index),
            volatility=volatility,
            dividend_yield=self.entry("dividend_yield", index),
            dividends=self.shared.dividends,
            underlying=self.shared.underlying,
        )

    def row_error(self, index: int, error: InvalidInput) -> RowError:
        path = error.path[1:] if error.path[0] in ("instrument", "market") else error.path
        if "volatility" in self.columns and path == ("model", "volatility"):
            path = path[1:]
        if path and path[0] in self.columns:
            path = (path[0], index % len(self.columns[str(path[0])]))
        elif self.has_whole_market and error.path[0] == "market":
            path = error.path
        elif not path or path[0] == "method":  # a chain has no such field
            path = ("exercise",)
        return RowError(index, InvalidInput(path, "").pointer, error.detail)

    def with_market_warnings(self, warnings: list[RowNotice]) -> list[RowNotice]:
        """Those of a whole market go first, in place of each row's copy."""
        shared: tuple[Notice, ...] = self.shared.warnings() if self.has_whole_market else ()
        if not shared or not self.size:
            return warnings
        own = [notice for notice in warnings if notice[1:] not in shared]
        return [RowNotice(0, *notice) for notice in shared] + own


def _check_beside_market(columns: dict[str, Floats], shared: Market, market: Market) -> None:
    checks.instance(market, ("market",), Market)
    twice: list[str] = [name for name in ("spot", "rate", "dividend_yield") if name in columns]
    twice += ["dividends"] * bool(shared.dividends) + ["underlying"] * (shared.underlying != "spot")
    if twice:
        raise InvalidInput((twice[0],), "belongs in market when that is given; leave it out here")
    if "volatility" in columns and market != with_volatility(market, 0.0):
        detail = "may stand only beside a market with no model and a volatility of zero"
        raise InvalidInput(("volatility",), detail)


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

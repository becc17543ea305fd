"""The quotes of a calibration, and which of them can be used."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricing_core import checks
from pricing_core.engine.chain.columns import Chain, RowNotice
from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.markets.models.surface.model import MOST_SLICES
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.schedules import Exercise

Indices = NDArray[np.int64]

MOST_QUOTES = 50_000
# In years: about half a minute, and a thirtieth of a second.
_SHORTEST_EXPIRY, _SAME_EXPIRY = 1e-6, 1e-9
_LONGEST_EXPIRY = 100.0
# Relative, of a lone price. It matters in the money, where the time value is a small part.
_DOUBT = 1e-3
_TICKS = (0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(slots=True)
class Quotes:
    """Columns of one length. A lone price is given a small spread, no less than its tick."""

    sign: Floats
    strike: Floats
    expiry: Floats
    bid: Floats
    ask: Floats
    has_spreads: bool
    # Whether the row describes an option with time left, which can be priced.
    valid: Bools
    # Zero for a quote that is left out.
    weight: Floats
    notes: list[RowNotice] = field(default_factory=list)

    @property
    def used(self) -> Bools:
        return self.weight > 0

    @property
    def mid(self) -> Floats:
        return 0.5 * (self.bid + self.ask)

    def note(
        self, rows: Any, code: str, words: str | Callable[[int], str], kept: float = 0
    ) -> None:
        """Names those of `rows` that are still used, and multiplies their weight by `kept`."""
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        rows = rows[self.weight[rows] > 0]
        self.weight[rows] *= kept
        ending = "" if kept else ", so it is left out"
        self.notes += [
            RowNotice(row, code, (words if isinstance(words, str) else words(row)) + ending)
            for row in rows.tolist()
        ]

    def by_expiry(self) -> list[Indices]:
        """The used rows of each expiry, by strike."""
        rows = np.flatnonzero(self.used)
        rows = rows[np.lexsort((self.strike[rows], self.expiry[rows]))]
        return np.split(rows, np.flatnonzero(np.diff(self.expiry[rows])) + 1) if len(rows) else []

    def less(self, amounts: Floats) -> "Quotes":
        """A copy at lower prices, to be screened afresh. A missing bid stays missing."""
        return replace(
            self,
            bid=np.where(self.bid > 0, self.bid - amounts, 0.0),
            ask=self.ask - amounts,
            weight=self.weight.copy(),
            notes=list(self.notes),
        )

    def check_any_used(self) -> None:
        if not self.used.any():
            path = ("ask",) if self.has_spreads else ("price",)
            first = min(self.notes, default=None)
            reason = f"; row {first.index}: {first.message}" if first else ""
            raise InvalidInput(path, f"holds no quote that can be used{reason}")


def is_among(values: NDArray[Any], ordered: NDArray[Any]) -> Bools:
    """`np.isin` for an `ordered` array, which is several times faster on short ones."""
    return np.asarray(ordered.searchsorted(values, "right") > ordered.searchsorted(values, "left"))


def read_quotes(
    terms: dict[str, ArrayLike | None], prices: dict[str, ArrayLike | None], exercise: Exercise
) -> Quotes:
    """Refuses what is wrong for the whole chain; a bad row is only left out."""
    given = {name: column for name, column in prices.items() if column is not None}
    if set(given) not in ({"bid", "ask"}, {"price"}):
        blamed = "price" if "price" in given or not given else ({"bid", "ask"} - set(given)).pop()
        raise InvalidInput((blamed,), "give either both bid and ask, or price")
    chain = Chain.checked(terms | given, exercise, None, (), "spot")
    size = chain.size
    if size > MOST_QUOTES:
        raise LimitExceeded(("strike",), f"may hold at most {MOST_QUOTES:,} quotes")
    sign, strike, expiry, *quoted = (np.resize(chain.columns[name], size) for name in terms | given)
    quoted = [
        np.where(np.abs(column) <= checks.LARGEST_AMOUNT, column, np.nan) for column in quoted
    ]
    if "price" in given:
        doubt = 0.5 * _tick(quoted[0]) + _DOUBT * np.abs(quoted[0])
        quoted = [
            np.maximum(quoted[0] - doubt, 0.0),
            np.where(quoted[0] > 0, quoted[0] + doubt, 0.0),
        ]
    bid, ask = np.nan_to_num(quoted[0]), quoted[1]
    valid = np.ones(size, dtype=np.bool_)
    quotes = Quotes(sign, strike, expiry, bid, ask, "bid" in given, valid, np.ones(size))
    _screen_terms(quotes)
    quotes.note(~(ask > 0), "empty", "it has no ask" if quotes.has_spreads else "it has no price")
    quotes.note(bid < 0, "invalid", "its bid is negative")
    quotes.note(bid > ask, "crossed", lambda i: f"its bid {bid[i]:g} is above its ask {ask[i]:g}")
    _screen_duplicates(quotes)
    quotes.note(bid == 0, "no_bid", "it has no bid, so its ask counts only as a ceiling", kept=1.0)
    quotes.check_any_used()
    return quotes


def _tick(prices: Floats) -> float:
    prices = prices[prices > 0]
    whole = (
        tick for tick in _TICKS if (np.abs(prices / tick - np.rint(prices / tick)) < 1e-5).all()
    )
    # A few round prices are round by choice, not by the tick.
    return min(next(whole, 0.0), 0.01 if len(prices) < 20 else math.inf)


def _screen_terms(quotes: Quotes) -> None:
    strike, expiry = quotes.strike, quotes.expiry
    quotes.note(~(np.abs(quotes.sign) == 1), "invalid", "its option_type is not call or put")
    in_range = (strike >= checks.SMALLEST_AMOUNT) & (strike <= checks.LARGEST_AMOUNT)
    quotes.note(~in_range, "invalid", "its strike is not a positive number")
    quotes.note(expiry < _SHORTEST_EXPIRY, "expired", "it has no time left")
    longest = f"its expiry is not a time within {_LONGEST_EXPIRY:g} years"
    quotes.note(~(expiry <= _LONGEST_EXPIRY), "invalid", longest)
    quotes.valid = quotes.used
    distinct = np.unique(expiry[quotes.valid])
    firsts = distinct[np.diff(distinct, prepend=0.0) > _SAME_EXPIRY]
    if len(firsts) > MOST_SLICES:
        raise LimitExceeded(("expiry",), f"may hold at most {MOST_SLICES} different expiries")
    expiry[quotes.valid] = firsts[firsts.searchsorted(expiry[quotes.valid], side="right") - 1]


def _screen_duplicates(quotes: Quotes) -> None:
    option = [quotes.sign, quotes.strike, quotes.expiry]
    same = _repeats(quotes, [*option, quotes.bid, quotes.ask])
    quotes.note(np.fromiter(same, int), "duplicate", lambda row: f"it repeats row {same[row]}")
    other = _repeats(quotes, option)
    later, earlier = np.fromiter(other, int), np.fromiter(other.values(), int)
    # Between two spreads that do not meet, a fit would miss both.
    apart = (quotes.bid[later] > quotes.ask[earlier]) | (quotes.ask[later] < quotes.bid[earlier])
    for rows, kept in ((later[apart], 0.02), (later[~apart], 0.3)):
        quotes.note(
            rows,
            "duplicate",
            lambda row: (
                f"row {other[row]} quotes the same option at other prices, so this one counts for "
                "less; if they settle at different hours, give their expiries with the time of day"
            ),
            kept,
        )


def _repeats(quotes: Quotes, columns: list[Floats]) -> dict[int, int]:
    """For each used row that repeats an earlier one in `columns`, that earlier row."""
    rows = np.flatnonzero(quotes.used)
    keys = np.array(columns)[:, rows]
    order = np.lexsort(keys)
    rows, same = rows[order], (np.diff(keys[:, order]) == 0).all(axis=0)
    return dict(zip(rows[1:][same].tolist(), rows[:-1][same].tolist(), strict=True))

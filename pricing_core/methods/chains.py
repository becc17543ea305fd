"""What a row of the method table offers to chains: many calls and puts in one call."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.schedules import Exercise
from pricing_core.results import GreekName

# Told the work of each step before it runs, in units of about a nanosecond. It may raise.
Charge = Callable[[float], None]
_COLUMNS = ("sign", "spot", "strike", "expiry", "rate", "dividend_yield", "volatility", "tolerance")


@dataclass(slots=True)
class Vanillas:
    """Valid calls and puts with time left, whose needs the row honours.

    A column has `size` entries or one. `market` holds what the rows share: curves, discrete
    dividends and the model, with a future as an asset that yields the rate. Its flat fields give
    way to the columns. With a curve or a model, all rows have its spot, and every column has
    `size` entries.
    """

    size: int
    # +1 for a call, -1 for a put.
    sign: Floats
    spot: Floats
    strike: Floats
    expiry: Floats
    # On a curve, its zero rate at the row's expiry.
    rate: Floats
    dividend_yield: Floats
    # NaN under a model, and while it is sought. Under a normal model it is that model's.
    volatility: Floats
    tolerance: Floats
    market: Market
    exercise: Exercise
    # The most work that one row may take.
    max_work: float

    @property
    def terms(self) -> tuple[Floats, ...]:
        """The first arguments of the Black-Scholes kernels."""
        return self.sign, self.spot, self.strike, self.expiry, self.rate, self.dividend_yield

    def subset(self, indices: Ints) -> "Vanillas":
        """Of increasing `indices`."""
        if len(indices) == self.size:
            return self
        columns = {name: getattr(self, name) for name in _COLUMNS}
        kept = {name: column[indices] for name, column in columns.items() if len(column) > 1}
        return replace(self, size=len(indices), **kept)

    def side_by_side(self, *columns: Floats) -> Floats:
        table = np.empty((self.size, len(columns)))
        for place, column in enumerate(columns):
            table[:, place] = column
        return table


@dataclass(slots=True)
class Values:
    """Columns of `size` entries. A row with a NaN, or over its tolerance, is priced alone."""

    price: Floats
    error: Floats
    greeks: dict[GreekName, Floats] = field(default_factory=dict)
    greek_errors: Mapping[GreekName, Floats] = field(default_factory=dict)


class ChainSolver(ABC):
    """A row's numbers may not depend on the other rows by more than its estimate."""

    # Whether a row with a finite error is exact to rounding, Greeks included, and needs no check.
    is_formula: bool = False

    @abstractmethod
    def prices(
        self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge
    ) -> Values | None:
        """With each of `greeks` and its error; or None, which leaves the rows to single prices."""

    def volatilities(
        self, rows: Vanillas, quotes: Floats, charge: Charge
    ) -> tuple[Floats, Floats] | None:
        """The volatility at which each row is worth its quote, and a bound on its error.

        A row with NaN goes to a search over single prices, which says why if it finds no root.
        """
        return None

"""Chains of Europeans by Black-Scholes. On curves each row has the flat market of its expiry."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.methods.formula.columns import european_columns
from pricing_core.methods.formula.greek_errors import greek_error_columns
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.results import GreekName

_PRICE_COST, _ROOT_COST = 30.0, 80.0
# Total variance is a quadratic in a parallel shift, so differences of any width are exact.
_SHIFT = 0.25
_LEAST_DEVIATION = 1e-12


class BlackScholesChain(ChainSolver):
    is_formula = True

    def prices(self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge) -> Values:
        charge(_PRICE_COST * rows.size)
        market = rows.market
        if market.model is not None:
            variance = market.variance(rows.expiry)
            variance = np.where(variance > _LEAST_DEVIATION**2, variance, np.nan)
            rows = replace(rows, volatility=np.sqrt(variance / rows.expiry))
        if market.is_flat or not greeks:
            table = _black_scholes_table(rows, greeks)
        else:
            whole = _black_scholes_table(rows, ONE_ASSET_GREEKS)
            moved = _onto_curves(rows, whole)
            table = np.array([*whole[:2], *(moved[name] for name in greeks)])
        values = Values(table[0], table[1], dict(zip(greeks, table[2:], strict=True)))
        if greeks:
            values.greek_errors = RoundingErrors(rows, greeks, table)
        return values

    def volatilities(self, rows: Vanillas, quotes: Floats, charge: Charge) -> tuple[Floats, Floats]:
        charge(_ROOT_COST * rows.size)
        volatility, error = np.empty(rows.size), np.empty(rows.size)
        implied_columns((*rows.terms, quotes), volatility, error)
        return volatility, error


def _black_scholes_table(rows: Vanillas, greeks: tuple[GreekName, ...]) -> Floats:
    """The price, its error and each Greek, on the flat market of each row's own columns."""
    table = np.empty((2 + len(greeks), rows.size))
    places = (2 + greeks.index(name) if name in greeks else -1 for name in ONE_ASSET_GREEKS)
    european_columns((*rows.terms, rows.volatility), (0, 1, *places), table)
    return table


def _onto_curves(rows: Vanillas, table: Floats) -> dict[GreekName, Floats]:
    """Time passes at today's rates, and a shift of a term structure is not one of its mean."""
    market, greeks = rows.market, dict(zip(ONE_ASSET_GREEKS, table[2:], strict=True))
    rate, today = market.short_rate(0.0), rows.volatility
    if market.model is not None:
        today = np.array([market.mean_volatility(0.0)])
        base = rows.volatility**2
        once, twice = (
            market.with_volatility_shift(shift).variance(rows.expiry) / rows.expiry
            for shift in (_SHIFT, 2.0 * _SHIFT)
        )
        slope = (4.0 * once - twice - 3.0 * base) / (4.0 * _SHIFT * rows.volatility)
        bend = (1.0 - slope**2) / rows.volatility
        greeks["volga"] = greeks["volga"] * slope**2 + greeks["vega"] * bend
        greeks["vega"], greeks["vanna"] = greeks["vega"] * slope, greeks["vanna"] * slope
    carry = (rate - market.short_yield(0.0)) * rows.spot * greeks["delta"]
    greeks["theta"] = rate * table[0] - carry - 0.5 * (today * rows.spot) ** 2 * greeks["gamma"]
    return greeks


class RoundingErrors(Mapping[GreekName, Floats]):
    """Of Black-Scholes Greeks. They cost as much as the Greeks do, so they wait to be read."""

    def __init__(self, rows: Vanillas, names: tuple[GreekName, ...], table: Floats) -> None:
        self._names, self._table = names, table
        # The columns may be the caller's own arrays, which it is free to change.
        self._sizes = np.empty((3, rows.size), np.float32)
        self._sizes[0], self._sizes[1], self._sizes[2] = rows.spot, rows.expiry, rows.volatility

    @cached_property
    def _bounds(self) -> dict[GreekName, Floats]:
        places = np.array([ONE_ASSET_GREEKS.index(name) for name in self._names])
        error, greeks = self._table[1], self._table[2:]
        bounds = np.empty_like(greeks)
        greek_error_columns(error, self._sizes, places, greeks, bounds)
        return dict(zip(self._names, bounds, strict=True))

    def __getitem__(self, name: GreekName) -> Floats:
        return self._bounds[name]

    def __iter__(self) -> Iterator[GreekName]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

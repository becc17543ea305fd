"""Prices of a chain."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.engine.chain.american import Charge, american_prices, suits_kernels
from pricing_core.engine.chain.columns import ROW_OVERHEAD, Chain, RowError, RowNotice
from pricing_core.engine.pricing import checked_greeks, checked_tolerance, price
from pricing_core.engine.work import DEFAULT_MAX_WORK
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY
from pricing_core.methods.formula.columns import european_columns
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.schedules import EUROPEAN, European, Exercise
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import GreekName

_EUROPEAN_ROW_COST = 30.0


@dataclass(frozen=True, slots=True)
class ChainResult:
    """One entry per row; NaN in a row that `errors` lists. A row short of the tolerance warns."""

    price: Floats
    error_estimate: Floats
    greeks: dict[GreekName, Floats]
    errors: list[RowError]
    warnings: list[RowNotice]


def price_chain(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    volatility: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    exercise: Exercise = EUROPEAN,
    dividends: Sequence[Dividend] = (),
    underlying: Literal["spot", "future"] = "spot",
    tolerance: float | None = None,
    greeks: Iterable[GreekName] = (),
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> ChainResult:
    """Prices vanillas given as columns of n entries or of one, each as `price` would.

    `option_type` holds "call" and "put", or +1 and -1. `max_work` applies to each row.
    """
    given = {
        "option_type": option_type,
        "spot": spot,
        "strike": strike,
        "expiry": expiry,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "volatility": volatility,
    }
    chain = Chain.checked(given, exercise, dividends, underlying)
    tolerance = checked_tolerance(tolerance)
    names = tuple(dict.fromkeys(checked_greeks(Vanilla, greeks)))
    charge = on_work or (lambda _: None)

    # Price, error estimate and each Greek, then a spare row.
    table = np.empty((3 + len(names), chain.size))
    done = np.zeros(chain.size, dtype=np.bool_)
    if (isinstance(exercise, European) and not chain.dividends) or suits_kernels(chain, max_work):
        done = _by_kernels(chain, names, tolerance, charge, table)

    errors, warnings = [], []
    for index in np.flatnonzero(~done).tolist():
        charge(ROW_OVERHEAD)
        try:
            result = price(
                chain.option(index),
                chain.market(index, chain.entry("volatility", index)),
                tolerance=tolerance,
                greeks=names,
                max_work=max_work,
                on_work=on_work,
            )
        except InvalidInput as error:
            errors.append(chain.row_error(index, error))
            table[:, index] = np.nan
            continue
        table[:-1, index] = result.price, result.diagnostics.error_estimate, *result.greeks.values()
        warnings += [RowNotice(index, *notice) for notice in result.diagnostics.warnings]
    return ChainResult(
        table[0], table[1], dict(zip(names, table[2:-1], strict=True)), errors, warnings
    )


def _by_kernels(
    chain: Chain,
    names: tuple[GreekName, ...],
    tolerance: float | None,
    charge: Charge,
    table: Floats,
) -> Bools:
    """Fills `table`, and says which rows need nothing more."""
    row_of = {name: 2 + index for index, name in enumerate(names)}
    rho_of_future = chain.underlying == "future" and "rho" in row_of
    if rho_of_future:
        row_of.setdefault("dividend_rho", len(table) - 1)
    done = chain.ordinary_rows(volatility=(1e-8, LARGEST_PLAUSIBLE_VOLATILITY))
    if isinstance(chain.exercise, European):
        charge(_EUROPEAN_ROW_COST * chain.size)
        fields = (0, 1, *(row_of.get(name, -1) for name in ONE_ASSET_GREEKS))
        european_columns(chain.kernel_columns(), fields, table)
        done &= table[1] <= (tolerance or 1e-8 * chain.columns["spot"])
    else:
        table.fill(0.0)
        american_prices(chain, done, row_of, tolerance, charge, table)
        done &= np.isfinite(table[: 2 + len(row_of)]).all(axis=0)
    if rho_of_future:  # its yield is the rate
        table[row_of["rho"]] += table[row_of["dividend_rho"]]
    if chain.underlying == "future" and "dividend_rho" in row_of:
        table[row_of["dividend_rho"]] = 0.0
    return done

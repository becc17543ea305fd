"""Prices of a chain."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.engine.chain.arrays import Places, offers
from pricing_core.engine.chain.columns import ROW_OVERHEAD, Chain, RowError, RowNotice
from pricing_core.engine.chain.futures import OnFutures
from pricing_core.engine.chain.implied import black_volatilities
from pricing_core.engine.chain.rough_greeks import sharpen
from pricing_core.engine.greeks.estimates import USEFUL_SHARE
from pricing_core.engine.pricing import checked_tolerance, price
from pricing_core.engine.work import DEFAULT_MAX_WORK
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.chains import Charge, Values
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.schedules import EUROPEAN, Exercise
from pricing_core.results import GreekName, Result


@dataclass(frozen=True, slots=True)
class ChainResult:
    """One entry per row; NaN in a row that `errors` lists. A row short of the tolerance warns."""

    price: Floats
    error_estimate: Floats
    greeks: dict[GreekName, Floats]
    errors: list[RowError]
    warnings: list[RowNotice]
    # NaN where a Greek has no estimate.
    greek_errors: Mapping[GreekName, Floats] = field(default_factory=dict)
    # If asked for. NaN, with a warning, where the price does not pin one down.
    implied_volatility: Floats | None = None
    implied_volatility_error: Floats | None = None


def price_chain(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    volatility: ArrayLike | None = None,
    dividend_yield: ArrayLike | None = None,
    market: Market | None = None,
    exercise: Exercise = EUROPEAN,
    dividends: Sequence[Dividend] = (),
    underlying: Literal["spot", "future"] = "spot",
    tolerance: float | None = None,
    greeks: Iterable[GreekName] = (),
    implied_volatility: bool = False,
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> ChainResult:
    """Prices vanillas given as columns of n entries or of one, each as `price` would.

    `option_type` holds "call" and "put", or +1 and -1. A whole `market` takes the place of the
    market's columns, `dividends` and `underlying`; a `volatility` column may stand beside one whose
    own volatility is zero. `implied_volatility` asks for each row's Black volatility. `max_work`
    applies to each row.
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
    chain = Chain.checked(given, exercise, market, dividends, underlying)
    tolerance, names = checked_tolerance(tolerance), _checked_greeks(greeks)
    charge = on_work or (lambda _: None)
    if market is not None and market.model is not None:
        charge(market.model.setup_work)
    done = np.zeros(chain.size, dtype=np.bool_)
    warnings: list[RowNotice] = []
    values = _in_arrays(chain, names, tolerance, max_work, charge, done, warnings)

    errors = []
    for index in (~done).nonzero()[0].tolist():
        charge(ROW_OVERHEAD)
        try:
            result = price(
                chain.option(index),
                chain.market(index),
                tolerance=tolerance,
                greeks=names,
                max_work=max_work,
                on_work=on_work,
            )
        except InvalidInput as error:
            errors.append(chain.row_error(index, error))
            continue
        _put_single(values, index, result)
        warnings += [RowNotice(index, *notice) for notice in result.diagnostics.warnings]
    warnings = chain.with_market_warnings(sorted(warnings, key=lambda notice: notice.index))
    priced = ChainResult(
        values.price, values.error, values.greeks, errors, warnings, values.greek_errors
    )
    if not implied_volatility:
        return priced
    found, estimate, notices = black_volatilities(chain, values, tolerance, max_work, charge)
    warnings += notices
    return replace(priced, implied_volatility=found, implied_volatility_error=estimate)


def _checked_greeks(greeks: Iterable[GreekName]) -> tuple[GreekName, ...]:
    names = tuple(greeks)
    for index, name in enumerate(names):
        if name not in ONE_ASSET_GREEKS:
            checks.choice(name, ("greeks", index), ONE_ASSET_GREEKS)
    return tuple(dict.fromkeys(names))


def _in_arrays(
    chain: Chain,
    names: tuple[GreekName, ...],
    tolerance: float | None,
    max_work: float,
    charge: Charge,
    done: Bools,
    warnings: list[RowNotice],
) -> Values:
    """Marks in `done` the rows that need nothing more. The others are NaN."""
    future = chain.shared.underlying == "future"
    whole = None
    for offered, rows, places in offers(chain, tolerance, max_work):
        solver = OnFutures(offered) if future else offered
        part = solver.prices(rows, names, charge)
        if part is None:
            continue
        # A NaN fails each of these comparisons.
        good = part.error <= rows.tolerance
        if not solver.is_formula:
            good &= part.price >= 0.0
            for name in names:
                good &= np.isfinite(part.greeks[name] + part.greek_errors[name])
        if names and not solver.is_formula:
            rough = sharpen(solver, rows, names, part, good, charge)
            if np.count_nonzero(rough):
                warnings += _rough_notices(names, rough, np.arange(chain.size)[places])
        done[places] = good
        if rows.size == chain.size and np.count_nonzero(good) == chain.size:
            return part
        whole = whole or _blank(chain.size, names)
        _put_many(whole, places, part, good)
    return whole or _blank(chain.size, names)


def _rough_notices(names: tuple[GreekName, ...], rough: Bools, indices: Ints) -> list[RowNotice]:
    notices = []
    for place in np.flatnonzero(rough.any(axis=0)):
        listed = ", ".join(compress(names, rough[:, place]))
        message = f"{listed}: the estimate in greek_errors is above {USEFUL_SHARE:.0%} of the value"
        notices.append(RowNotice(int(indices[place]), "inaccurate_greeks", message))
    return notices


def _blank(size: int, names: tuple[GreekName, ...]) -> Values:
    table = np.full((2 + 2 * len(names), size), np.nan)
    greeks, errors = (dict(zip(names, table[first::2], strict=True)) for first in (2, 3))
    return Values(table[0], table[1], greeks, errors)


def _put_many(whole: Values, places: Places, part: Values, good: Bools) -> None:
    whole.price[places] = np.where(good, part.price, np.nan)
    whole.error[places] = np.where(good, part.error, np.nan)
    for name, column in whole.greeks.items():
        column[places] = np.where(good, part.greeks[name], np.nan)
        whole.greek_errors[name][places] = np.where(good, part.greek_errors[name], np.nan)


def _put_single(whole: Values, index: int, result: Result) -> None:
    whole.price[index], whole.error[index] = result.price, result.diagnostics.error_estimate
    greek_errors = result.diagnostics.greek_errors
    for name, column in whole.greeks.items():
        column[index], whole.greek_errors[name][index] = result.greeks[name], greek_errors.get(name)

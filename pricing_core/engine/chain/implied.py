"""Implied volatilities of a chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.engine import pricing
from pricing_core.engine.chain.arrays import offers
from pricing_core.engine.chain.columns import (
    ROW_OVERHEAD,
    Chain,
    RowError,
    RowNotice,
    with_volatility,
)
from pricing_core.engine.chain.search import search
from pricing_core.engine.work import DEFAULT_MAX_WORK
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.chains import Charge, Values
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import EUROPEAN, Exercise


@dataclass(frozen=True, slots=True)
class ImpliedResult:
    """One entry per row; NaN in a row that `errors` lists. The estimate is in volatility."""

    volatility: Floats
    error_estimate: Floats
    errors: list[RowError]
    warnings: list[RowNotice]


def implied_volatility(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    price: ArrayLike,
    spot: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    dividend_yield: ArrayLike | None = None,
    market: Market | None = None,
    exercise: Exercise = EUROPEAN,
    dividends: Sequence[Dividend] = (),
    underlying: Literal["spot", "future"] = "spot",
    tolerance: float | None = None,
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> ImpliedResult:
    """The volatility at which each row is worth its `price`; columns as for `price_chain`.

    It takes the place of a whole `market`'s own volatility or model, and is a normal volatility if
    that model is the normal one. Europeans without dividends are solved to machine precision, the
    others with prices good to `tolerance`.
    """
    given = {
        "option_type": option_type,
        "spot": spot,
        "strike": strike,
        "expiry": expiry,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "price": price,
    }
    chain = Chain.checked(given, exercise, market, dividends, underlying)
    if market is not None:
        chain = replace(chain, shared=with_volatility(market, 0.0))
    tolerance = pricing.checked_tolerance(tolerance)
    return _solved(chain, tolerance, max_work, on_work or (lambda _: None))


def _solved(
    chain: Chain, tolerance: float | None, max_work: float, charge: Charge
) -> ImpliedResult:
    quotes, done = chain.columns["price"], np.zeros(chain.size, dtype=np.bool_)
    volatility, estimate = np.empty(chain.size), np.empty(chain.size)
    for solver, rows, places in offers(chain, tolerance, max_work):
        found = solver.volatilities(rows, quotes[places] if len(quotes) > 1 else quotes, charge)
        if found is not None:
            done[places] = np.isfinite(found[0])
            if isinstance(places, slice):
                volatility, estimate = found
            else:
                volatility[places], estimate[places] = found

    value = partial(pricing.price, tolerance=tolerance, max_work=max_work, on_work=charge)
    errors, warnings = [], []
    for index in np.flatnonzero(~done).tolist():
        charge(ROW_OVERHEAD)
        try:
            option, market = chain.option(index), chain.market(index, 0.0)
            job = pricing.prepare(option, market)
            if option.expiry == 0:
                detail = "is zero, so the price does not depend on volatility"
                raise InvalidInput(("expiry",), detail)
            quote = checks.signed_amount(chain.entry("price", index), ("price",))
            root = search(job.instrument, job.market, quote, value)
        except InvalidInput as error:
            errors.append(chain.row_error(index, error))
            volatility[index] = estimate[index] = np.nan
            continue
        volatility[index], estimate[index] = root.volatility, root.error_estimate
        warnings += [RowNotice(index, *notice) for notice in root.notices + market.warnings()]
    return ImpliedResult(volatility, estimate, errors, chain.with_market_warnings(warnings))


def black_volatilities(
    chain: Chain, values: Values, tolerance: float | None, max_work: float, charge: Charge
) -> tuple[Floats, Floats, list[RowNotice]]:
    """Of a chain's own prices. The estimate spans the volatilities of all that they might be."""
    priced, market = ~np.isnan(values.price), chain.shared
    if market.model is None:  # each row was priced at its Black volatility
        given = chain.columns.get("volatility", market.volatility or 0.0)
        return np.where(priced, given, np.nan), np.where(priced, 0.0, np.nan), []
    found, estimate = np.full(chain.size, np.nan), np.full(chain.size, np.nan)
    if market.spot > 0.0:
        black = replace(chain, shared=replace(market, volatility=0.0, model=None))
        terms = {name: column for name, column in chain.columns.items() if name != "volatility"}
        low, high = (
            _solved(replace(black, columns=terms | {"price": quotes}), tolerance, max_work, charge)
            for quotes in (values.price - values.error, values.price + values.error)
        )
        found = 0.5 * (low.volatility + high.volatility)
        estimate = abs(found - low.volatility) + np.maximum(low.error_estimate, high.error_estimate)
    message = "the price is not clear of the bounds of Black prices, so it implies no volatility"
    missing = np.flatnonzero(priced & np.isnan(found)).tolist()
    return found, estimate, [RowNotice(i, "no_implied_volatility", message) for i in missing]

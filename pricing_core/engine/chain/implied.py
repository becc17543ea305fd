"""Implied volatilities of a chain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.engine import pricing
from pricing_core.engine.chain.american import american_volatilities, suits_kernels
from pricing_core.engine.chain.columns import ROW_OVERHEAD, Chain, RowError, RowNotice
from pricing_core.engine.chain.search import search, too_high, too_low
from pricing_core.engine.work import DEFAULT_MAX_WORK
from pricing_core.errors import InvalidInput
from pricing_core.markets.dividends import Dividend
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import EUROPEAN, European, Exercise

_EUROPEAN_ROW_COST = 80.0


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
    spot: ArrayLike,
    rate: ArrayLike,
    price: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    exercise: Exercise = EUROPEAN,
    dividends: Sequence[Dividend] = (),
    underlying: Literal["spot", "future"] = "spot",
    tolerance: float | None = None,
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> ImpliedResult:
    """The volatility at which each row is worth its `price`; columns as for `price_chain`.

    Europeans without dividends are solved to machine precision, the others with prices good to
    `tolerance`.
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
    chain = Chain.checked(given, exercise, dividends, underlying)
    tolerance = pricing.checked_tolerance(tolerance)
    charge = on_work or (lambda _: None)
    volatility, estimate = np.empty(chain.size), np.empty(chain.size)
    done = np.zeros(chain.size, dtype=np.bool_)
    by_formula = isinstance(exercise, European) and not chain.dividends
    if by_formula:
        charge(_EUROPEAN_ROW_COST * chain.size)
        implied_columns(chain.kernel_columns(), volatility, estimate)
        done = chain.ordinary_rows() & np.isfinite(volatility)
    elif suits_kernels(chain, max_work):
        american_volatilities(chain, tolerance, charge, volatility, estimate)
        done = chain.ordinary_rows() & np.isfinite(volatility)

    value = partial(pricing.price, tolerance=tolerance, max_work=max_work, on_work=on_work)
    errors, warnings = [], []
    for index in np.flatnonzero(~done).tolist():
        charge(ROW_OVERHEAD)
        try:
            quote = _checked_quote(chain, index)
            if not by_formula:
                volatility[index], estimate[index], notices = search(chain, index, quote, value)
                warnings += [RowNotice(index, *notice) for notice in notices]
            elif not math.isfinite(volatility[index]):
                raise _outside_european_bounds(chain, index, quote)
            warnings += [RowNotice(index, *notice) for notice in chain.market(index, 0).warnings()]
        except InvalidInput as error:
            errors.append(chain.row_error(index, error))
            volatility[index] = estimate[index] = np.nan
    return ImpliedResult(volatility, estimate, errors, warnings)


def _checked_quote(chain: Chain, index: int) -> float:
    option = chain.option(index)
    pricing.prepare(option, chain.market(index, 0.0))
    if option.expiry == 0:
        raise InvalidInput(("expiry",), "is zero, so the price does not depend on volatility")
    return checks.signed_amount(chain.entry("price", index), ("price",))


def _outside_european_bounds(chain: Chain, index: int, quote: float) -> InvalidInput:
    option = chain.option(index)
    market = chain.market(index, 0.0).as_solvers_see_it(option.expiry)
    asset = market.spot * math.exp(-market.dividend_yield * option.expiry)
    cash = option.strike * math.exp(-market.rate * option.expiry)
    lower, upper = max(option.sign * (asset - cash), 0.0), asset if option.sign > 0 else cash
    if quote - lower < upper - quote:
        return too_low(quote, lower, 1e-14 * (asset + cash))
    return too_high(upper)

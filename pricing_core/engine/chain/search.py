"""One row's implied volatility, from as few whole prices as will do.

The secant method runs on the square root of the time value (the price less that at zero
volatility), which is nearly straight where the price itself flattens out at its lower bound.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.engine.chain.columns import Chain
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.formula.black_scholes import EuropeanValue, european_fields
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.methods.integral_equation.implied import HIGHEST_SEARCHED
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Notice, Result

_MOST_PRICES = 40
# Shares of the quote's distance from its bounds: the most that a slope may span to count as the
# local one; a span clear of the prices' errors; the most that the last price may be off.
_NEAR, _PROBE, _FINE = 0.3, 0.22, 0.02


class Root(NamedTuple):
    volatility: float
    error_estimate: float
    notices: tuple[Notice, ...]


class _Trial(NamedTuple):
    volatility: float
    miss: float  # the price less the quote
    error: float
    root_miss: float  # the same for the square roots of their time values


def too_low(quote: float, bound: float, noise: float) -> InvalidInput:
    if quote < bound - noise:
        detail = f"is below the lower bound {bound:.10g}, the value at zero volatility"
    else:
        detail = f"is at the lower bound {bound:.10g}, so it implies no unique volatility"
    return InvalidInput(("price",), detail)


def too_high(bound: float) -> InvalidInput:
    detail = f"is not below the upper bound {bound:.10g}, the limit as volatility grows"
    return InvalidInput(("price",), detail)


def search(chain: Chain, index: int, quote: float, value: Callable[..., Result]) -> Root:
    """`value(option, market)` is the price, which rises with volatility."""
    option, still = chain.option(index), chain.market(index, 0.0)
    plain = still.as_solvers_see_it(option.expiry)
    lower, upper = value(option, still).price, option.bounds(plain)[1]
    rounding = 1e-14 * (still.spot + option.strike) if lower else 0.0
    if quote <= lower + rounding:
        raise too_low(quote, lower, rounding)
    if quote >= upper:
        raise too_high(upper)
    room, wanted = min(quote - lower, upper - quote), math.sqrt(quote - lower)
    volatility, vega = _european_guess(option, plain, quote)
    slope, low, high = 0.5 * vega / wanted, 0.0, math.inf
    trials: list[_Trial] = []
    tightened = False
    for _ in range(_MOST_PRICES):
        result = value(option, chain.market(index, volatility))
        error, miss = result.diagnostics.error_estimate, result.price - quote
        tolerance = result.diagnostics.tolerance
        if error is None or (error > _FINE * room and abs(miss) <= error):
            # A quote near a bound needs better prices, if they are not far dearer.
            if tightened or not 0.01 * tolerance < _FINE * room < tolerance:
                raise _too_close(quote, lower, upper, error or tolerance)
            value, tightened = partial(value, tolerance=_FINE * room), True
            continue
        trial = _Trial(volatility, miss, error, math.sqrt(max(result.price - lower, 0.0)) - wanted)
        partner = _partner(trial, trials)
        trials.append(trial)
        if partner is not None and partner.volatility != volatility:
            slope = (trial.root_miss - partner.root_miss) / (volatility - partner.volatility)
        if abs(miss) > error:
            low, high = (low, volatility) if miss > 0.0 else (volatility, high)
        if low >= HIGHEST_SEARCHED:
            bound = f"{result.price:.10g}, the value at a volatility of {low:g}"
            raise InvalidInput(("price",), f"is above the upper bound {bound}")

        step = -trial.root_miss / slope if slope > 0.0 and result.price > lower else math.nan
        if abs(miss) <= max(min(tolerance, _FINE * room), error) and slope > 0.0:
            if partner is not None and abs(partner.miss) <= _NEAR * room:
                notices = tuple(n for n in result.diagnostics.warnings if n.code == "not_converged")
                return Root(volatility + step, (abs(miss) + error) / (wanted * slope), notices)
            # Found by luck: one more price beside it gives the slope that the estimate needs.
            step = _PROBE * room / (2.0 * wanted * slope)
        elif not low < volatility + step < high:
            step = min(0.5 * (low + high), 3.0 * volatility) - volatility
        volatility = min(volatility + step, 3.0 * volatility, HIGHEST_SEARCHED)
    raise _too_close(quote, lower, upper, max(abs(miss), error or 0.0))


def _partner(trial: _Trial, earlier: list[_Trial]) -> _Trial | None:
    """The nearest trial whose price differs from this one's by more than their errors do."""
    distinct = (t for t in earlier if abs(t.miss - trial.miss) > 4.0 * (t.error + trial.error))
    return min(distinct, key=lambda other: abs(other.miss), default=None)


def _too_close(quote: float, lower: float, upper: float, error: float) -> InvalidInput:
    side, bound = ("lower", lower) if quote - lower < upper - quote else ("upper", upper)
    detail = (
        f"is too close to the {side} bound {bound:.10g} for prices good to {error:.2g} to imply "
        "a unique volatility; a tighter tolerance may give one"
    )
    return InvalidInput(("price",), detail)


def _european_guess(option: Vanilla, market: FlatMarket, quote: float) -> tuple[float, float]:
    """The volatility and vega of a European on the spot less its dividends."""
    r, q, spot = market.rate, market.dividend_yield, market.spot
    for time, fraction, amount in zip(*market.dividend_arrays(), strict=True):
        spot = spot * (1.0 - fraction) - amount * math.exp((q - r) * time)
    terms = option.sign, max(spot, 0.01 * market.spot), option.strike, option.expiry, r, q
    found, estimate = np.empty(1), np.empty(1)
    implied_columns(tuple(np.array([term]) for term in (*terms, quote)), found, estimate)
    volatility = min(float(found[0]), HIGHEST_SEARCHED) if found[0] > 0.0 else 0.5
    return volatility, EuropeanValue(*european_fields(*terms, volatility)).vega

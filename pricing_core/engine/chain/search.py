"""One row's implied volatility, from as few whole prices as will do.

The secant method runs on the square root of the time value (the price less that at zero
volatility), which is nearly straight where the price itself flattens out at its lower bound.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.engine.chain.columns import is_normal, with_volatility
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.explicit_grid.solver import american_without_volatility
from pricing_core.methods.formula.black_scholes import EuropeanValue, european_fields
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.methods.integral_equation.implied import highest_searched
from pricing_core.products.schedules import American, European
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Notice, Result

_MOST_PRICES = 40
# Shares of the quote's distance from its bounds: the most that a slope may span to count as the
# local one; a span clear of the prices' errors; the most that the last price may be off.
_NEAR, _PROBE, _FINE = 0.3, 0.22, 0.02

_Terms = tuple[float, float, float, float, float, float]


class Root(NamedTuple):
    volatility: float
    error_estimate: float
    notices: tuple[Notice, ...]


class _Trial(NamedTuple):
    volatility: float
    miss: float  # the price less the quote
    error: float
    root_miss: float  # the same for the square roots of their time values


def _too_low(quote: float, bound: float, noise: float) -> InvalidInput:
    if quote < bound - noise:
        detail = f"is below the lower bound {bound:.10g}, the value at zero volatility"
    else:
        detail = f"is at the lower bound {bound:.10g}, so it implies no unique volatility"
    return InvalidInput(("price",), detail)


def _too_high(bound: float) -> InvalidInput:
    detail = f"is not below the upper bound {bound:.10g}, the limit as volatility grows"
    return InvalidInput(("price",), detail)


def search(option: Vanilla, market: Market, quote: float, value: Callable[..., Result]) -> Root:
    """`market` has no volatility. `value(option, market)` is the price, which rises with it."""
    normal = is_normal(market)
    if isinstance(option.exercise, European) and not market.dividends and not normal:
        return _by_formula(option, market, quote)
    if isinstance(option.exercise, American) and not normal:
        lower = american_without_volatility(option, market)
    else:
        lower = value(option, market).price
    upper = math.inf if normal else option.bounds(market).high
    highest = math.inf if normal else highest_searched(option.expiry)
    rounding = 1e-14 * (abs(market.spot) + abs(option.strike)) if lower else 0.0
    if quote <= lower + rounding:
        raise _too_low(quote, lower, rounding)
    if quote >= upper:
        raise _too_high(upper)
    room, wanted = min(quote - lower, upper - quote), math.sqrt(quote - lower)
    if normal:
        volatility, vega = _normal_guess(option, market, quote - lower)
    else:
        volatility, vega = _european_guess(option, market, quote, highest)
    slope, low, high = 0.5 * vega / wanted, 0.0, math.inf
    trials: list[_Trial] = []
    tightened = False
    for _ in range(_MOST_PRICES):
        result = value(option, with_volatility(market, volatility))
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
        if low >= highest:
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
        volatility = min(volatility + step, 3.0 * volatility, highest)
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


def _european_root(terms: tuple[float, ...], quote: float) -> tuple[float, float]:
    found, estimate = np.empty(1), np.empty(1)
    implied_columns(tuple(np.array([term]) for term in (*terms, quote)), found, estimate)
    return found.item(), estimate.item()


def _european_terms(option: Vanilla, market: Market) -> _Terms:
    """Black-Scholes arguments with the forward and the discount factor of `market`."""
    years, spot = option.expiry, market.spot
    if market.dividends:
        spot = max(market.forward(years) * math.exp(-market.log_growth(years)), 0.01 * spot)
    r, q = -market.log_discount(years) / years, market.log_yield(years) / years
    return option.sign, float(spot), option.strike, years, float(r), float(q)


def _by_formula(option: Vanilla, market: Market, quote: float) -> Root:
    sign, spot, strike, years, r, q = terms = _european_terms(option, market)
    volatility, estimate = _european_root(terms, quote)
    if math.isfinite(volatility):
        return Root(volatility, estimate, ())
    asset, cash = spot * math.exp(-q * years), strike * math.exp(-r * years)
    lower, upper = max(sign * (asset - cash), 0.0), asset if sign > 0 else cash
    if quote - lower < upper - quote:
        raise _too_low(quote, lower, 1e-14 * (asset + cash))
    raise _too_high(upper)


def _european_guess(
    option: Vanilla, market: Market, quote: float, highest: float
) -> tuple[float, float]:
    """The volatility and vega of a European on the spot less its dividends."""
    terms = _european_terms(option, market)
    found, _ = _european_root(terms, quote)
    volatility = min(found, highest) if found > 0.0 else 0.5
    return volatility, EuropeanValue(*european_fields(*terms, volatility)).vega


def _normal_guess(option: Vanilla, market: Market, time_value: float) -> tuple[float, float]:
    """The same for a normal price: at the money, or where the tail is as thin as the time value."""
    distance, root_time = abs(market.spot - option.strike), math.sqrt(option.expiry)
    deviation = 2.5 * time_value + distance / math.sqrt(2.0 * math.log(2.0 + distance / time_value))
    vega = 0.4 * root_time * math.exp(-0.5 * (distance / deviation) ** 2)
    return deviation / root_time, vega

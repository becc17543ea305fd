"""The dividend curve that European quotes imply."""

from dataclasses import replace

import numpy as np

from pricing_core import checks
from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.quotes import Indices, Quotes
from pricing_core.markets.curve import Curve
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats

# Strikes near the money: further out, an error in the given rate would bend the forward.
_PAIRS = 8
# How far ln(forward) may lie from that at no yield, and on top of that each year.
_BELIEVABLE_BASIS, _BELIEVABLE_YIELD = 0.1, 1.5
_SIDE_QUOTES, _STEPS = 4, 30


def implied_dividend_curve(quotes: Quotes, market: Market) -> Curve | None:
    """Through each expiry that implies a forward, if any does. `market` has no yield."""
    found = {}
    for rows in quotes.by_expiry():
        rows, years = rows[quotes.bid[rows] > 0], float(quotes.expiry[rows[0]])
        discount, plain = float(market.discount(years)), float(market.forward(years))
        forward = _by_parity(quotes, rows, discount) or _by_one_smile(quotes, rows, discount, plain)
        reach = _BELIEVABLE_BASIS + _BELIEVABLE_YIELD * years
        if forward and forward > 0 and abs(np.log(forward / plain)) < reach:
            found[years] = forward
    return (
        _through(market, np.array(list(found)), np.array(list(found.values()))) if found else None
    )


def _by_parity(quotes: Quotes, rows: Indices, discount: float) -> float | None:
    """C - P = discount·(F - K), averaged by precision over the pairs that agree with the median."""
    calls, puts = rows[quotes.sign[rows] > 0], rows[quotes.sign[rows] < 0]
    if len(calls) == 0 or len(puts) == 0:
        return None
    # Every call meets one put of its strike, and every put one call.
    strikes, lines = quotes.strike, []
    for own, other in ((calls, puts), (puts, calls)):
        twin = other[np.minimum(strikes[other].searchsorted(strikes[own]), len(other) - 1)]
        lines.append(np.array([own, twin])[:, strikes[twin] == strikes[own]])
    calls, puts = np.concatenate([lines[0], lines[1][::-1]], axis=1)
    if len(calls) == 0:
        return None
    mid, spread = quotes.mid, quotes.ask - quotes.bid
    forwards = strikes[calls] + (mid[calls] - mid[puts]) / discount
    doubts = 0.5 * np.hypot(spread[calls], spread[puts]) / discount + 1e-12 * strikes[calls]
    rough = np.median(forwards[np.abs(forwards - strikes[calls]).argsort()[: 2 * _PAIRS]])
    near = (np.abs(strikes[calls] - rough) + 10.0 * doubts).argsort()[: 2 * _PAIRS]
    forwards, doubts = forwards[near], doubts[near]
    misses = np.abs(forwards - np.median(forwards))
    agree = misses <= doubts + 3.0 * np.median(misses)
    return float(np.average(forwards[agree], weights=doubts[agree] ** -2))


def _by_one_smile(quotes: Quotes, rows: Indices, discount: float, forward: float) -> float | None:
    """Without pairs: the forward at which the nearest puts and calls lie on one smooth smile."""
    distance = np.abs(np.log(quotes.strike[rows] / forward))
    rows = rows[distance.argsort()]
    sides = [rows[quotes.sign[rows] == sign][:_SIDE_QUOTES] for sign in (-1, 1)]
    if min(map(len, sides)) < 2:
        return None
    rows = np.concatenate(sides)
    ones = np.ones(len(rows))
    terms = BlackTerms(
        quotes.sign[rows], forward * ones, quotes.strike[rows], quotes.expiry[rows], discount * ones
    )
    shape = np.vander(terms.k / np.abs(terms.k).max(), max(len(rows) - 2, 2) // 2 + 2)
    shape = shape[:, -(len(rows) - 1) :]
    for _ in range(_STEPS):
        here, moved = (
            terms._replace(forward=at * ones).volatilities(quotes.mid[rows])
            for at in (forward, forward * (1.0 + 1e-6))
        )
        if not np.isfinite(moved - here).all():
            return None
        columns = np.column_stack([(here - moved) * 1e6, shape])
        step = float(np.linalg.lstsq(columns, here)[0][0])
        forward *= 1.0 + min(max(step, -0.02), 0.02)
        if abs(step) < 1e-9:
            return forward
    return None


def _through(market: Market, times: Floats, forwards: Floats) -> Curve:
    """Cash dividends make a forward depend a little on earlier yields, so it takes a few steps."""
    limit = min(checks.LARGEST_RATE, checks.LARGEST_GROWTH_EXPONENT / max(2.0 * times[-1], 10.0))
    rates, fitted = np.zeros(len(times)), market
    for _ in range(_STEPS):
        misses = np.log(np.maximum(fitted.forward(times) / forwards, 0.1))
        rates = np.clip(rates + misses / times, -limit, limit)
        curve = Curve(times=times.tolist(), zero_rates=rates.tolist())
        fitted = replace(market, dividend_curve=curve)
        if np.abs(misses).max() < 1e-13:
            break
    if len(times) > 1 and times[-2] > 0.9 * times[-1]:
        # The last forward rate goes on for ever, and over so short a time it is mostly noise.
        return Curve(
            times=[*curve.times, 2.0 * times[-1]], zero_rates=[*curve.zero_rates, rates[-1]]
        )
    return curve

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from pricing_core import American, Bermudan, Dividend, InvalidInput, Market, Vanilla, price
from pricing_core.methods.formula.geske.settings import GeskeJohnson
from tests.orthant.black import black, greeks_by_differences

MARKET = Market(spot=100, rate=0.05, volatility=0.2)
YIELDING = Market(spot=100, rate=0.05, dividend_yield=0.07, volatility=0.3)


def vanilla(exercise, option_type="put", strike=110, expiry=1.0):
    return Vanilla(option_type=option_type, strike=strike, expiry=expiry, exercise=exercise)


def by_induction(option, market, times):
    """Price and critical spots from dense quadrature of the value itself, date by date."""
    sign, strike, sigma = option.sign, option.strike, market.volatility
    drift = market.rate - market.dividend_yield - sigma**2 / 2
    steps = np.diff(times, prepend=0)
    reach = 9 * sigma * math.sqrt(times[-1]) + (abs(drift) + sigma**2) * times[-1]
    low, high = math.log(min(strike, 100)) - reach, math.log(max(strike, 100)) + reach
    panels = math.ceil((high - low) / (3 * sigma * math.sqrt(steps.min())))
    unit, unit_weights = np.polynomial.legendre.leggauss(14)

    def waiting(x):
        return np.zeros_like(x)

    def gain(x):
        return sign * (math.exp(x) - strike) - waiting(np.array([x]))[0]

    criticals = []
    for step in steps[::-1]:
        far = (high if sign > 0 else low) - sign * 0.3 * reach
        kink = (
            brentq(gain, far, math.log(strike) - sign * 1e-9, xtol=1e-14) if gain(far) > 0 else far
        )
        criticals.insert(0, math.exp(kink))
        edges = np.sort([*np.linspace(low, high, panels + 1), kink])
        halves = np.diff(edges)[:, None] / 2
        y = (edges[:-1, None] + halves * (1 + unit)).ravel()
        mass = (halves * unit_weights).ravel() * np.maximum(sign * (np.exp(y) - strike), waiting(y))

        def waiting(x, y=y, mass=mass, step=step):
            z = (y - x[:, None] - drift * step) / (sigma * math.sqrt(step))
            return (
                np.exp(-z * z / 2 - market.rate * step)
                @ mass
                / (sigma * math.sqrt(math.tau * step))
            )

    return waiting(np.array([math.log(100)]))[0], criticals


def test_the_estimate_holds_on_random_trades():
    rng = np.random.default_rng(5)
    for dates, option_type in itertools.product((1, 2, 3, 4, 5, 6, 7, 9), ("call", "put")):
        times = np.cumsum(rng.uniform(0.2, 1, dates)) * 10 ** rng.uniform(-1.5, 0)
        rate, dividend_yield = rng.uniform(0.01, 0.15, 2)
        market = Market(
            spot=100, rate=rate, dividend_yield=dividend_yield, volatility=rng.uniform(0.1, 0.6)
        )
        option = vanilla(
            Bermudan(times=times.tolist()), option_type, rng.uniform(80, 125), times[-1]
        )
        expected, _ = by_induction(option, market, times)
        for method in (GeskeJohnson(), GeskeJohnson(nodes=4)):
            result = price(option, market, method, tolerance=1e-9)
            assert result.diagnostics.converged or method.nodes
            assert abs(result.price - expected) <= result.diagnostics.error_estimate + 1e-11


@pytest.mark.parametrize("option_type", ["call", "put"])
def test_critical_spots(option_type):
    option = vanilla(Bermudan(count=5), option_type)
    boundary = price(option, YIELDING, "geske_johnson", boundary=True).boundary
    _, expected = by_induction(option, YIELDING, np.arange(1, 6) / 5)
    found = [row.upper if option_type == "put" else row.lower for row in boundary]
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize("exercise", [Bermudan(times=[0.1, 0.3, 0.7]), American()], ids=str)
def test_greeks_are_derivatives_of_the_price(option_type, exercise):
    option = vanilla(exercise, option_type)
    expected = greeks_by_differences(lambda at: price(option, at, "geske_johnson").price, YIELDING)
    found = price(option, YIELDING, "geske_johnson", greeks=expected).greeks
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_american_is_the_published_extrapolation_and_claims_no_accuracy():
    p1, p2, p3 = (
        by_induction(vanilla(American()), MARKET, np.arange(1, n + 1) / n)[0] for n in (1, 2, 3)
    )
    result = price(vanilla(American()), MARKET, "geske_johnson", boundary=True)
    assert result.price == pytest.approx(p3 + 3.5 * (p3 - p2) - 0.5 * (p2 - p1), abs=1e-9)
    diagnostics = result.diagnostics
    assert (diagnostics.error_kind, diagnostics.error_estimate) == ("unknown", None)
    assert not diagnostics.converged
    # 88.96 is the converged critical spot, to which the extrapolation comes close.
    assert result.boundary[0] == (0.0, 0.0, pytest.approx(88.96, rel=0.005))
    assert (np.diff([row.upper for row in result.boundary]) > 0).all()


@pytest.mark.parametrize("exercise", [Bermudan(times=[0.0, 0.5]), American()], ids=str)
def test_exercise_today(exercise):
    result = price(vanilla(exercise, strike=135), MARKET, "geske_johnson", greeks=["delta", "vega"])
    assert (result.price, result.greeks) == (35, {"delta": -1, "vega": 0})


def test_a_call_without_yield_is_european():
    result = price(vanilla(Bermudan(count=6), "call"), MARKET, "geske_johnson", boundary=True)
    assert result.price == pytest.approx(black(1, 100, 110, 1.0, MARKET), abs=1e-12)
    assert result.boundary == [(1.0, 110, None)]


def test_two_dates_a_second_apart_are_nearly_one():
    def value(times):
        result = price(vanilla(Bermudan(times=times)), MARKET, "geske_johnson", tolerance=1e-8)
        assert result.diagnostics.converged
        return result.price

    assert 0 <= value([0.3, 0.5, 0.5 + 3e-8, 0.8]) - value([0.3, 0.5, 0.8]) < 1e-6


def test_tiny_volatility_gives_the_best_date():
    market = replace(YIELDING, volatility=1e-8, rate=0.1, dividend_yield=0.3)
    result = price(vanilla(Bermudan(count=5), expiry=10), market, "geske_johnson")
    best = max(110 * math.exp(-0.1 * t) - 100 * math.exp(-0.3 * t) for t in (2, 4, 6, 8, 10))
    assert result.price == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(
    ("exercise", "changes", "method", "reason"),
    [
        (Bermudan(count=13), {}, GeskeJohnson(), "at most 12"),
        (Bermudan(count=3), {"rate": -0.01, "dividend_yield": -0.03}, GeskeJohnson(), "give two"),
        (American(), {"dividends": [Dividend(time=0.5, amount=1)]}, GeskeJohnson(), "dividend"),
        (American(), {}, GeskeJohnson(nodes=8), "does not apply"),
    ],
)
def test_refusals(exercise, changes, method, reason):
    with pytest.raises(InvalidInput, match=reason):
        price(vanilla(exercise), replace(MARKET, **changes), method)

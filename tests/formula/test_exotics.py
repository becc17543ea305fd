import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import pricing_core as pc

MARKET = pc.Market(spot=100, rate=0.08, dividend_yield=0.04, volatility=0.25)
MARKETS = [
    MARKET,
    replace(MARKET, dividend_yield=0.08),
    pc.Market(spot=100, rate=-0.04, dividend_yield=-0.05, volatility=0.15),
    pc.Market(spot=100, rate=0.15, volatility=0.06),
]


def barrier(**terms):
    defaults = {"option_type": "call", "strike": 100, "expiry": 0.5, "knock": "out"}
    return pc.Barrier(**defaults | terms, monitoring=pc.Continuous())


def lookback(**terms):
    return pc.Lookback(**{"expiry": 1.0} | terms, monitoring=pc.Continuous())


@pytest.mark.parametrize(
    ("terms", "published"),
    [
        ({"strike": 90, "lower": 95}, 9.0246),
        ({"strike": 90, "upper": 105}, 2.6789),
        ({"strike": 110, "lower": 95, "knock": "in"}, 2.0576),
        ({"strike": 100, "upper": 105, "knock": "in", "option_type": "put"}, 3.3721),
        ({"strike": 110, "lower": 95, "option_type": "put"}, 2.6252),
    ],
)
def test_haug_barrier_table(terms, published):
    """Haug, The Complete Guide to Option Pricing Formulas: standard barriers with a rebate of 3."""
    assert pc.price(barrier(**terms, rebate=3), MARKET).price == pytest.approx(published, abs=6e-5)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("lower", "upper"), [(80, 125), (97, 104), (99.5, 100.5)])
def test_double_barrier_agrees_with_the_sine_series(market, lower, upper):
    r, variance = market.rate, market.volatility**2
    tilt = (r - market.dividend_yield) / variance - 0.5
    low, width = math.log(lower / 100), math.log(upper / lower)
    k = np.arange(1, 200) * math.pi / width
    decay = np.exp(-0.25 * variance * (k**2 + tilt**2) - 0.5 * r) * np.sin(-k * low)

    def density(x):
        return 2 / width * math.exp(tilt * x) * decay @ np.sin(k * (x - low))

    # A rebate at the hit is the perpetual one, less that of the paths alive at expiry.
    root = np.emath.sqrt(tilt**2 + 2 * r / variance)

    def perpetual(x):
        ends = ((low + width, x - low), (low, low + width - x))
        paid = sum(np.exp(tilt * (end - x)) * np.sinh(root * far) for end, far in ends)
        return (paid / np.sinh(root * width)).real

    def integral(payoff):
        return quad(lambda x: density(x) * payoff(x), low, low + width, points=[0], epsabs=1e-13)[0]

    expected = integral(lambda x: max(100 * math.expm1(x), 0) - 2 * perpetual(x)) + 2 * perpetual(0)
    value = pc.price(barrier(lower=lower, upper=upper, rebate=2), market).price
    assert value == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("levels", [{"lower": 90}, {"upper": 115}, {"lower": 90, "upper": 115}])
def test_in_and_out_make_the_vanilla_and_the_rebate(levels):
    market = replace(MARKET, rate=0.0)
    both = sum(pc.price(barrier(**levels, knock=k, rebate=3), market).price for k in ("in", "out"))
    vanilla = pc.price(pc.Vanilla(option_type="call", strike=100, expiry=0.5), market).price
    assert both == pytest.approx(vanilla + 3, abs=1e-12)


@pytest.mark.parametrize("volatility", [1e-4, 1e-8, 1e-12])
def test_tiny_volatility_meets_the_forward_path(volatility):
    market = pc.Market(spot=100, rate=0.05, dividend_yield=0.01, volatility=volatility)
    hit = math.log(1.01) / 0.04
    out = pc.price(barrier(upper=101, lower=95, rebate=2), market).price
    assert out == pytest.approx(2 * math.exp(-0.05 * hit), abs=1e-7)
    floating = pc.price(lookback(option_type="call", strike_type="floating"), market).price
    assert floating == pytest.approx(100 * (math.exp(-0.01) - math.exp(-0.05)), abs=2e-5)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("option_type", "running"), [("put", 100), ("put", 112), ("call", 93)])
@pytest.mark.parametrize("multiplier", [0.85, 1.0, 1.2])
def test_floating_lookback_agrees_with_the_reflection_principle(
    market, option_type, running, multiplier
):
    """The payoff is the length of the levels between multiplier·S and the extremum."""
    side, dev = (1 if option_type == "put" else -1), market.volatility
    mean, gap = market.rate - market.dividend_yield - dev**2 / 2, math.log(multiplier)

    def chance(y):
        short = ndtr(side * (y - gap - mean) / dev)
        if side * (y - math.log(running / 100)) < 0:
            return short
        reflected = math.exp(2 * mean * y / dev**2)
        if side * gap >= 0:
            return reflected * ndtr(-side * (y + gap + mean) / dev)
        return reflected * ndtr(-side * (y + mean) / dev) + short - ndtr(side * (y - mean) / dev)

    kink = [math.log(running / 100)]
    length = quad(lambda y: 100 * math.exp(y) * chance(y), -3, 3, points=kink, epsabs=1e-12)[0]
    option = lookback(
        option_type=option_type,
        strike_type="floating",
        multiplier=multiplier,
        running_extremum=running,
    )
    assert pc.price(option, market).price == pytest.approx(
        length * math.exp(-market.rate), abs=1e-8
    )


@pytest.mark.parametrize(
    "option",
    [
        barrier(lower=99.995, rebate=1),
        barrier(lower=85, upper=100.005, knock="in", rebate=1, strike=90),
        lookback(option_type="call", strike_type="floating", running_extremum=100),
        lookback(option_type="put", strike_type="fixed", strike=95, running_extremum=97),
        pc.Digital(option_type="put", strike=105, expiry=0.7, payoff="asset_or_nothing"),
    ],
)
@pytest.mark.parametrize("market", MARKETS[:3])
def test_greeks_agree_with_differences_on_the_living_side(option, market):
    away = -1 if getattr(option, "upper", None) else 1

    def value(spot=0.0, volatility=0.0, rate=0.0, dividend_yield=0.0, time=0.0):
        moved = pc.Market(
            spot=100 + spot,
            volatility=market.volatility + volatility,
            rate=market.rate + rate,
            dividend_yield=market.dividend_yield + dividend_yield,
        )
        return pc.price(replace(option, expiry=option.expiry - time), moved).price

    def derivative(function, step, order=1):
        points = np.arange(7.0)
        fit = np.polynomial.Polynomial.fit(points, [function(step * k) for k in points], 6)
        return fit.deriv(order)(0) / step**order

    expected = {
        "delta": derivative(lambda h: value(spot=h), 0.1 * away),
        "gamma": derivative(lambda h: value(spot=h), 0.1 * away, 2),
        "theta": derivative(lambda h: value(time=h), 2e-3),
        "vega": derivative(lambda h: value(volatility=h), 1e-3),
        "rho": derivative(lambda h: value(rate=h), 1e-3),
        "dividend_rho": derivative(lambda h: value(dividend_yield=h), 1e-3),
        "volga": derivative(lambda h: value(volatility=h), 1e-3, 2),
        "vanna": derivative(lambda v: derivative(lambda h: value(h, v), 0.1 * away), 1e-3),
    }
    greeks = pc.price(option, market, greeks=expected).greeks
    assert greeks == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_digitals_make_the_vanilla():
    terms = {"option_type": "call", "strike": 95, "expiry": 2}
    asset = pc.price(pc.Digital(**terms, payoff="asset_or_nothing"), MARKET).price
    cash = pc.price(pc.Digital(**terms, payoff="cash_or_nothing", cash=95), MARKET).price
    assert asset - cash == pytest.approx(pc.price(pc.Vanilla(**terms), MARKET).price, abs=1e-12)

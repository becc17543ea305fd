"""The estimates of the Greeks' errors, against far more nodes and against differences."""

import numpy as np

import pricing_core as pc
from tests.engine.chains import GREEKS


def random_chain(size):
    random = np.random.default_rng(0)
    years, volatility = np.exp(random.uniform(np.log([0.005, 0.05]), np.log([10, 1]), (size, 2))).T
    return {
        "option_type": random.choice([-1, 1], size),
        "strike": 100 * np.exp(random.normal(size=size) * np.minimum(volatility * years**0.5, 0.7)),
        "expiry": years,
        "spot": 100,
        "rate": random.uniform(-0.02, 0.1, size),
        "dividend_yield": random.uniform(-0.02, 0.1, size),
        "volatility": volatility,
        "exercise": pc.American(),
    }


def test_estimates_hold_and_are_of_use():
    chain = random_chain(400)
    rough, exact = (pc.price_chain(**chain, greeks=GREEKS, tolerance=x) for x in (1e-4, 1e-8))
    for name in GREEKS:
        miss = abs(rough.greeks[name] - exact.greeks[name])
        assert (miss <= rough.greek_errors[name] + exact.greek_errors[name]).all()
        assert np.mean(rough.greek_errors[name] > 0.02 * abs(exact.greeks[name]) + 1e-3) < 0.1


def test_vega_is_within_its_estimate_of_a_difference_of_prices():
    chain = random_chain(60)
    step, found = (
        1e-4 * chain["volatility"],
        pc.price_chain(**chain, greeks=["vega"], tolerance=1e-3),
    )
    up, down = (
        pc.price_chain(**chain | {"volatility": chain["volatility"] + shift}, tolerance=1e-8)
        for shift in (step, -step)
    )
    doubt = (up.error_estimate + down.error_estimate) / (2 * step) + 1e-5
    miss = abs((up.price - down.price) / (2 * step) - found.greeks["vega"])
    assert (miss <= found.greek_errors["vega"] + doubt).all()

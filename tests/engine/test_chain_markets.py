"""Chains on a whole market."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.engine.chain import prices
from tests.engine.chains import DIVIDENDS, GREEKS

CURVE = pc.Curve(times=[0.1, 0.5, 2], zero_rates=[0.055, 0.048, 0.04])
YIELDS = pc.Curve(times=[0.5, 2], zero_rates=[0.01, 0.02])
BY_EXPIRY = pc.TermStructure(times=[0.25, 1], volatilities=[0.3, 0.22])
ON_CURVES = pc.Market(spot=100, curve=CURVE, dividend_curve=YIELDS, volatility=0)
ROWS = {
    "option_type": ["put", "call", "put", "call"],
    "strike": [95, 100, 105, 120],
    "expiry": [0.05, 0.4, 1, 3],
}
SMILE = [0.3, 0.25, 0.22, 0.2]


def options():
    return [
        pc.Vanilla(**dict(zip(ROWS, row, strict=True))) for row in zip(*ROWS.values(), strict=True)
    ]


@pytest.mark.parametrize(
    "market",
    [
        pc.Market(spot=100, rate=0.03, volatility=0.2),
        replace(ON_CURVES, volatility=0.2),
        replace(ON_CURVES, volatility=None, model=BY_EXPIRY),
        pc.Market(spot=100, curve=CURVE, model=BY_EXPIRY, underlying="future"),
    ],
)
def test_europeans_stay_in_arrays_and_match_single_prices(market, monkeypatch):
    monkeypatch.delattr(prices, "price")
    result = pc.price_chain(**ROWS, market=market, greeks=GREEKS)
    for index, option in enumerate(options()):
        alone = pc.price(option, market, greeks=GREEKS)
        assert result.price[index] == pytest.approx(alone.price, rel=1e-13)
        for name in GREEKS:
            assert result.greeks[name][index] == pytest.approx(alone.greeks[name], 1e-4, 1e-6)
            assert 0 <= result.greek_errors[name][index] < 1e-9


@pytest.mark.parametrize("exercise", [pc.European(), pc.American(), pc.Bermudan(count=2)])
def test_a_flat_market_gives_what_its_columns_do(exercise):
    flat = {"spot": 100, "rate": 0.05, "volatility": 0.25, "dividends": DIVIDENDS}
    shared = ROWS | {"exercise": exercise, "tolerance": 1e-3}
    whole = pc.price_chain(**shared, market=pc.Market(**flat))
    assert whole.price == pytest.approx(pc.price_chain(**shared, **flat).price, rel=1e-12)


def test_volatilities_by_row_come_back_from_their_prices():
    priced = pc.price_chain(**ROWS, market=ON_CURVES, volatility=SMILE)
    for price, option, volatility in zip(priced.price, options(), SMILE, strict=True):
        alone = pc.price(option, replace(ON_CURVES, volatility=volatility))
        assert price == pytest.approx(alone.price, rel=1e-13)
    with_model = replace(ON_CURVES, volatility=None, model=BY_EXPIRY)
    for market in (ON_CURVES, with_model):
        found = pc.implied_volatility(**ROWS, market=market, price=priced.price)
        assert found.volatility == pytest.approx(SMILE, abs=1e-12)


def test_a_chain_gives_the_black_volatilities_of_its_model():
    market = replace(ON_CURVES, volatility=None, model=BY_EXPIRY)
    rows = {"option_type": "put", "strike": [95, 105, 1e4], "expiry": [0.25, 1, 0.01]}
    result = pc.price_chain(**rows, market=market, implied_volatility=True)
    assert (abs(result.implied_volatility[:2] - [0.3, 0.22]) < 1e-12).all()
    assert (result.implied_volatility_error[:2] < 1e-11).all()
    assert np.isnan(result.implied_volatility[2])
    assert [notice[:2] for notice in result.warnings] == [(2, "no_implied_volatility")]


@pytest.mark.parametrize(
    "twice",
    [{"spot": 100}, {"dividend_yield": 0}, {"volatility": 0.2}, {"dividends": DIVIDENDS}],
)
def test_what_the_market_gives_may_not_be_given_again(twice):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price_chain(**ROWS, market=replace(ON_CURVES, volatility=0.2), **twice)
    assert refusal.value.path == tuple(twice)


def test_a_bad_row_costs_only_itself_and_the_market_warns_once():
    market = pc.Market(spot=100, rate=5, volatility=0.2)
    result = pc.price_chain(option_type="put", strike=100, expiry=[1, 100, -1, 0], market=market)
    assert [error.pointer for error in result.errors] == ["/market/rate", "/expiry/2"]
    assert [notice[:2] for notice in result.warnings] == [(0, "looks_like_percentage")]
    assert np.isfinite(result.price).tolist() == [True, False, False, True]


@pytest.mark.parametrize("exercise", [pc.European(), pc.American()])
def test_normal_volatilities_come_back_at_negative_prices(exercise):
    market = pc.Market(spot=-2, rate=0.04, model=pc.Normal(volatility=0), underlying="future")
    rows = {"option_type": ["put", "call"], "strike": [-5, 0], "expiry": 0.5, "market": market}
    rows |= {"exercise": exercise, "tolerance": 1e-4}
    priced = pc.price_chain(**rows, volatility=[8, 12])
    found = pc.implied_volatility(**rows, price=priced.price)
    assert (abs(found.volatility - [8, 12]) <= found.error_estimate + 1e-3).all()
    assert found.error_estimate.max() < 1e-2

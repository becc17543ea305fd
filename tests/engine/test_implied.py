"""Implied volatility, by round trips."""

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.engine import pricing
from tests.engine.chains import DIVIDENDS, random_chain, rows_of

AMERICAN = {"exercise": pc.American()}
PUT = {"option_type": "put", "spot": 100, "strike": 120, "expiry": 1, "rate": 0.05}


def quoted(chain, **options):
    """The chain with prices in place of volatilities; and those, and what the prices leave open."""
    priced = pc.price_chain(**chain, **options, greeks=["vega"])
    clear = priced.greeks["vega"] > 1e-3
    quotes = rows_of(chain | {"price": priced.price}, clear)
    doubt = priced.error_estimate[clear] / priced.greeks["vega"][clear]
    return quotes, quotes.pop("volatility"), doubt


@pytest.fixture
def prices_made(monkeypatch):
    volatilities, price = [], pricing.price

    def counted(option, market, **options):
        volatilities.append(market.volatility)
        return price(option, market, **options)

    monkeypatch.setattr(pricing, "price", counted)
    return volatilities


@pytest.mark.parametrize("exercise", [pc.European(), pc.American()])
@pytest.mark.parametrize("underlying", ["spot", "future"])
@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_round_trip_in_arrays(exercise, underlying, tolerance, prices_made):
    chain = random_chain(200) | {"volatility": np.geomspace(0.03, 1.5, 200)}
    chain["dividend_yield"] *= underlying == "spot"
    shared = {"exercise": exercise, "underlying": underlying}
    quotes, volatility, doubt = quoted(chain, **shared)
    result = pc.implied_volatility(**quotes, **shared, tolerance=tolerance)
    assert (result.errors, prices_made) == ([], [])
    assert (abs(result.volatility - volatility) <= result.error_estimate + doubt).all()
    assert np.median(result.error_estimate) < (tolerance or 1e-6) / 10


def test_known_american_volatility():
    result = pc.implied_volatility(**PUT | {"strike": 110}, price=11.97282646692, **AMERICAN)
    assert result.volatility == pytest.approx([0.2], abs=1e-8)


@pytest.mark.parametrize(
    ("exercise", "dividends"),
    [(pc.European(), DIVIDENDS), (pc.American(), DIVIDENDS), (pc.Bermudan(count=4), ())],
)
def test_round_trip_through_few_single_prices(exercise, dividends, prices_made):
    shared = {"exercise": exercise, "dividends": dividends, "tolerance": 1e-3}
    chain = random_chain(8, seed=4) | {"strike": np.linspace(92, 108, 8)}
    priced = pc.price_chain(**chain, **shared | {"tolerance": 1e-4})
    volatility = chain.pop("volatility")
    result = pc.implied_volatility(**chain, price=priced.price, **shared)
    assert result.errors == []
    assert (abs(result.volatility - volatility) <= result.error_estimate + 2e-5).all()
    assert np.median(result.error_estimate) < 1e-4
    assert np.count_nonzero(prices_made) <= 4 * len(volatility)


@pytest.mark.parametrize("quote", [3e-2, 5e-3, 8e-4])
def test_a_small_quote_gets_tighter_prices_than_were_asked_for(quote, prices_made):
    terms = PUT | AMERICAN | {"strike": 90, "dividends": DIVIDENDS}
    result = pc.implied_volatility(**terms, price=quote, tolerance=1e-3)
    assert np.count_nonzero(prices_made) < 12
    priced = pc.price_chain(**terms, volatility=result.volatility, tolerance=1e-5)
    assert priced.price == pytest.approx([quote], rel=0.04)


@pytest.mark.parametrize("time_value", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("max_work", [3e10, 1e7], ids=["arrays", "single prices"])
def test_a_quote_just_above_intrinsic(time_value, max_work):
    result = pc.implied_volatility(
        **PUT, price=20 + time_value, **AMERICAN, tolerance=1e-3 * time_value, max_work=max_work
    )
    around = result.volatility + result.error_estimate * [-1, 1]
    below, above = pc.price_chain(**PUT, volatility=around, **AMERICAN, tolerance=1e-8).price
    assert below < 20 + time_value + 1e-9 < above + 2e-9
    assert result.error_estimate < 1e-4


@pytest.mark.parametrize(
    ("changes", "detail"),
    [
        ({"price": 19}, "below the lower bound 20,"),
        ({"price": 20}, "at the lower bound 20, so it implies no unique"),
        ({"price": 0, "strike": 80}, "at the lower bound 0,"),
        ({"price": 120}, "not below the upper bound 120,"),
        ({"price": 119.9999}, "above the upper bound 119."),
        ({"price": 100, "option_type": "call"}, "not below the upper bound 100,"),
        # Above the payoff, but below the best exercise along the forward, after 12.8 years.
        ({"price": 35, "expiry": 20, "dividend_yield": 0.114}, "below the lower bound 40."),
        # Waiting for the first dividend is worth 121.5·exp(-0.005) - 100.
        ({"price": 19, "dividends": DIVIDENDS}, "below the lower bound 20.89"),
        ({"price": 121, "dividends": DIVIDENDS}, "not below the upper bound 120,"),
        ({"price": np.nan}, "must be"),
    ],
)
def test_a_quote_without_a_solution_names_its_bound(changes, detail):
    result = pc.implied_volatility(**PUT | changes, **AMERICAN, tolerance=1e-4)
    (error,) = result.errors
    assert error.pointer == "/price/0"
    assert detail in error.detail
    assert np.isnan([result.volatility, result.error_estimate]).all()


def test_a_row_does_not_depend_on_its_neighbours():
    quotes, _, _ = quoted(random_chain(60), **AMERICAN)
    quotes["price"][3], quotes["expiry"][5] = -1, 0
    whole = pc.implied_volatility(**quotes, **AMERICAN)
    assert [error.pointer for error in whole.errors] == ["/price/3", "/expiry/5"]
    for rows in (slice(7, 8), slice(None, None, -3)):
        part = pc.implied_volatility(**rows_of(quotes, rows), **AMERICAN)
        assert np.array_equal(part.volatility, whole.volatility[rows], equal_nan=True)


def test_a_root_costs_a_few_prices_of_counted_work():
    chain = random_chain(100) | {"volatility": np.linspace(0.2, 0.5, 100)}
    pricing_work, search_work = [], []
    priced = pc.price_chain(**chain, **AMERICAN, on_work=pricing_work.append)
    del chain["volatility"]
    pc.implied_volatility(**chain, price=priced.price, **AMERICAN, on_work=search_work.append)
    assert sum(pricing_work) < sum(search_work) < 4 * sum(pricing_work)


@pytest.mark.parametrize("dividends", [(), [pc.Dividend(time=5e-5, amount=0.5)]])
@pytest.mark.parametrize("exercise", [pc.European(), pc.American(), pc.Bermudan(count=2)])
def test_a_penny_quote_in_the_last_hour_has_a_volatility_far_above_ten(exercise, dividends):
    terms = {"option_type": "call", "strike": 140, "expiry": 1 / 8760, "spot": 100, "rate": 0.04}
    terms |= {"exercise": exercise, "dividends": dividends, "tolerance": 1e-4}
    (found,) = pc.implied_volatility(**terms, price=0.16151518995929864).volatility
    assert found == pytest.approx(15.6411, abs=0.3 if dividends else 1e-3)
    assert pc.price_chain(**terms, volatility=found).price == pytest.approx([0.161515], abs=3e-4)

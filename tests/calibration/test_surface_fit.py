"""Surfaces and term structures from quotes whose true market is known."""

import numpy as np
import pytest

import pricing_core as pc
from tests.calibration.chains import (
    RATE,
    YIELD,
    european_chain,
    grid,
    prices_on,
    quoted,
    rows_of,
    true_prices,
)
from tests.surface.smiles import CASH, assert_no_arbitrage, smiling, ssvi


def codes(fit):
    return {note.index: note.code for note in fit.notes if note.code != "no_bid"}


def test_a_clean_chain_is_priced_inside_its_spreads_without_arbitrage():
    chain = european_chain(strikes=61)
    fit = pc.calibrate(**chain)
    assert (fit.used.all(), codes(fit), fit.diagnostics.warnings) == (True, {}, ())
    assert fit.diagnostics.share_inside_spread == 1
    assert np.array_equal(prices_on(fit.market, grid(strikes=61)), fit.model_price)
    assert fit.market.dividend_curve.zero_rates == pytest.approx([YIELD] * 4, abs=1e-3)
    assert_no_arbitrage(fit.market)


@pytest.mark.parametrize("sides", ["both", "out of the money"])
def test_exact_prices_give_their_market_back(sides):
    terms = grid()
    if sides != "both":
        terms = rows_of(terms, terms["option_type"] * (terms["strike"] - 100.5) > 0)
    fit = pc.calibrate(**terms, price=true_prices(terms), spot=100, rate=RATE)
    assert fit.model_price == pytest.approx(true_prices(terms), abs=1e-3)
    assert fit.market.dividend_curve.zero_rates == pytest.approx([YIELD] * 4, abs=3e-4)
    assert fit.diagnostics.share_inside_spread is None


@pytest.mark.parametrize("given", [{"dividend_yield": YIELD}, {"underlying": "future"}])
def test_a_given_forward_is_kept(given):
    market = pc.calibrate(**european_chain() | given).market
    assert (market.dividend_curve, market.dividend_yield) == (None, given.get("dividend_yield", 0))


def test_calls_alone_imply_no_forward_and_say_so():
    chain = european_chain()
    fit = pc.calibrate(**rows_of(chain, chain["option_type"] > 0))
    assert [warning.code for warning in fit.diagnostics.warnings] == ["no_forward"]


def test_each_dirty_quote_is_named_and_costs_the_others_nothing():
    chain = european_chain()
    size = len(chain["bid"])
    chain = rows_of(chain, [*range(size), 60, 61, 62])
    bid, ask = chain["bid"], chain["ask"]
    bid[70], ask[70] = ask[70], bid[70]
    bid[103], ask[103] = 1.6 * bid[103], 1.6 * ask[103]
    bid[84], ask[84] = 20.0, 20.1
    bid[126], ask[126] = 150.0, 151.0
    ask[11], chain["strike"][12], chain["option_type"][13] = np.nan, -1, 0
    chain["expiry"][size + 1] = 0
    bid[size + 2] -= 0.01
    fit = pc.calibrate(**chain)
    left_out = {70: "crossed", 103: "stale", 84: "below_bound", 126: "above_bound", 11: "empty"}
    left_out |= {12: "invalid", 13: "invalid", size: "duplicate", size + 1: "expired"}
    assert codes(fit) == left_out | {size + 2: "duplicate"}
    assert set(np.flatnonzero(~fit.used)) == set(left_out)
    assert fit.diagnostics.share_inside_spread == 1
    assert fit.model_price[103] == pytest.approx(true_prices(grid())[103], abs=0.02)


def test_two_settlements_on_a_date_and_an_expiry_of_three_strikes():
    terms = grid(expiries=(0.1, 0.25 - 6.5 / 8760, 0.25, 0.3, 0.5))
    terms = rows_of(terms, (terms["expiry"] != 0.3) | (np.abs(terms["strike"] - 100) < 4))
    fit = pc.calibrate(**quoted(terms, true_prices(terms)))
    assert (len(fit.market.model.slices), fit.diagnostics.warnings) == (5, ())
    assert fit.diagnostics.share_inside_spread == 1
    assert_no_arbitrage(fit.market)
    wings = {"option_type": np.array([-1, 1]), "strike": np.array([80, 115]), "expiry": 0.3}
    assert prices_on(fit.market, wings) == pytest.approx(true_prices(wings), rel=0.2)


def test_an_expiry_that_is_stale_as_a_whole_is_left_out():
    terms = grid()
    chain = quoted(terms, true_prices(terms))
    misdated = terms["expiry"] == 1.0
    chain = rows_of(chain, ~misdated | (np.abs(terms["strike"] - 100) < 20))
    chain["expiry"][chain["expiry"] == 1.0] = 0.1
    fit = pc.calibrate(**chain)
    assert fit.market.model.pillars == (0.05, 0.25, 0.5)
    assert not fit.used[chain["expiry"] == 0.1].any()
    assert fit.diagnostics.share_inside_spread == 1


@pytest.mark.parametrize("seed", range(6))
def test_noise_never_fails_the_fit_or_leaves_arbitrage(seed):
    random, chain = np.random.default_rng(seed), european_chain()
    factors = np.exp(random.normal(0, random.choice([0.02, 0.3]), len(chain["bid"])))
    chain |= {"bid": chain["bid"] * factors, "ask": chain["ask"] * factors}
    fit = pc.calibrate(**rows_of(chain, random.random(len(factors)) < random.choice([0.15, 1])))
    assert "surface_mended" not in [warning.code for warning in fit.diagnostics.warnings]
    assert_no_arbitrage(fit.market)


def test_europeans_with_cash_dividends():
    terms, market = grid(), smiling(dividends=CASH, dividend_yield=0.005)
    fit = pc.calibrate(**quoted(terms, prices_on(market, terms)), dividends=CASH)
    assert fit.diagnostics.share_inside_spread == 1
    assert fit.market.dividend_curve.zero_rates[1:] == pytest.approx([0.005] * 3, abs=1e-3)


def test_a_term_structure_holds_the_volatilities_at_the_forward():
    fit = pc.calibrate(**european_chain(), fit="term_structure")
    assert fit.market.model.times == (0.05, 0.25, 0.5, 1.0)
    assert fit.market.model.volatilities == pytest.approx([ssvi(0, 1)] * 4, abs=2e-3)
    assert [warning.code for warning in fit.diagnostics.warnings] == ["poor_fit"]


@pytest.mark.parametrize("fit_name", ["surface", "term_structure"])
def test_american_quotes_with_cash_dividends_give_the_borrow_rate(fit_name):
    terms, american = grid(expiries=(0.25, 1.0), strikes=9), {"exercise": pc.American()}
    market = pc.Market(spot=100, rate=RATE, dividend_yield=0.01, volatility=0.25, dividends=CASH)
    chain = quoted(terms, prices_on(market, terms, **american, tolerance=1e-3))
    fit = pc.calibrate(**chain, **american, dividends=CASH, fit=fit_name)
    assert fit.market.dividend_curve.zero_rates == pytest.approx([0.01] * 2, abs=1.5e-3)
    assert (fit.diagnostics.share_inside_spread, fit.diagnostics.warnings) == (1, ())
    again = prices_on(fit.market, terms, **american, tolerance=1e-3)
    assert again == pytest.approx(fit.model_price, abs=2e-3)
    as_european = pc.calibrate(**chain, dividends=CASH, fit=fit_name).market
    assert abs(as_european.dividend_curve.zero_rates[-1] - 0.01) > 1.5e-3


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"price": [1.0]}, "/price"),
        ({"ask": None}, "/ask"),
        ({"ask": [0.0]}, "/ask"),
        ({"strike": [1, 2]}, "/strike"),
        ({"spot": -1}, "/spot"),
        ({"rate": None}, "/rate"),
        ({"fit": "svi"}, "/fit"),
        ({"fixed": {"variance": 0.04}}, "/fixed"),
        ({"dividends": [pc.Dividend(time=0.1, amount=200)]}, "/dividends"),
        ({"max_work": 1e6}, "/strike"),
    ],
)
def test_what_is_wrong_for_the_whole_chain_is_refused(change, pointer):
    with pytest.raises(pc.InvalidInput) as error:
        pc.calibrate(**european_chain() | change)
    assert error.value.pointer == pointer


def test_of_two_series_that_are_given_one_expiry_the_first_is_fitted():
    terms = rows_of(grid(expiries=(0.03,)), [*range(42), *range(42)])
    terms["expiry"][42:] = 0.04
    chain = quoted(terms, true_prices(terms)) | {"expiry": 0.03}
    fit = pc.calibrate(**chain)
    assert fit.inside_spread[:42].all()
    assert set(codes(fit)) == set(range(42, 84))

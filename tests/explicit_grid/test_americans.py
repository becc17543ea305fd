"""The explicit grid against the integral equation, quadrature and outside values."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.engine import pricing
from pricing_core.engine.chain import prices
from tests.engine.chains import DIVIDENDS, GREEKS, random_chain, single

AMERICAN = pc.American()
PUT = pc.Vanilla(option_type="put", strike=99.9827, expiry=0.8057, exercise=AMERICAN)
PILLARS = [0.1, 0.25, 0.5, 1, 2]
ON_CURVES = pc.Market(
    spot=100,
    curve=pc.Curve(times=PILLARS, zero_rates=[0.015, 0.017, 0.0149, 0.0151, 0.0177]),
    dividend_curve=pc.Curve(times=[0.5, 2], zero_rates=[0.011, 0.0055]),
    model=pc.TermStructure(times=PILLARS, volatilities=[0.3265, 0.2365, 0.2127, 0.3378, 0.2648]),
)
CASH = [pc.Dividend(time=0.2, amount=1.5), pc.Dividend(time=0.55, amount=1.5)]


def random_trade(random):
    years, volatility = np.exp(random.uniform(np.log([0.005, 0.03]), np.log([10, 1])))
    option = pc.Vanilla(
        option_type=random.choice(["call", "put"]).item(),
        strike=100 * np.exp(np.clip(random.normal() * volatility * years**0.5, -2, 2)),
        expiry=years,
        exercise=AMERICAN,
    )
    rate, dividend_yield = random.uniform(-0.03, 0.1, 2)
    return option, pc.Market(
        spot=100, rate=rate, dividend_yield=dividend_yield, volatility=volatility
    )


def shares_of_estimates(found, exact):
    ours, theirs = found.diagnostics, exact.diagnostics
    shares = [(abs(found.price - exact.price) - theirs.error_estimate) / ours.error_estimate]
    for name, value in found.greeks.items():
        miss = abs(value - exact.greeks[name]) - theirs.greek_errors[name]
        shares.append(miss / ours.greek_errors[name])
    return shares


def test_estimates_hold_against_the_integral_equation():
    random, shares = np.random.default_rng(0), []
    for _ in range(200):
        trade = random_trade(random)
        found = pc.price(*trade, "explicit_grid", tolerance=1e-3, greeks=GREEKS)
        exact = pc.price(*trade, "integral_equation", tolerance=1e-8, greeks=GREEKS)
        assert found.diagnostics.converged
        shares.append(shares_of_estimates(found, exact))
    shares = np.array(shares)
    assert shares[:, 0].max() <= 1
    assert (shares > 1).sum() <= 2
    assert shares.max() < 3
    assert np.median(shares[:, 0]) > 0.01


def test_estimates_hold_for_calls_with_dividends_near_today_and_expiry():
    random = np.random.default_rng(1)
    for _ in range(60):
        option, market = random_trade(random)
        shares = random.choice([1e-3, 0.3, 0.31, 0.7, 0.995, 1], 3)
        dividends = [pc.Dividend(time=option.expiry * share, amount=1.5) for share in shares]
        market = replace(market, rate=abs(market.rate), dividend_yield=0, dividends=dividends)
        trade = replace(option, option_type="call"), market
        found = pc.price(*trade, "explicit_grid", tolerance=1e-3)
        assert shares_of_estimates(found, pc.price(*trade, "quad"))[0] <= 1


def test_the_error_falls_faster_than_the_step():
    trade = replace(PUT, strike=110), pc.Market(spot=100, rate=0.05, volatility=0.2)
    exact = pc.price(*trade, "integral_equation").price
    coarse, fine = (
        abs(pc.price(*trade, pc.ExplicitGrid(steps=n)).price - exact) for n in (128, 8192)
    )
    assert fine < min(coarse / 64, 2e-6)


# From extrapolated implicit grids, good to 5e-6.
@pytest.mark.parametrize(("dividends", "value"), [((), 10.79653835), (CASH, 12.26045143)])
def test_a_put_on_curves(dividends, value):
    market = replace(ON_CURVES, dividends=dividends)
    result = pc.price(PUT, market, tolerance=1e-5)
    assert (result.diagnostics.method, result.diagnostics.converged) == ("explicit_grid", True)
    assert result.price == pytest.approx(value, abs=1.5e-5)
    assert pc.price(PUT, market, result.diagnostics.settings).price == result.price


def test_a_dividend_at_expiry_raises_a_puts_strike():
    """With no interest there is no early exercise, so Black-Scholes gives the price."""
    market = pc.Market(spot=100, rate=0, volatility=0.3)
    paying = replace(market, dividends=[pc.Dividend(time=PUT.expiry, amount=4)])
    european = replace(PUT, strike=PUT.strike + 4, exercise=pc.European())
    found = pc.price(PUT, paying, "explicit_grid", tolerance=1e-5).price
    assert found == pytest.approx(pc.price(european, market).price, abs=1e-5)


def test_a_stretch_without_variance_is_stepped_through():
    """Nothing moves in the first half year but the forward, and the put is out of the money."""
    model = pc.TermStructure(times=[0.5, 1], volatilities=[0, 0.2])
    option = replace(PUT, expiry=1)
    found = pc.price(option, pc.Market(spot=100, rate=0.05, model=model), "explicit_grid")
    later = pc.Market(spot=100 * np.exp(0.025), rate=0.05, volatility=0.2 * 2**0.5)
    exact = np.exp(-0.025) * pc.price(replace(option, expiry=0.5), later).price
    assert abs(found.price - exact) <= found.diagnostics.error_estimate <= 1e-4


def test_pillar_greeks_are_differences_of_prices_and_sum_to_the_parallel_ones():
    market = replace(ON_CURVES, dividends=CASH)
    result = pc.price(PUT, market, greeks=["rho", "vega", "rho_by_pillar", "vega_by_pillar"])
    for name, shifted in (("rho", market.with_rate_shift), ("vega", market.with_volatility_shift)):
        by_pillar = result.greeks[f"{name}_by_pillar"]
        assert by_pillar.sum() == pytest.approx(result.greeks[name], rel=1e-4)
        for pillar, error in enumerate(result.diagnostics.greek_errors[f"{name}_by_pillar"]):
            up, down = (
                pc.price(PUT, shifted(x, pillar), tolerance=1e-5).price for x in (1e-3, -1e-3)
            )
            assert abs(by_pillar[pillar] - (up - down) / 2e-3) <= error + 1e-2 < 0.2


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize(("rate", "dividend_yield"), [(0.02, 0.06), (0.06, 0.02)])
def test_the_boundary_is_the_integral_equations(option_type, rate, dividend_yield):
    option = replace(PUT, option_type=option_type)
    market = pc.Market(spot=100, rate=rate, dividend_yield=dividend_yield, volatility=0.2)
    found, exact = (
        pc.price(option, market, method, boundary=True).boundary
        for method in ("explicit_grid", "integral_equation")
    )
    for end in (0, -1):
        assert [x or 0 for x in found[end]] == pytest.approx([x or 0 for x in exact[end]], 2e-4)


def test_a_listed_chain_stays_in_arrays_and_matches_single_prices(monkeypatch):
    monkeypatch.delattr(prices, "price")
    chain, options = random_chain(24), {"tolerance": 1e-3, "greeks": GREEKS}
    result = pc.price_chain(**chain, exercise=AMERICAN, dividends=DIVIDENDS, **options)
    for index in range(24):
        alone = single(chain, index, AMERICAN, DIVIDENDS, method="explicit_grid", **options)
        assert result.price[index] == alone.price
        for name in GREEKS:
            error = alone.diagnostics.greek_errors[name]
            assert result.greek_errors[name][index] <= error * (1 + 1e-9)
            assert abs(result.greeks[name][index] - alone.greeks[name]) <= 2 * error


def test_a_rough_greek_in_a_chain_is_sharpened_or_draws_a_warning():
    chain = random_chain(40) | {"exercise": AMERICAN, "dividends": DIVIDENDS, "tolerance": 0.1}
    result = pc.price_chain(**chain, greeks=["vega"])
    assert np.array_equal(result.price, pc.price_chain(**chain).price)
    wide = result.greek_errors["vega"] > 0.02 * result.greeks["vega"] + 0.02
    assert set(np.flatnonzero(wide)) <= {notice.index for notice in result.warnings}
    assert len(result.warnings) <= 2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_implied_volatilities_on_curves_with_dividends_stay_in_arrays(tolerance, monkeypatch):
    random = np.random.default_rng(2)
    market = replace(ON_CURVES, model=None, volatility=0, dividends=CASH)
    rows = {name: random_chain(60)[name] for name in ("option_type", "expiry")}
    rows |= {"strike": random.uniform(88, 112, 60), "market": market, "exercise": AMERICAN}
    volatility = random.uniform(0.2, 0.8, 60)
    priced = pc.price_chain(**rows, volatility=volatility, tolerance=2e-4, greeks=["vega"])
    monkeypatch.setattr(pricing, "price", lambda *_, **__: pytest.fail("left the arrays"))
    found = pc.implied_volatility(**rows, price=priced.price, tolerance=tolerance)
    doubt = priced.error_estimate / priced.greeks["vega"]
    assert (abs(found.volatility - volatility) <= found.error_estimate + doubt).all()
    assert np.median(found.error_estimate) < tolerance / 10


def test_what_the_nodes_cannot_hold_is_refused():
    market = pc.Market(spot=100, rate=0.05, volatility=0.2)
    ruinous = replace(market, dividends=[pc.Dividend(time=0.5, amount=90)])
    for unsuited in (ruinous, replace(market, volatility=8)):
        with pytest.raises(pc.InvalidInput, match="explicit_grid needs"):
            pc.price(PUT, unsuited, "explicit_grid")

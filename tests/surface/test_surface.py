"""Europeans and digitals under a surface: nodes, arbitrage, mending, Greeks and scenarios."""

import re
from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.markets.models.surface.built import built_surface
from tests.surface.smiles import CASH, CURVE, assert_no_arbitrage, black, europeans, smiling, ssvi

PUT = pc.Vanilla(option_type="put", strike=95, expiry=0.7)
GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")
MIXED = [*CASH, pc.Dividend(time=0.4, fraction=0.02)]
MARKETS = {
    "flat rates": {"dividend_yield": 0.01},
    "a future": {"underlying": "future"},
    "curves and dividends": {
        "curve": CURVE,
        "dividend_curve": CURVE.shifted(-0.03),
        "dividends": MIXED,
    },
}


def rounded(digits=3, nodes=41):
    return smiling(lambda _, volatilities: volatilities.round(digits), nodes)


def with_spike(size):
    return smiling(lambda index, values: values + size * (index == 2) * (np.arange(15) == 9))


@pytest.mark.parametrize("name", MARKETS)
def test_nodes_come_back_as_given(name):
    market = smiling(**MARKETS[name])
    for item in market.model.slices:
        strikes, years = np.array(item.strikes), item.expiry
        value = black(-1, market.forward(years), strikes, years, np.array(item.volatilities))
        found = europeans(market, "put", strikes, years)
        assert found.price == pytest.approx(market.discount(years) * value, abs=1e-11)
        assert found.warnings == []
        single = pc.price(replace(PUT, strike=strikes[5], expiry=years), market)
        assert single.price == pytest.approx(found.price[5], abs=1e-11)


def test_between_nodes_it_follows_the_smile_that_was_sampled():
    market, k = smiling(), np.linspace(-0.5, 0.32, 50)
    strikes = market.forward(1.0) * np.exp(k)
    found = europeans(market, "call", strikes, 1.0, implied_volatility=True).implied_volatility
    assert found == pytest.approx(ssvi(k, 1.0), abs=3e-5)


@pytest.mark.parametrize("years", [0.01, 0.7, 5.0])
def test_flat_smiles_are_a_term_structure(years):
    times, volatilities = [0.25, 0.5, 1.0], [0.3, 0.25, 0.27]
    strikes = ([100], [80, 120], [50, 90, 100, 200])
    slices = [
        pc.Slice(expiry=time, strikes=own, volatilities=[value] * len(own))
        for time, own, value in zip(times, strikes, volatilities, strict=True)
    ]
    models = pc.Surface(slices=slices), pc.TermStructure(times=times, volatilities=volatilities)
    option, names = replace(PUT, strike=99, expiry=years), (*GREEKS, "vega_by_pillar")
    found, expected = (
        pc.price(option, pc.Market(spot=100, curve=CURVE, model=model), greeks=names)
        for model in models
    )
    assert found.price == pytest.approx(expected.price, abs=1e-11)
    for name in names:
        assert found.greeks[name] == pytest.approx(expected.greeks[name], rel=1e-4, abs=1e-5), name


@pytest.mark.parametrize("market", [smiling(), smiling(nodes=3), rounded(), with_spike(0.016)])
def test_there_is_no_arbitrage_between_or_beyond_the_nodes(market):
    assert_no_arbitrage(market)


def test_a_narrow_slice_keeps_its_wings_under_a_wider_one():
    steep = pc.Slice(expiry=0.9, strikes=[95, 100, 105], volatilities=[0.23, 0.2, 0.2])
    wide = pc.Slice(expiry=1, strikes=[60, 80, 100, 130], volatilities=[0.27, 0.26, 0.21, 0.21])
    market = pc.Market(spot=100, rate=0, model=pc.Surface(slices=[steep, wide]))
    assert market.warnings() == ()
    assert_no_arbitrage(market)


@pytest.mark.parametrize("name", MARKETS)
def test_a_digital_is_the_slope_of_the_vanilla(name):
    market, terms = smiling(**MARKETS[name]), {"option_type": "put", "strike": 95, "expiry": 0.7}
    low, put, high = europeans(market, "put", [94.999, 95, 95.001], 0.7).price
    cash = pc.price(pc.Digital(**terms, payoff="cash_or_nothing", cash=3), market).price
    asset = pc.price(pc.Digital(**terms, payoff="asset_or_nothing"), market).price
    assert cash == pytest.approx(3 * (high - low) / 0.002, abs=1e-8)
    assert 95 * cash / 3 - asset == pytest.approx(put, abs=1e-10)


@pytest.mark.parametrize("name", ["flat rates", "curves and dividends"])
@pytest.mark.parametrize("years", [0.02, 0.7, 2.5])
def test_local_variance_solves_dupires_equation(name, years):
    market = smiling(**MARKETS[name]).anchored(years + 0.01)
    strikes, h, dt = 100 * np.exp(np.linspace(-2, 1.5, 9) * 0.2 * years**0.5), 5e-3, 1e-5

    def calls(strike_step=0.0, time_step=0.0):
        return europeans(market, "call", strikes + strike_step, years + time_step).price

    r, q = market.short_rate(years), market.short_yield(years)
    by_time, by_strike = (calls(0, dt) - calls(0, -dt)) / (2 * dt), (calls(h) - calls(-h)) / (2 * h)
    density = (calls(h) - 2 * calls() + calls(-h)) / h**2
    expected = 2 * (by_time + (r - q) * strikes * by_strike + q * calls()) / (strikes**2 * density)
    assert market.model.local_variance(market, years, strikes) == pytest.approx(expected, rel=1e-4)


def test_across_an_ex_date_the_price_drops_by_the_cash():
    market, strikes = smiling(dividends=CASH), np.array([70.0, 100.0, 120.0])
    before = europeans(market, "call", strikes + 0.8, CASH[2].time - 1e-10).price
    assert europeans(market, "call", strikes, CASH[2].time).price == pytest.approx(before, abs=1e-8)


def test_local_volatility_is_bounded_in_the_wings_and_today():
    market = smiling()
    spots, times = 100 * np.exp(np.linspace(-30, 30, 3001)), np.array([0, 1e-9, 0.04, 0.6, 1.9, 50])
    found = np.sqrt(market.model.local_variances(market, times, spots))
    assert 0.05 < found.min() <= found.max() < 1.0


def test_a_little_arbitrage_is_mended_and_the_warning_says_where_and_by_how_much():
    market = with_spike(0.016)
    (warning,) = pc.price(PUT, market).diagnostics.warnings
    item = market.model.slices[2]
    pattern = rf"slices\[2\] \(expiry 0.5\) by (\S+) at the strike {item.strikes[9]:g}"
    assert warning.code == "surface_mended"
    found = europeans(market, "put", item.strikes, 0.5, implied_volatility=True).implied_volatility
    moves = found - item.volatilities
    assert float(re.search(pattern, warning.message)[1]) == pytest.approx(moves[9], rel=0.06)
    assert np.abs(moves).max() == -moves[9] < 0.01


@pytest.mark.parametrize(
    ("market", "pointer"),
    [
        (with_spike(0.08), "/market/model/slices/2/volatilities/9"),
        (
            smiling(lambda index, values: values * (1 - 0.5 * (index == 3))),
            "/market/model/slices/3",
        ),
    ],
)
def test_gross_arbitrage_is_refused(market, pointer):
    with pytest.raises(pc.InvalidInput, match=r"gross arbitrage at the expiry .* strike") as error:
        pc.price(PUT, market)
    assert error.value.pointer.startswith(pointer)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"expiry": 0}, "1/expiry"),
        ({"expiry": 0.5}, "1/expiry"),
        ({"strikes": [100, 100]}, "1/strikes/1"),
        ({"strikes": [], "volatilities": []}, "1/strikes"),
        ({"volatilities": [0.2]}, "1/volatilities"),
        ({"volatilities": [0.2, 0]}, "1/volatilities/1"),
        ({"volatilities": [float("nan"), 0.2]}, "1/volatilities/0"),
    ],
)
def test_a_bad_slice_is_named(change, pointer):
    first = pc.Slice(expiry=0.5, strikes=[90, 100], volatilities=[0.2, 0.2])
    with pytest.raises(pc.InvalidInput) as error:
        pc.Surface(slices=[first, replace(first, **{"expiry": 1} | change)])
    assert error.value.pointer == f"/market/model/slices/{pointer}"


def test_greeks_at_a_node_hold_its_volatility_fixed():
    market = smiling(dividend_yield=0.01)
    item = market.model.slices[3]
    option = replace(PUT, strike=item.strikes[6], expiry=1.0)
    names = [name for name in GREEKS if name != "theta"]
    found = pc.price(option, market, greeks=[*names, "vega_by_pillar"]).greeks
    flat = replace(market, model=None, volatility=item.volatilities[6])
    for name, expected in pc.price(option, flat, greeks=names).greeks.items():
        assert found[name] == pytest.approx(expected, rel=1e-4), name
    assert found["vega_by_pillar"] == pytest.approx([0, 0, 0, found["vega"], 0], abs=1e-6)


@pytest.mark.parametrize("market", [smiling(**item) for item in MARKETS.values()])
def test_a_chain_gives_the_greeks_of_single_prices(market):
    strikes, expiries = [90, 104, 100], [0.2, 0.7, 2.6]
    chain = europeans(market, "put", strikes, expiries, greeks=GREEKS)
    for row, (strike, years) in enumerate(zip(strikes, expiries, strict=True)):
        single = pc.price(replace(PUT, strike=strike, expiry=years), market, greeks=GREEKS)
        assert chain.price[row] == pytest.approx(single.price, abs=1e-11)
        for name in GREEKS:
            allowed = chain.greek_errors[name][row] + single.diagnostics.greek_errors[name]
            assert abs(chain.greeks[name][row] - single.greeks[name]) <= allowed, name
            assert allowed < (0.1 if name == "volga" else 0.01) * (1 + abs(single.greeks[name]))


@pytest.mark.parametrize("field", ["spot", "volatility", "time"])
def test_scenarios_move_a_mended_surface_without_refusal_or_jump(field):
    market = rounded()
    low, high = {"spot": (-0.2, 0.2), "volatility": (-0.05, 0.05), "time": (0, 0.3)}[field]
    shifts = [pc.Shift(**{field: size}) for size in np.linspace(low, high, 17).tolist()]
    option = replace(PUT, expiry=1.0)
    found, smooth = (
        np.array([pc.price(*pc.shifted(option, item, shift)).price for shift in shifts])
        for item in (market, smiling(nodes=41))
    )
    assert np.abs(found - smooth).max() < 0.02
    assert np.abs(np.diff(found - smooth, 2)).max() < 2e-3


def test_a_scenario_shifts_the_surface_by_strike():
    market = smiling()
    found = pc.price(*pc.shifted(PUT, market, pc.Shift(spot=0.1, volatility=0.02))).price
    moved = replace(smiling(lambda _, values: values + 0.02), spot=110)
    assert found == pytest.approx(pc.price(PUT, moved).price, abs=1e-11)


def test_trades_on_one_surface_build_it_once():
    built_surface.cache_clear()
    for strike, years in [(90, 0.3), (100, 0.7), (110, 1.9)]:
        pc.price(replace(PUT, strike=strike, expiry=years), smiling(dividends=CASH))
    assert built_surface.cache_info().misses == 1


def test_mending_is_charged_to_the_request_but_leaves_the_result_as_it_is():
    built_surface.cache_clear()
    first, second = [], []
    results = [pc.price(PUT, rounded(), on_work=charges.append) for charges in (first, second)]
    assert results[0].diagnostics == results[1].diagnostics
    assert sum(first) > 3 * sum(second)


def test_a_surface_has_no_parameters_to_be_sensitive_to():
    found = pc.price(PUT, smiling(), greeks=["model_sensitivities"])
    assert found.greeks == {"model_sensitivities": {}}

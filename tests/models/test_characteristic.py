"""Europeans and digitals by the Mellin inversion, under models with a characteristic function."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import ndtr
from scipy.stats import gamma, poisson

import pricing_core as pc
from tests.models.markets import CURVES, GREEKS, JUMPS, agree, heston, market, vanilla

MERTON = pc.Merton(volatility=0.2, jumps=JUMPS)
GAMMA = pc.VarianceGamma(volatility=0.12, variance_rate=0.2, drift=-0.14)
CORNERS = {
    "two days": (heston(xi=1.5), 2 / 365),
    "thirty years": (heston(xi=1.0, speed=0.3), 30.0),
    "feller broken": (heston(0.01, 0.02, 0.2, 2.5, -0.5), 2.0),
    "correlation of 1": (heston(xi=0.8, correlation=1.0), 1.0),
    "correlation of -1": (heston(xi=0.8, correlation=-1.0), 1.0),
    "exploding moments": (heston(speed=0.1, xi=2.0, correlation=0.9), 10.0),
    "no variance today": (heston(variance=0.0), 0.1),
    "no reversion": (heston(speed=0.0), 1.0),
    "bates": (heston(jumps=JUMPS), 0.5),
}


def black(sign, forward, strike, variance):
    deviation = np.sqrt(variance)
    d = np.log(forward / strike) / deviation + 0.5 * deviation
    return sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))


def merton_series(option, quotes):
    """Black prices, weighted by the chance of each count of jumps."""
    (model, jumps), years, counts = (
        (quotes.model, quotes.model.jumps),
        option.expiry,
        np.arange(300),
    )
    growth = jumps.mean + 0.5 * jumps.deviation**2
    logs = counts * growth - jumps.intensity * years * math.expm1(growth)
    variances = model.volatility**2 * years + counts * jumps.deviation**2 + 1e-40
    values = black(option.sign, quotes.forward(years) * np.exp(logs), option.strike, variances)
    return quotes.discount(years) * poisson.pmf(counts, jumps.intensity * years) @ values


def test_lewis_s_published_heston_prices():
    quotes = market(heston(0.04, 0.25, 4.0, 1.0, -0.5), rate=0.01, dividend_yield=0.02)
    result = pc.price(vanilla(strike=80), quotes, tolerance=1e-9)
    assert (result.diagnostics.method, result.diagnostics.converged) == ("mellin", True)
    assert result.price == pytest.approx(7.958878113256768, abs=1e-11)


@pytest.mark.parametrize("name", CORNERS)
def test_heston_s_function_solves_its_riccati_equations(name):
    """Also off the usual line, where a wrong branch of the logarithm would show."""
    model, years = CORNERS[name]
    model, xi = replace(model, jumps=None), model.volatility_of_variance
    for z in (0.5 + 3j, 4.0 + 12j, -6.0 + 15j):

        def slopes(_, y, z=z):
            pull = model.correlation * xi * z - model.mean_reversion
            level = model.mean_reversion * model.long_run_variance
            return [level * y[1], 0.5 * z * (z - 1) + pull * y[1] + 0.5 * (xi * y[1]) ** 2]

        a, b = solve_ivp(slopes, (0, years), [0j, 0j], "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        found = model.log_characteristic(np.array([-1j * z]), years)[0]
        assert found == pytest.approx(a + model.variance * b, abs=1e-7)


@pytest.mark.parametrize("name", CORNERS)
def test_hard_corners_converge_singly_and_as_chains(name):
    """The two ways share no contour, and neither uses parity."""
    model, years = CORNERS[name]
    quotes = market(model)
    strikes = 100 * np.exp(
        min(math.sqrt(quotes.variance(years)), 0.7) * np.array([-6, -1, 0, 1, 4])
    )
    chain = pc.price_chain(
        option_type="call", strike=strikes, expiry=years, market=quotes, tolerance=1e-9
    )
    for strike, price, error in zip(strikes, chain.price, chain.error_estimate, strict=True):
        put = pc.price(vanilla("put", strike, years), quotes, tolerance=1e-9)
        forward = quotes.discount(years) * (quotes.forward(years) - strike)
        assert put.diagnostics.converged
        assert abs(price - put.price - forward) <= error + put.diagnostics.error_estimate < 2e-9


@pytest.mark.parametrize(
    ("model", "years"),
    [
        (MERTON, 0.5),
        (MERTON, 2 / 365),
        (replace(MERTON, volatility=0.0), 1.0),
        (replace(MERTON, jumps=replace(JUMPS, intensity=0.0)), 1.0),
        # Its characteristic function dies away, and then comes back.
        (pc.Merton(volatility=0.01, jumps=pc.Jumps(intensity=30, mean=0.1, deviation=0.0)), 1.0),
    ],
)
@pytest.mark.parametrize(("option_type", "strike"), [("put", 60), ("call", 101), ("call", 170)])
def test_merton_s_series_is_within_the_estimate(model, years, option_type, strike):
    option, quotes = vanilla(option_type, strike, years), market(model, **CURVES)
    expected, result = merton_series(option, quotes), pc.price(option, quotes, tolerance=1e-9)
    assert abs(result.price - expected) <= result.diagnostics.error_estimate + 1e-12 < 1e-9
    terms = {"option_type": option_type, "strike": strike, "expiry": years}
    chain = pc.price_chain(**terms, market=quotes, tolerance=1e-6)
    assert abs(chain.price[0] - expected) <= chain.error_estimate[0] + 1e-12


def test_a_far_wing_keeps_its_digits():
    option, quotes = vanilla("call", 900, 0.1), market(MERTON)
    assert pc.price(option, quotes).price == pytest.approx(
        merton_series(option, quotes), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("nodes", [2, 3, 5, 8])
def test_the_estimate_holds_on_coarse_rules(nodes):
    option, quotes = vanilla(strike=90), market(MERTON)
    result = pc.price(option, quotes, pc.Mellin(nodes=nodes))
    assert abs(result.price - merton_series(option, quotes)) <= result.diagnostics.error_estimate


@pytest.mark.parametrize("xi", [0.0, 1e-12])
def test_no_volatility_of_variance_gives_the_term_structure_price(xi):
    total = 0.09 * 2 + (0.01 - 0.09) * (1 - math.exp(-3.0)) / 1.5
    structure = pc.TermStructure(times=[2.0], volatilities=[math.sqrt(total / 2)])
    option = vanilla(strike=110, expiry=2)
    found = pc.price(option, market(heston(0.01, 0.09, xi=xi)))
    assert found.price == pytest.approx(pc.price(option, market(structure)).price, abs=1e-10)


@pytest.mark.parametrize("years", [0.02, 0.1, 1.0])
def test_variance_gamma_is_a_mixture_of_black_prices(years):
    quotes = market(GAMMA)
    clock = gamma(years / GAMMA.variance_rate, scale=GAMMA.variance_rate)
    growth = GAMMA.drift + 0.5 * GAMMA.volatility**2
    start = quotes.forward(years) * (1 - GAMMA.variance_rate * growth) ** (
        years / GAMMA.variance_rate
    )

    def at_log_clock(x):
        time = math.exp(x)
        value = black(-1, start * math.exp(growth * time), 98.0, GAMMA.volatility**2 * time)
        return value * time * clock.pdf(time)

    expected = quotes.discount(years) * quad(at_log_clock, -25, 3, epsabs=1e-12, limit=200)[0]
    assert pc.price(vanilla(strike=98, expiry=years), quotes).price == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("model", [heston(jumps=JUMPS), heston(correlation=-1.0), GAMMA])
@pytest.mark.parametrize(("option_type", "strike"), [("put", 90.0), ("call", 90.0), ("put", 115.0)])
def test_digitals_are_slopes_of_vanillas(model, option_type, strike):
    quotes, terms = market(model), {"option_type": option_type, "strike": strike, "expiry": 0.7}
    option, step = pc.Vanilla(**terms), 1e-3
    up, down = (pc.price(replace(option, strike=strike + x), quotes).price for x in (step, -step))
    cash = pc.price(pc.Digital(**terms, payoff="cash_or_nothing"), quotes, tolerance=1e-9)
    asset = pc.price(pc.Digital(**terms, payoff="asset_or_nothing"), quotes, tolerance=1e-9)
    assert cash.price == pytest.approx(option.sign * (down - up) / (2 * step), abs=1e-8)
    replicated = option.sign * (asset.price - strike * cash.price)
    assert replicated == pytest.approx(pc.price(option, quotes).price, abs=1e-10)


@pytest.mark.parametrize("model", [heston(jumps=JUMPS), MERTON, GAMMA])
@pytest.mark.parametrize("payoff", [None, "cash_or_nothing", "asset_or_nothing"])
def test_greeks_are_the_slopes_of_scenarios(model, payoff):
    quotes = market(model, **CURVES, dividends=[pc.Dividend(time=0.4, fraction=0.02)])
    terms = {"option_type": "put", "strike": 104, "expiry": 0.9}
    option = pc.Digital(**terms, payoff=payoff) if payoff else pc.Vanilla(**terms)

    def value(**shift):
        return pc.price(*pc.shifted(option, quotes, pc.Shift(**shift))).price

    h, base = 1e-4, value()
    yields = [pc.price(option, quotes.with_yield_shift(x)).price for x in (h, -h)]
    crossed = sum(a * b * value(spot=a * h, volatility=b * h) for a in (1, -1) for b in (1, -1))
    expected = {
        "delta": (value(spot=h) - value(spot=-h)) / (200 * h),
        "gamma": (value(spot=h) - 2 * base + value(spot=-h)) / (100 * h) ** 2,
        "theta": (4 * value(time=h) - value(time=2 * h) - 3 * base) / (2 * h),
        "vega": (value(volatility=h) - value(volatility=-h)) / (2 * h),
        "rho": (value(rate=h) - value(rate=-h)) / (2 * h),
        "dividend_rho": (yields[0] - yields[1]) / (2 * h),
        "vanna": crossed / (400 * h * h),
        "volga": (value(volatility=h) - 2 * base + value(volatility=-h)) / h**2,
    }
    result = pc.price(option, quotes, greeks=GREEKS)
    assert result.greeks == pytest.approx(expected, rel=5e-5)
    assert all(result.diagnostics.greek_errors[n] < 1e-3 * abs(expected[n]) for n in GREEKS)


@pytest.mark.parametrize("correlation", [-0.7, -1.0])
def test_each_parameter_has_its_sensitivity(correlation):
    model, option = heston(correlation=correlation, jumps=JUMPS), vanilla()
    result = pc.price(option, market(model), greeks=["model_sensitivities", "vega"])
    slopes, errors = result.greeks["model_sensitivities"], result.diagnostics.greek_errors
    assert len(slopes) == 8
    assert result.greeks["vega"] == pytest.approx(2 * 0.2 * slopes["variance"], rel=1e-6)
    for name, value in model.parameters.items():
        a, b = (
            pc.price(option, market(model.with_parameter(name, value + x))) for x in (1e-5, 2e-5)
        )
        expected = (4 * a.price - b.price - 3 * result.price) / 2e-5
        assert abs(slopes[name] - expected) <= errors["model_sensitivities"][name] + 1e-7, name


@pytest.mark.parametrize(
    "quotes",
    [
        market(heston(jumps=JUMPS), **CURVES, dividends=[pc.Dividend(time=0.4, fraction=0.02)]),
        pc.Market(spot=100, rate=0.03, underlying="future", model=MERTON),
    ],
)
def test_a_chain_has_the_greeks_of_single_trades(quotes):
    rows = {"option_type": ["put", "call", "put"], "strike": [80, 110, 100], "expiry": [2, 0.1, 2]}
    chain = pc.price_chain(**rows, market=quotes, greeks=GREEKS, implied_volatility=True)
    for index, terms in enumerate(zip(*rows.values(), strict=True)):
        single = pc.price(vanilla(*terms), quotes, greeks=GREEKS)
        for name in GREEKS:
            error = chain.greek_errors[name][index] + single.diagnostics.greek_errors[name]
            assert abs(chain.greeks[name][index] - single.greeks[name]) <= error < 1e-3, name
        flat = replace(quotes, model=None, volatility=chain.implied_volatility[index])
        black_price = pc.price(vanilla(*terms), flat, tolerance=1e-7).price
        assert black_price == pytest.approx(single.price, abs=1e-5)


def test_a_given_contour_is_used_or_refused():
    option, quotes = vanilla(), market(heston(xi=1.0))
    assert agree(pc.price(option, quotes, pc.Mellin(contour=1.0)), pc.price(option, quotes))
    for settings, field in (
        (pc.Mellin(contour=50), "contour"),
        (pc.Mellin(rule="gauss_hermite"), "rule"),
    ):
        with pytest.raises(pc.InvalidInput, match=f"/method/{field}"):
            pc.price(option, quotes, settings)


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: heston(variance=-0.01), "variance"),
        (lambda: heston(long_run=math.nan), "long_run_variance"),
        (lambda: heston(speed=-1), "mean_reversion"),
        (lambda: heston(xi=-0.1), "volatility_of_variance"),
        (lambda: heston(correlation=1.01), "correlation"),
        (lambda: replace(JUMPS, intensity=-1), "jumps/intensity"),
        (lambda: replace(JUMPS, deviation=-1), "jumps/deviation"),
        (lambda: replace(MERTON, jumps=None), "jumps"),
        (lambda: replace(GAMMA, drift=9.0), "variance_rate"),
    ],
)
def test_a_parameter_out_of_range_is_named(build, field):
    with pytest.raises(pc.InvalidInput) as refusal:
        build()
    assert refusal.value.pointer == f"/market/model/{field}"

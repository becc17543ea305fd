"""One table of trades, through every method that claims them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.engine import table
from pricing_core.engine.pricing import prepare

ONE = pc.Market(spot=100, rate=0.05, dividend_yield=0.02, volatility=0.25)
PAYING = replace(
    ONE, dividends=[pc.Dividend(time=0.3, amount=2), pc.Dividend(time=0.7, fraction=0.01)]
)
NEGATIVE = pc.Market(spot=100, rate=-0.01, dividend_yield=-0.04, volatility=0.15)
SMILE = pc.Slice(expiry=1, strikes=[80, 100, 120], volatilities=[0.28, 0.25, 0.24])
SMILING = replace(PAYING, volatility=None, model=pc.Surface(slices=[SMILE]))
FUTURE = pc.Market(spot=100, rate=0.05, volatility=0.25, underlying="future")
JUMPS = pc.Jumps(intensity=0.5, mean=-0.1, deviation=0.15)
HESTON = pc.Heston(
    variance=0.05,
    long_run_variance=0.07,
    mean_reversion=2,
    volatility_of_variance=0.4,
    correlation=-0.6,
)
STOCHASTIC = replace(ONE, volatility=None, model=HESTON)
BATES = replace(ONE, volatility=None, model=replace(HESTON, jumps=JUMPS))
MERTON = replace(ONE, volatility=None, model=pc.Merton(volatility=0.2, jumps=JUMPS))
NORMAL = replace(FUTURE, volatility=None, model=pc.Normal(volatility=25))
TWO = pc.MultiMarket(
    rate=0.05,
    assets=[
        pc.Asset(spot=60, volatility=0.2, dividend_yield=0.02),
        pc.Asset(spot=40, volatility=0.35),
    ],
    correlation=[[1, 0.4], [0.4, 1]],
)
FIVE = pc.MultiMarket(
    rate=0.05,
    assets=[pc.Asset(spot=100, volatility=0.2 + 0.03 * k) for k in range(5)],
    correlation=(0.4 + 0.6 * np.eye(5)).tolist(),
)
RATES = pc.RatesMarket(rate=0.04, model=pc.Lognormal(volatility=0.2))

PUT = {"option_type": "put", "strike": 104, "expiry": 1.0}
CALL = PUT | {"option_type": "call"}
FLOATING = {"option_type": "put", "strike_type": "floating", "expiry": 1.0}
AMERICAN, BERMUDAN = {"exercise": pc.American()}, {"exercise": pc.Bermudan(count=3)}
MONTHLY, ALWAYS = {"monitoring": pc.Discrete(count=12)}, {"monitoring": pc.Continuous()}
SWAPTION = {"side": "payer", "fixed_rate": 0.04, "notional": 100, "payments_per_year": 2}
SWAPTION |= {"expiry": 1.5, "swap_tenor": 5}

TRADES = {
    "european": (pc.Vanilla(**CALL), ONE),
    "european on a future": (pc.Vanilla(**PUT), FUTURE),
    "european with dividends": (pc.Vanilla(**CALL), PAYING),
    "bermudan": (pc.Vanilla(**PUT, **BERMUDAN), ONE),
    "bermudan with dividends": (pc.Vanilla(**CALL, **BERMUDAN), PAYING),
    "american": (pc.Vanilla(**PUT, **AMERICAN), ONE),
    "american on a future": (pc.Vanilla(**CALL, **AMERICAN), FUTURE),
    "american with dividends": (pc.Vanilla(**PUT, **AMERICAN), PAYING),
    "american call on ex-dates": (
        pc.Vanilla(**CALL, **AMERICAN),
        replace(ONE, dividend_yield=0, dividends=[pc.Dividend(time=0.7, amount=4)]),
    ),
    "american with two boundaries": (pc.Vanilla(**PUT, **AMERICAN), NEGATIVE),
    "digital": (pc.Digital(**CALL, payoff="asset_or_nothing"), ONE),
    "european under a smile": (pc.Vanilla(**CALL), SMILING),
    "digital under a smile": (pc.Digital(**PUT, payoff="asset_or_nothing"), SMILING),
    "european under bates": (pc.Vanilla(**CALL), BATES),
    "digital under merton": (pc.Digital(**PUT, payoff="asset_or_nothing"), MERTON),
    "digital under bates": (pc.Digital(**PUT, payoff="asset_or_nothing"), BATES),
    "barrier under heston": (pc.Barrier(**CALL, **ALWAYS, knock="out", lower=85), STOCHASTIC),
    "compound under heston": (
        pc.Compound(stages=[pc.Stage(option_type="call", strike=8, expiry=0.4), pc.Stage(**PUT)]),
        STOCHASTIC,
    ),
    "touch under heston": (pc.Touch(expiry=1, knock="in", lower=80, **ALWAYS), STOCHASTIC),
    "autocallable under heston": (pc.Autocallable.samples()[0], STOCHASTIC),
    "normal european": (pc.Vanilla(**PUT), NORMAL),
    "normal digital": (pc.Digital(**CALL, payoff="asset_or_nothing"), NORMAL),
    "monthly barrier": (pc.Barrier(**CALL, **MONTHLY, knock="out", lower=90, rebate=1), PAYING),
    "continuous barrier": (pc.Barrier(**PUT, **ALWAYS, knock="in", lower=85, upper=130), ONE),
    "compound": (
        pc.Compound(stages=[pc.Stage(option_type="call", strike=8, expiry=0.4), pc.Stage(**PUT)]),
        ONE,
    ),
    "monthly lookback": (pc.Lookback(**CALL, **MONTHLY, strike_type="fixed"), ONE),
    "continuous lookback": (pc.Lookback(**FLOATING, **ALWAYS, running_extremum=110), ONE),
    "bermudan lookback": (pc.Lookback(**FLOATING, **MONTHLY, **BERMUDAN), ONE),
    "arithmetic asian": (pc.Asian(**CALL, **MONTHLY, average="arithmetic", past_fixings=[98]), ONE),
    "geometric asian": (pc.Asian(**FLOATING, **MONTHLY, average="geometric"), ONE),
    "continuous asian": (pc.Asian(**CALL, **ALWAYS, average="arithmetic"), ONE),
    "basket": (pc.Basket(**CALL), TWO),
    "spread": (pc.Basket(**CALL | {"strike": 18}, weights=[1, -1]), TWO),
    "bermudan basket": (pc.Basket(**PUT, **BERMUDAN), TWO),
    "american basket": (pc.Basket(**PUT, **AMERICAN), TWO),
    "rainbow": (pc.Rainbow(**CALL, on="best", weights=[1.7, 2.5]), TWO),
    "rainbow of three": (
        pc.Rainbow(**PUT, on="best"),
        replace(FIVE, assets=FIVE.assets[:3], correlation=(0.4 + 0.6 * np.eye(3)).tolist()),
    ),
    "rainbow of five": (pc.Rainbow(**CALL, on="worst"), FIVE),
    "bermudan rainbow": (pc.Rainbow(**PUT | {"strike": 42}, **BERMUDAN, on="worst"), TWO),
    "performance": (pc.Performance(**CALL | {"strike": 60}, rank_weights=[1, 0.25]), TWO),
    "performance of five": (pc.Performance(**CALL, rank_weights=[1, 0, 0, 0, 0]), FIVE),
    "fixed bermudan lookback": (
        pc.Lookback(**PUT, **MONTHLY, **BERMUDAN, strike_type="fixed"),
        ONE,
    ),
    "touch": (pc.Touch(expiry=1, knock="in", upper=120, cash=20, **MONTHLY), PAYING),
    "autocallable": (pc.Autocallable.samples()[0], ONE),
    "worst-of note": (pc.Autocallable.samples()[0], TWO),
    "bermudan barrier": (pc.Barrier(**PUT, **MONTHLY, **BERMUDAN, knock="out", upper=125), ONE),
    "lookback with dividends": (pc.Lookback(**FLOATING, monitoring=pc.Discrete(count=4)), PAYING),
    "geometric asian with a proportional dividend": (
        pc.Asian(**CALL, **MONTHLY, average="geometric"),
        replace(ONE, dividends=PAYING.dividends[1:]),
    ),
    "swaption": (pc.Swaption(**SWAPTION), RATES),
    "bermudan swaption": (pc.Swaption(**SWAPTION, **BERMUDAN), RATES),
    "american swaption": (pc.Swaption(**SWAPTION, **AMERICAN), RATES),
    "swap": (
        pc.Swap(side="payer", fixed_rate=0.03, notional=100, payments_per_year=2, start=1, end=5),
        RATES,
    ),
}
SAMPLED = ("monte_carlo", "quasi_monte_carlo")
CASES = [
    (name, method)
    for name, trade in TRADES.items()
    for method in pc.methods_for(*trade)
    # Sampled Greeks under these take minutes, and the tests of paths have cheaper cases.
    if not (method in SAMPLED and trade[1] in (BATES, STOCHASTIC, MERTON, SMILING))
]
GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "correlation")


@cache
def priced(name, method, with_greeks=False):
    tolerance = {"auto": 1e-4, "monte_carlo": 0.2, "quasi_monte_carlo": 0.2}.get(method, 2e-3)
    instrument, market = TRADES[name]
    if method == "auto" and set(pc.methods_for(instrument, market)) <= set(SAMPLED):
        tolerance = 0.02
    greeks = [greek for greek in GREEKS if with_greeks and greek in instrument.greek_names]
    return pc.price(instrument, market, method, tolerance=tolerance, greeks=greeks)


def test_the_trades_reach_every_row():
    reached = [table.named_row(prepare(*TRADES[name]), method) for name, method in CASES]
    missed = [row for row in pc.METHOD_TABLE if not any(row is other for other in reached)]
    assert [(row.product.product, row.method, row.covers) for row in missed] == []


@pytest.mark.parametrize(("name", "method"), CASES)
def test_methods_agree_within_their_estimates(name, method):
    result, reference = priced(name, method), priced(name, "auto")
    diagnostics = result.diagnostics
    assert reference.diagnostics.converged
    assert diagnostics.method == method
    if diagnostics.error_estimate is None:
        assert (diagnostics.error_kind, diagnostics.converged) == ("unknown", False)
        assert diagnostics.warnings
        assert result.price == pytest.approx(reference.price, rel=0.03)
    else:
        assert diagnostics.converged or method in SAMPLED
        allowed = diagnostics.error_estimate + reference.diagnostics.error_estimate
        assert abs(result.price - reference.price) <= allowed


@pytest.mark.parametrize(("name", "method"), CASES)
def test_echoed_settings_reproduce_the_price(name, method):
    result = priced(name, method)
    assert pc.price(*TRADES[name], result.diagnostics.settings).price == result.price


@pytest.mark.parametrize(("name", "method"), CASES)
def test_greeks_agree_and_leave_the_price_alone(name, method):
    result, reference = priced(name, method, True), priced(name, "auto", True)
    assert result.price == priced(name, method).price
    errors = result.diagnostics.greek_errors, reference.diagnostics.greek_errors
    for greek, expected in reference.greeks.items():
        distance, size = abs(result.greeks[greek] - expected), np.max(np.abs(expected))
        if errors[0]:
            assert np.all(distance <= errors[0][greek] + errors[1][greek]), greek
        # A sampled Greek takes its margin from its own noise, above.
        if method not in SAMPLED:
            assert np.max(distance) <= (0.01 if errors[0] else 0.25) * size + 1e-12, greek


@pytest.mark.parametrize(
    ("name", "codes"), [("american", ["noisy_greeks", "inaccurate_greeks"]), ("basket", [])]
)
def test_second_differences_of_sampled_prices_come_with_a_warning(name, codes):
    warnings = priced(name, "monte_carlo", True).diagnostics.warnings
    assert [warning.code for warning in warnings if warning.code != "not_converged"] == codes

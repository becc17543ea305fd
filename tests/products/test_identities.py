"""Touches, fuller barriers and autocallables, against identities and sums done by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pricing_core as pc

FLAT = pc.Market(spot=100, rate=0.04, dividend_yield=0.01, volatility=0.25)
STILL = replace(FLAT, volatility=0)
SKEW = pc.Slice(
    expiry=1, strikes=[70, 85, 100, 115, 130], volatilities=[0.3, 0.27, 0.25, 0.235, 0.225]
)
JUMPS = pc.Jumps(intensity=0.5, mean=-0.1, deviation=0.1)
HESTON = pc.Heston(
    variance=0.05,
    long_run_variance=0.06,
    mean_reversion=2,
    volatility_of_variance=0.4,
    correlation=-0.6,
)
MARKETS = {
    "flat": FLAT,
    "desk": pc.Market(
        spot=100,
        curve=pc.Curve(times=[0.3, 2], zero_rates=[0.02, 0.04]),
        model=pc.TermStructure(times=[0.5, 1], volatilities=[0.3, 0.25]),
        dividends=[pc.Dividend(time=0.4, amount=1.5)],
    ),
    "surface": replace(FLAT, volatility=None, model=pc.Surface(slices=[SKEW])),
    "merton": replace(FLAT, volatility=None, model=pc.Merton(volatility=0.2, jumps=JUMPS)),
    "heston": replace(FLAT, volatility=None, model=HESTON),
}
each_market = pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
ALWAYS, MONTHLY = pc.Continuous(), pc.Discrete(count=12)
each_watch = pytest.mark.parametrize(
    "monitoring", [ALWAYS, MONTHLY, pc.Continuous(start=0.2, end=0.7)]
)
PUT = {"option_type": "put", "strike": 100, "expiry": 1}
NOTE = pc.Autocallable(
    expiry=1,
    observations=pc.Observations(count=4),
    call_level=1.05,
    coupon=0.02,
    coupon_level=0.8,
    memory=True,
    knock_in_level=0.7,
)


def assert_sums_to(expected, market, *parts):
    """`parts` are (weight, option); the sum must be within the sum of the estimates."""
    results = [(weight, pc.price(option, market, tolerance=2e-3)) for weight, option in parts]
    assert all(result.diagnostics.converged for _, result in results)
    allowed = sum(abs(weight) * result.diagnostics.error_estimate for weight, result in results)
    assert (
        abs(sum(weight * result.price for weight, result in results) - expected) <= allowed + 1e-12
    )


@each_market
@each_watch
def test_in_plus_out_is_the_option_and_the_rebate(market, monitoring):
    out = pc.Barrier(
        **PUT, knock="out", lower=80, monitoring=monitoring, rebate=2, rebate_paid="expiry"
    )
    parts = (1, out), (1, replace(out, knock="in")), (-1, pc.Vanilla(**PUT))
    assert_sums_to(2 * market.discount(1.0), market, *parts)


@pytest.mark.parametrize("payoff", ["cash_or_nothing", "asset_or_nothing"])
@each_watch
def test_digital_in_plus_out_is_the_digital(payoff, monitoring):
    out = pc.Barrier(**PUT, knock="out", lower=80, upper=125, monitoring=monitoring, payoff=payoff)
    assert_sums_to(
        0, FLAT, (1, out), (1, replace(out, knock="in")), (-1, pc.Digital(**PUT, payoff=payoff))
    )


@each_market
@each_watch
def test_a_one_touch_paid_at_expiry_plus_a_no_touch_is_cash(market, monitoring):
    none = pc.Touch(expiry=1, knock="out", lower=80, upper=125, monitoring=monitoring, cash=5)
    assert_sums_to(
        5 * market.discount(1.0), market, (1, none), (1, replace(none, knock="in", paid="expiry"))
    )


def test_a_one_touch_has_reiner_and_rubinsteins_value():
    mu = 0.03 / 0.25**2 - 0.5
    root = math.sqrt(mu**2 + 0.08 / 0.25**2)
    expected = sum(
        1.2 ** (mu + side * root) * norm.cdf(-math.log(1.2) / 0.25 - side * root * 0.25)
        for side in (1, -1)
    )
    result = pc.price(pc.Touch(expiry=1, knock="in", upper=120, monitoring=ALWAYS), FLAT)
    assert abs(result.price - expected) <= result.diagnostics.error_estimate + 1e-15 <= 2e-8


def test_a_window_over_the_whole_life_is_continuous_monitoring():
    whole = pc.Barrier(**PUT, knock="out", lower=80, monitoring=ALWAYS)
    window = replace(whole, monitoring=pc.Continuous(start=0, end=1))
    nearly = replace(whole, monitoring=pc.Continuous(start=1e-4, end=1))
    assert pc.price(window, FLAT).price == pc.price(whole, FLAT).price
    assert_sums_to(0, FLAT, (1, whole), (-1, nearly))


def test_an_american_barrier_out_of_reach_is_an_american():
    american = pc.Vanilla(**PUT, exercise=pc.American())
    far = pc.Barrier(**PUT, knock="out", upper=600, monitoring=ALWAYS, exercise=pc.American())
    assert_sums_to(0, FLAT, (1, far), (-1, american))
    assert_sums_to(0, FLAT, (1, replace(far, knock="in", breached=True)), (-1, american))


@each_market
def test_a_note_that_is_never_called_is_a_bond_and_digitals_less_a_put(market):
    note = replace(NOTE, call_level=1e6, memory=False, monitoring=MONTHLY)
    cash = {"option_type": "call", "strike": 80, "payoff": "cash_or_nothing"}
    coupons = [(-2, pc.Digital(**cash, expiry=k / 4)) for k in (1, 2, 3, 4)]
    put = pc.Barrier(**PUT, knock="in", lower=70, monitoring=MONTHLY)
    assert_sums_to(100 * market.discount(1.0), market, (1, note), (1, put), *coupons)


def test_a_note_and_its_probabilities_match_a_simulation_of_its_terms():
    note = replace(NOTE, missed_coupons=2, reference_price=115, call_level=[1, 0.95, 0.9, 0.85])
    note = replace(note, strike_level=0.9, monitoring=pc.Discrete(count=4))
    shocks = np.random.default_rng(1).normal((0.03 - 0.25**2 / 2) / 4, 0.125, (4, 400_000))
    levels = np.exp(shocks.cumsum(axis=0)) / 1.15
    alive, owed, paid, calls = np.full(400_000, True), 2, 0.0, []
    for k, level in enumerate(levels):
        calls.append(alive & (level >= note.call_level[k]))
        paid += math.exp(-0.01 * (k + 1)) * (
            alive * (level >= 0.8) * 2 * (owed + 1) + 100 * calls[-1]
        )
        owed, alive = (owed + 1) * (level < 0.8), alive & ~calls[-1]
    repaid = np.where(levels.min(axis=0) <= 0.7, np.minimum(levels[-1] / 0.9, 1), 1)
    paid += math.exp(-0.04) * 100 * alive * repaid
    result = pc.price(note, FLAT)
    found = [
        result.price,
        *result.details["call_probabilities"],
        result.details["loss_probability"],
    ]
    for value, samples in zip(found, [paid, *calls, alive & (repaid < 1)], strict=True):
        assert abs(value - samples.mean()) < 4.5 * samples.std() / math.sqrt(len(samples))


def test_without_volatility_the_forward_decides():
    touch = pc.Touch(expiry=1, knock="in", upper=102, monitoring=ALWAYS)
    assert pc.price(touch, STILL).price == pytest.approx(1.02 ** (-0.04 / 0.03))
    assert pc.price(replace(touch, knock="out"), STILL).price == 0
    result = pc.price(replace(NOTE, call_level=1.02, coupon_level=1.01), STILL)
    assert result.price == pytest.approx(4 * math.exp(-0.02) + 102 * math.exp(-0.03))
    assert result.details["call_probabilities"] == pytest.approx([0, 0, 1, 0])
    call = {"option_type": "call", "strike": 90, "expiry": 1, "exercise": pc.American()}
    stopped = pc.Barrier(**call, knock="out", upper=102, monitoring=ALWAYS)
    assert pc.price(stopped, STILL).price == pytest.approx(12 * 1.02 ** (-0.04 / 0.03))


@pytest.mark.parametrize(("reference", "repaid"), [(200, 50), (130, 100), (110, 102)])
def test_at_expiry_a_note_pays_its_terms(reference, repaid):
    note = replace(
        NOTE, expiry=0, observations=pc.Observations(times=[0]), reference_price=reference
    )
    assert pc.price(note, FLAT).price == pytest.approx(repaid)


def test_a_negative_past_fixing_moves_the_strike():
    terms = PUT | {"average": "arithmetic", "monitoring": pc.Discrete(count=3)}
    negative = pc.Asian(**terms | {"strike": 66}, past_fixings=[-36])
    assert_sums_to(0, FLAT, (1, negative), (-0.75, pc.Asian(**terms)))
    with pytest.raises(pc.InvalidInput, match="past_fixings/0"):
        replace(negative, average="geometric")


ONE = {"spot": 100, "rate": 0.04, "volatility": 0.25}
TWO = {
    "rate": 0.04,
    "assets": [{"spot": 100, "volatility": 0.2}] * 2,
    "correlation": [[1, 0], [0, 1]],
}
WATCH = {"type": "continuous"}
TERMS = {
    "touch": {"expiry": 1, "knock": "out", "lower": 80, "monitoring": WATCH},
    "barrier": PUT | {"knock": "in", "lower": 80, "monitoring": WATCH},
    "lookback": PUT | {"strike_type": "fixed", "monitoring": WATCH},
    "autocallable": {"expiry": 1, "observations": {"count": 4}, "call_level": 1},
}


@pytest.mark.parametrize(
    ("product", "change", "market", "pointer"),
    [
        ("touch", {"paid": "hit"}, ONE, "instrument/paid"),
        ("touch", {"upper": 70}, ONE, "instrument/upper"),
        (
            "touch",
            {"monitoring": WATCH | {"start": 0.6, "end": 0.5}},
            ONE,
            "instrument/monitoring/end",
        ),
        ("barrier", {"monitoring": WATCH | {"end": 2}}, ONE, "instrument/monitoring/end"),
        ("barrier", {"rebate_paid": "hit"}, ONE, "instrument/rebate_paid"),
        ("barrier", {"cash": 5}, ONE, "instrument/cash"),
        ("lookback", {"monitoring": WATCH | {"start": 0.5}}, ONE, "instrument/monitoring/start"),
        ("autocallable", {"call_level": [1, 1]}, ONE, "instrument/call_level"),
        ("autocallable", {"missed_coupons": 1}, ONE, "instrument/missed_coupons"),
        ("autocallable", {"monitoring": WATCH}, ONE, "instrument/monitoring"),
        ("autocallable", {"observations": {"times": [2]}}, ONE, "instrument/observations/times/0"),
        ("autocallable", {"reference_price": 100}, TWO, "instrument/reference_price"),
        ("autocallable", {"reference_prices": [100]}, TWO, "instrument/reference_prices"),
        ("autocallable", {}, TWO | {"volatility": 0.2}, "market/volatility"),
        ("autocallable", {}, {"rate": 0.04}, "market/spot"),
    ],
)
def test_contradictory_terms_are_named(client, product, change, market, pointer):
    reply = client.post(
        f"/v1/price/{product}", json={"instrument": TERMS[product] | change, "market": market}
    )
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, f"/{pointer}")


def test_scenarios_give_greeks_by_asset(client):
    trade = {"product": "basket", "instrument": PUT | {"strike": 200}, "market": TWO}
    trade["greeks"] = ["delta", "gamma", "rho"]
    body = {"positions": [{"trade": trade}], "shifts": {"spot": [0.1, 0]}}
    result = client.post("/v1/scenarios", json=body).json()["positions"][0]["result"]
    alone = client.post("/v1/price/basket", json=trade).json()
    assert {name: column[1] for name, column in result["greeks"].items()} == alone["greeks"]
    assert np.shape(result["greek_errors"]["gamma"]) == (2, 2, 2)

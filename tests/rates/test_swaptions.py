import math
from dataclasses import replace

import pytest
from scipy.stats import norm

import pricing_core as pc

HULL_WHITE = pc.HullWhite(mean_reversion=0.05, volatility=0.01)
LOGNORMAL = pc.Lognormal(volatility=0.25, shift=0.01)
NORMAL = pc.Normal(volatility=0.009)
MODELS = [HULL_WHITE, LOGNORMAL, NORMAL]
CURVE = pc.Curve(times=[1, 4, 10], zero_rates=[0.01, 0.03, 0.035])
TERMS = {"side": "payer", "fixed_rate": 0.04, "notional": 100, "payments_per_year": 1}
EUROPEAN = pc.Swaption(**TERMS, expiry=3, swap_end=10)
BERMUDAN = pc.Swaption(**TERMS, expiry=9, swap_end=10, exercise=pc.Bermudan(count=9))


def flat(model):
    return pc.RatesMarket(rate=0.04, model=model)


def sloped(model):
    return pc.RatesMarket(curve=CURVE, model=model)


@pytest.mark.parametrize(
    ("model", "payer", "receiver"),
    [
        (HULL_WHITE, 3.23469443, 1.71097774),
        (LOGNORMAL, 4.80380267, 2.98347719),
        (NORMAL, 3.52025559, 1.98531599),
    ],
)
@pytest.mark.parametrize("method", ["closed_form", "quad"])
def test_europeans_against_pinned_quantlib_values(model, payer, receiver, method):
    """QuantLib 1.44's Jamshidian, Black and Bachelier engines; the first solves to about 1e-6."""
    other = replace(EUROPEAN, side="receiver", fixed_rate=0.035)
    prices = [pc.price(option, flat(model), method).price for option in (EUROPEAN, other)]
    assert prices == pytest.approx([payer, receiver], abs=2e-6 if model is HULL_WHITE else 1e-8)


def test_a_hull_white_bermudan_against_a_pinned_quantlib_value():
    """QuantLib 1.44's FdHullWhiteSwaptionEngine, on a grid of 3,200 × 3,200."""
    assert pc.price(BERMUDAN, flat(HULL_WHITE)).price == pytest.approx(4.5529948, abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_payer_minus_receiver_is_the_swap(model):
    payer, receiver = (
        pc.price(replace(EUROPEAN, side=side, swap_end=9.6), sloped(model), greeks=("delta", "rho"))
        for side in ("payer", "receiver")
    )
    swap = pc.price(pc.Swap(**TERMS, start=3, end=9.6), sloped(None), greeks=("delta", "rho"))
    assert payer.price - receiver.price == pytest.approx(swap.price, abs=1e-11)
    for name, expected in swap.greeks.items():
        assert payer.greeks[name] - receiver.greeks[name] == pytest.approx(expected, rel=1e-7)
    assert payer.details["forward_swap_rate"] == pytest.approx(swap.details["par_rate"])


@pytest.mark.parametrize("method", ["closed_form", "quad"])
def test_the_greeks_of_bacheliers_formula(method):
    result = pc.price(EUROPEAN, flat(NORMAL), method, greeks=("delta", "gamma", "theta", "vega"))
    size, deviation = 100 * result.details["annuity"], 0.009 * math.sqrt(3)
    d = (result.details["forward_swap_rate"] - 0.04) / deviation
    expected = {
        "delta": size * norm.cdf(d),
        "gamma": size * norm.pdf(d) / deviation,
        "theta": 0.04 * result.price - size * norm.pdf(d) * deviation / 6,
        "vega": size * norm.pdf(d) * math.sqrt(3),
    }
    assert result.greeks == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_a_bermudan_lies_between_its_best_european_and_their_sum(model):
    europeans = [pc.price(replace(EUROPEAN, expiry=t), sloped(model)).price for t in range(1, 10)]
    assert max(europeans) < pc.price(BERMUDAN, sloped(model)).price < sum(europeans)


@pytest.mark.parametrize("model", [LOGNORMAL, NORMAL])
@pytest.mark.parametrize("exercise", [pc.Bermudan(times=[0.7, 1.3, 2.9]), pc.American()])
def test_the_tree_and_quad_agree_within_their_estimates(model, exercise):
    option = pc.Swaption(**TERMS | {"side": "receiver"}, expiry=3, swap_tenor=5, exercise=exercise)
    tree = pc.price(option, sloped(model), "tree", tolerance=3e-3)
    quad = pc.price(option, sloped(model), "quad", tolerance=1e-4)
    estimates = tree.diagnostics.error_estimate + quad.diagnostics.error_estimate
    assert abs(tree.price - quad.price) <= estimates <= 3.1e-3


def test_the_american_estimate_holds_and_exceeds_a_dense_bermudan():
    option, market = replace(EUROPEAN, exercise=pc.American()), sloped(HULL_WHITE)
    rough, fine = (pc.price(option, market, tolerance=tolerance) for tolerance in (1e-3, 1e-5))
    assert abs(rough.price - fine.price) <= rough.diagnostics.error_estimate
    dense = pc.price(replace(option, exercise=pc.Bermudan(count=600)), market).price
    assert 0 < fine.price - dense < 2e-3


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_at_the_critical_rate_exercise_is_worth_the_next_european(side):
    option = replace(BERMUDAN, side=side)
    *_, critical, last = pc.price(option, flat(NORMAL), boundary=True).boundary
    rate, open_end = (
        (critical.lower, critical.upper) if side == "payer" else (critical.upper, critical.lower)
    )
    assert (critical.time, open_end) == (8, None)
    assert (last.lower or last.upper) == pytest.approx(0.04)
    # On a flat curve both swaps have one forward rate, and so one rate in each state.
    gain = option.sign * (rate - 0.04)
    waiting = math.exp(-0.4) * (gain * norm.cdf(gain / 0.009) + 0.009 * norm.pdf(gain / 0.009))
    assert (math.exp(-0.36) + math.exp(-0.4)) * gain == pytest.approx(waiting, abs=1e-10)


def test_a_lognormal_model_with_a_negative_forward_names_the_way_out():
    with pytest.raises(pc.InvalidInput, match=r"normal model, or a shift") as caught:
        pc.price(EUROPEAN, pc.RatesMarket(rate=-0.005, model=pc.Lognormal(volatility=0.2)))
    assert caught.value.pointer == "/market/model"


def test_the_tree_refuses_hull_white_and_names_quad():
    with pytest.raises(pc.InvalidInput, match="quad"):
        pc.price(BERMUDAN, flat(HULL_WHITE), "tree")


def test_a_long_bermudan_under_strong_mean_reversion():
    """Early bonds then move thousands of times as much with the state as late ones."""
    market = sloped(pc.HullWhite(mean_reversion=0.3, volatility=0.02))
    option = pc.Swaption(**TERMS, expiry=30, swap_tenor=10)
    twice = pc.price(replace(option, exercise=pc.Bermudan(times=[1])), market)
    europeans = [pc.price(replace(option, expiry=years), market).price for years in (1, 30)]
    assert twice.diagnostics.converged
    assert max(europeans) < twice.price < sum(europeans)


def test_rendleman_and_bartters_own_tree():
    terms = TERMS | {"side": "receiver", "fixed_rate": 0.062, "payments_per_year": 2}
    option = pc.Swaption(**terms, expiry=5, swap_tenor=3)
    market = pc.RatesMarket(rate=0.06, model=pc.Lognormal(volatility=0.2))
    result = pc.price(option, market, pc.SwaptionTree(scheme="rendleman_bartter", steps=10))
    assert result.price == pytest.approx(2.260407, abs=5e-7)
    assert abs(result.price - pc.price(option, market).price) < result.diagnostics.error_estimate


@pytest.mark.parametrize("exercise", [pc.European(), pc.Bermudan(count=3), pc.American()])
@pytest.mark.parametrize("drift", [-0.1, 0.0, 0.3])
def test_their_tree_converges_within_its_estimate(exercise, drift):
    option, market = replace(EUROPEAN, exercise=exercise), sloped(replace(LOGNORMAL, drift=drift))
    tree = pc.price(option, market, pc.SwaptionTree(scheme="rendleman_bartter"), tolerance=5e-3)
    assert tree.diagnostics.settings.scheme == "rendleman_bartter"
    error = abs(tree.price - pc.price(option, market, tolerance=1e-5).price)
    assert error <= tree.diagnostics.error_estimate <= 5e-3


def test_their_tree_finds_the_critical_rates():
    market, tree = flat(replace(LOGNORMAL, drift=0.05)), pc.SwaptionTree(scheme="rendleman_bartter")
    found, exact = (
        [interval.lower for interval in pc.price(BERMUDAN, market, method, boundary=True).boundary]
        for method in (replace(tree, steps=1800), "quad")
    )
    assert found[-6:] == pytest.approx(exact[-6:], rel=2e-3)


@pytest.mark.parametrize("model", [NORMAL, pc.Lognormal(volatility=0.01, drift=0.5)])
def test_their_tree_refuses_what_it_cannot_carry(model):
    with pytest.raises(pc.InvalidInput) as caught:
        pc.price(EUROPEAN, flat(model), pc.SwaptionTree(scheme="rendleman_bartter", steps=10))
    assert caught.value.pointer == "/method/scheme"


def test_a_long_american():
    """The value is extrapolated from 16,384 dates, with other powers, and is good to 3e-7."""
    option = pc.Swaption(**TERMS, expiry=29, swap_end=30, exercise=pc.American())
    result = pc.price(option, flat(HULL_WHITE))
    assert result.diagnostics.converged
    assert result.price == pytest.approx(12.50150038, abs=3e-7)


@pytest.mark.parametrize(
    ("trade", "model"),
    [
        (pc.Swap(**TERMS, start=-0.4, end=11.6, current_fixing=0.02), None),
        (EUROPEAN, LOGNORMAL),
        (replace(BERMUDAN, swap_end=12), HULL_WHITE),
        (replace(EUROPEAN, exercise=pc.American()), NORMAL),
    ],
)
def test_rho_by_pillar(trade, model):
    def price(pillar, shift):
        rates = [rate + shift * (index == pillar) for index, rate in enumerate(CURVE.zero_rates)]
        market = pc.RatesMarket(curve=replace(CURVE, zero_rates=rates), model=model)
        return pc.price(trade, market, result.diagnostics.settings).price

    result = pc.price(trade, sloped(model), tolerance=1e-4, greeks=("rho", "rho_by_pillar"))
    greeks = result.greeks
    expected = [(price(pillar, 2e-5) - price(pillar, -2e-5)) / 4e-5 for pillar in range(3)]
    assert greeks["rho_by_pillar"] == pytest.approx(expected, abs=0.02)
    assert sum(greeks["rho_by_pillar"]) == pytest.approx(greeks["rho"], abs=0.02)


@pytest.mark.parametrize("dates", [32, 96, 250])
def test_the_american_estimate_holds_on_few_dates(dates):
    """At 32 dates its rougher limits agree by accident."""
    terms = TERMS | {"fixed_rate": 0.09199448}
    option = pc.Swaption(**terms, expiry=0.15415605, swap_tenor=3.7404791, exercise=pc.American())
    rates = [0.08685119, 0.08835862, 0.09223104, 0.09350474]
    curve = pc.Curve(times=[1, 2, 5, 10], zero_rates=rates)
    market = pc.RatesMarket(curve=curve, model=pc.Lognormal(volatility=0.8, shift=0.06))
    rough, fine = (pc.price(option, market, pc.SwaptionQuad(dates=n)) for n in (dates, 2000))
    assert abs(rough.price - fine.price) <= rough.diagnostics.error_estimate

"""Heston, Bates and Merton from quotes whose true parameters are known."""

import numpy as np
import pytest

import pricing_core as pc
from tests.calibration.chains import RATE, YIELD, european_chain, grid, prices_on, quoted
from tests.calibration.test_route import TERMS, body

JUMPS = pc.Jumps(intensity=0.6, mean=-0.12, deviation=0.15)
DIFFUSION = {"variance": 0.05, "long_run_variance": 0.035, "mean_reversion": 3.2}
DIFFUSION |= {"volatility_of_variance": 0.9, "correlation": -0.75}
MODELS = {
    "heston": pc.Heston(**DIFFUSION),
    "bates": pc.Heston(**DIFFUSION, jumps=JUMPS),
    "merton": pc.Merton(volatility=0.17, jumps=JUMPS),
}
OPTIONS = grid(expiries=(0.1, 0.3, 1.0, 2.0), strikes=9)


def prices_under(model):
    market = pc.Market(spot=100, rate=RATE, dividend_yield=YIELD, model=model)
    return prices_on(market, OPTIONS, tolerance=1e-9)


def exact_chain(model):
    return OPTIONS | {"price": prices_under(model), "spot": 100, "rate": RATE}


@pytest.mark.parametrize("name", MODELS)
def test_exact_prices_give_the_parameters_and_the_yield_back(name):
    fit = pc.calibrate(**exact_chain(MODELS[name]), fit=name)
    assert fit.market.model.parameters == pytest.approx(MODELS[name].parameters, rel=1e-3)
    assert fit.market.dividend_curve.zero_rates == pytest.approx([YIELD] * 4, abs=1e-7)
    assert fit.diagnostics.out_of_the_money.largest_error_points < 1e-3
    assert fit.diagnostics.warnings == ()


def test_a_stale_quote_does_not_move_the_fit():
    chain = exact_chain(MODELS["heston"])
    chain["price"][45] *= 1.5
    fit = pc.calibrate(**chain, dividend_yield=YIELD, fit="heston")
    assert [(note.index, note.code) for note in fit.notes] == [(45, "stale")]
    assert fit.market.model.parameters == pytest.approx(DIFFUSION, rel=1e-3)


def test_the_fit_repeats_and_reports_its_misfit_in_volatility_points():
    first, second = (pc.calibrate(**european_chain(), fit="heston") for _ in range(2))
    assert first.market == second.market
    terms, chain = grid(), european_chain()
    out = terms["option_type"] * (terms["strike"] - first.market.forward(terms["expiry"])) > 0
    errors = 100 * (first.model_volatility - first.implied_volatility)[out & (chain["bid"] > 0)]
    misfit = first.diagnostics.out_of_the_money
    assert misfit.rms_error_points == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert 0.05 < misfit.rms_error_points < 1


def test_a_parameter_that_is_held_stays_and_the_others_make_up_for_it():
    chain = quoted(OPTIONS, prices_under(MODELS["heston"]))
    free = pc.calibrate(**chain, fit="heston")
    held = pc.calibrate(**chain, fit="heston", fixed={"mean_reversion": 1.0})
    all_held = pc.calibrate(**chain, fit="heston", fixed=DIFFUSION | {"mean_reversion": 1.0})
    assert held.market.model.mean_reversion == all_held.market.model.mean_reversion == 1.0
    misfits = [fit.diagnostics.out_of_the_money.rms_error_points for fit in (free, held, all_held)]
    assert misfits == sorted(set(misfits))


def test_a_parameter_at_its_bound_draws_a_warning():
    model = pc.Heston(**DIFFUSION | {"mean_reversion": 80, "volatility_of_variance": 4})
    fit = pc.calibrate(**exact_chain(model), fit="heston")
    (warning,) = fit.diagnostics.warnings
    assert warning.code == "parameter_at_bound"
    assert warning.message.startswith("mean_reversion is 50,")


@pytest.mark.parametrize(
    ("fixed", "pointer"),
    [
        ({"volatility": 0.2}, "/fixed/volatility"),
        ({"correlation": 2}, "/fixed/correlation"),
        ({"jumps.deviation": -1}, "/fixed/jumps.deviation"),
    ],
)
def test_a_bad_parameter_to_hold_is_named(fixed, pointer):
    with pytest.raises(pc.InvalidInput) as error:
        pc.calibrate(**european_chain(), fit="bates", fixed=fixed)
    assert error.value.pointer == pointer


@pytest.mark.parametrize("name", MODELS)
def test_the_routes_market_reprices_the_quotes(client, name):
    request = body(expiries=(0.25, 1.0), strikes=7) | {"fit": name}
    answer = client.post("/v1/calibrate", json=request).json()
    again = {name: request[name] for name in TERMS} | {"market": answer["market"]}
    prices = client.post("/v1/chain", json=again).json()["price"]
    assert prices == pytest.approx(answer["model_price"], abs=1e-7)

"""Americans along a given contour, by Gauss-Laguerre nodes."""

import pytest

import pricing_core as pc
from pricing_core.methods.common.examples import AMERICAN_BASKET, TWO_ASSETS

MARKET = pc.Market(spot=100, rate=0.06, dividend_yield=0.04, volatility=0.3)
CLASSICAL = pc.Mellin(rule="gauss_laguerre", contour=2, contour_nodes=64)


def american(kind="put"):
    return pc.Vanilla(option_type=kind, strike=105, expiry=1, exercise=pc.American())


@pytest.mark.parametrize(
    "trade", [(american(), MARKET), (american("call"), MARKET), (AMERICAN_BASKET, TWO_ASSETS)]
)
def test_the_classical_settings_agree_with_the_integral_equation(trade):
    result, exact = (
        pc.price(*trade, method, tolerance=1e-3, greeks=["delta"]) for method in (CLASSICAL, "auto")
    )
    assert result.diagnostics.converged
    allowed = result.diagnostics.error_estimate + exact.diagnostics.error_estimate
    assert abs(result.price - exact.price) <= allowed
    assert result.greeks["delta"] == pytest.approx(exact.greeks["delta"], abs=2e-3)


def test_the_error_falls_with_the_nodes_and_the_estimate_holds():
    exact, errors = pc.price(american(), MARKET, tolerance=1e-9).price, []
    for count in (8, 24, 64):
        result = pc.price(american(), MARKET, pc.Mellin(rule="gauss_laguerre", contour_nodes=count))
        errors.append(abs(result.price - exact))
        assert errors[-1] <= result.diagnostics.error_estimate
    assert errors[0] > 5 * errors[1] > 25 * errors[2]


def test_the_rule_is_refused_for_europeans():
    european = pc.Vanilla(option_type="put", strike=105, expiry=1)
    for settings in (CLASSICAL, pc.Mellin(contour_nodes=64)):
        with pytest.raises(pc.InvalidInput, match="American"):
            pc.price(european, MARKET, settings)

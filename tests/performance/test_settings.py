"""Control variates, the closed Clenshaw-Curtis grid, and the errors of sampled Greeks."""

import pytest

import pricing_core as pc
from tests.basket.trades import assert_agree, estimate, market


def trade(count, correlation=0.4):
    weights = [1, 0.75] + [0.5] * (count - 2)
    assets = market([0.2 + 0.03 * k for k in range(count)], correlation, spots=[100] * count)
    return pc.Performance(option_type="call", strike=100, expiry=2, rank_weights=weights), assets


@pytest.mark.parametrize(("correlation", "smoothing"), [(0.4, True), (-0.5, True), (0.4, False)])
def test_control_variates_are_honoured(correlation, smoothing):
    """At -0.5 a line is integrated exactly, which leaves the control little to remove."""
    controlled, plain = (
        pc.price(
            *trade(3, correlation),
            pc.MonteCarlo(paths=20_000, smoothing=smoothing, control_variates=used),
        )
        for used in (True, False)
    )
    assert controlled.price != plain.price
    assert correlation < 0 or estimate(controlled) < 0.8 * estimate(plain)
    assert_agree(controlled, pc.price(*trade(3, correlation)))


@pytest.mark.parametrize("count", [3, 5])
def test_korn_s_sum_by_the_closed_rule(count):
    result = pc.price(*trade(count), pc.Korn(rule="clenshaw_curtis"), tolerance=5e-3)
    assert result.diagnostics.converged
    assert_agree(result, pc.price(*trade(count), tolerance=1e-3))


def test_greeks_by_conditioning_lie_within_their_errors():
    names = ["delta", "gamma", "vega"]
    exact = pc.price(*trade(3, -0.5), greeks=names).greeks
    result = pc.price(*trade(3, -0.5), "quasi_monte_carlo", greeks=names)
    for name, error in result.diagnostics.greek_errors.items():
        assert (abs(result.greeks[name] - exact[name]) <= error).all()

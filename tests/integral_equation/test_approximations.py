"""Huang, Subrahmanyam and Yu's method, and Balakrishna's."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from pricing_core import InvalidInput
from pricing_core.methods.integral_equation.settings import Balakrishna, Huang
from tests.integral_equation.trades import american, european

both = pytest.mark.parametrize("method", ["huang", "balakrishna"])
PUT = ("put", 40, 40, 0.5833, 0.0488, 0, 0.3)


@both
def test_is_reported_as_a_fixed_approximation(method):
    diagnostics = american(*PUT, method).diagnostics
    assert (diagnostics.method, diagnostics.error_kind) == (method, "unknown")
    assert (diagnostics.error_estimate, diagnostics.converged) == (None, False)
    assert [notice.code for notice in diagnostics.warnings] == ["no_error_estimate"]


@both
@pytest.mark.parametrize("terms", [PUT, ("call", 100, 95, 0.5, 0.03, 0.07, 0.2)])
def test_is_near_the_converged_answer_without_being_it(method, terms):
    options = {"greeks": ["delta", "gamma", "vega", "rho"], "boundary": True}
    rough, exact = american(*terms, method, **options), american(*terms, **options)
    assert 1e-5 < abs(rough.price - exact.price) < 0.15 * (exact.price - european(*terms))
    assert rough.greeks == pytest.approx(exact.greeks, rel=0.1)
    end = 2 if terms[0] == "put" else 1
    assert rough.boundary[0][end] == pytest.approx(exact.boundary[0][end], rel=0.05)


def test_huang_with_two_dates_by_hand():
    """One inner date, whose critical spot is where a European put is worth the payoff."""
    _, spot, strike, expiry, rate, _, volatility = PUT
    half = expiry / 2
    edge = brentq(
        lambda s: european("put", s, strike, half, rate, 0, volatility) - strike + s, 9, 40
    )
    d2 = (np.log(spot / edge) + (rate - volatility**2 / 2) * half) / (volatility * np.sqrt(half))
    premium = half * rate * strike * np.exp(-rate * half) * ndtr(-d2)
    assert american(*PUT, Huang(dates=2)).price == pytest.approx(european(*PUT) + 2 * premium)


def test_balakrishna_is_exact_for_a_perpetual_put():
    power = -2 * 0.1 / 0.2**2
    edge = 100 * power / (power - 1)
    price = american("put", 100, 100, 400, 0.1, 0, 0.2, "balakrishna").price
    assert price == pytest.approx((100 - edge) * (100 / edge) ** power, rel=1e-5)


@both
def test_two_boundaries_are_refused(method):
    with pytest.raises(InvalidInput, match=r"one exercise boundary.*integral_equation"):
        american("put", 85, 100, 3, -0.01, -0.04, 0.15, method)


def test_balakrishnas_corrections_lead_from_the_frozen_to_the_true_price():
    """The paper's corrected value is 5.2671."""
    terms = ("put", 40, 45, 0.5833, 0.0488, 0, 0.2)
    frozen, once, often = (american(*terms, Balakrishna(corrections=n)).price for n in (0, 1, 8))
    assert frozen == pytest.approx(5.2802, abs=1e-4)
    assert once == pytest.approx(5.2671, abs=2e-4)
    assert often == pytest.approx(american(*terms).price, abs=1e-6)

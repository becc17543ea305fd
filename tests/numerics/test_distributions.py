"""The public normal functions, and the closed Clenshaw-Curtis rule behind one of them."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import pricing_core as pc
from pricing_core.numerics.normal_rules import rule_family

each_rule = pytest.mark.parametrize("rule", ["quasi_monte_carlo", "clenshaw_curtis", "monte_carlo"])


def test_the_distribution_and_its_inverse():
    assert pc.normal_cdf(1.96) == pytest.approx(0.9750021048517795, abs=1e-15)
    points = np.array([-30.0, -1.0, 0.0, 2.5])
    assert pc.normal_inverse_cdf(pc.normal_cdf(points)) == pytest.approx(points, abs=1e-12)
    assert pc.normal_inverse_cdf([0, 1]).tolist() == [-math.inf, math.inf]


@each_rule
@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_the_orthant_at_a_correlation_of_a_half_has_one_over_n_plus_one(rule, count):
    correlation = 0.5 + 0.5 * np.eye(count)
    found = pc.multivariate_normal_cdf([0] * count, correlation, rule=rule, tolerance=1e-3)
    assert found.converged
    assert abs(found.value - 1 / (count + 1)) <= found.error_estimate


@each_rule
def test_singular_correlations_and_infinite_limits(rule):
    correlation = [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]
    found = pc.multivariate_normal_cdf([1, 2, math.inf], correlation, rule=rule)
    assert found.value == pytest.approx(ndtr(1) - ndtr(-2), abs=1e-12)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: pc.normal_cdf("1"), "x"),
        (lambda: pc.normal_inverse_cdf(1.5), "probability"),
        (lambda: pc.multivariate_normal_cdf([0, math.nan], np.eye(2)), "limits"),
        (lambda: pc.multivariate_normal_cdf([0, 0], np.eye(3)), "correlation"),
    ],
)
def test_bad_input_is_refused_by_name(call, name):
    with pytest.raises(pc.InvalidInput) as refusal:
        call()
    assert refusal.value.path[0] == name


@pytest.mark.parametrize("level", [1, 2, 4])
def test_the_closed_rule_has_its_end_points_and_its_degree(level):
    nodes, weights = rule_family("closed_clenshaw_curtis").rule(level)
    places, powers = ndtr(nodes), np.arange(2**level + 2)
    assert np.sort(places) == pytest.approx(0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 2**level + 1)))
    assert places ** powers[:, None] @ weights == pytest.approx(1 / (powers + 1))

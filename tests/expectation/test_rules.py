"""The rules, point sets and path constructions on their own."""

import math

import numpy as np
import pytest

from pricing_core.methods.expectation.lognormal.crossings import all_crossings, means_beyond
from pricing_core.numerics.brownian import BrownianPaths
from pricing_core.numerics.normal_rules import rule_family
from pricing_core.numerics.point_sets import random_stream, scrambled_normals
from pricing_core.numerics.sparse_grid import SmolyakGrid, classical_points


@pytest.mark.parametrize("construction", ["brownian_bridge", "principal_components", "sequential"])
def test_each_construction_has_the_covariance_of_brownian_motion(construction):
    times = np.sort(np.random.default_rng(1).uniform(0, 3, 13))
    loadings = BrownianPaths(times, construction)(np.eye(13))
    assert loadings @ loadings.T == pytest.approx(np.minimum.outer(times, times), abs=1e-13)


@pytest.mark.parametrize(
    ("rule", "level", "error"),
    [
        ("gauss_hermite", 5, 1e-14),
        ("mixed", 9, 1e-14),
        ("trapezoid", 5, 1e-14),
        ("simpson", 6, 1e-14),
        ("clenshaw_curtis", 8, 1e-4),
    ],
)
def test_each_rule_finds_a_lognormal_mean(rule, level, error):
    nodes, weights = rule_family(rule).rule(level)
    assert weights @ np.exp(0.4 * nodes) == pytest.approx(math.exp(0.08), abs=error)


def test_a_classical_grid_is_exact_for_polynomials_and_has_the_points_counted():
    rules = rule_family("gauss_hermite")
    size = int(classical_points(rules, 4, 3))
    grid = SmolyakGrid(rules, 4, size, block=64)
    grid.classical(lambda z: (z[0] * z[1] * z[3]) ** 2 + z[2] ** 6 * z[0] ** 2, 3)
    assert grid.integral == pytest.approx(1 + 15)
    assert grid.points == size


def test_an_adaptive_grid_spends_its_points_where_they_matter():
    slopes = 0.5 ** np.arange(1, 21)
    grid = SmolyakGrid(rule_family("mixed"), 20, 10**5, block=256)
    grid.adapt(lambda z: np.exp(slopes @ z), 1e-9)
    assert abs(grid.integral - math.exp(slopes @ slopes / 2)) < grid.error <= 1e-9
    assert grid.points < classical_points(rule_family("mixed"), 20, 4) / 5
    again = sum(np.exp(slopes @ points) @ weights for points, weights in grid.blocks())
    assert again == pytest.approx(grid.integral, abs=1e-12)


@pytest.mark.parametrize("sequence", ["sobol", "halton"])
def test_points_do_not_depend_on_the_block_size(sequence):
    small, large = (
        np.hstack(list(scrambled_normals(sequence, random_stream(3, 0), 5, 300, block)))
        for block in (32, 256)
    )
    assert small == pytest.approx(large)


def test_every_crossing_is_found_whatever_the_signs():
    random = np.random.default_rng(2)
    x = np.linspace(-12, 12, 12001)
    density = np.exp(-x * x / 2) / np.exp(-x * x / 2).sum()
    for _ in range(20):
        amounts, slopes = random.normal(size=(2, 6))
        exponents = random.normal(size=(6, 20))
        owners, roots, signs = all_crossings(amounts, slopes, exponents, -12.0, 12.0)
        parts = means_beyond(amounts, slopes, exponents.take(owners, axis=1), roots).sum(axis=0)
        along = np.exp(np.outer(slopes, x) - slopes[:, None] ** 2 / 2)
        expected = np.maximum((amounts * np.exp(exponents.T)) @ along, 0) @ density
        assert np.bincount(owners, signs * parts, 20) == pytest.approx(expected, abs=1e-5)

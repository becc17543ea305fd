import math
from dataclasses import replace

import pytest

import pricing_core as pc
from audit.trades import PRODUCTS, random_trade
from pricing_core.engine import refinement, table
from pricing_core.engine.pricing import prepare
from pricing_core.engine.work import WorkMeter

PUT = pc.Vanilla(option_type="put", strike=150, expiry=1)
MARKET = pc.Market(spot=100, rate=0.05, volatility=0.01)
LEAST = 150 * math.exp(-0.05) - 100


@pytest.fixture
def spoil(monkeypatch):
    """Makes the formula answer with a given price and error."""
    solver = table.named_row(prepare(PUT, MARKET), "closed_form").solver
    solve = solver.solve

    def spoil(**answer):
        monkeypatch.setattr(solver, "solve", lambda *job: replace(solve(*job), **answer))

    return spoil


def test_a_price_just_outside_its_bounds_is_moved_onto_them(spoil):
    spoil(price=LEAST - 1e-8, error=2e-8)
    result = pc.price(PUT, MARKET)
    assert result.price == pytest.approx(LEAST, abs=1e-13)
    assert result.diagnostics.converged


def test_a_price_far_outside_its_bounds_loses_its_estimate(spoil):
    spoil(price=151.0, error=1e-12)
    result = pc.price(PUT, MARKET, "closed_form")
    assert (result.price, result.diagnostics.error_estimate) == (150, None)
    assert not result.diagnostics.converged
    assert "outside_bounds" in [notice.code for notice in result.diagnostics.warnings]


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_solvers_own_value_is_within_its_estimate_of_the_bounds(product):
    checked = 0
    for number in range(6):
        job = prepare(*random_trade(product, number, seed=4))
        bounds = job.instrument.bounds(job.market)
        for method in table.suitable_methods(job.instrument, job.market):
            row = table.named_row(job, method)
            if row.error_kind == "unknown" or job.instrument.is_certain(job.market):
                continue
            tolerance = 30 * row.default_tolerance * job.instrument.scale(job.market)
            try:
                outcome = refinement.run(row, job, row.settings(), tolerance, WorkMeter(5e7))
            except pc.LimitExceeded:
                continue
            value, room = outcome.solution.price, outcome.estimate + bounds.rounding
            assert bounds.low - room <= value <= bounds.high + room, (number, method)
            checked += 1
    assert checked >= 3

"""The refinement loop, driven by a solver whose error is known exactly."""

from dataclasses import dataclass

import pytest

import pricing_core as pc
from pricing_core.engine import refinement
from pricing_core.engine.work import WorkMeter
from pricing_core.methods.contract import Job, Row, Solution, Solver
from pricing_core.settings import setting


@dataclass(frozen=True, kw_only=True)
class Steps(pc.Method):
    name = "steps"
    count: int | None = setting(None, "Steps.", low=1, high=1e9, resolution=True)


class SecondOrder(Solver):
    """The true value is 1."""

    contraction = 0.25

    def __init__(self, errors=None, floor=0.0):
        self.errors, self.floor = errors or {}, floor

    def first(self, job, settings, tolerance):
        return Steps(count=settings.count or 1)

    def finer(self, job, settings, shortfall):
        return Steps(count=2 * settings.count)

    def comparisons(self, job, settings):
        return [Steps(count=settings.count // divisor) for divisor in (4, 2, 1)]

    def cost(self, job, settings):
        return settings.count

    def solve(self, job, settings):
        return Solution(1 + self.errors.get(settings.count, settings.count**-2), floor=self.floor)


def run(solver, tolerance, count=None, meter=None):
    row = Row(
        product=pc.Vanilla,
        settings=Steps,
        solver=solver,
        honours=frozenset(),
        covers="",
        error_kind="refinement",
        default_tolerance=1,
        work_limit=5000,
        examples=(),
    )
    return refinement.run(row, Job(None, None), Steps(count=count), tolerance, meter or WorkMeter())


def test_it_stops_at_the_first_resolution_within_the_tolerance():
    outcome = run(SecondOrder(), 1e-3)
    assert outcome.settings.count == 64
    assert outcome.solution.price - 1 <= outcome.estimate <= 1e-3


def test_two_runs_that_agree_by_accident_do_not_stop_it():
    assert run(SecondOrder({2: 1 / 16}), 1e-3).settings.count == 64


def test_the_work_limit_ends_it_with_the_best_price_so_far():
    meter = WorkMeter()
    outcome = run(SecondOrder(), 1e-12, meter=meter)
    assert (outcome.settings.count, meter.spent) == (2048, 4095)
    assert outcome.estimate > 1e-12


def test_it_spends_nothing_under_a_floor_above_the_tolerance():
    assert run(SecondOrder(floor=1e-3), 1e-9).settings.count == 64


def test_explicit_settings_run_as_given_and_get_an_estimate():
    outcome = run(SecondOrder(), 1e-9, count=100)
    assert outcome.solution.price == 1.0001
    assert outcome.estimate == pytest.approx(3e-4)


def test_explicit_settings_beyond_the_limit_are_refused_before_any_work():
    charges = []
    with pytest.raises(pc.LimitExceeded, match="work limit"):
        run(SecondOrder(), 1, count=10**6, meter=WorkMeter(on_work=charges.append))
    assert charges == []

"""The solver for early exercise: its price lies halfway between a lower and an upper bound."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.exercise.problem import Choices, Problem, has_step_bias
from pricing_core.methods.expectation.exercise.regression import PAYOFF, ROWS, Fit, fitted, follow
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    construction_work,
    frozen_choices,
    volatility_objection,
)
from pricing_core.methods.expectation.paths.one_asset import variables_per_step
from pricing_core.methods.expectation.sampling import TRAINING_STREAM
from pricing_core.methods.expectation.settings import (
    MOST_STEPS,
    Expectation,
    QuasiMonteCarlo,
    Sampling,
)
from pricing_core.methods.expectation.solvers import SamplingSolver, whole_paths
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.point_sets import random_normals, random_stream
from pricing_core.products.events import Window

AnyJob = Job[Any, Any]
ProblemMaker = Callable[[Any, Expectation, Choices | None], Problem]

_FIRST_STEPS = 32
_FEWEST_TRAINING_PATHS = 2048
# Dates times training paths, which are all held at once.
_MOST_RECORDS = 3_000_000
_MOST_EVENTS = 400
# The bias of a model's steps, over the change in the payoff at expiry when they are twice as long.
_BIAS_SAFETY = 3.0
# No numeraire here bounds a maximum, so its tail must be light.
_LARGEST_DEVIATION_OF_MAXIMUM = 2.0
_ROUNDING = 1e-12


class _Choices(NamedTuple):
    problem: Choices
    inputs: tuple[Any, ...]
    fit: Fit


def _event_count(job: AnyJob) -> int:
    dated = (event.when for event in job.events.all_events() if not isinstance(event.when, Window))
    return len(getattr(job.market, "dividends", ())) + sum(map(len, dated))


def _inputs_of_fit(job: AnyJob) -> tuple[Any, ...]:
    """All but lognormal spots, since training paths start from a spread of those."""
    market, assets = job.market, job.market.assets
    if not has_step_bias(market):
        assets = [replace(asset, spot=1.0) for asset in assets]
    return job.instrument, market.rate, market.curve, getattr(market, "correlation", ()), assets


def _reusable_fit(job: AnyJob) -> Fit | None:
    """A stale hedge raises the upper bound with the bump, and would pass for a Greek."""
    choices = frozen_choices(job)
    return choices.fit if choices and choices.inputs == _inputs_of_fit(job) else None


def _training_paths(settings: Sampling, dates: int) -> int:
    return max(min(settings.paths or 0, _MOST_RECORDS // dates), _FEWEST_TRAINING_PATHS)


class _Bounds(Integrand):
    outputs = 2

    def __init__(self, job: AnyJob, settings: Sampling, make_problem: ProblemMaker) -> None:
        frozen = frozen_choices(job)
        self._problem = problem = make_problem(job, settings, frozen and frozen.problem)
        self._hedged, self._assets = settings.control_variates, len(job.market.assets)
        deviation = math.sqrt(job.market.largest_variance(problem.times[-1]))
        self.dimension = problem.dimension
        self.rare_size = 0.15 * problem.size * min(deviation, 1.0)
        self.extras = int(has_step_bias(job.market) and job.base is None)
        self.has_sensitivities = problem.has_delta and "delta" in job.greeks
        self._fit: Fit = _reusable_fit(job) or self._trained(settings)
        self.choices = _Choices(problem.choices, _inputs_of_fit(job), self._fit)

    @property
    def block(self) -> int:
        return max(super().block, 256 if self._assets == 1 else 32)

    def _trained(self, settings: Sampling) -> Fit:
        problem, dates, assets = self._problem, len(self._problem.times), self._assets
        count = _training_paths(settings, dates)
        record, done = np.empty((ROWS, dates, count)), 0
        random = random_stream(settings.seed, TRAINING_STREAM)
        for normals in random_normals(random, assets + self.dimension, count, self.block):
            paths = problem.paths(normals[assets:], normals[:assets])
            record[:, :, done : done + normals.shape[1]] = problem.record(paths)
            done += normals.shape[1]
        return fitted(record)

    def values(self, normals: Floats) -> Floats:
        paths = self._problem.paths(normals)
        record = self._problem.record(paths)
        bounds = follow(record, *self._fit, self._hedged)[0]
        if not self.extras:
            return bounds
        coarse = self._problem.record(self._problem.coarse(paths))
        return np.vstack([bounds, record[PAYOFF, -1] - coarse[PAYOFF, -1]])

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        paths = self._problem.paths(normals)
        record = self._problem.record(paths)
        return self._problem.delta(paths, record, follow(record, *self._fit, True)[1]) @ weights

    def solution(self, estimate: Estimate) -> Solution:
        payoff, delta = self._problem.today()
        least = max(payoff, 0.0) if self._problem.allowed[0] else 0.0
        low, high = np.maximum(estimate.means, least).tolist()
        bias = _BIAS_SAFETY * float(abs(estimate.extras).sum())
        bounds = np.maximum(estimate.means + (estimate.errors + bias) * (-1.0, 1.0), least).tolist()
        price, half_gap = 0.5 * (low + high), 0.5 * abs(high - low)
        solution = Solution(
            price,
            error=max(price - bounds[0], bounds[1] - price, half_gap) - half_gap,
            floor=half_gap + _ROUNDING * self._problem.size,
            settled=least > 0.0 and low == least,
            details={"lower_bound": bounds[0], "upper_bound": max(bounds)},
        )
        if solution.settled:
            solution.greeks = {"delta": delta}
        elif estimate.sensitivities is not None:
            solution.greeks = {"delta": estimate.sensitivities}
        return solution

    def batch(self, estimate: Estimate) -> dict[str, Any]:
        entries: dict[str, Any] = {"price": float(estimate.means.mean())}
        if estimate.sensitivities is not None:
            entries["delta"] = estimate.sensitivities
        return entries


class EarlyExercise(Payoff[Any, Any]):
    constructions = ("brownian_bridge", "principal_components", "sequential")
    smooths = False
    bump, second_bump = 0.08, 0.2

    def __init__(self, make_problem: ProblemMaker, work_per_asset: float = 14.0) -> None:
        self._make_problem, self._per_asset = make_problem, work_per_asset

    def objection(self, instrument: Any, market: Any) -> str | None:
        job = Job(instrument, market)
        if _event_count(job) > _MOST_EVENTS:
            return f"takes at most {_MOST_EVENTS} dates with early exercise"
        years, statistic = instrument.horizon, job.events.statistic
        deviation, most = math.sqrt(market.largest_variance(years)), _LARGEST_DEVIATION_OF_MAXIMUM
        if statistic and statistic.kind == "maximum" and deviation > most:
            return f"needs volatility·√expiry of at most {most:g} to exercise a maximum early"
        if has_step_bias(market) and deviation > most:
            return f"needs volatility·√expiry of at most {most:g} to exercise early under a model"
        return volatility_objection(deviation, 1.0)

    def auto_penalty(self, job: AnyJob, method: str, tolerance: float) -> float:
        """The hedge leaves little for even points to gain, and the gap stays as it is."""
        return math.inf if method == QuasiMonteCarlo.name else 0.0

    def steps(self, job: AnyJob, settings: Expectation, tolerance: float) -> int:
        return settings.steps or _FIRST_STEPS

    def size(self, job: AnyJob, settings: Expectation) -> Size:
        assert isinstance(settings, Sampling)
        market, assets = job.market, len(job.market.assets)
        dates = (settings.steps or _FIRST_STEPS) + _event_count(job) + 1
        dates += len(market.pillars(job.instrument.horizon))
        per_path, setup = construction_work(settings, dates)
        per_path = assets * per_path + dates * (90.0 + assets * (self._per_asset + 0.1 * assets))
        if has_step_bias(market):
            per_path += dates * (80.0 + 40.0 * variables_per_step(market))
            setup += market.model.setup_work
        if _reusable_fit(job) is None:
            training = per_path + dates * (120.0 + 4.0 * assets)
            setup += 1.5e5 * dates + training * _training_paths(settings, dates)
        return Size(dates * assets, per_path * (2 if assets > 1 and job.greeks else 1), setup)

    def integrand(self, job: AnyJob, settings: Expectation) -> Integrand:
        assert isinstance(settings, Sampling)
        return _Bounds(job, settings, self._make_problem)


class ExerciseSolver(SamplingSolver):
    """More steps close the gap between the bounds; more paths that and the interval around it."""

    def finer(self, job: AnyJob, settings: Sampling, shortfall: float) -> Sampling | None:
        assert settings.paths is not None
        assert settings.steps is not None
        if shortfall == math.inf:
            return None
        growth = min(max(1.2 * shortfall, 1.5), 4.0)
        steps = min(round(settings.steps * growth), MOST_STEPS)
        paths = whole_paths(settings, round(settings.paths * max(0.75 * growth, 1.5)))
        return replace(settings, steps=steps, paths=paths)

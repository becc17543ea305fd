"""The solver for early exercise: its price lies halfway between a lower and an upper bound."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.exercise.model import Model, event_count
from pricing_core.methods.expectation.exercise.regression import ROWS, Fit, fitted, follow
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    construction_work,
    frozen_choices,
    volatility_objection,
)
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
from pricing_core.products.lookback import Lookback

AnyJob = Job[Any, Any]
ModelMaker = Callable[[Any, Expectation], Model]

_FIRST_STEPS = 32
_FEWEST_TRAINING_PATHS = 2048
# Dates times training paths, which are all held at once.
_MOST_RECORDS = 3_000_000
_MOST_EVENTS = 400
# Training paths start this many final deviations apart, so that the fit serves bumped spots too.
_START_SPREAD = 0.2
# No numeraire here bounds a maximum, so its tail must be light.
_LARGEST_DEVIATION_OF_MAXIMUM = 2.0
_ROUNDING = 1e-12


class _Choices(NamedTuple):
    shares: Floats
    inputs: tuple[Any, ...]
    fit: Fit


def _volatilities(market: Any) -> list[float]:
    return [asset.volatility for asset in getattr(market, "assets", (market,))]


def _inputs_of_fit(job: AnyJob) -> tuple[Any, ...]:
    """All but the spots, since the fit is a function of those."""
    market = job.market
    assets = [replace(asset, spot=1.0) for asset in market.assets]
    return job.instrument, market.rate, market.curve, getattr(market, "correlation", ()), assets


def _reusable_fit(job: AnyJob) -> Fit | None:
    """A stale hedge raises the upper bound with the bump, and would pass for a Greek."""
    choices = frozen_choices(job)
    return choices.fit if choices and choices.inputs == _inputs_of_fit(job) else None


def _training_paths(settings: Sampling, dates: int) -> int:
    return max(min(settings.paths or 0, _MOST_RECORDS // dates), _FEWEST_TRAINING_PATHS)


class _Bounds(Integrand):
    outputs = 2

    def __init__(self, job: AnyJob, settings: Sampling, make_model: ModelMaker) -> None:
        self._model = model = make_model(job, settings)
        if job.base is not None:
            model.shares = frozen_choices(job).shares
        self._hedged = settings.control_variates
        deviation = math.sqrt(model.covariance.max() * model.times[-1])
        self.dimension, self.rare_size = model.dimension, 0.15 * model.size * min(deviation, 1.0)
        self.has_sensitivities = model.has_delta and "delta" in job.greeks
        self._fit: Fit = _reusable_fit(job) or self._trained(settings)
        self.choices = _Choices(model.shares, _inputs_of_fit(job), self._fit)

    def _trained(self, settings: Sampling) -> Fit:
        model, dates = self._model, len(self._model.times)
        count, factors = _training_paths(settings, dates), model.loadings.shape[1]
        record, done = np.empty((ROWS, dates, count)), 0
        random = random_stream(settings.seed, TRAINING_STREAM)
        for normals in random_normals(random, factors + self.dimension, count, self.block):
            starts = _START_SPREAD * math.sqrt(model.times[-1]) * normals[:factors]
            paths = model.paths(normals[factors:], starts)
            record[:, :, done : done + normals.shape[1]] = model.record(normals[factors:], paths)
            done += normals.shape[1]
        return fitted(record)

    def values(self, normals: Floats) -> Floats:
        record = self._model.record(normals, self._model.paths(normals, None))
        return follow(record, *self._fit, self._hedged)[0]

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        paths = self._model.paths(normals, None)
        record = self._model.record(normals, paths)
        return self._model.delta(paths, record, follow(record, *self._fit, True)[1]) @ weights

    def solution(self, estimate: Estimate) -> Solution:
        payoff, delta = self._model.today()
        least = max(payoff, 0.0) if self._model.allowed[0] else 0.0
        low, high = np.maximum(estimate.means, least).tolist()
        bounds = np.maximum(estimate.means + estimate.errors * (-1.0, 1.0), least).tolist()
        price, half_gap = 0.5 * (low + high), 0.5 * abs(high - low)
        solution = Solution(
            price,
            error=max(price - bounds[0], bounds[1] - price, half_gap) - half_gap,
            floor=half_gap + _ROUNDING * self._model.size,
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

    def __init__(self, make_model: ModelMaker) -> None:
        self._make_model = make_model

    def objection(self, instrument: Any, market: Any) -> str | None:
        if event_count(Job(instrument, market)) > _MOST_EVENTS:
            return f"takes at most {_MOST_EVENTS} dates with early exercise"
        volatility = max(_volatilities(market))
        if isinstance(instrument, Lookback):
            most = _LARGEST_DEVIATION_OF_MAXIMUM
            if instrument.tracks_maximum and volatility**2 * instrument.expiry > most**2:
                return f"needs volatility·√expiry of at most {most:g} to exercise a maximum early"
        return volatility_objection(volatility, instrument.expiry)

    def auto_penalty(self, job: AnyJob, method: str, tolerance: float) -> float:
        """The hedge leaves little for even points to gain, and the gap stays as it is."""
        return math.inf if method == QuasiMonteCarlo.name else 0.0

    def steps(self, job: AnyJob, settings: Expectation, tolerance: float) -> int:
        return settings.steps or _FIRST_STEPS

    def size(self, job: AnyJob, settings: Expectation) -> Size:
        assert isinstance(settings, Sampling)
        assets = len(_volatilities(job.market))
        dates = (settings.steps or _FIRST_STEPS) + event_count(job) + 1
        per_path, setup = construction_work(settings, dates)
        per_path = assets * per_path + dates * (90.0 + assets * (14.0 + 0.1 * assets))
        if _reusable_fit(job) is None:
            training = per_path + dates * (120.0 + 4.0 * assets)
            setup += 1.5e5 * dates + training * _training_paths(settings, dates)
        return Size(dates * assets, per_path * (2 if assets > 1 and job.greeks else 1), setup)

    def integrand(self, job: AnyJob, settings: Expectation) -> Integrand:
        assert isinstance(settings, Sampling)
        return _Bounds(job, settings, self._make_model)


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

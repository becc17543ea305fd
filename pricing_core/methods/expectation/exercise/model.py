"""What early exercise shares across products: its dates, and the simulation of the assets."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.methods.contract import Job
from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.brownian import BrownianPaths
from pricing_core.products.schedules import American, Bermudan, exercise_dates, observation_dates
from pricing_core.results import Greek


class Paths(NamedTuple):
    """By date, asset and path: each asset with its income reinvested, discounted, from 1."""

    logs: Floats
    growths: Floats
    # The steps of `logs`, less their mean when cash is the numeraire.
    shocks: Floats
    numeraire: Floats


def event_count(job: Job[Any, Any]) -> int:
    schedules = (job.instrument.exercise, getattr(job.instrument, "monitoring", None))
    dividends = len(getattr(job.market, "dividends", ()))
    return dividends + sum(getattr(schedule, "size", 0) for schedule in schedules)


def _timeline(job: Job[Any, Any], steps: int) -> Floats:
    """Today, every event, and equal steps between them: about `steps` over the whole life."""
    option, years = job.instrument, job.instrument.expiry
    events: list[Any] = [[0.0], exercise_dates(option.exercise, years)]
    events.append([dividend.time for dividend in getattr(job.market, "dividends", ())])
    if hasattr(option, "monitoring"):
        events.append(observation_dates(option.monitoring, years))
    dates = np.unique(np.concatenate(events))
    ends = np.append(0, np.cumsum(np.maximum(np.round(np.diff(dates) / years * steps), 1)))
    times = np.interp(np.arange(ends[-1] + 1), ends, dates)
    times[ends.astype(np.int64)] = dates
    return times


class Model(ABC):
    """A product whose payoff is max(Σ terms, 0), each term discounted and losing a yield."""

    # The largest sum of the terms' sizes, on the forward path.
    size: float
    has_delta = False

    def __init__(
        self, job: Job[Any, Any], settings: Expectation, shares: Floats, loadings: Floats
    ) -> None:
        """The numeraire holds cash and the assets in these `shares`, which bounds the payoff."""
        assert settings.steps is not None
        assert settings.construction is not None
        self.option, self.market, self.shares = job.instrument, job.market, shares
        self.times = _timeline(job, settings.steps)
        self.gaps = np.diff(self.times)
        self.loadings = loadings
        self.covariance = self.loadings @ self.loadings.T
        self._paths = BrownianPaths(self.times[1:], settings.construction)
        self._path_variables = len(self.gaps) * self.loadings.shape[1]
        self.dimension = 1 + self._path_variables
        exercise = self.option.exercise
        self.american = isinstance(exercise, American)
        dates = exercise_dates(exercise, self.option.expiry)
        self.allowed = np.isin(self.times, dates if isinstance(exercise, Bermudan) else self.times)
        later = np.minimum(dates.searchsorted(self.times, side="right"), len(dates) - 1)
        self._waits = dates[later] - self.times

    def paths(self, normals: Floats, starts: Floats | None) -> Paths:
        """Variable 0 picks the holding whose measure the path follows. `starts` move today's."""
        count, times = normals.shape[1], self.times[:, None, None]
        motions = self._paths(normals[1 : 1 + self._path_variables].reshape(len(self.gaps), -1))
        logs = np.zeros((len(times), len(self.loadings), count))
        logs[1:] = self.loadings @ motions.reshape(len(self.gaps), -1, count)
        shares = self.shares
        if starts is not None:
            logs += self.loadings @ starts
        held = shares[0] + np.vstack([np.zeros(count), shares[1:, None] * np.exp(logs[0])]).cumsum(
            0
        )
        picks = (held[:-1] < ndtr(normals[0]) * held[-1]).sum(axis=0)
        logs += times * np.column_stack([np.zeros(len(self.loadings)), self.covariance])[:, picks]
        shocks = np.diff(logs, axis=0)
        logs -= 0.5 * times * np.diag(self.covariance)[:, None]
        growths = np.exp(logs)
        return Paths(logs, growths, shocks, shares[0] + shares[1:] @ growths)

    def gains(self, yields: Floats, signs: Floats) -> Floats:
        """By date and term, what a term gains if the option is exercised earlier.

        A Bermudan compares this date with its next one. An American compares the date before with
        this one, and allows for a maximum between them; by Jensen's inequality, that bounds
        exercise at any time in the step.
        """
        if not self.american:
            return -np.expm1(-np.outer(self._waits, yields))
        rates = np.outer(np.append(0.0, self.gaps), yields)
        return np.expm1(rates) - 0.5 * (signs < 0.0) * rates**2 * np.exp(abs(rates))

    def finish(
        self, record: Floats, paths: Paths, worth: Floats, gain: Floats, shock: Floats
    ) -> Floats:
        """Completes a record that has its state, UNIT and moves in cash.

        `worth` is the sum of the terms, `gain` its `gains`, and `shock` a standard normal move.
        """
        ceiling = worth + np.maximum(gain, 0.0) if self.american else worth
        sensible = self.allowed[:, None] & (ceiling > 0.0) & (gain > 0.0)
        record[rows.PAYOFF] = np.maximum(worth, 0.0) / paths.numeraire
        record[rows.CEILING] = np.where(sensible, ceiling / paths.numeraire, -1.0)
        record[rows.CEILING, -1] = np.maximum(ceiling[-1], 0.0) / paths.numeraire[-1]
        record[rows.UNIT] /= paths.numeraire
        record[rows.SHRINK, :-1] = paths.numeraire[:-1] / paths.numeraire[1:]
        record[rows.SQUARE, :-1] = shock * shock - 1.0
        record[rows.CUBE, :-1] = shock * (shock * shock - 3.0)
        record[rows.MOVE :] *= record[rows.SHRINK]
        return record

    @abstractmethod
    def record(self, normals: Floats, paths: Paths) -> Floats:
        """The rows of `regression`, by date and path."""

    @abstractmethod
    def today(self) -> tuple[float, Greek]:
        """The payoff of exercise now, and its delta."""

    def delta(self, paths: Paths, record: Floats, stops: Ints) -> Floats:
        """By asset and path; only for a model whose `has_delta` is set."""
        raise NotImplementedError

"""European lookbacks. A continuous extremum is drawn exactly within each step."""

import math

import numpy as np
from scipy.special import ndtr

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    construction_work,
    frozen_choices,
    volatility_objection,
)
from pricing_core.methods.expectation.paths.extremes import bridge_extremes
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian import BrownianPaths
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Discrete

LookbackJob = Job[Lookback, FlatMarket]

# Above this variance of the log spot, a maximum's tail is too heavy to sample plainly.
_PLAIN_VARIANCE = 0.25
_ROUNDING = 2e-13


def _anchor_count(job: LookbackJob) -> int:
    """Zero for plain sampling; else a continuous path's steps, of a variance of at most 1."""
    if job.base is not None:
        return frozen_choices(job)
    variance = job.market.volatility**2 * job.instrument.expiry
    heavy = job.instrument.tracks_maximum and variance > _PLAIN_VARIANCE
    return math.ceil(variance) if heavy else 0


class _LookbackPaths(Integrand):
    """The numeraire holds the asset until an anchor date, and cash from then on.

    It is chosen to bound the payoff: cash for a fixed put, the asset for a floating call, and for
    a maximum an equal mix over all dates, from which the last variable picks one.
    """

    controls = 3

    def __init__(self, job: LookbackJob, settings: Expectation) -> None:
        option, market, years = job.instrument, job.market, job.instrument.expiry
        self._option, self._market, self.choices = option, market, _anchor_count(job)
        if isinstance(option.monitoring, Discrete):
            dates = option.monitoring.dates(years)
            self._observed: int | None = int((dates > 0.0).sum())
            self._times = np.unique(np.concatenate([[0.0], dates, [years]]))
        else:
            self._observed, self._times = None, np.linspace(0.0, years, max(self.choices, 1) + 1)
        steps = len(self._times) - 1
        assert settings.construction is not None
        self._paths = BrownianPaths(self._times[1:], settings.construction)
        self.dimension = steps * (2 if self._observed is None else 1) + bool(self.choices)
        self._discount = math.exp(-market.rate * years)
        forward = market.spot * max(self._discount, math.exp(-market.dividend_yield * years))
        known = max(option.extremum_today(market), option.strike or 0.0) * self._discount
        self._size = max(known, forward * max(option.multiplier, 1.0))
        self.rare_size = self._size * min(market.volatility * math.sqrt(years), 1.0)

    def values(self, normals: Floats) -> Floats:
        option, market, times = self._option, self._market, self._times[:, None]
        steps, variance = len(times) - 1, market.volatility**2
        path = self._paths(normals[:steps])
        logs = np.zeros((steps + 1, normals.shape[1]))
        logs[1:] = market.volatility * path - 0.5 * variance * times[1:]
        if self.choices:
            anchors = np.minimum(ndtr(normals[-1]) * (steps + 1), steps).astype(np.int64)
            logs += variance * np.minimum(times, self._times[anchors])
            numeraire = np.exp(logs).mean(axis=0)
        elif option.strike is None and not option.tracks_maximum:
            logs += variance * times
            numeraire = np.exp(logs[-1])
        else:
            numeraire = np.ones(1)
        logs += (market.rate - market.dividend_yield) * times

        side = 1.0 if option.tracks_maximum else -1.0
        if self._observed is None:
            variances = variance * np.diff(self._times)
            seen = bridge_extremes(logs, variances, normals[steps : 2 * steps], side)
        else:
            seen = logs[1 : self._observed + 1]
        today = math.log(option.extremum_today(market) / market.spot)
        furthest = np.max if option.tracks_maximum else np.min
        extremum = market.spot * np.exp(furthest(seen, axis=0, initial=today))
        strike = option.strike or option.multiplier * market.spot * np.exp(logs[-1])
        value = self._discount * np.maximum(side * (extremum - strike), 0.0) / numeraire
        end, mean = np.array([path[-1], path.mean(axis=0)]) / math.sqrt(option.expiry)
        controls = [end, end * end - 1.0, mean]
        if self.choices:  # cash and the asset take out the noise of the mix
            asset = np.exp(logs[-1] - (market.rate - market.dividend_yield) * option.expiry)
            controls = [1.0 / numeraire - 1.0, asset / numeraire - 1.0, np.zeros(len(end))]
        return np.vstack([value, self.rare_size * np.array(controls)])

    def solution(self, estimate: Estimate) -> Solution:
        price, error = max(float(estimate.means[0]), 0.0), float(estimate.errors[0])
        return Solution(price, error=error, floor=_ROUNDING * self._size)


class LookbackPayoff(Payoff[Lookback, FlatMarket]):
    constructions = ("brownian_bridge", "principal_components", "sequential")
    smooths = False
    bump = 0.05

    def objection(self, instrument: Lookback, market: FlatMarket) -> str | None:
        return volatility_objection(market.volatility, instrument.expiry)

    def size(self, job: LookbackJob, settings: Expectation) -> Size:
        monitoring = job.instrument.monitoring
        discrete = isinstance(monitoring, Discrete)
        steps = (monitoring.size if isinstance(monitoring, Discrete) else _anchor_count(job)) + 1
        per_point, setup = construction_work(settings, steps)
        return Size(steps, per_point + 40.0 + steps * (5.0 if discrete else 30.0), setup)

    def integrand(self, job: LookbackJob, settings: Expectation) -> Integrand:
        return _LookbackPaths(job, settings)

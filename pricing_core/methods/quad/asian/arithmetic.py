"""Discrete arithmetic Asians: each is a put on a sum of lognormals, or follows by parity."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.quad.asian.recursion import put_on_sum, work_of
from pricing_core.methods.quad.asian.settings import AsianQuad
from pricing_core.numerics.arrays import Floats
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import Discrete, observation_dates
from pricing_core.results import Greek, GreekName

AsianJob = Job[Asian, FlatMarket]

_DENSITY_STEP = 0.08
_LEAST_DENSITY = 0.84
# The estimate compares with runs of this much less density; one alone may agree by accident.
_JUDGES = (0.04, 0.08)
# The share of one Gaussian's aliasing that neighbouring densities may have in common.
_UNSEEN = 0.002
_DENSEST = 2.0
_WIDEST_DEVIATION = 25.0


class _Returns(NamedTuple):
    """The independent log returns whose running products are summed."""

    means: Floats
    deviations: Floats

    @property
    def expected_sum(self) -> float:
        return float(np.exp(np.cumsum(self.means + 0.5 * self.deviations**2)).sum())


def _gaps(option: Asian) -> Floats:
    """The time steps of the sum: from today for a fixed strike, back from expiry otherwise."""
    dates = observation_dates(option.monitoring, option.expiry)
    if option.strike is None:
        if option.past_fixings and not (len(dates) and dates[0] == 0):
            dates = np.append(0.0, dates)
        dates = option.expiry - dates[::-1]
    gaps = dates.copy()
    gaps[1:] -= dates[:-1]
    return gaps[gaps > 0]


def _aliasing(density: float) -> float:
    """The trapezoid rule's relative error on one Gaussian."""
    return 2.0 * math.exp(-2.0 * (math.pi * density) ** 2)


class AsianRecursion(Solver[Asian, FlatMarket, AsianQuad]):
    bump = 1e-2
    forward_bump = 1e-6

    def objection(self, instrument: Asian, market: FlatMarket) -> str | None:
        if market.volatility * math.sqrt(instrument.expiry) > _WIDEST_DEVIATION:
            return f"needs volatility × √expiry below {_WIDEST_DEVIATION:g}"
        return None

    def first(self, job: AsianJob, settings: AsianQuad, tolerance: float) -> AsianQuad:
        if settings.is_explicit:
            return settings
        relative = min(max(20 * tolerance / job.market.spot, 1e-15), 1.0)
        needed = math.sqrt(0.5 * math.log(2.0 / relative)) / math.pi
        return AsianQuad(density=round(max(needed, _LEAST_DENSITY), 2))

    def finer(self, job: AsianJob, settings: AsianQuad, shortfall: float) -> AsianQuad | None:
        density = round((settings.density or 1.0) + _DENSITY_STEP, 2)
        return AsianQuad(density=density) if density <= _DENSEST else None

    def comparisons(self, job: AsianJob, settings: AsianQuad) -> Sequence[AsianQuad]:
        return (AsianQuad(density=max(settings.density or 1.0, _LEAST_DENSITY)),)

    def cost(self, job: AsianJob, settings: AsianQuad) -> float:
        deviations = job.market.volatility * np.sqrt(_gaps(job.instrument))
        runs = 1 + len(_JUDGES) * (job.base is None)
        return 5e4 + runs * work_of(deviations, settings.density or 1.0)

    def solve(self, job: AsianJob, settings: AsianQuad) -> Solution:
        option, market, density = job.instrument, job.market, settings.density or 1.0
        assert isinstance(option.monitoring, Discrete)
        spot, carry = market.spot, market.rate - market.dividend_yield
        gaps, variance = _gaps(option), market.volatility**2
        deviations = market.volatility * np.sqrt(gaps)
        count = option.monitoring.size + len(option.past_fixings)
        past, today = math.fsum(option.past_fixings), float(option.monitoring.includes_today)

        if option.strike is not None:
            returns = _Returns((carry - 0.5 * variance) * gaps, deviations)
            unit = math.exp(-market.rate * option.expiry) / count
            # The payoff is on spot·sum against what the known fixings leave of the strike.
            level, level_delta = count * option.strike - past - today * spot, -today
            is_put, size = option.sign < 0, count * option.strike + past
        else:
            # With the share as numeraire, the fixings over the final spot are such a sum.
            returns = _Returns(-(carry + 0.5 * variance) * gaps, deviations)
            if past:
                returns.means[-1] += math.log(today + past / spot)
            unit = math.exp(-market.dividend_yield * option.expiry) / count
            dates = observation_dates(option.monitoring, option.expiry)
            level_delta = count - float((dates == option.expiry).sum())
            level, is_put, size = level_delta * spot, option.sign > 0, count * spot

        chance = partial_mean = height = error = 0.0
        if level > 0 and len(gaps):
            put_at = partial(put_on_sum, *returns, math.log(level / spot))
            chance, partial_mean, height = put_at(density)
            for fewer in _JUDGES if job.base is None else ():
                other_chance, other_mean, _ = put_at(density - fewer)
                error += level * abs(chance - partial_mean - other_chance + other_mean)
            error = 2.0 * error + _UNSEEN * level * _aliasing(density)
        value = level * (chance - partial_mean)
        delta = level_delta * chance - level * partial_mean / spot
        expected = returns.expected_sum
        if not is_put:
            value, delta = value + spot * expected - level, delta + expected - level_delta

        greeks: dict[GreekName, Greek] = {}
        if option.strike is not None or not past:
            gamma = height * (level / spot - level_delta) ** 2 / level if level > 0 else 0.0
            greeks = {"delta": unit * delta, "gamma": unit * gamma}
        floor = 1e-15 * (20 + len(gaps)) * (size + (0.0 if is_put else spot * expected))
        return Solution(max(unit * value, 0.0), greeks, error=unit * error, floor=unit * floor)

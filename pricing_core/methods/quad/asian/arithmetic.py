"""Discrete arithmetic Asians: each is a put on a sum of lognormals, or follows by parity."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.quad.asian.recursion import put_on_sum, work_of
from pricing_core.methods.quad.asian.settings import AsianQuad
from pricing_core.numerics.arrays import Floats
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import observation_dates
from pricing_core.results import Greek, GreekName

AsianJob = Job[Asian, Market]

_DENSITY_STEP = 0.08
_LEAST_DENSITY = 0.84
# The estimate compares with runs of this much less density; one alone may agree by accident.
_JUDGES = (0.04, 0.08)
# The share of one Gaussian's aliasing that neighbouring densities may have in common.
_UNSEEN = 0.002
_DENSEST = 2.0
_WIDEST_DEVIATION = 25.0
_ROUNDING = 1e-15


class _Sum(NamedTuple):
    """The payoff is `unit` times a put or a call on spot·sum, struck at `level`.

    The sum is of the running products of independent lognormal returns.
    """

    means: Floats
    deviations: Floats
    expected: float
    unit: float
    level: float
    level_delta: float
    is_put: bool


def _log_forwards(market: Market, dates: Floats) -> Floats:
    """Over the spot, and after any proportional dividend of the date."""
    growth = market.log_growth(dates)
    if not market.dividends:
        return growth
    times, fractions, _ = market.dividend_arrays()
    paid = times.searchsorted(dates + SAME_TIME * (dates > 0), side="right")
    return growth + np.append(0.0, np.log1p(-fractions).cumsum())[paid]


def _sum_of(job: AsianJob) -> _Sum:
    if isinstance(job.memo, _Sum):
        return job.memo
    option, market, spot = job.instrument, job.market, job.market.spot
    dates, past = (
        observation_dates(option.monitoring, option.expiry),
        math.fsum(option.past_fixings),
    )
    count, total = len(dates) + len(option.past_fixings), market.variance(option.expiry)
    unit = math.exp(market.log_discount(option.expiry)) / count
    weights, variances = np.exp(_log_forwards(market, dates)), market.variance(dates)
    if option.strike is None:
        # With the share as numeraire, the fixings over the final spot are such a sum, taken back
        # from expiry. Past fixings are one more, dated today.
        forward = math.exp(_log_forwards(market, np.array([option.expiry]))[0])
        if past:
            weights, variances = np.append(past / spot, weights), np.append(0.0, variances)
        weights, variances, unit = weights[::-1] / forward, total - variances[::-1], unit * forward
        level, level_delta, is_put = count * spot, float(count), option.sign > 0
    else:
        level, level_delta, is_put = count * option.strike - past, 0.0, option.sign < 0
    steps = variances.copy()
    steps[1:] -= variances[:-1]
    if len(steps) and steps.min() <= _ROUNDING * total:
        # Fixings with no variance between them move as one, and those before any are known.
        moves = steps > _ROUNDING * total
        merged = np.bincount(moves.cumsum(), weights)
        known, weights, steps = float(merged[0]), merged[1:], steps[moves]
        level, level_delta = level - known * spot, level_delta - known
    logs = np.log(weights)
    means = logs - 0.5 * steps
    means[1:] -= logs[:-1]
    job.memo = _Sum(means, np.sqrt(steps), float(weights.sum()), unit, level, level_delta, is_put)
    return job.memo


def _aliasing(density: float) -> float:
    """The trapezoid rule's relative error on one Gaussian."""
    return 2.0 * math.exp(-2.0 * (math.pi * density) ** 2)


class AsianRecursion(Solver[Asian, Market, AsianQuad]):
    bump = 1e-2
    forward_bump = 1e-6
    greek_margin = 25.0

    def objection(self, instrument: Asian, market: Market) -> str | None:
        if market.variance(instrument.expiry) > _WIDEST_DEVIATION**2:
            return f"needs volatility × √expiry below {_WIDEST_DEVIATION:g}"
        if any(dividend.amount for dividend in market.dividends):
            return "takes only proportional dividends on an Asian"
        if instrument.strike is None and math.fsum(instrument.past_fixings) < 0:
            return "takes a floating strike only if the past fixings do not sum to less than zero"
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
        deviations = _sum_of(job).deviations
        runs = 1 + len(_JUDGES) * (job.base is None)
        return 5e4 + runs * work_of(deviations, settings.density or 1.0)

    def solve(self, job: AsianJob, settings: AsianQuad) -> Solution:
        option, spot, density = job.instrument, job.market.spot, settings.density or 1.0
        means, deviations, expected, unit, level, level_delta, is_put = _sum_of(job)
        chance = partial_mean = height = error = 0.0
        if level > 0 and not len(means):
            chance = 1.0
        elif level > 0:
            put_at = partial(put_on_sum, means, deviations, math.log(level / spot))
            chance, partial_mean, height = put_at(density)
            for fewer in _JUDGES if job.base is None else ():
                other_chance, other_mean, _ = put_at(density - fewer)
                error += level * abs(chance - partial_mean - other_chance + other_mean)
            error = 2.0 * error + _UNSEEN * level * _aliasing(density)
        value = level * (chance - partial_mean)
        delta = level_delta * chance - level * partial_mean / spot
        if not is_put:
            value, delta = value + spot * expected - level, delta + expected - level_delta

        greeks: dict[GreekName, Greek] = {}
        if option.strike is not None or not option.past_fixings:
            gamma = height * (level / spot - level_delta) ** 2 / level if level > 0 else 0.0
            greeks = {"delta": unit * delta, "gamma": unit * gamma}
        size = abs(level) + abs(level_delta) * spot + math.fsum(map(abs, option.past_fixings))
        floor = 1e-15 * (20 + len(means)) * (size + (0.0 if is_put else spot * expected))
        return Solution(max(unit * value, 0.0), greeks, error=unit * error, floor=unit * floor)

"""Asians: the strike against an average of lognormal terms on one Brownian path.

A floating strike is the same in units of the final spot, with time running backwards.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    construction_work,
    volatility_objection,
)
from pricing_core.methods.expectation.lognormal.path_factors import (
    arithmetic_factors,
    geometric_factors,
    legendre_loadings,
    variance_of_sum,
)
from pricing_core.methods.expectation.lognormal.sums import (
    LognormalSum,
    frozen_shape,
    work_per_point,
)
from pricing_core.methods.expectation.settings import Expectation, Sampling
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.quadrature import gauss_legendre
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import Discrete

AsianJob = Job[Asian, Market]

# Beyond this many dates, a rotation costs more than it saves.
_MOST_ROTATED_SAMPLED, _MOST_ROTATED_ON_GRID = 130, 400
_FEWEST_MODES, _MOST_MODES, _EXTRA_NODES = 4, 256, 16
# The extra nodes integrate a forward that grows by this exponent.
_LARGEST_CARRY = 20.0
# Four times the leading term for small variance.
_TRUNCATION = 0.011


class _Fixings(NamedTuple):
    """The fixings to come, in the order of their `clock`: the variance of the option's own path."""

    times: Floats
    clock: Floats
    weights: Floats
    past_weight: float


def _fixings(job: AsianJob, modes: int) -> _Fixings:
    option, years = job.instrument, job.instrument.expiry
    if isinstance(option.monitoring, Discrete):
        times = option.monitoring.dates(years)
        share = 1.0 / (len(times) + len(option.past_fixings))
        weights, past_weight = np.full(len(times), share), share * len(option.past_fixings)
    else:
        nodes, weights = gauss_legendre(modes + _EXTRA_NODES, 0.0, 1.0)
        times, past_weight = years * nodes, 0.0
    clock = _clock(job, times)
    if option.strike is not None:
        return _Fixings(times, clock, weights, past_weight)
    return _Fixings(times[::-1], _clock(job, years) - clock[::-1], weights[::-1], past_weight)


def _clock(job: AsianJob, times: Any) -> Any:
    """It never stands still, so that a bump of a volatility of zero adds no variable."""
    market, years = job.market, job.instrument.expiry
    idle = 0.0 if market.model is None else 1e-14 * market.variance(years) / years
    return market.variance(times) + idle * times


def _truncation_bias(job: AsianJob, modes: int) -> float:
    """Averaging out the modes beyond `modes` lowers the price by ½·density·their variance."""
    option, market = job.instrument, job.market
    if option.average == "geometric" or isinstance(option.monitoring, Discrete):
        return 0.0
    years, carry = option.expiry, market.log_growth(option.expiry)
    deviation = math.sqrt(market.variance(years))
    average = market.spot * market.discount(years) * (math.expm1(carry) / carry if carry else 1.0)
    shape = deviation**3 * (1.0 + deviation**2 + abs(carry))
    return _TRUNCATION * min(average, _strike_value(job)) * shape / modes**3


def _strike_value(job: AsianJob) -> float:
    option, market = job.instrument, job.market
    if option.strike is None:
        return market.spot * math.exp(-market.log_yield(option.expiry))
    return option.strike * math.exp(market.log_discount(option.expiry))


class _AsianSum(LognormalSum):
    """Term 0 is the strike. All terms but one scale alike with the spot, which gives its Greeks."""

    def __init__(self, job: AsianJob, settings: Expectation) -> None:
        option, market, years = job.instrument, job.market, job.instrument.expiry
        modes, floating = settings.steps or 0, option.strike is None
        times, clock, weights, past_weight = _fixings(job, modes)
        whole, growths = _clock(job, years), market.log_growth(times)
        path = legendre_loadings(clock, whole, modes) if modes else None
        discount = math.exp(market.log_discount(years))
        strike, past = _strike_value(job), option.past_fixings
        if floating and past:  # the past is as far from the final spot as today is
            clock = np.append(clock, whole)
        self._spot, self._bias = market.spot, _truncation_bias(job, modes)

        if option.average == "arithmetic":
            forwards = -discount * market.spot * weights * np.exp(growths)
            known = -discount * past_weight * math.fsum(past) / max(len(past), 1)
            if floating:
                amounts = np.concatenate([[strike], forwards, [known] * bool(past)])
            else:
                amounts = np.append(strike + known, forwards)
            factors, shape = arithmetic_factors(amounts, clock, path, settings, frozen_shape(job))
            odd = len(amounts) - 1 if floating else 0
            self._powers = (1.0, -1.0 if past or not floating else 0.0)
        else:
            share, variances = 1.0 - past_weight, _clock(job, times)
            order = slice(None, None, -1 if floating else 1)
            spread = whole / 3 if modes else variance_of_sum(weights[order], variances[order])
            mean = share * math.log(market.spot) + weights @ (growths - 0.5 * variances)
            mean += past_weight * math.fsum(map(math.log, past)) / max(len(past), 1)
            amounts = np.array([strike, -discount * math.exp(mean + 0.5 * spread)])
            weights = np.append(weights, past_weight)[: len(clock)]
            factors = geometric_factors(weights, clock, path, settings)
            shape, odd, self._powers = None, 1, (float(floating), share - floating)

        reverse = (option.option_type == "call") != floating
        super().__init__(
            job,
            settings,
            amounts,
            factors,
            shape=shape,
            reverse=reverse,
            watched=slice(odd, odd + 1),
        )

    def solution(self, estimate: Estimate) -> Solution:
        solution = super().solution(estimate)
        solution.floor += self._bias
        if self.has_sensitivities:
            # V = Sᵖ·f(Sᵏ), with p 0 or 1, and Sᵏ entering through the watched term.
            (first,), ((second,),) = self.derivatives(estimate)
            p, k = self._powers
            solution.greeks = {
                "delta": (p * solution.price + k * first) / self._spot,
                "gamma": k * (k * second + (2.0 * p + k - 1.0) * first) / self._spot**2,
            }
        return solution


class AsianPayoff(Payoff[Asian, Market]):
    constructions = ("principal_components", "brownian_bridge", "sequential")

    def objection(self, instrument: Asian, market: Market) -> str | None:
        if not market.is_flat and not isinstance(instrument.monitoring, Discrete):
            return "averages continuously on a flat market only"
        carry = abs(market.log_growth(instrument.expiry))
        if carry > _LARGEST_CARRY and not isinstance(instrument.monitoring, Discrete):
            return (
                f"needs |rate - yield|·expiry of at most {_LARGEST_CARRY:g} to average continuously"
            )
        return volatility_objection(market.mean_volatility(instrument.expiry), instrument.expiry)

    def choose(self, job: AsianJob, settings: Expectation) -> dict[str, Any]:
        chosen, monitoring = super().choose(job, settings), job.instrument.monitoring
        if not isinstance(monitoring, Discrete):
            if chosen["construction"] != "principal_components":
                detail = "must be principal_components for a continuous average"
                raise InvalidInput(("method", "construction"), detail)
        elif settings.construction is None:
            most = (
                _MOST_ROTATED_SAMPLED if isinstance(settings, Sampling) else _MOST_ROTATED_ON_GRID
            )
            if monitoring.size > most:
                chosen["construction"] = "brownian_bridge"
        return chosen

    def steps(self, job: AsianJob, settings: Expectation, tolerance: float) -> int | None:
        if isinstance(job.instrument.monitoring, Discrete):
            return super().steps(job, settings, tolerance)
        if settings.steps is None:
            # The bias gets a twentieth of the tolerance.
            needed = (20.0 * _truncation_bias(job, 1) / tolerance) ** (1 / 3)
            return math.ceil(min(max(needed, _FEWEST_MODES), _MOST_MODES))
        return checks.integer(settings.steps, ("method", "steps"), _FEWEST_MODES, _MOST_MODES)

    def size(self, job: AsianJob, settings: Expectation) -> Size:
        option = job.instrument
        if isinstance(option.monitoring, Discrete):
            dates = dimension = option.monitoring.size
        else:
            dimension = settings.steps or _FEWEST_MODES
            dates = dimension + _EXTRA_NODES
        per_point, setup = construction_work(settings, dates)
        per_point += work_per_point(1 if option.average == "geometric" else dates, settings)
        setup += 100.0 * len(option.past_fixings)
        return Size(dimension, per_point * (2 if job.greeks else 1), setup)

    def integrand(self, job: AsianJob, settings: Expectation) -> Integrand:
        return _AsianSum(job, settings)

"""The solver of products that are a list of events, by forward simulation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.expectation.checked_grid import CheckedGrid
from pricing_core.methods.expectation.integrand import (
    Integrand,
    Payoff,
    Size,
    construction_work,
    volatility_objection,
)
from pricing_core.methods.expectation.paths import parts, timeline
from pricing_core.methods.expectation.paths.one_asset import TABLE_NODES, variables_per_step
from pricing_core.methods.expectation.paths.simulation import AnyJob, Simulation, layout_of, opened
from pricing_core.methods.expectation.paths.statistics import draws_extremes
from pricing_core.methods.expectation.settings import MOST_STEPS, Expectation, Sampling, SparseGrid
from pricing_core.methods.expectation.solvers import SamplingSolver
from pricing_core.products.events import Claim, Fix, Knock, Window

# For a year, and for a tolerance of this share of the trade's scale.
_USUAL_STEPS, _USUAL_TOLERANCE, _FEWEST_STEPS = 32, 5e-4, 16
# Of the trade's life: the step of the difference that gives a continuous average's theta.
_AGEING = 0.02
# A grid judges itself below this variance, if its last step has this share of it.
_MOST_GENTLE_VARIANCE, _LEAST_GENTLE_SHARE = 4.0, 0.08


class EventPayoff(Payoff[Any, Any]):
    constructions = ("brownian_bridge", "principal_components", "sequential")
    bump = 0.02

    def objection(self, instrument: Any, market: Any) -> str | None:
        claim = instrument.events(market)
        signed = any(model.signed_prices for model in market.models)
        if signed and (claim.statistic or market.dividends):
            return "takes no average, extremum or dividend of a price that may be negative"
        if claim.statistic is None:
            return parts.objection(claim)
        volatility = market.mean_volatility(instrument.horizon)
        return parts.objection(claim) or volatility_objection(volatility, instrument.horizon)

    def smooths_trade(self, job: AnyJob) -> bool:
        claim = job.events
        return claim.statistic is None or any(isinstance(event, Knock) for event in claim.events)

    def steps(self, job: AnyJob, settings: Expectation, tolerance: float) -> int | None:
        if not timeline.needs_short_steps(job.events, job.market):
            if settings.steps is not None:
                detail = "does not apply, as this path is exact from date to date; leave it out"
                raise InvalidInput(("method", "steps"), detail)
            return None
        tightness = _USUAL_TOLERANCE * job.instrument.scale(job.market) / tolerance
        wanted = _USUAL_STEPS * math.sqrt(max(job.instrument.horizon, 1.0) * min(tightness, 16.0))
        return settings.steps or min(max(2 * round(wanted / 2), _FEWEST_STEPS), MOST_STEPS)

    def size(self, job: AnyJob, settings: Expectation) -> Size:
        market, steps = job.market, int(layout_of(job, settings).counts.sum())
        legs = [part for _, part in opened(job, job.events, bool(settings.smoothing))[1]]
        one = isinstance(market, Market)
        variables = variables_per_step(market) if one else len(market.assets)
        per_step = sum(_work_per_step(leg, len(market.assets)) for leg in legs)
        per_step += (variables - 1) * (25.0 if one else 3.0 + 0.1 * variables)
        per_point, setup = construction_work(settings, steps)
        per_point = variables * per_point + 40.0 + steps * per_step * (2 if settings.steps else 1)
        setup += (2e5 + 100.0 * steps) * (1 + len(legs)) + sum(m.setup_work for m in market.models)
        if timeline.has_local_volatility(market):
            setup += 40.0 * TABLE_NODES * steps
        if job.base is None and (asked := job.instrument.probabilities(market)):
            count = sum(len(item) if isinstance(item, list) else 3 for item in asked.values())
            setup += (3e5 + 100.0 * steps) * count
            per_point += count * (10.0 + 0.3 * min(steps * variables, 256)) + steps * per_step / 3
        return Size(steps * (variables + draws_extremes(job.events)), per_point, setup)

    def integrand(self, job: AnyJob, settings: Expectation) -> Integrand:
        return Simulation(job, settings)


def _work_per_step(claim: Claim, assets: int) -> float:
    work = 3.0 + 3.0 * assets
    for event in claim.all_events():
        if isinstance(event.when, Window):
            double = isinstance(event, Knock) and np.isfinite(event.upper - event.lower)
            timed = isinstance(event, Knock) and bool(event.payment.cash)
            work += (120.0 if double else 22.0) * assets * (1 + timed)
        elif not isinstance(event, Fix) and len(event.when) > 1:
            work += (6.0 if event.payment.cash else 4.0) + assets
    return work


class EventSolver(SamplingSolver):
    def finer(self, job: AnyJob, settings: Sampling, shortfall: float) -> Sampling | None:
        """The estimate is noise and bias together, so both the paths and the steps grow."""
        finer = super().finer(job, settings, shortfall)
        if finer is None or not settings.steps:
            return finer
        steps = 2 * math.ceil(0.5 * settings.steps * min(max(shortfall**0.3, 1.25), 2.0))
        return replace(finer, steps=min(steps, MOST_STEPS))

    def cost(self, job: AnyJob, settings: Sampling) -> float:
        return super().cost(job, settings) * (3 if _gives_theta(job) else 1)

    def solve(self, job: AnyJob, settings: Sampling) -> Solution:
        solution = super().solve(job, settings)
        if _gives_theta(job):
            step = _AGEING * min([job.instrument.horizon, *_market_dates(job)])
            near = super().solve(_aged(job, step), settings)
            far = super().solve(_aged(job, 2.0 * step), settings)
            theta = (2.0 * near.price - 0.5 * far.price - 1.5 * solution.price) / step
            prices = near.batches["price"], far.batches["price"], solution.batches["price"]
            solution.greeks = {"theta": theta}
            solution.batches = {
                **solution.batches,
                "theta": [2.0, -0.5, -1.5] @ np.array(prices) / step,
            }
        return solution


class EventGrid(CheckedGrid):
    def is_gentle(self, job: AnyJob, settings: SparseGrid) -> bool:
        """Only the last step is conditioned on. A short one leaves a ridge across the axes."""
        if self.payoff.size(job, settings).dimension <= 1 or not settings.smoothing:
            return True
        market, years = job.market, job.instrument.horizon
        last = max((item.time for item in market.dividends if item.time <= years), default=0.0)
        whole, before = float(market.variance(years)), float(market.variance(last))
        return whole < _MOST_GENTLE_VARIANCE and whole - before > _LEAST_GENTLE_SHARE * whole


def _gives_theta(job: AnyJob) -> bool:
    """A continuous average has no past in its terms, so the engine cannot age it under a model."""
    asked = "theta" in job.greeks and job.base is not None
    return (
        asked
        and timeline.averages_continuously(job.events)
        and not timeline.is_lognormal(job.market)
    )


def _market_dates(job: AnyJob) -> list[float]:
    return [*job.market.pillars(job.instrument.horizon), *job.market.dividend_arrays()[0]]


def _aged(job: AnyJob, years: float) -> AnyJob:
    """`years` later, with the spot averaged over them and nothing else observed."""
    claim, horizon = job.events, job.instrument.horizon
    assert claim.statistic is not None
    kind, start = claim.statistic
    entry = math.log(job.market.spot) if kind == "geometric" else job.market.spot
    events = []
    for event in claim.events:
        if isinstance(event, Fix) and isinstance(event.when, Window):
            start += event.weight * entry * years
        later: Any = np.maximum(np.subtract(event.when, years), 0.0)
        when: Any = Window(*later) if isinstance(event.when, Window) else later
        events.append(event._replace(when=when))
    aged = Claim(*events, statistic=claim.statistic._replace(start=start))
    option = replace(job.instrument, expiry=horizon - years)
    return Job(option, job.market.aged(years, horizon), base=job.base, claim=aged)


def event_solver(payoff: Payoff[Any, Any], settings: type[Expectation]) -> Solver[Any, Any, Any]:
    return EventSolver(payoff, settings) if issubclass(settings, Sampling) else EventGrid(payoff)

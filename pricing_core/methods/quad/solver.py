"""The solver: the resolution, its cost, the error estimate and the Greeks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.quad.boundary import boundary_of
from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.legs import Legs, extremum_objection, legs_of
from pricing_core.methods.quad.parts import waiting_never_loses
from pricing_core.methods.quad.plan import (
    COARSEST_SPAN,
    FINEST_SPAN,
    JUDGING_RUNS,
    Plan,
    Resolution,
    first_width,
    run,
)
from pricing_core.methods.quad.settings import Quad
from pricing_core.needs import Need
from pricing_core.products.base import Instrument
from pricing_core.products.events import Exercise, Window

QuadJob = Job[Instrument, Market]
Plans = Sequence[tuple[float, Plan]]

# Beyond it, eˣ at the far end of the range passes the largest float.
_LARGEST_DEVIATION = 21.0
# Under Simpson's rule the panels only carry values from date to date, and must add no error.
_SIMPSON_SPAN = 3.0
_LEAST_DENSITY = ORDER / COARSEST_SPAN
_JUDGE = Quad(density=ORDER / 2.6)
# Panels start at levels and strikes, so neighbouring runs may share much of their error. This
# widens the allowance for it. The first run aims far below the tolerance, so it costs no work.
_CAUTION = 20.0
_WIDEST_BUMP = 0.02
_MOST_SIMPSON_POINTS = 1e5  # per deviation


class _Reading(NamedTuple):
    """The legs of a job. Bumped runs keep them, and so also the dates on which exercise counts."""

    instrument: Instrument
    market: Market
    legs: Legs


def _legs(job: QuadJob) -> Legs:
    for known in (job.memo, job.base and job.base.frozen):
        if (
            isinstance(known, _Reading)
            and known.instrument is job.instrument
            and (known.market.spot, known.market.dividends)
            == (job.market.spot, job.market.dividends)
        ):
            job.memo = known
            return known.legs
    legs = legs_of(job.events, job.market, job.instrument.horizon)
    job.memo = _Reading(job.instrument, job.market, legs)
    return legs


def _has_jumps(market: Market) -> bool:
    return market.model is not None and Need.NORMAL_JUMPS in market.model.descriptions


def _jump_factor(market: Market, years: float, dates: int) -> float:
    """A step has a term for each number of jumps, on panels that resolve a single jump."""
    model: Any = market.model
    step = years / (dates or 1)
    expected = model.jumps.intensity * step
    if not expected:
        return 1.0
    width = math.sqrt(model.volatility**2 * step + model.jumps.deviation**2)
    # A cash dividend can leave nothing of the spot, far down in log terms.
    spread = math.sqrt(market.variance(years)) + any(item.amount for item in market.dividends)
    return (7.0 + 16.0 * math.sqrt(expected)) * min(max(0.4 * spread / (width or 1e-9), 1.0), 30.0)


class QuadSolver(Solver[Instrument, Market, Quad]):
    bump = 2e-3
    forward_bump = 2e-6
    greek_margin = 25.0

    def __init__(self, gives_boundary: bool) -> None:
        self.gives_boundary = gives_boundary

    def objection(self, instrument: Instrument, market: Market) -> str | None:
        if market.variance(instrument.horizon) > _LARGEST_DEVIATION**2:
            return f"needs volatility × √expiry of at most {_LARGEST_DEVIATION:g}"
        needs = instrument.needs(market)
        if Need.CONTINUOUS_MONITORING in needs and _has_jumps(market):
            return "cannot watch a level continuously under jumps"
        if Need.EXTREMUM in needs:
            return extremum_objection(instrument.events(market), market)
        if Need.AMERICAN in needs:
            for claim in instrument.events(market).family():
                rights = [event for event in claim.events if isinstance(event, Exercise)]
                american = any(isinstance(right.when, Window) for right in rights)
                if american and not waiting_never_loses(claim, market):
                    return "prices an American only if exercise can be right on ex-dates alone"
        return None

    def first(self, job: QuadJob, settings: Quad, tolerance: float) -> Quad:
        if settings.scheme == "simpson" and Need.CONTINUOUS_MONITORING in job.needs:
            raise InvalidInput(("method", "scheme"), "must be gauss for continuous monitoring")
        if settings.is_explicit:
            if (settings.steps or 0) * _volatility(job) > _MOST_SIMPSON_POINTS:
                most = int(_MOST_SIMPSON_POINTS / _volatility(job))
                raise InvalidInput(("method", "steps"), f"must be at most {most:,} for this trade")
            return settings
        accuracy = min(tolerance / _legs(job).size, 1.0)
        if settings.scheme == "gauss":
            span = Resolution.reaching(0.02 * accuracy).span
            return Quad(density=round(ORDER / span, 2))
        per_deviation = (2e-4 / accuracy) ** (1 / _simpson_order(settings))
        steps = math.ceil(min(max(per_deviation, 2.0), 100.0) / _volatility(job))
        return replace(settings, steps=min(steps, 10**9))

    def finer(self, job: QuadJob, settings: Quad, shortfall: float) -> Quad | None:
        if settings.density is not None:
            finest = ORDER / FINEST_SPAN
            growth = min(max(1.1 * shortfall ** (1 / 12), 1.17), 1.6)
            density = min(round(settings.density * growth, 2), finest)
            return Quad(density=density) if settings.density < finest else None
        growth = min(max(1.2 * shortfall ** (1 / _simpson_order(settings)), 1.3), 8.0)
        steps = math.ceil((settings.steps or 1) * growth)
        fits = steps <= 10**9 and steps * _volatility(job) <= 2000
        return replace(settings, steps=steps) if fits else None

    def comparisons(self, job: QuadJob, settings: Quad) -> Sequence[Quad]:
        # Two very coarse runs say little about each other.
        too_coarse = settings.density is not None and settings.density < _LEAST_DENSITY
        return (_JUDGE,) if too_coarse else (settings,)

    def cost(self, job: QuadJob, settings: Quad) -> float:
        market, years = job.market, job.instrument.horizon
        timelines = _legs(job).timelines
        dates = sum(len(line.times) - 1 for _, line in timelines) + 2 * len(market.dividends)
        deviation = math.sqrt(market.variance(years))
        # Under a strong drift the kinks of different dates lie apart, each with its own panels.
        apart = min(abs(market.log_growth(years)) / deviation, dates)
        widths = 30.0 + 4.0 * math.log(dates + 1) + deviation * (14.0 + deviation)
        terms = _jump_factor(market, years, dates) if _has_jumps(market) else 1.0
        terms *= 2.5 if Need.CONTINUOUS_MONITORING in job.needs else 1.0

        def one_run(span: float, per_panel: float = 700.0, watched: float = 0.0) -> float:
            panels = (widths + watched) / span
            return 1.5e4 * len(timelines) + dates * panels * per_panel * terms

        if settings.density is not None:
            total = one_run(ORDER / settings.density) * (1 + JUDGING_RUNS * _is_judged(job))
        else:
            points = 40.0 * _volatility(job) * (settings.steps or 1)
            per_panel = ORDER * (300.0 + 3.0 * points) * (3.0 if settings.richardson else 1.0)
            total = one_run(_SIMPSON_SPAN, per_panel) + (1 + JUDGING_RUNS) * one_run(_SIMPSON_SPAN)
        if job.boundary:
            total += one_run(3.0, 700.0 + 8.0 * apart, 40.0 + 3.0 * apart)
        return 3e4 + 4e4 * len(timelines) + total

    def solve(self, job: QuadJob, settings: Quad) -> Solution:
        market, legs = job.market, _legs(job)
        plans = [(weight, line.on(market)) for weight, line in legs.timelines]
        if settings.density is not None:
            resolution = Resolution(ORDER / settings.density)
            found = judged = _total(plans, resolution, legs.proportional)
        else:
            found = judged = _by_simpson(plans, settings, _volatility(job), legs.proportional)
            resolution = Resolution(_SIMPSON_SPAN)
            if _is_judged(job):
                judged = _total(plans, resolution, legs.proportional)
        (known, known_delta), spot = legs.known_today(market), market.spot
        price, slope, curvature = found
        greeks = {"delta": known_delta + slope / spot, "gamma": curvature / spot / spot}
        solution = Solution(known + price, greeks, frozen=job.memo)  # type: ignore[arg-type]
        if _is_judged(job):
            wider = [_total(plans, other, legs.proportional) for other in resolution.judges]
            # Rounding moves the values, and also the states, which the slope turns into value.
            travel = 1.0 + abs(market.log_growth(job.instrument.horizon))
            events, size = sum(len(plan.events) for _, plan in plans), legs.size
            floor = 4e-16 * (20 + events) * (size + abs(price) + abs(known) + travel * abs(slope))
            size *= _CAUTION

            def error(order: int, sharpness: float) -> float:
                doubt = resolution.error(judged[order], [x[order] for x in wider], size * sharpness)
                return 1.2 * abs(found[order] - judged[order]) + doubt

            solution.error, solution.floor = error(0, 1.0), floor
            if job.greeks:
                # The step at which a second difference's own error equals that of its prices.
                balanced = (solution.error / legs.size) ** (1 / 3)
                solution.second_bump = min(max(balanced, self.bump), _WIDEST_BUMP)
                # Delta and gamma feel an error over a fraction of the first step's width.
                sharpness = 10.0 / min((first_width(plan) for _, plan in plans), default=1.0)
                solution.greek_errors = {
                    "delta": (error(1, sharpness) + floor * 10.0 * sharpness) / spot,
                    "gamma": (error(2, sharpness**2) + floor * (10.0 * sharpness) ** 2) / spot**2,
                }
        if job.boundary:
            solution.boundary = boundary_of(job.events, market)
        if legs.exercise is not None:
            cash, asset = legs.exercise[:2]
            payoff, rounding = cash + asset * spot, 1e-14 * (abs(cash) + abs(asset) * spot)
            if payoff > 0 and solution.price <= payoff + rounding:
                solution.price, solution.greeks, solution.settled = payoff, {"delta": asset}, True
                solution.greek_errors = {}
        return solution


def _is_judged(job: QuadJob) -> bool:
    return job.base is None and job.estimate


def _volatility(job: QuadJob) -> float:
    return job.market.mean_volatility(job.instrument.horizon)


def _simpson_order(settings: Quad) -> int:
    return 6 if settings.richardson else 4


def _total(plans: Plans, resolution: Resolution, proportional: bool) -> Sequence[float]:
    """The value, spot·delta and spot²·gamma."""
    price = slope = bend = 0.0
    for weight, plan in plans:
        valuation = run(plan, resolution)
        price += weight * valuation.value
        slope += weight * valuation.slope
        bend += weight * valuation.bend
    return (price, price, 0.0) if proportional else (price, slope, bend - slope)


def _by_simpson(
    plans: Plans, settings: Quad, volatility: float, proportional: bool
) -> Sequence[float]:
    step = 0.5 / (volatility * (settings.steps or 1))  # each step also has its midpoint
    coarse = _total(plans, Resolution(_SIMPSON_SPAN, step, 1), proportional)
    if not settings.richardson:
        return coarse
    fine = _total(plans, Resolution(_SIMPSON_SPAN, step, 2), proportional)
    return [(16.0 * b - a) / 15.0 for a, b in zip(coarse, fine, strict=True)]

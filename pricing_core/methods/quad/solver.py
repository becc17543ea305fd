"""What all products share: the resolution, its cost, the error estimate and the Greeks."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution, Solver, Terms
from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.plan import (
    COARSEST_SPAN,
    FINEST_SPAN,
    JUDGING_RUNS,
    Plan,
    Resolution,
    run,
)
from pricing_core.methods.quad.settings import Quad
from pricing_core.results import ExerciseInterval

# Beyond it, eˣ at the far end of the range passes the largest float.
_LARGEST_DEVIATION = 21.0
# Under Simpson's rule the panels only carry values from date to date, and must add no error.
_SIMPSON_SPAN = 3.0
_LEAST_DENSITY = ORDER / COARSEST_SPAN
_JUDGE = Quad(density=ORDER / 2.6)
_MOST_SIMPSON_POINTS = 1e5  # per deviation


class Leg(NamedTuple):
    """The price holds `weight` times the value of `plan`."""

    weight: float
    plan: Plan


class QuadSolver(Solver[Terms, FlatMarket, Quad]):
    """A product gives its `legs`, how many dates they have, and the size of its value."""

    bump = 2e-3
    forward_bump = 2e-6

    @abstractmethod
    def legs(self, instrument: Terms, market: FlatMarket) -> Sequence[Leg]:
        """Plans whose state moves as the log spot does."""

    @abstractmethod
    def dates(self, instrument: Terms) -> int: ...

    @abstractmethod
    def size(self, instrument: Terms, market: FlatMarket) -> float:
        """Roughly the most that the trade can be worth."""

    def boundary(self, instrument: Terms, market: FlatMarket) -> list[ExerciseInterval]:
        return []

    def finish(self, instrument: Terms, market: FlatMarket, solution: Solution) -> None:
        """Amends `solution` for what happens today."""

    def objection(self, instrument: Terms, market: FlatMarket) -> str | None:
        if market.volatility * math.sqrt(instrument.horizon) > _LARGEST_DEVIATION:
            return f"needs volatility × √expiry of at most {_LARGEST_DEVIATION:g}"
        return None

    def first(self, job: Job[Terms, FlatMarket], settings: Quad, tolerance: float) -> Quad:
        if settings.is_explicit:
            if (settings.steps or 0) * job.market.volatility > _MOST_SIMPSON_POINTS:
                most = int(_MOST_SIMPSON_POINTS / job.market.volatility)
                raise InvalidInput(("method", "steps"), f"must be at most {most:,} for this trade")
            return settings
        accuracy = tolerance / self.size(job.instrument, job.market)
        if settings.scheme == "gauss":
            span = Resolution.reaching(0.02 * accuracy).span
            return Quad(density=round(ORDER / span, 2))
        per_deviation = (2e-4 / accuracy) ** (1 / _simpson_order(settings))
        steps = math.ceil(min(max(per_deviation, 2.0), 100.0) / job.market.volatility)
        return replace(settings, steps=min(steps, 10**9))

    def finer(self, job: Job[Terms, FlatMarket], settings: Quad, shortfall: float) -> Quad | None:
        if settings.density is not None:
            finest = ORDER / FINEST_SPAN
            growth = min(max(1.1 * shortfall ** (1 / 12), 1.17), 1.6)
            density = min(round(settings.density * growth, 2), finest)
            return Quad(density=density) if settings.density < finest else None
        growth = min(max(1.2 * shortfall ** (1 / _simpson_order(settings)), 1.3), 8.0)
        steps = math.ceil((settings.steps or 1) * growth)
        fits = steps <= 10**9 and steps * job.market.volatility <= 2000
        return replace(settings, steps=steps) if fits else None

    def comparisons(self, job: Job[Terms, FlatMarket], settings: Quad) -> Sequence[Quad]:
        # Two very coarse runs say little about each other.
        too_coarse = settings.density is not None and settings.density < _LEAST_DENSITY
        return (_JUDGE,) if too_coarse else (settings,)

    def cost(self, job: Job[Terms, FlatMarket], settings: Quad) -> float:
        market, years = job.market, job.instrument.horizon
        dates = self.dates(job.instrument) + 3 * len(market.dividends)
        deviation = market.volatility * math.sqrt(years)
        # Under a strong drift the kinks of different dates lie apart, each with its own panels.
        apart = min(abs(market.rate - market.dividend_yield) * years / deviation, dates)
        widths = 30.0 + 4.0 * math.log(dates + 1) + deviation * (14.0 + deviation)

        def one_run(span: float, per_panel: float = 700.0, watched: float = 0.0) -> float:
            panels = (widths + watched) / span
            return 1.5e4 + dates * panels * per_panel

        if settings.density is not None:
            total = one_run(ORDER / settings.density) * (1 + JUDGING_RUNS * (job.base is None))
        else:
            points = 40.0 * market.volatility * (settings.steps or 1)
            per_panel = ORDER * (300.0 + 3.0 * points) * (3.0 if settings.richardson else 1.0)
            total = one_run(_SIMPSON_SPAN, per_panel) + (1 + JUDGING_RUNS) * one_run(_SIMPSON_SPAN)
        if job.boundary:
            total += one_run(3.0, 700.0 + 8.0 * apart, 40.0 + 3.0 * apart)
        return 3e4 + total

    def solve(self, job: Job[Terms, FlatMarket], settings: Quad) -> Solution:
        instrument, market = job.instrument, job.market
        legs = self.legs(instrument, market)
        if settings.density is not None:
            resolution = Resolution(ORDER / settings.density)
            price, slope, bend = _total(legs, resolution)
            judged = price
        else:
            price, slope, bend = _by_simpson(legs, settings, market.volatility)
            resolution = Resolution(_SIMPSON_SPAN)
            judged = price if job.base else _total(legs, resolution)[0]
        spot = market.spot
        gamma = (bend - slope) / spot / spot
        solution = Solution(max(price, 0.0), {"delta": slope / spot, "gamma": gamma})
        if job.base is None:
            size = self.size(instrument, market)
            doubt = resolution.error(judged, lambda wider: _total(legs, wider)[0], size)
            solution.error = 1.2 * abs(price - judged) + doubt
            events = sum(len(leg.plan.events) for leg in legs)
            # Rounding moves the values, and also the states, which the slope turns into value.
            travel = 1.0 + abs(market.rate - market.dividend_yield) * instrument.horizon
            solution.floor = 4e-16 * (20 + events) * (size + price + travel * abs(slope))
        if job.boundary:
            solution.boundary = self.boundary(instrument, market)
        self.finish(instrument, market, solution)
        return solution


def _simpson_order(settings: Quad) -> int:
    return 6 if settings.richardson else 4


def _total(legs: Sequence[Leg], resolution: Resolution) -> tuple[float, float, float]:
    price = slope = bend = 0.0
    for weight, plan in legs:
        valuation = run(plan, resolution)
        price += weight * valuation.value
        slope += weight * valuation.slope
        bend += weight * valuation.bend
    return price, slope, bend


def _by_simpson(legs: Sequence[Leg], settings: Quad, volatility: float) -> Sequence[float]:
    step = 0.5 / (volatility * (settings.steps or 1))  # each step also has its midpoint
    coarse = _total(legs, Resolution(_SIMPSON_SPAN, step, 1))
    if not settings.richardson:
        return coarse
    fine = _total(legs, Resolution(_SIMPSON_SPAN, step, 2))
    return [(16.0 * b - a) / 15.0 for a, b in zip(coarse, fine, strict=True)]

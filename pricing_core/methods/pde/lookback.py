"""Lookbacks as problems for the θ-scheme solver."""

import math
from functools import partial
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.lattice.terms import (
    AT_HIGH_END,
    AT_LOW_END,
    MOVES_EXTREMUM,
    NOWHERE,
    Motion,
    Terms,
)
from pricing_core.methods.lattice.timetable import (
    count_dates,
    date_table,
    exercise_region,
    may_exercise_today,
    spread,
)
from pricing_core.methods.pde.extrema import STENCIL, Extrema, one_sided_slopes, roll_back_extrema
from pricing_core.methods.pde.layout import Problem
from pricing_core.methods.pde.refinement import Sizing, sizes
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import March, SpotSolver, Trade, sizing_of
from pricing_core.numerics.arrays import Floats
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import American, Continuous, observation_dates

_CELLS_PER_EXTREMUM = 4


class LookbackGrid(SpotSolver[Lookback]):
    """The value is homogeneous in spot and extremum, so one extremum's grid serves for all.

    Past the extremum M, V(S) = V(M)·S/M. A fixed strike starts the extremum no worse than the
    strike; the payoff is then the extremum itself, less a bond.
    """

    two_states = False

    def objection(self, instrument: Lookback, market: FlatMarket) -> str | None:
        suits = (instrument.strike_type == "fixed" and instrument.has_boundary) == self.two_states
        return super().objection(instrument, market) or (None if suits else "needs its other grid")

    def sizing(self, job: Job[Lookback, FlatMarket]) -> Sizing:
        option = job.instrument
        dates = count_dates(option.expiry, option.monitoring, option.exercise)
        return sizing_of(self._terms(job), job.market, option.expiry, dates)

    def trade(self, job: Job[Lookback, FlatMarket]) -> Trade:
        option, market = job.instrument, job.market
        extremum, terms = effective_extremum(option, market), self._terms(job)
        lower, upper = (0.0, extremum) if option.tracks_maximum else (extremum, math.inf)
        observed = observation_dates(option.monitoring, option.expiry)
        dates = date_table(
            market, option.expiry, option.exercise, option.sign, observed, lower, upper
        )
        problem = Problem(terms, dates)
        if isinstance(option.monitoring, Continuous):
            problem = Problem(terms, dates, lower / market.spot, upper / market.spot)
        return Trade((problem,), may_exercise_today(option.exercise))

    def solve(self, job: Job[Lookback, FlatMarket], settings: Pde) -> Solution:
        option, market = job.instrument, job.market
        solution = super().solve(job, settings)
        if self.two_states:
            return solution
        if sets_extremum_today(option, market):
            solution.greeks = {"delta": solution.price / market.spot, "gamma": 0.0}
        if option.strike is not None:
            bond = option.strike * math.exp(-market.rate * option.expiry)
            solution.price = max(option.sign * (solution.price - bond), 0.0)
            solution.greeks = {name: option.sign * value for name, value in solution.greeks.items()}
            solution.floor += 4e-16 * bond
        return solution

    def _terms(self, job: Job[Lookback, FlatMarket]) -> Terms:
        option, market = job.instrument, job.market
        extremum = effective_extremum(option, market) / market.spot
        terms = Terms(0.0, extremum, resets=True)
        if option.strike is None:
            region = exercise_region(option.exercise, option.sign, market)
            slope, intercept = option.sign * option.multiplier, -option.sign * extremum
            terms = Terms(slope, intercept, resets=True, region=region)
        if not isinstance(option.monitoring, Continuous):
            return terms
        if option.tracks_maximum:
            return terms._replace(high_end=MOVES_EXTREMUM)
        return terms._replace(low_end=MOVES_EXTREMUM)


class TwoStateLookbackGrid(LookbackGrid):
    """With early exercise a fixed strike is no bond, and each extremum needs a grid of its own."""

    two_states = True

    def sizing(self, job: Job[Lookback, FlatMarket]) -> Sizing:
        # The extremum from which to exercise lies between two grids, on Bermudan dates too.
        return super().sizing(job)._replace(free_boundary=True)

    def first(self, job: Job[Lookback, FlatMarket], settings: Pde, tolerance: float) -> Pde:
        if settings.scheme == "explicit":
            detail = "must be crank_nicolson or implicit for early exercise with a fixed strike"
            raise InvalidInput(("method", "scheme"), detail)
        return super().first(job, settings, tolerance)

    def grid_cost(self, job: Job[Lookback, FlatMarket], settings: Pde) -> float:
        return super().grid_cost(job, settings) * _extrema_for(
            sizes(settings)[0], self.sizing(job).detail
        )

    def exercised_today(self, job: Job[Lookback, FlatMarket], terms: Terms) -> tuple[float, float]:
        option, market = job.instrument, job.market
        payoff = option.sign * (effective_extremum(option, market) - (option.strike or 0.0))
        return payoff / market.spot, option.sign * sets_extremum_today(option, market)

    def march(self, job: Job[Lookback, FlatMarket]) -> March:
        return partial(_march_extrema, job.instrument, job.market, self.sizing(job).detail)

    def _terms(self, job: Job[Lookback, FlatMarket]) -> Terms:
        """Waiting costs only interest, so exercise needs a positive rate, and a distant spot."""
        option, terms = job.instrument, super()._terms(job)
        region = NOWHERE
        if isinstance(option.exercise, American) and job.market.rate > 0:
            region = AT_LOW_END if option.tracks_maximum else AT_HIGH_END
        # The grid is laid out as for a floating strike: finest at the extremum.
        slope, intercept = -option.sign, option.sign * terms.intercept
        return terms._replace(slope=slope, intercept=intercept, region=region)


def _extrema_for(cells: int, detail: float) -> int:
    """The detail that many dates need in the spot, they do not need in the extremum."""
    return math.ceil(cells / (_CELLS_PER_EXTREMUM * detail)) + STENCIL


def _march_extrema(
    option: Lookback,
    market: FlatMarket,
    detail: float,
    terms: Terms,
    motion: Motion,
    dates: Floats,
    nodes: Floats,
    *rest: Any,
) -> tuple[float, float, float, float, bool]:
    deviation = max(market.volatility * math.sqrt(option.expiry), 1e-7)
    travel = max(option.sign * motion.drift * option.expiry, 0.0)
    width = min(0.3 * deviation, 0.5) + 0.1 * travel
    stretched = math.asinh((spread(deviation) + travel) / width)
    count = _extrema_for(len(nodes) - 1, detail)
    moves = width * np.sinh(np.arange(count) * (stretched / (count - STENCIL + 1)))
    extrema = Extrema(
        option.sign,
        effective_extremum(option, market) / market.spot,
        (option.strike or 0.0) / market.spot,
        moves,
        one_sided_slopes(moves),
        sets_extremum_today(option, market),
    )
    return roll_back_extrema(extrema, terms, motion, dates, nodes, *rest)


def effective_extremum(option: Lookback, market: FlatMarket) -> float:
    """Today's extremum, or a fixed strike that it has yet to pass."""
    extremum = option.extremum_today(market)
    return (max if option.tracks_maximum else min)(extremum, option.strike or extremum)


def sets_extremum_today(option: Lookback, market: FlatMarket) -> bool:
    """Whether the extremum moves with today's spot."""
    extremum = effective_extremum(option, market)
    return extremum == market.spot and extremum not in (option.running_extremum, option.strike)

"""Vanillas and barriers as problems for the θ-scheme solver."""

import math

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice.terms import KNOCKS_OUT, OPEN, Terms
from pricing_core.methods.lattice.timetable import (
    count_dates,
    date_table,
    exercise_region,
    may_exercise_today,
    payoff_terms,
    price_ceiling,
)
from pricing_core.methods.pde.layout import Problem
from pricing_core.methods.pde.refinement import Sizing
from pricing_core.methods.pde.spot_solver import SpotSolver, Trade, sizing_of
from pricing_core.products.barrier import Barrier
from pricing_core.products.schedules import EUROPEAN, Continuous, observation_dates
from pricing_core.products.vanilla import Vanilla


class VanillaGrid(SpotSolver[Vanilla]):
    def sizing(self, job: Job[Vanilla, FlatMarket]) -> Sizing:
        option = job.instrument
        dates = count_dates(option.expiry, option.exercise)
        return sizing_of(self._terms(job), job.market, option.expiry, dates)

    def trade(self, job: Job[Vanilla, FlatMarket]) -> Trade:
        option = job.instrument
        dates = date_table(job.market, option.expiry, option.exercise, option.sign)
        today, ceiling = may_exercise_today(option.exercise), price_ceiling(option, job.market)
        return Trade((Problem(self._terms(job), dates),), today, ceiling)

    def _terms(self, job: Job[Vanilla, FlatMarket]) -> Terms:
        option = job.instrument
        region = exercise_region(option.exercise, option.sign, job.market)
        return payoff_terms(option, job.market)._replace(region=region)


class BarrierGrid(SpotSolver[Barrier]):
    """A knock-in is the vanilla less a knock-out that pays the payoff less the rebate."""

    def sizing(self, job: Job[Barrier, FlatMarket]) -> Sizing:
        option = job.instrument
        dates = count_dates(option.expiry, option.monitoring)
        grids = 2 if option.knock == "in" else 1
        return sizing_of(self._terms(job), job.market, option.expiry, dates, grids)

    def trade(self, job: Job[Barrier, FlatMarket]) -> Trade:
        option, market = job.instrument, job.market
        rebate = option.rebate / market.spot * math.exp(max(-market.rate * option.expiry, 0.0))
        ceiling = price_ceiling(option, market) + rebate
        if option.knock == "out":
            return Trade((self._knock_out(job),), ceiling=ceiling)
        dates = date_table(market, option.expiry, EUROPEAN, option.sign)
        vanilla = Problem(payoff_terms(option, market), dates)
        problems = (vanilla,) if option.is_hit(market) else (vanilla, self._knock_out(job))
        return Trade(problems, ceiling=ceiling)

    def _terms(self, job: Job[Barrier, FlatMarket]) -> Terms:
        option, market = job.instrument, job.market
        terms, rebate = payoff_terms(option, market), option.rebate / market.spot
        if option.is_hit(market):
            return terms
        terms = (
            terms._replace(cash=-rebate) if option.knock == "in" else terms._replace(rebate=rebate)
        )
        if not isinstance(option.monitoring, Continuous):
            return terms
        return terms._replace(
            low_end=KNOCKS_OUT if option.lower else OPEN,
            high_end=KNOCKS_OUT if option.upper else OPEN,
        )

    def _knock_out(self, job: Job[Barrier, FlatMarket]) -> Problem:
        option, market = job.instrument, job.market
        lower, upper = option.levels()
        observed = observation_dates(option.monitoring, option.expiry)
        dates = date_table(market, option.expiry, EUROPEAN, option.sign, observed, lower, upper)
        if len(observed):
            return Problem(self._terms(job), dates)
        return Problem(self._terms(job), dates, lower[0] / market.spot, upper[0] / market.spot)

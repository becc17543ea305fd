"""Geske and Johnson's method: Bermudans exactly, and Americans by extrapolation.

A call is a put with spot and strike exchanged, and rate and yield too.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Solution, Solver
from pricing_core.methods.formula.geske.bermudan_put import Legs, Policy, UnitPut
from pricing_core.methods.formula.geske.settings import MOST_NODES, GeskeJohnson
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian_orthant import probability_cost
from pricing_core.products.schedules import Bermudan, exercise_dates
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import ExerciseInterval, GreekName

MOST_DATES = 12
_NODES_STEP = 4
# P₃ + 3.5·(P₃ - P₂) - 0.5·(P₂ - P₁)
_PRICE_WEIGHTS = np.array([0.5, -4.0, 4.5])
# A Bermudan's critical spot differs from the American's by the root of the time between dates.
_SPOT_WEIGHTS = np.linalg.inv(np.vander(np.array([1.0, 2.0, 3.0]) ** -0.5, increasing=True))[0]
_BOUNDARY_TIMES = 12


class _Trade:
    """A vanilla as a multiple of a put of strike 1."""

    def __init__(self, job: Job[Vanilla, FlatMarket]) -> None:
        option, market = job.instrument, job.market
        self.job, self.is_put = job, option.option_type == "put"
        self.put = _unit_put(option, market)
        self.size = option.strike if self.is_put else market.spot
        self.spot = (market.spot if self.is_put else option.strike) / self.size

    def held(self, policy: Policy, nodes: int) -> tuple[Solution, Legs]:
        """The trade if it is not exercised today."""
        legs = self.put.legs(self.spot, policy, nodes)
        price = self.size * float(legs.cash.sum() - self.spot * legs.asset.sum())
        greeks = self._greeks(policy, legs, nodes) if self.job.greeks else {}
        return Solution(max(price, 0.0), greeks), legs

    def with_exercise_today(self, held: Solution) -> Solution:
        option = self.job.instrument
        payoff = option.sign * (self.job.market.spot - option.strike)
        if payoff <= held.price or self.put.is_european:
            return held
        return replace(held, price=payoff, greeks={"delta": option.sign}, settled=True)

    def interval(self, time: float, critical: float) -> ExerciseInterval:
        strike = self.job.instrument.strike
        if self.is_put:
            return ExerciseInterval(float(time), 0.0, strike * float(critical))
        return ExerciseInterval(float(time), strike / float(critical), None)

    def _greeks(self, policy: Policy, legs: Legs, nodes: int) -> dict[GreekName, Any]:
        """The price is stationary in the critical spots, so these hold them fixed."""
        spot, times = self.job.market.spot, policy.times
        cash, asset = self.size * legs.cash, -self.size * self.spot * legs.asset
        strike_leg, spot_leg = (cash, asset) if self.is_put else (asset, cash)
        cash_gammas = self.size * self.spot * self.put.curvatures(self.spot, policy, nodes)
        return {
            "delta": spot_leg.sum() / spot,
            "gamma": cash_gammas.sum() / spot / spot,
            "vega": self.put.volatility * (times @ cash_gammas),
            "rho": -(times @ strike_leg),
            "dividend_rho": -(times @ spot_leg),
        }


def _unit_put(option: Vanilla, market: FlatMarket) -> UnitPut:
    if option.option_type == "put":
        return UnitPut(market.rate, market.dividend_yield, market.volatility)
    return UnitPut(market.dividend_yield, market.rate, market.volatility)


def _market_objection(option: Vanilla, market: FlatMarket) -> str | None:
    if option.has_boundary and _unit_put(option, market).has_two_boundaries:
        return "finds one critical spot per date, and these negative rates give two"
    return None


def _useful_dates(option: Vanilla, market: FlatMarket) -> Floats:
    dates = exercise_dates(option.exercise, option.expiry)
    return dates[-1:] if _unit_put(option, market).is_european else dates


class BermudanSum(Solver[Vanilla, FlatMarket, GeskeJohnson]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: FlatMarket) -> str | None:
        exercise = instrument.exercise
        if isinstance(exercise, Bermudan):
            dates = exercise_dates(exercise, instrument.expiry)
            if np.count_nonzero(dates) > MOST_DATES:
                return f"takes at most {MOST_DATES} exercise dates after today"
        return _market_objection(instrument, market)

    def first(
        self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson, tolerance: float
    ) -> GeskeJohnson:
        digits = min(max(math.log10(job.market.spot) - math.log10(tolerance), 4.0), 13.0)
        return settings if settings.nodes else GeskeJohnson(nodes=round(digits) + 2)

    def finer(
        self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson, shortfall: float
    ) -> GeskeJohnson | None:
        nodes = (settings.nodes or 0) + _NODES_STEP
        return GeskeJohnson(nodes=nodes) if nodes <= MOST_NODES else None

    def cost(self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson) -> float:
        dates, nodes = len(_useful_dates(job.instrument, job.market)), settings.nodes or 0
        return 5e4 + sum(
            (6 + 18 * (dates - size)) * (probability_cost(size, nodes) + (6e4 if size > 3 else 8e3))
            for size in range(1, dates + 1)
        )

    def solve(self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson) -> Solution:
        trade, nodes = _Trade(job), settings.nodes or 0
        dates = _useful_dates(job.instrument, job.market)
        times = dates[dates > 0.0]
        policy = trade.put.policy(times, nodes)
        solution, legs = trade.held(policy, nodes)

        check = nodes + _NODES_STEP
        cash, asset = trade.put.legs(trade.spot, policy, check)
        quadrature = abs(cash - legs.cash).sum() + trade.spot * abs(asset - legs.asset).sum()
        solution.error = trade.size * float(2.0 * quadrature + trade.put.regret(policy, check))
        solution.floor = trade.size * trade.put.rounding(trade.spot, policy)
        if job.boundary:
            spots = (policy if dates[0] > 0.0 else trade.put.policy(dates, nodes)).spots
            solution.boundary = list(map(trade.interval, dates, spots))
        return solution if dates[0] > 0.0 else trade.with_exercise_today(solution)


class ExtrapolatedAmerican(Formula[Vanilla, FlatMarket, GeskeJohnson]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: FlatMarket) -> str | None:
        return _market_objection(instrument, market)

    def first(
        self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson, tolerance: float
    ) -> GeskeJohnson:
        if settings.nodes is not None:
            detail = "does not apply to an American, which needs three dates only; leave it out"
            raise InvalidInput(("method", "nodes"), detail)
        return settings

    def cost(self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson) -> float:
        return 7e5 * (1 + 2 * _BOUNDARY_TIMES * job.boundary)

    def solve(self, job: Job[Vanilla, FlatMarket], settings: GeskeJohnson) -> Solution:
        trade, expiry = _Trade(job), job.instrument.expiry
        counts = (1, 1, 1) if trade.put.is_european else (1, 2, 3)
        policies = [trade.put.policy(np.arange(1, n + 1) / n * expiry, 0) for n in counts]
        bermudans = [trade.held(policy, 0)[0] for policy in policies]
        extrapolated = Solution(
            float(np.dot(_PRICE_WEIGHTS, [bermudan.price for bermudan in bermudans])),
            {
                name: _PRICE_WEIGHTS @ np.array([bermudan.greeks[name] for bermudan in bermudans])
                for name in bermudans[0].greeks
            },
        )
        # Far from its range the extrapolation can fall below a Bermudan, which no American does.
        solution = max(*bermudans, extrapolated, key=lambda candidate: candidate.price)
        solution.error = math.inf
        if job.boundary:
            solution.boundary = _american_boundary(trade, expiry)
        return trade.with_exercise_today(solution)


def _american_boundary(trade: _Trade, expiry: float) -> list[ExerciseInterval]:
    put, boundary = trade.put, []
    if not put.is_european:
        highest = put.rate / put.dividend_yield if put.dividend_yield > put.rate else 1.0
        for left in expiry * np.linspace(1.0, 0.0, _BOUNDARY_TIMES, endpoint=False) ** 2:
            spots = [put.policy(np.linspace(0.0, left, n + 1), 0).spots[0] for n in (1, 2, 3)]
            critical = math.exp(max(min(_SPOT_WEIGHTS @ np.log(spots), 0.0), -200.0))
            boundary.append(trade.interval(expiry - left, min(critical, highest, spots[-1])))
    return [*boundary, trade.interval(expiry, 1.0)]

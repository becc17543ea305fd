"""Products in which the holder decides: vanillas and compounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.quad.events import CHOOSE, RULE
from pricing_core.methods.quad.gaussian import exercise_intervals
from pricing_core.methods.quad.settings import Quad
from pricing_core.methods.quad.solver import Leg, QuadSolver
from pricing_core.methods.quad.timeline import Rules, Timeline, ex_dates, timeline
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import StruckOption
from pricing_core.products.compound import Compound
from pricing_core.products.schedules import American, Bermudan, exercise_dates
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import ExerciseInterval

# Critical spots are looked for this far from the strikes, in log terms, beyond the asset's spread.
_SEARCH = 9.0


def payoff_size(sign: float, strike: float, market: FlatMarket, years: float) -> float:
    """A call is worth no more than the asset, and a put no more than its strike."""
    if sign > 0:
        return market.spot * math.exp(max(-market.dividend_yield * years, 0.0))
    return strike * math.exp(max(-market.rate * years, 0.0))


def exercise_rules(
    option: StruckOption, market: FlatMarket, times: Floats, less: float = 0.0
) -> Rules:
    """The choice between holding on and the payoff, with `less` taken off either."""
    sign = option.sign
    return Rules(times, CHOOSE, 1.0, -less, -sign * option.strike - less, sign * market.spot)


def _waiting_never_loses(option: Vanilla, market: FlatMarket) -> bool:
    """Whether, dividends aside, exercise later is at least as good as exercise now."""
    gained, given_up = market.rate, market.dividend_yield
    if option.option_type == "call":
        gained, given_up = given_up, gained
    return gained <= min(given_up, 0.0)


def _dates_that_count(option: Vanilla, market: FlatMarket) -> Floats:
    expiry = np.array([option.expiry])
    if not option.has_boundary:
        return expiry
    dates = exercise_dates(option.exercise, option.expiry)
    if not _waiting_never_loses(option, market):
        return dates
    if option.option_type == "put" or not market.dividends:
        return expiry
    # Only the last chance before each dividend is left.
    chances = ex_dates(market, dates)
    if isinstance(option.exercise, Bermudan):
        latest = np.searchsorted(dates, chances, side="right") - 1
        chances = dates[latest[latest >= 0]]
    return np.union1d(chances, expiry)


def _searched_states(
    market: FlatMarket, years: float, strikes: Sequence[float]
) -> tuple[float, float]:
    deviation = market.volatility * math.sqrt(years)
    margin = _SEARCH + min(3.0 * deviation, 10.0) + abs(market.rate - market.dividend_yield) * years
    _, fractions, amounts = market.dividend_arrays()
    highest = math.log((max(strikes) + amounts.sum()) / market.spot) - np.log1p(-fractions).sum()
    return math.log(min(strikes) / market.spot) - margin, min(highest + margin, 200.0)


def _in_spots(time: float, low: float, high: float, spot: float) -> ExerciseInterval:
    upper = spot * math.exp(high) if high < math.inf else None
    return ExerciseInterval(float(time), spot * math.exp(low), upper)


def _in_the_money(time: float, sign: float, strike: float) -> ExerciseInterval:
    return ExerciseInterval(time, strike, None) if sign > 0 else ExerciseInterval(time, 0.0, strike)


class VanillaQuad(QuadSolver[Vanilla]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: FlatMarket) -> str | None:
        if isinstance(instrument.exercise, American) and not _waiting_never_loses(
            instrument, market
        ):
            return "prices an American only if exercise can be right on ex-dates alone"
        return super().objection(instrument, market)

    def dates(self, instrument: Vanilla) -> int:
        return 1 + (instrument.exercise.size if isinstance(instrument.exercise, Bermudan) else 0)

    def size(self, instrument: Vanilla, market: FlatMarket) -> float:
        return payoff_size(instrument.sign, instrument.strike, market, instrument.expiry)

    def solve(self, job: Job[Vanilla, FlatMarket], settings: Quad) -> Solution:
        option, unbumped = job.instrument, job.base.frozen if job.base else None
        if unbumped and option.has_boundary and _waiting_never_loses(option, unbumped):
            # A bumped rate or yield lets other dates count, but they add nothing to the derivative.
            dates = Bermudan(times=_dates_that_count(option, unbumped).tolist())
            job = replace(job, instrument=replace(option, exercise=dates))
        solution = super().solve(job, settings)
        solution.frozen = job.market
        return solution

    def legs(self, instrument: Vanilla, market: FlatMarket) -> Sequence[Leg]:
        return (Leg(1.0, self._timeline(instrument, market).plan),)

    def _timeline(self, option: Vanilla, market: FlatMarket) -> Timeline:
        rules = exercise_rules(option, market, _dates_that_count(option, market))
        # Given the choice on an ex-date, a call is exercised before the drop and a put after it.
        if option.has_boundary and option.option_type == "call":
            rules = rules._replace(before_drop=True)
        least = option.strike / market.spot
        return timeline(market, rules, size=self.size(option, market), least=least)

    def boundary(self, instrument: Vanilla, market: FlatMarket) -> list[ExerciseInterval]:
        expiry, strike = instrument.expiry, instrument.strike
        plan, times = self._timeline(instrument, market)
        states = _searched_states(market, expiry, [strike])
        early = [
            _in_spots(times[event], low, high, market.spot)
            for event, low, high in exercise_intervals(plan._replace(size=strike), *states)
            if times[event] < expiry
        ]
        return [*early, _in_the_money(expiry, instrument.sign, strike)]

    def finish(self, instrument: Vanilla, market: FlatMarket, solution: Solution) -> None:
        exercise, sign = instrument.exercise, instrument.sign
        if not (isinstance(exercise, Bermudan) and exercise.includes_today):
            return
        payoff = sign * (market.spot - instrument.strike)
        rounding = 1e-14 * (market.spot + instrument.strike)
        if payoff > 0 and solution.price <= payoff + rounding:
            solution.price, solution.greeks, solution.settled = payoff, {"delta": sign}, True


class CompoundQuad(QuadSolver[Compound]):
    gives_boundary = True

    def dates(self, instrument: Compound) -> int:
        return len(instrument.stages)

    def size(self, instrument: Compound, market: FlatMarket) -> float:
        """The largest of the stages' bounds, since every stage's error is passed on."""
        last = instrument.stages[-1]
        puts = [stage.strike for stage in instrument.stages if stage.option_type == "put"]
        size = payoff_size(last.sign, last.strike, market, last.expiry)
        return max(size, payoff_size(-1.0, max(puts, default=0.0), market, last.expiry))

    def legs(self, instrument: Compound, market: FlatMarket) -> Sequence[Leg]:
        return (Leg(1.0, self._timeline(instrument, market).plan),)

    def _timeline(self, compound: Compound, market: FlatMarket) -> Timeline:
        times, signs, strikes = np.array([(s.expiry, s.sign, s.strike) for s in compound.stages]).T
        # max(±(C - strike), 0): where the payoff of nothing is chosen, the stage lapses.
        on_options = Rules(times[:-1], CHOOSE, signs[:-1], -(signs * strikes)[:-1])
        sign = signs[-1]
        on_asset = Rules(times[-1:], CHOOSE, 1.0, 0.0, -sign * strikes[-1], sign * market.spot)
        least = float(strikes[strikes > 0].min()) / market.spot
        return timeline(market, on_options, on_asset, size=self.size(compound, market), least=least)

    def boundary(self, instrument: Compound, market: FlatMarket) -> list[ExerciseInterval]:
        *earlier, last = instrument.stages
        plan, _ = self._timeline(instrument, market)
        strikes = [last.strike, last.strike + sum(stage.strike for stage in earlier)]
        states = _searched_states(market, last.expiry, strikes)
        intervals = exercise_intervals(plan._replace(size=strikes[1]), *states)
        lapsing = {event: (low, high) for event, low, high in intervals}
        events = np.flatnonzero(plan.events[:, RULE] == CHOOSE).tolist()
        boundary = []
        for stage, event in zip(earlier, events, strict=False):
            # Every stage's value is monotone in the spot, so it lapses on one side of one level.
            low, high = lapsing.get(event, (math.inf, math.inf))
            low, high = (high, math.inf) if low == -math.inf else (-math.inf, low)
            if low < math.inf and (stage.strike > 0 or stage.option_type == "call"):
                boundary.append(_in_spots(stage.expiry, low, high, market.spot))
        return [*boundary, _in_the_money(last.expiry, last.sign, last.strike)]

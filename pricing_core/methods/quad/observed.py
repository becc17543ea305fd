"""Products that watch the spot on given dates: digitals, barriers and lookbacks."""

import math
from collections.abc import Sequence

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Solution
from pricing_core.methods.quad.events import CHOOSE, KNOCK, RESET
from pricing_core.methods.quad.exercise import exercise_rules, payoff_size
from pricing_core.methods.quad.solver import Leg, QuadSolver
from pricing_core.methods.quad.timeline import Rules, timeline
from pricing_core.products.barrier import Barrier
from pricing_core.products.digital import Digital
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Discrete, Monitoring, observation_dates


def _observations(monitoring: Monitoring) -> int:
    return monitoring.size if isinstance(monitoring, Discrete) else 0


class DigitalQuad(QuadSolver[Digital]):
    def dates(self, instrument: Digital) -> int:
        return 1

    def size(self, instrument: Digital, market: FlatMarket) -> float:
        sign = 1.0 if instrument.payoff == "asset_or_nothing" else -1.0
        return payoff_size(sign, instrument.cash, market, instrument.expiry) + 1e-200

    def legs(self, instrument: Digital, market: FlatMarket) -> Sequence[Leg]:
        least = instrument.strike / market.spot
        level = math.log(least)
        unpaid = (-math.inf, level) if instrument.option_type == "call" else (level, math.inf)
        paid = (
            (0.0, market.spot)
            if instrument.payoff == "asset_or_nothing"
            else (instrument.cash, 0.0)
        )
        rules = Rules(np.array([instrument.expiry]), KNOCK, *unpaid, *paid)
        size = self.size(instrument, market)
        return (Leg(1.0, timeline(market, rules, size=size, least=least).plan),)


class BarrierQuad(QuadSolver[Barrier]):
    def dates(self, instrument: Barrier) -> int:
        return 2 + _observations(instrument.monitoring)

    def size(self, instrument: Barrier, market: FlatMarket) -> float:
        option = payoff_size(instrument.sign, instrument.strike, market, instrument.expiry)
        return option + payoff_size(-1.0, instrument.rebate, market, instrument.expiry)

    def legs(self, instrument: Barrier, market: FlatMarket) -> Sequence[Leg]:
        expiry, size = np.array([instrument.expiry]), self.size(instrument, market)
        lower, upper = (levels / market.spot for levels in instrument.levels())
        least = min(instrument.strike / market.spot, upper.min(), lower.min() or 1.0)

        def leg(weight: float, *rules: Rules) -> Leg:
            return Leg(weight, timeline(market, *rules, size=size, least=least).plan)

        payoff = exercise_rules(instrument, market, expiry)
        if instrument.is_hit(market):
            return (leg(1.0, payoff),)
        times = observation_dates(instrument.monitoring, instrument.expiry)
        later = slice(int(times[0] == 0.0), None)  # today's observation has found no hit
        with np.errstate(divide="ignore"):
            watch = Rules(times[later], KNOCK, np.log(lower[later]), np.log(upper[later]))
        if instrument.knock == "out":
            return (leg(1.0, watch._replace(cash=instrument.rebate), payoff),)
        # A knock-in is the vanilla, less what is missed if the barrier is never hit.
        missed = exercise_rules(instrument, market, expiry, less=instrument.rebate)
        return leg(1.0, payoff), leg(-1.0, watch, missed)


class LookbackQuad(QuadSolver[Lookback]):
    """The value is extremum · W(y) with y = ln(S / extremum), so a new extremum resets y to 0."""

    def dates(self, instrument: Lookback) -> int:
        return 1 + _observations(instrument.monitoring)

    def size(self, instrument: Lookback, market: FlatMarket) -> float:
        years = instrument.expiry
        asset = payoff_size(1.0, 0.0, market, years)
        if instrument.strike is None and not instrument.tracks_maximum:
            return instrument.multiplier * asset
        level = instrument.strike or instrument.extremum_today(market)
        if not instrument.tracks_maximum:
            return payoff_size(-1.0, level, market, years)
        cash = payoff_size(-1.0, market.spot if instrument.strike else level, market, years)
        return max(asset, cash) * (1.0 + 0.5 * market.volatility**2 * years)

    def legs(self, instrument: Lookback, market: FlatMarket) -> Sequence[Leg]:
        option, expiry = instrument, np.array([instrument.expiry])
        times = observation_dates(option.monitoring, option.expiry)
        times = times[times > 0.0]
        extremum, size = _starting_extremum(option, market), self.size(option, market)
        inside = (-math.inf, 0.0) if option.tracks_maximum else (0.0, math.inf)
        if option.strike is None:
            watch = Rules(times, RESET, *inside)
            payoff = Rules(expiry, CHOOSE, 1.0, 0.0, -option.sign, option.sign * option.multiplier)
        else:
            # Each move of the extremum past the strike adds to what is paid at expiry.
            paid = option.sign * np.exp(-market.rate * (option.expiry - times))
            watch = Rules(times, RESET, *inside, -paid, paid)
            payoff = Rules(expiry, CHOOSE, 1.0, 0.0)
        start = math.log(market.spot / extremum)
        return (
            Leg(extremum, timeline(market, watch, payoff, size=size / extremum, start=start).plan),
        )

    def finish(self, instrument: Lookback, market: FlatMarket, solution: Solution) -> None:
        option, extremum = instrument, _starting_extremum(instrument, market)
        locked_slope = 0.0
        if option.strike is not None:
            locked_slope = option.sign * math.exp(-market.rate * option.expiry)
        open_value = solution.price
        solution.price += locked_slope * (extremum - (option.strike or 0.0))
        if extremum == market.spot and extremum not in (option.running_extremum, option.strike):
            # Today's spot is the extremum, so the two move together.
            solution.greeks = {"delta": open_value / extremum + locked_slope, "gamma": 0.0}


def _starting_extremum(option: Lookback, market: FlatMarket) -> float:
    """With a fixed strike, only what lies beyond the strike counts."""
    extremum = option.extremum_today(market)
    if option.strike is None:
        return extremum
    return max(extremum, option.strike) if option.tracks_maximum else min(extremum, option.strike)

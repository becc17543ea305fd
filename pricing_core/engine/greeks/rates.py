"""Greeks of swaps and swaptions."""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.engine.greeks.differences import Axis, Differences, Shifts
from pricing_core.engine.greeks.figures import Figure
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.markets.rates_market import Lognormal
from pricing_core.markets.rates_moves import with_spread, with_volatility_shift
from pricing_core.methods.contract import Solution
from pricing_core.products.history import History
from pricing_core.products.schedules import exercise_dates
from pricing_core.results import GreekName

# These keep a step clear of rounding when volatility or time is tiny.
_LEAST_RATE_DEVIATION = 1e-5
_LEAST_VOLATILITY = 1e-4
_LEAST_SHARE = 0.01
_USUAL_RATE_MOVE = 0.01
_RUNS_PER_GREEK = 2


class RatesGreeks:
    """Delta moves the forward swap rates alone; rho moves the whole zero curve.

    For theta the curve's forward rates stay fixed by date.
    """

    def __init__(self, reruns: Reruns) -> None:
        self._option, self._market = reruns.job.instrument, reruns.job.market
        self._base = reruns.outcome.solution
        self._bump = reruns.outcome.row.solver.bump
        self._reruns = reruns
        self._differences = Differences(reruns, self._solve)

    def get(self, name: GreekName) -> Figure:
        if name in self._base.greeks:
            figure = self._differences.given(name, self.move(name), 1 + (name == "gamma"))
        elif name == "rho_by_pillar":
            figure = self._rho_by_pillar()
        else:
            self._reruns.reserve(_RUNS_PER_GREEK)
            figure = self._by_differences(name)
        if name == "rho_by_pillar":
            return Figure(figure.value, figure.error + np.zeros(len(figure.value)))
        return Figure(float(figure.value), float(figure.error))

    def move(self, name: GreekName) -> float:
        """The product of the natural moves of the inputs by which a Greek is taken."""
        if name == "theta":
            return max(self._option.horizon, SAME_TIME)
        if name not in ("vega", "volga", "vanna"):
            exact = self._reruns.is_exact or self._market.model is None
            rate = _USUAL_RATE_MOVE if exact else self._rate_axis("spread").move
            return rate**2 if name == "gamma" else rate
        volatility = self._volatility_axis().move
        other = self._rate_axis("spread").move if name == "vanna" else volatility
        return volatility if name == "vega" else volatility * other

    def _by_differences(self, name: GreekName) -> Figure:
        if name == "theta":
            return self._theta()
        if name == "vanna":
            return self._differences.mixed(self._rate_axis("spread"), self._volatility_axis())
        if name in ("vega", "volga"):
            axis = self._volatility_axis()
        else:
            axis = self._rate_axis("curve" if name == "rho" else "spread")
        return self._differences.derivative(axis, 2 if name in ("gamma", "volga") else 1)

    def _rho_by_pillar(self) -> Figure:
        """A flat rate counts as one pillar. Those after the first beyond the trade move nothing."""
        if self._market.curve is None:
            return Figure.gather([self.get("rho")])
        times = self._market.curve.times
        count = min(bisect_left(times, self._option.horizon) + 1, len(times))
        self._reruns.reserve(_RUNS_PER_GREEK * count)
        parallel, gaps = self._rate_axis("curve"), np.diff([0.0, *times, math.inf])
        slopes = [Figure(0.0, 0.0)] * len(times)
        for pillar in range(times[0] == 0, count):
            # The forward rates beside a pillar move by its time over their gap, times its shift.
            share = max(float(gaps[pillar : pillar + 2].min()) / times[pillar], _LEAST_SHARE)
            axis = Axis(
                pillar,
                share * parallel.move,
                share * parallel.step,
                share * parallel.low,
                parallel.high,
            )
            slopes[pillar] = self._differences.derivative(axis)
        return Figure.gather(slopes)

    def _theta(self) -> Figure:
        dates = exercise_dates(self._option.exercise, self._option.expiry)
        if self._base.settled or dates[-1] < 2 * SAME_TIME:
            return Figure(0.0, 0.0)
        move = min(float(dates[dates > 0][0]), 1.0)
        return self._differences.derivative(Axis("time", move, self._bump * move, 0.0))

    def _rate_axis(self, variable: str) -> Axis:
        model = self._market.model
        deviation, room = model.volatility * math.sqrt(self._option.expiry), math.inf
        if isinstance(model, Lognormal):
            room = self._base.details["forward_swap_rate"] + abs(model.shift)
            deviation = room * min(deviation, 1.0)
        move = min(max(deviation, _LEAST_RATE_DEVIATION), 0.02)
        return Axis(variable, move, self._bump * move, -0.5 * room)

    def _volatility_axis(self) -> Axis:
        value = self._market.model.volatility
        move = max(value, _LEAST_VOLATILITY)
        return Axis("volatility", move, self._bump * move, -value)

    def _solve(self, reruns: Reruns, shifts: Shifts) -> Solution:
        option, market, moves = self._option, self._market, dict(shifts)
        if years := moves.get("time"):
            option, market = option.aged(History(market, years)), market.aged(years, option.horizon)
        market = market.with_rate_shift(moves.get("curve", 0.0))
        for variable, amount in shifts:
            if isinstance(variable, int):  # a pillar
                market = market.with_rate_shift(amount, variable)
        market = with_volatility_shift(market, moves.get("volatility", 0.0))
        solution = reruns.solve(with_spread(market, moves.get("spread", 0.0)), option=option)
        # `Differences` steps away from a settled run: make that mean "across the boundary".
        return replace(solution, settled=solution.settled != reruns.outcome.solution.settled)

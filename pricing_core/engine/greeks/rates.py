"""Greeks of swaps and swaptions."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.engine.greeks.differences import Axis, Differences, Shifts
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import WorkMeter
from pricing_core.markets.rates_market import Lognormal
from pricing_core.markets.rates_moves import with_spread, with_volatility_shift
from pricing_core.methods.contract import Job, Solution
from pricing_core.numerics.arrays import Floats
from pricing_core.products.history import History
from pricing_core.products.schedules import exercise_dates
from pricing_core.results import Greek, GreekName

# These keep a step clear of rounding when volatility or time is tiny.
_LEAST_RATE_DEVIATION = 1e-5
_LEAST_VOLATILITY = 1e-4
_LEAST_SHARE = 0.01
_RUNS_PER_GREEK = 2


class RatesGreeks:
    """Delta moves the forward swap rates alone; rho moves the whole zero curve.

    For theta the curve's forward rates stay fixed by date.
    """

    def __init__(self, job: Job[Any, Any], outcome: Outcome, meter: WorkMeter) -> None:
        self._option, self._market = job.instrument, job.market
        self._base = outcome.solution
        self._bump = outcome.row.solver.bump
        self._reruns = Reruns(job, outcome, meter)
        self._differences = Differences(self._base, self._solve)

    def get(self, name: GreekName) -> Greek:
        if name in self._base.greeks:
            return self._base.greeks[name]
        if name == "rho_by_pillar":
            return self._rho_by_pillar()
        self._reruns.reserve(_RUNS_PER_GREEK)
        if name == "theta":
            return self._theta()
        if name == "vanna":
            return self._differences.mixed(self._rate_axis("spread"), self._volatility_axis())
        if name in ("vega", "volga"):
            axis = self._volatility_axis()
        else:
            axis = self._rate_axis("curve" if name == "rho" else "spread")
        return float(self._differences.derivative(axis, 2 if name in ("gamma", "volga") else 1))

    def _rho_by_pillar(self) -> Floats:
        """A flat rate counts as one pillar. Those after the first beyond the trade move nothing."""
        if self._market.curve is None:
            return np.array([self.get("rho")])
        times = self._market.curve.times
        count = min(bisect_left(times, self._option.horizon) + 1, len(times))
        self._reruns.reserve(_RUNS_PER_GREEK * count)
        parallel, gaps = self._rate_axis("curve"), np.diff([0.0, *times, math.inf])
        slopes = np.zeros(len(times))
        for pillar in range(times[0] == 0, count):
            # The forward rates beside a pillar move by its time over their gap, times its shift.
            share = max(float(gaps[pillar : pillar + 2].min()) / times[pillar], _LEAST_SHARE)
            axis = Axis(pillar, share * parallel.step, share * parallel.low, parallel.high)
            slopes[pillar] = self._differences.derivative(axis)
        return slopes

    def _theta(self) -> float:
        dates = exercise_dates(self._option.exercise, self._option.expiry)
        if self._base.settled or dates[-1] < 2 * SAME_TIME:
            return 0.0
        step = self._bump * min(float(dates[dates > 0][0]), 1.0)
        return float(self._differences.derivative(Axis("time", step, 0.0, math.inf)))

    def _rate_axis(self, variable: str) -> Axis:
        model = self._market.model
        deviation, room = model.volatility * math.sqrt(self._option.expiry), math.inf
        if isinstance(model, Lognormal):
            room = self._base.details["forward_swap_rate"] + abs(model.shift)
            deviation = room * min(deviation, 1.0)
        step = self._bump * min(max(deviation, _LEAST_RATE_DEVIATION), 0.02)
        return Axis(variable, step, -0.5 * room, math.inf)

    def _volatility_axis(self) -> Axis:
        value = self._market.model.volatility
        step = self._bump * max(value, _LEAST_VOLATILITY)
        return Axis("volatility", step, -value, checks.LARGEST_VOLATILITY - value)

    def _solve(self, shifts: Shifts) -> Solution:
        option, market, moves = self._option, self._market, dict(shifts)
        if years := moves.get("time"):
            option, market = option.aged(History(market, years)), market.aged(years, option.horizon)
        market = market.with_rate_shift(moves.get("curve", 0.0))
        for variable, amount in shifts:
            if isinstance(variable, int):  # a pillar
                market = market.with_rate_shift(amount, variable)
        market = with_volatility_shift(market, moves.get("volatility", 0.0))
        solution = self._reruns.solve(with_spread(market, moves.get("spread", 0.0)), option=option)
        # `Differences` steps away from a settled run: make that mean "across the boundary".
        return replace(solution, settled=solution.settled != self._base.settled)

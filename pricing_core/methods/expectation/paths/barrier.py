"""European vanillas and barriers, with dividends. Steps go from event to event, without bias.

Calls are priced with the asset as numeraire, so that every integrand is bounded.
"""

import math

import numpy as np
from scipy.special import ndtr

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    Estimate,
    Integrand,
    Payoff,
    Size,
    construction_work,
)
from pricing_core.methods.expectation.paths.survival import (
    CASH,
    DEVIATION,
    DRIFT,
    HIGH,
    KEPT,
    LOW,
    bridge_survival,
    walk,
)
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.methods.formula.black_scholes import european_fields
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.brownian import BrownianPaths
from pricing_core.products.barrier import Barrier
from pricing_core.products.schedules import Continuous, Discrete, observation_dates
from pricing_core.products.vanilla import Vanilla

PathJob = Job[Vanilla | Barrier, FlatMarket]
_ROUNDING = 2e-13


def _live_barrier(job: PathJob) -> Barrier | None:
    """A knock-in that has been hit is a vanilla."""
    option = job.instrument
    return option if isinstance(option, Barrier) and not option.is_hit(job.market) else None


def _narrowed(plan: Floats, steps: slice | Ints, lower: Floats, upper: Floats) -> Floats:
    """`plan`, where the spot after these steps' dividends must also lie between two levels."""
    plan = plan.copy()
    kept, cash = plan[steps, KEPT], plan[steps, CASH]
    lows = np.where(lower > 0.0, np.log(np.maximum(lower + cash, 1e-300)) - np.log(kept), -np.inf)
    plan[steps, LOW] = np.maximum(plan[steps, LOW], lows)
    plan[steps, HIGH] = np.minimum(plan[steps, HIGH], np.log(upper + cash) - np.log(kept))
    return plan


class _BarrierPaths(Integrand):
    """Levels are in units of today's spot. A knock-in is the vanilla less the knock-out."""

    def __init__(self, job: PathJob, settings: Expectation) -> None:
        option, market, barrier = job.instrument, job.market, _live_barrier(job)
        self._option, self._market, self._barrier = option, market, barrier
        self._smoothing = bool(settings.smoothing)
        ex_dates, fractions, amounts = market.dividend_arrays()
        observed = observation_dates(barrier.monitoring, option.expiry) if barrier else ex_dates[:0]
        times = np.unique(np.concatenate([ex_dates, observed[observed > 0.0], [option.expiry]]))
        self._times, self._gaps = times, np.diff(times, prepend=0.0)
        assert settings.construction is not None
        self._paths = BrownianPaths(times, settings.construction)

        free = np.tile([0.0, 0.0, -np.inf, np.inf, 1.0, 0.0], (len(times), 1))
        free[:, DRIFT] = (
            market.rate - market.dividend_yield - market.volatility**2 / 2
        ) * self._gaps
        free[:, DEVIATION] = np.maximum(market.volatility * np.sqrt(self._gaps), 1e-150)
        paying = times.searchsorted(ex_dates)
        free[paying, KEPT] = np.maximum(1.0 - fractions, 1e-300)
        free[paying, CASH] = amounts / market.spot
        self._vanilla = self._paying_plan(free)

        self._corridor: tuple[float, float] | None = None
        if barrier:
            self._alive = self._barrier_plan(barrier, free, observed)
            self._knock_out = self._paying_plan(self._alive)
        self._times_rebate = bool(
            self._corridor and barrier and barrier.rebate and barrier.knock == "out"
        )
        self.dimension = len(times) + self._times_rebate

        self._control = self._control_plan(free) if barrier or amounts.any() else None
        self.controls = 2 if self._control is None else 3
        self._discount = math.exp(-market.rate * option.expiry)
        self._asset = market.spot * math.exp(-market.dividend_yield * option.expiry)
        strike = option.strike * self._discount
        rebate = barrier.rebate * max(self._discount, 1.0) if barrier else 0.0
        self._most = (self._asset if option.sign > 0 else strike) + rebate
        drops = self._asset * fractions.sum() + amounts.sum() * max(self._discount, 1.0)
        swing = (
            (4.0 if barrier else 1.0)
            * market.volatility
            * math.sqrt(option.expiry)
            * max(self._asset, strike)
        )
        jump = max(option.sign * (self._asset - strike), 0.0) + drops + rebate if barrier else 0.0
        self._control_size = min(jump + swing, self._most)
        # One conditioned step hides nothing, unless it is so wide that its payoff is a cliff.
        plain = self._smoothing and self.dimension == 1 and not barrier
        self.rare_size = 0.0 if plain and free[0, DEVIATION] < 1.0 else self._control_size

    def _barrier_plan(self, barrier: Barrier, free: Floats, observed: Floats) -> Floats:
        lower, upper = (level / self._market.spot for level in barrier.levels())
        if isinstance(barrier.monitoring, Discrete):
            later = observed > 0.0
            steps = self._times.searchsorted(observed[later])
            return _narrowed(free, steps, lower[later], upper[later])
        self._corridor = (math.log(lower[0]) if lower[0] else -math.inf, math.log(upper[0]))
        plan = free.copy()
        plan[:, LOW], plan[:, HIGH] = self._corridor
        return _narrowed(plan, slice(None), lower, upper)

    def _paying_plan(self, plan: Floats) -> Floats:
        """Only paths that end in the money, under the measure in which the payoff is bounded."""
        strike, call = self._option.strike / self._market.spot, self._option.sign > 0
        lower, upper = np.array([[strike], [np.inf]] if call else [[0.0], [strike]])
        plan = _narrowed(plan, slice(-1, None), lower, upper)
        plan[:, DRIFT] += call * self._market.volatility**2 * self._gaps
        return plan

    def _control_plan(self, free: Floats) -> tuple[Floats, float]:
        """The vanilla with cash dividends turned into fractions, and its Black-Scholes price."""
        option, market, plan = self._option, self._market, free.copy()
        forwards = np.exp((market.rate - market.dividend_yield) * self._times)
        plan[:, KEPT] = np.maximum(plan[:, KEPT] - plan[:, CASH] / forwards, 0.01 * plan[:, KEPT])
        plan[:, CASH] = 0.0
        spot = max(market.spot * float(plan[:, KEPT].prod()), 1e-200)
        rates = (market.rate, market.dividend_yield, market.volatility)
        value = european_fields(option.sign, spot, option.strike, option.expiry, *rates)[0]
        return self._paying_plan(plan), value

    def values(self, normals: Floats) -> Floats:
        path = self._paths(normals[: len(self._times)])
        shocks = np.diff(path, axis=0, prepend=0.0) / np.sqrt(self._gaps)[:, None]
        end, barrier = path[-1] / math.sqrt(self._times[-1]), self._barrier
        if barrier is None:
            value = self._payoff(self._vanilla, shocks)
        else:
            value = self._payoff(self._knock_out, shocks, self._corridor)
            if barrier.knock == "in":
                value = self._payoff(self._vanilla, shocks) - value
            if barrier.rebate:
                value += barrier.rebate * self._rebate(barrier, shocks, normals[-1])
        rows = [value, end, end * end - 1.0]
        if self._control is not None:
            rows.append(self._payoff(self._control[0], shocks) - self._control[1])
        rows[1:3] = [self._control_size * row for row in rows[1:3]]
        return np.array(rows)

    def _walk(
        self, plan: Floats, shocks: Floats, corridor: tuple[float, float] | None
    ) -> tuple[Floats, Floats, Floats]:
        befores, afters, chances = walk(plan, shocks, self._smoothing)
        if corridor:
            chances *= bridge_survival(afters[:-1], befores, plan[:, [DEVIATION]] ** 2, *corridor)
        return befores, afters, chances

    def _payoff(
        self, plan: Floats, shocks: Floats, corridor: tuple[float, float] | None = None
    ) -> Floats:
        befores, afters, chances = self._walk(plan, shocks, corridor)
        option, market = self._option, self._market
        depth = option.sign * (afters[-1] - math.log(option.strike / market.spot))
        value = -np.expm1(-np.maximum(depth, 0.0)) * chances.prod(axis=0)
        if option.sign < 0:
            return option.strike * self._discount * value
        drops = (afters[1:] - befores).sum(axis=0) if market.dividends else 0.0
        return self._asset * np.exp(drops) * value

    def _rebate(self, barrier: Barrier, shocks: Floats, timing: Floats) -> Floats:
        """The value of 1, paid when a knock-out is hit, or at expiry if a knock-in never is."""
        _, afters, chances = self._walk(self._alive, shocks, self._corridor)
        if barrier.knock == "in":
            return self._discount * chances.prod(axis=0)
        rate, plan = self._market.rate, self._alive
        discounts = np.exp(-rate * self._times)
        alive = np.vstack([np.ones(len(timing)), chances[:-1].cumprod(axis=0)])
        value = discounts @ (alive * (1.0 - chances))
        if self._corridor:
            # A hit within a step also earns interest to its end: the chance of a hit by a random
            # moment, which is drawn as that interest accrues.
            decay, shares = rate * self._gaps[:, None], ndtr(timing)
            if abs(rate) * self._gaps.min() > 1e-200:
                shares = np.minimum(
                    -np.log1p(np.minimum(shares, 1 - 1e-16) * np.expm1(-decay)) / decay, 1.0
                )
            variances = plan[:, [DEVIATION]] ** 2 * shares
            moved = afters[:-1] + plan[:, [DRIFT]] * shares + np.sqrt(variances) * shocks
            hit = 1.0 - bridge_survival(afters[:-1], moved, variances, *self._corridor)
            value += (discounts * np.expm1(decay[:, 0])) @ (alive * hit)
        return value

    def solution(self, estimate: Estimate) -> Solution:
        price = min(max(float(estimate.means[0]), 0.0), self._most)
        return Solution(price, error=float(estimate.errors[0]), floor=_ROUNDING * self._most)


class BarrierPayoff(Payoff[Vanilla | Barrier, FlatMarket]):
    """A vanilla is a barrier without levels."""

    constructions = ("brownian_bridge", "principal_components", "sequential")
    bump = 0.02

    def size(self, job: PathJob, settings: Expectation) -> Size:
        barrier, steps, per_step = _live_barrier(job), len(job.market.dividends) + 1, 15.0
        if barrier and isinstance(barrier.monitoring, Continuous):
            per_step = 150.0 if barrier.lower and barrier.upper else 40.0
        elif barrier and isinstance(barrier.monitoring, Discrete):
            steps += barrier.monitoring.size
        per_point, setup = construction_work(settings, steps)
        per_point += 40.0 + steps * per_step * (2 if barrier and barrier.rebate else 1)
        return Size(steps, per_point, setup + 3e5)

    def integrand(self, job: PathJob, settings: Expectation) -> Integrand:
        return _BarrierPaths(job, settings)

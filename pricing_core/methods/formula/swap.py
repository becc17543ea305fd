"""A swap: a fixed bond against a floating one."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.numerics.arrays import Floats
from pricing_core.products.swap_legs import fixed_legs, payment_count, stub_warnings
from pricing_core.products.swaps import Swap
from pricing_core.settings import ClosedForm

_FIXING = ("instrument", "current_fixing")
_MOMENT = 1e-6


class Periods(NamedTuple):
    """The periods not yet paid, earliest first. A payment due today counts as made."""

    ends: Floats
    accruals: Floats

    @property
    def first_reset(self) -> float:
        return float(self.ends[0] - self.accruals[0])


def unpaid_periods(swap: Swap, now: float = 0.0) -> Periods:
    legs = fixed_legs(np.array([swap.start]), np.array([swap.end]), swap.payments_per_year)
    count = max(int((legs.times[0] > now + SAME_TIME).sum()), 1)
    return Periods(legs.times[0, :count][::-1], legs.accruals[0, :count][::-1])


def fixing_at(swap: Swap, market: RatesMarket, now: float) -> float | None:
    """The floating rate of the period running at `now`, if the forward rates come true."""
    periods = unpaid_periods(swap, now)
    if periods.first_reset > now + SAME_TIME:
        return None
    if periods.first_reset <= SAME_TIME and swap.current_fixing is not None:
        return swap.current_fixing
    _check_fixing(swap, periods.first_reset)
    at_reset, at_end = market.log_discount([periods.first_reset, periods.ends[0]])
    return math.expm1(at_reset - at_end) / float(periods.accruals[0])


def _check_fixing(swap: Swap, reset: float) -> None:
    if reset < -SAME_TIME and swap.current_fixing is None:
        raise InvalidInput(_FIXING, "is required: the swap is running, and its rate is already set")


class SwapFormula(Formula[Swap, RatesMarket, ClosedForm]):
    def cost(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> float:
        swap = job.instrument
        return 1e5 + 50.0 * payment_count(swap.end - swap.start, swap.payments_per_year)

    def solve(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> Solution:
        swap, market = job.instrument, job.market
        periods = unpaid_periods(swap)
        reset = periods.first_reset
        _check_fixing(swap, reset)
        if reset > SAME_TIME and swap.current_fixing is not None:
            raise InvalidInput(_FIXING, "applies only to a swap that has started; leave it out")
        # The floating bond is worth par at its next reset, plus a coupon that is already set.
        if swap.current_fixing is None:
            par_time, par_value = max(reset, 0.0), 1.0
        else:
            par_time, par_value = periods.ends[0], 1.0 + swap.current_fixing * periods.accruals[0]
        times = np.append([par_time, swap.end], periods.ends)
        flows = np.append([par_value, -1.0], periods.accruals) * market.discount(times)
        annuity = float(flows[2:].sum())
        par_rate = float(flows[:2].sum()) / annuity
        flows[2:] *= -swap.fixed_rate

        size = swap.sign * swap.notional
        value, rho = size * float(flows.sum()), -size * float(flows @ times)
        short_rate = -float(market.log_discount(_MOMENT)) / _MOMENT
        exponent = abs(float(market.log_discount(swap.end)))
        return Solution(
            value,
            {"delta": size * annuity, "gamma": 0.0, "theta": short_rate * value, "rho": rho},
            error=1e-15 * (4.0 + exponent) * swap.notional * float(abs(flows).sum()),
            details={"par_rate": par_rate, "annuity": annuity, "rate_sensitivity": rho},
            warnings=stub_warnings(np.array([swap.end - swap.start]), swap.payments_per_year),
        )

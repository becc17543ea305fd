"""A swap: a fixed bond against a floating one."""

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.products.swap_legs import payment_count, stub_warnings
from pricing_core.products.swaps import FIXING, Swap, check_fixing, unpaid_periods
from pricing_core.settings import ClosedForm

_MOMENT = 1e-6


class SwapFormula(Formula[Swap, RatesMarket, ClosedForm]):
    def cost(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> float:
        swap = job.instrument
        return 1e5 + 50.0 * payment_count(swap.end - swap.start, swap.payments_per_year)

    def solve(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> Solution:
        swap, market = job.instrument, job.market
        periods = unpaid_periods(swap)
        reset = periods.first_reset
        check_fixing(swap, reset)
        if reset > SAME_TIME and swap.current_fixing is not None:
            raise InvalidInput(FIXING, "applies only to a swap that has started; leave it out")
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

"""A swap: a fixed bond against a floating one."""

import numpy as np

from pricing_core.markets.curve import Curve
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.numerics.arrays import Floats
from pricing_core.products.swap_legs import payment_count, stub_warnings
from pricing_core.products.swaps import Swap
from pricing_core.results import Greek, GreekName
from pricing_core.settings import ClosedForm


def _by_pillar(curve: Curve, times: Floats, values: Floats) -> Floats:
    """The derivative of the payments' present `values` by each zero rate.

    -ln P(0, t) is linear in t between the values of rate × time at the two pillars beside it.
    """
    pillars = np.array(curve.times)
    knots = np.union1d(0.0, pillars)
    after = np.clip(knots.searchsorted(times), 1, len(knots) - 1)
    share = (times - knots[after - 1]) / (knots[after] - knots[after - 1])
    held = np.bincount(after, share * values, len(knots))
    held += np.bincount(after - 1, (1.0 - share) * values, len(knots))
    return -pillars * held[-len(pillars) :]


class SwapFormula(Formula[Swap, RatesMarket, ClosedForm]):
    def cost(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> float:
        swap = job.instrument
        return 1e5 + 50.0 * payment_count(swap.end - swap.start, swap.payments_per_year)

    def solve(self, job: Job[Swap, RatesMarket], settings: ClosedForm) -> Solution:
        swap, market = job.instrument, job.market
        periods = swap.unpaid_periods()
        swap.check_fixing(periods.first_reset)
        # The floating bond is worth par at its next reset, plus a coupon that is already set.
        if swap.current_fixing is None:
            par_time, par_value = max(periods.first_reset, 0.0), 1.0
        else:
            par_time = periods.ends[0]
            par_value = 1.0 + swap.current_fixing * periods.floating_accrual
        times = np.append([par_time, swap.end], periods.ends)
        flows = np.append([par_value, -1.0], periods.accruals) * market.discount(times)
        annuity = float(flows[2:].sum())
        par_rate = float(flows[:2].sum()) / annuity
        flows[2:] *= -swap.fixed_rate

        size = swap.sign * swap.notional
        value, rho = size * float(flows.sum()), -size * float(flows @ times)
        theta = float(market.short_rate(0.0)) * value
        greeks: dict[GreekName, Greek] = {
            "delta": size * annuity,
            "gamma": 0.0,
            "theta": theta,
            "rho": rho,
        }
        if market.curve and "rho_by_pillar" in job.greeks:
            greeks["rho_by_pillar"] = size * _by_pillar(market.curve, times, flows)
        length = np.array([] if swap.periods else [swap.end - swap.start])
        exponent = abs(float(market.log_discount(swap.end)))
        return Solution(
            value,
            greeks,
            error=1e-15 * (4.0 + exponent) * swap.notional * float(abs(flows).sum()),
            details={"par_rate": par_rate, "annuity": annuity, "rate_sensitivity": rho},
            warnings=stub_warnings(length, swap.payments_per_year),
        )

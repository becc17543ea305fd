"""Geometric Asians on curves and term structures, with proportional dividends.

The log average is the log spot's moves, each weighed by the share of the fixings still to come, so
it stays normal.
"""

import math

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.methods.formula.black_scholes import ROUNDING
from pricing_core.methods.formula.complex_step import STEP, black, exp
from pricing_core.numerics.arrays import Floats
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import Discrete
from pricing_core.settings import ClosedForm


def _shares(option: Asian, market: Market, ex_dates: Floats) -> tuple[Floats, ...]:
    """Times from today to expiry, and the share of the fixings that follows each move.

    That share is given at the start and at the end of each step between them, and for each drop.
    """
    years = option.expiry
    if not isinstance(option.monitoring, Discrete):
        times = np.concatenate([[0.0], market.pillars(years), [years]])
        return times, 1 - times[:-1] / years, 1 - times[1:] / years, 1 - ex_dates / years
    dates = option.monitoring.dates(years)
    shares = np.arange(len(dates), -1, -1) / (len(dates) + len(option.past_fixings))
    before = dates.searchsorted(np.maximum(ex_dates - SAME_TIME, 0.5 * ex_dates))
    return np.concatenate([[0.0], dates, [years]]), shares, shares, shares[before]


class GeometricOnCurves(Formula[Asian, Market, ClosedForm]):
    bump = 1e-4

    def objection(self, instrument: Asian, market: Market) -> str | None:
        if any(dividend.amount for dividend in market.dividends):
            return "takes only proportional dividends on an Asian"
        return None

    def cost(self, job: Job[Asian, Market], settings: ClosedForm) -> float:
        option = job.instrument
        return 1e5 + 100.0 * (getattr(option.monitoring, "size", 0) + len(option.past_fixings))

    def solve(self, job: Job[Asian, Market], settings: ClosedForm) -> Solution:
        option, market = job.instrument, job.market
        ex_dates, fractions, _ = market.dividend_arrays()
        times, early, late, after_drops = _shares(option, market, ex_dates)
        interest, growth, variance = market.steps(times)
        shares, drops = 0.5 * (early + late), np.log1p(-fractions)
        # A share that falls evenly over a step has this variance about its mean.
        within = float(variance @ (early - late) ** 2) / 12.0
        own = float(variance @ shares**2) + within
        past = math.fsum(map(math.log, option.past_fixings))
        known = past * (1.0 - early[0]) / len(option.past_fixings) if past else 0.0
        mean = known + float(shares @ (growth - 0.5 * variance) + after_drops @ drops)

        log_spot, log_discount = complex(math.log(market.spot), STEP), -float(interest.sum())
        average = exp(mean + float(early[0]) * log_spot + 0.5 * own + log_discount)
        if option.strike is None:
            asset = exp(log_spot + float(growth.sum() + drops.sum()) + log_discount)
            cash, spread = average, float(variance @ (1.0 - shares) ** 2) + within
        else:
            asset, cash, spread = average, complex(option.strike * math.exp(log_discount)), own
        value = black(option.sign, asset, cash, math.sqrt(spread))
        exponents = abs(mean) + abs(log_spot) + abs(log_discount) + float(variance.sum())
        error = ROUNDING * (32.0 + 4.0 * exponents + math.sqrt(len(times))) * (asset + cash).real
        delta = value.imag / STEP / market.spot
        return Solution(max(value.real, 0.0), {"delta": delta}, error=error)

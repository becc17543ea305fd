"""A market as the table that the kernels read."""

from functools import lru_cache

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.markets.models.term_structure import TermStructure
from pricing_core.methods.explicit_grid.layout import AMOUNT, FRACTION, RATE, TIME, VARIANCE, YIELD
from pricing_core.numerics.arrays import Floats


# One price asks for it at each step of its refinement. Callers leave it as it is.
@lru_cache(maxsize=8)
def timeline_of(market: Market, years: float, more_times: tuple[float, ...] = ()) -> Floats:
    """It holds the curves and the term structure. Flat inputs are left to each `Trade`."""
    ex_dates, fractions, amounts = market.dividend_arrays()
    pillars = (*(market.curve.times if market.curve else ()), *market.own_pillars, *more_times)
    later = {time for time in pillars if SAME_TIME < time < years}.union(ex_dates.tolist())
    times = np.array([0.0, *sorted(later)])
    timeline = np.zeros((len(times), VARIANCE + 1))
    timeline[:, TIME], paid = times, times.searchsorted(ex_dates)
    timeline[paid, FRACTION], timeline[paid, AMOUNT] = fractions, amounts
    inside = times + SAME_TIME
    if market.curve is not None:
        timeline[:, RATE] = market.curve.integral.slope(inside)
    if market.dividend_curve is not None:
        timeline[:, YIELD] = market.dividend_curve.integral.slope(inside)
    if isinstance(market.model, TermStructure):
        timeline[:, VARIANCE] = market.model.integral.slope(inside)
    return timeline

"""The part of the price that is at risk (Buehler, "Volatility and dividends", 2010).

S = floor + (forward - floor)·X, where the floor is the value of the cash dividends still to come.
X is a martingale from 1 with no jump at an ex-date, and S drops there by the dividend. The smiles
are those of X. Without cash dividends X is the price over its forward.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats

_MOST_STEPS = 50


class PurePrice:
    def __init__(self, market: Market) -> None:
        self._log_growth = market.log_growth
        self._ex_dates, fractions, amounts = market.dividend_arrays()
        kept = np.append(1.0, np.cumprod(1.0 - fractions))
        values = amounts / (
            np.maximum(kept[1:], 1e-300) * np.exp(market.log_growth(self._ex_dates))
        )
        to_come = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        if not (to_come[0] < market.spot and kept[-1] > 0):
            detail = "take the whole of the spot, which leaves a surface no forward"
            raise InvalidInput(("market", "dividends"), detail)
        # Before any ex-date, and after each, without the growth.
        self._floors = kept * to_come
        self._forwards = kept * (market.spot - to_come[0]) + self._floors
        self.has_floor = bool(to_come[0] > 0)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The forward and the floor; after the drop, on an ex-date."""
        paid = self._ex_dates.searchsorted(times, side="right")
        growth = np.exp(self._log_growth(times))
        return self._forwards[paid] * growth, self._floors[paid] * growth


def log_time_value(k: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """ln of Black's out-of-the-money value on a forward of 1, and its slope in ln `deviation`."""
    a, t = np.abs(k) / deviation, 0.5 * deviation
    gaussian = -0.5 * (a * a + t * t)
    tails = 0.5 * (erfcx(np.maximum(a - t, 0.0) / math.sqrt(2)) - erfcx((a + t) / math.sqrt(2)))
    half = 0.5 * np.minimum(np.abs(k), 700.0)
    direct = np.exp(-half) * ndtr(t - a) - np.exp(half) * ndtr(-a - t)
    value = np.log(np.maximum(np.where(a > t, tails, direct), 1e-300)) + gaussian * (a > t)
    return value + 0.5 * k, deviation * np.exp(gaussian - value) / math.sqrt(2 * math.pi)


def same_value(k: Floats, deviation: Floats, other_k: Floats, log_ratio: Floats) -> Floats:
    """The deviation at `other_k` whose time value is exp(`log_ratio`) times this one's.

    Newton's method on a concave function. Where there is no solution it ends very large.
    """
    target = log_time_value(k, deviation)[0] + log_ratio
    near = np.abs(k) < 1e-8
    found = deviation * np.where(near, np.exp(log_ratio), other_k / np.where(near, 1.0, k))
    for _ in range(_MOST_STEPS):
        value, slope = log_time_value(other_k, found)
        step = np.clip((target - value) / np.maximum(slope, 1e-300), -1.0, 1.0)
        found = np.minimum(found * np.exp(step), 1e3)
        if np.abs(step).max() < 1e-9:
            break
    return np.asarray(found)

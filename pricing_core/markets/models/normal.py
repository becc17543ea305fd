"""Bachelier's model, for prices and rates that may be zero or negative."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import exprel

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.models.base import MODEL, Model, PathSteps
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Normal(Model):
    """dS = (r - q)·S·dt + volatility·dW, so the volatility is in the units of the price.

    A future has no drift. For a swaption, one Brownian motion moves the forward swap rate of every
    exercise date.
    """

    name = "normal"
    descriptions = frozenset({Need.NORMAL_PRICE, Need.PATH_STEP})
    signed_prices = True
    volatility: float

    def __post_init__(self) -> None:
        checks.store(self, "volatility", checks.amount(self.volatility, (*MODEL, "volatility")))

    def check_market(self, market: Any) -> None:
        if market.dividends:
            detail = "do not apply under the normal model; give a dividend yield or curve"
            raise InvalidInput(("market", "dividends"), detail)

    def price_size(self, spot: float) -> float:
        return max(abs(spot), self.volatility) or 1.0

    def total_variance(self, market: Any, times: Any) -> Any:
        return (self.volatility / self.price_size(market.spot)) ** 2 * times

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, volatility=self.volatility + amount)

    def path_steps(self, market: Any, times: Floats, shocks: Floats) -> PathSteps:
        carried = self.volatility * np.exp(market.log_growth(times[1:]))
        variances = (carried**2 * np.diff(variance_clock(market, times)))[:, None]
        return PathSteps(0.0 * variances, variances, variances)


def variance_clock(market: Any, times: Floats, more_growth: float = 0.0) -> Floats:
    """The variance of the price less its growth, S·exp(-∫(r - q)), at a volatility of 1.

    `more_growth` is added to r - q.
    """
    knots = np.union1d(np.append(market.pillars(float(times.max())), 0.0), times)
    logs = -2.0 * (market.log_growth(knots) + more_growth * knots)
    pieces = np.diff(knots) * np.exp(logs[:-1]) * exprel(np.diff(logs))
    return np.append(0.0, pieces.cumsum())[knots.searchsorted(times)]

"""Quotes as Black volatilities."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.engine.calibration.quotes import Quotes, is_among
from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.pure_price import PurePrice, log_time_value
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.numerics.arrays import Bools, Floats


class BlackTerms(NamedTuple):
    """Options as Black's formula sees them. A row that is no option holds NaN."""

    sign: Floats
    forward: Floats
    strike: Floats
    expiry: Floats
    discount: Floats

    @classmethod
    def of(cls, quotes: Quotes, market: Market, pure: bool = False) -> "BlackTerms":
        """With `pure`, forwards and strikes are net of the cash dividends still to come."""
        expiry = np.where(quotes.valid, quotes.expiry, 0.0)
        forward, net = PurePrice(market).at(expiry) if pure else (market.forward(expiry), 0.0)
        strike = np.where(quotes.valid & (quotes.strike > net), quotes.strike - net, np.nan)
        return cls(quotes.sign, forward - net, strike, expiry, market.discount(expiry))

    def rows(self, rows: np.ndarray) -> "BlackTerms":
        return BlackTerms(*(column[rows] for column in self))

    @property
    def k(self) -> Floats:
        return np.log(self.strike / self.forward)

    @property
    def lower_bound(self) -> Floats:
        return self.discount * np.maximum(self.sign * (self.forward - self.strike), 0.0)

    @property
    def upper_bound(self) -> Floats:
        return self.discount * np.where(self.sign > 0, self.forward, self.strike)

    def leading(self, quotes: Quotes) -> Bools:
        """The used quotes with a bid that are out of the money, or have no twin that is."""
        out = self.sign * (self.strike - self.forward) >= 0
        options = self.expiry + 1j * self.strike
        has_twin = is_among(options, np.sort(options[out]))
        return np.asarray(quotes.used & (quotes.bid > self.lower_bound) & (out | ~has_twin))

    def volatilities(self, prices: Floats) -> Floats:
        """NaN for a price that is not between the bounds."""
        found, error, zero = np.empty(len(prices)), np.empty(len(prices)), np.zeros(1)
        terms = self.sign, self.forward, self.strike, self.expiry
        implied_columns((*terms, zero, zero, prices / self.discount), found, error)
        return found

    def prices(self, deviations: Floats) -> Floats:
        time_value = np.exp(log_time_value(self.k, deviations)[0])
        return self.lower_bound + self.discount * self.forward * time_value

    def vegas(self, volatilities: Floats) -> Floats:
        deviation = volatilities * np.sqrt(self.expiry)
        d1 = -self.k / deviation + 0.5 * deviation
        scale = self.discount * self.forward * np.sqrt(self.expiry / (2.0 * math.pi))
        return np.asarray(scale * np.exp(-0.5 * d1 * d1))


def screen_bounds(quotes: Quotes, terms: BlackTerms, adjustment: Floats) -> None:
    """`adjustment` is what was taken off the quotes to make them European."""
    lower, upper = terms.lower_bound, terms.upper_bound
    quotes.note(
        np.isnan(terms.strike), "below_bound", "its strike is below the cash dividends to come"
    )
    quotes.note(
        quotes.ask <= lower * (1.0 + 1e-12),
        "below_bound",
        lambda row: f"it is not above its lower bound {lower[row] + adjustment[row]:.6g}",
    )
    quotes.note(
        quotes.bid >= upper * (1.0 - 1e-12),
        "above_bound",
        lambda row: f"it is not below its upper bound {upper[row] + adjustment[row]:.6g}",
    )
    quotes.check_any_used()

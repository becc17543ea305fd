"""A European on the best or the worst of two assets (Stulz 1982), in plain floats for speed."""

import math

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.numerics.bivariate_normal import bivariate_cdf
from pricing_core.products.rainbow import Rainbow
from pricing_core.settings import ClosedForm

# Nearer to a singular covariance, the general formula's care with ties and rounding is needed.
_LEAST_DEVIATION, _LARGEST_CORRELATION = 1e-2, 0.99
_ROUNDING = 1e-12


def _edge(at: float, beyond: float, correlation: float) -> float:
    """The derivative of the bivariate distribution by its first limit."""
    score = (beyond - correlation * at) / math.sqrt(2.0 - 2.0 * correlation**2)
    return math.exp(-0.5 * at * at) * math.erfc(-score) / math.sqrt(8.0 * math.pi)


class Stulz(Formula[Rainbow, FlatMultiMarket, ClosedForm]):
    def objection(self, instrument: Rainbow, market: FlatMultiMarket) -> str | None:
        if len(market.assets) != 2:
            return "has Stulz's formula for two assets only"
        least = min(asset.volatility for asset in market.assets) * math.sqrt(instrument.expiry)
        regular = (
            least >= _LEAST_DEVIATION and abs(market.correlation[0][1]) <= _LARGEST_CORRELATION
        )
        return None if regular and least < 5.0 else "has no Stulz formula for this covariance"

    def cost(self, job: Job[Rainbow, FlatMultiMarket], settings: ClosedForm) -> float:
        return 4e4 if job.greeks else 1.5e4

    def solve(self, job: Job[Rainbow, FlatMultiMarket], settings: ClosedForm) -> Solution:
        option, market, years = job.instrument, job.market, job.instrument.expiry
        sign, side = option.sign, 1.0 if option.on == "best" else -1.0
        rho, cash = market.correlation[0][1], option.strike * math.exp(-market.rate * years)
        held = [
            weight * asset.spot * math.exp(-asset.dividend_yield * years)
            for weight, asset in zip(option.weights or (), market.assets, strict=True)
        ]
        first, second = (asset.volatility * math.sqrt(years) for asset in market.assets)
        apart = math.sqrt(first * first + second * second - 2.0 * rho * first * second)
        log_cash, legs, paying, limits = math.log(max(cash, 1e-300)), [], [], []
        for own, rival, deviation, other in (
            (held[0], held[1], first, second),
            (held[1], held[0], second, first),
        ):
            in_money = sign * ((math.log(own) - log_cash) / deviation + 0.5 * deviation)
            ahead = side * (math.log(own / rival) / apart + 0.5 * apart)
            limits.append((in_money, ahead, sign * side * (deviation - rho * other) / apart))
            legs.append(sign * own * bivariate_cdf(*limits[-1]))
            paying.append(in_money - sign * deviation)
        chance = bivariate_cdf(paying[0], paying[1], rho)
        if sign == side:  # either asset can bring it into the money
            chance = 0.5 * sum(math.erfc(-limit / math.sqrt(2.0)) for limit in paying) - chance
        error = _ROUNDING * (sum(held) + cash)
        solution = Solution(max(legs[0] + legs[1] - sign * cash * chance, 0.0), error=error)
        if job.greeks:
            in_money, ahead, correlation = limits[0]
            on_ridge = sign * side * held[0] * _edge(ahead, in_money, correlation) / apart
            at_strike = np.array([_edge(*limit) for limit in limits]) * held / [first, second]
            cash_gamma = np.diag(at_strike) + on_ridge * (2.0 * np.eye(2) - 1.0)
            spots = market.spots
            solution.greeks = {"delta": legs / spots, "gamma": cash_gamma / np.outer(spots, spots)}
        return solution

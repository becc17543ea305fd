"""Formulas with exact first derivatives by the complex step (Squire and Trapp 1998).

A formula that is written in complex arithmetic, and branches on real parts only, returns
f(x) + i·h·f'(x) at x + i·h. No difference is taken, so nothing reaches across a barrier.
"""

import cmath
import math
from abc import abstractmethod
from typing import NamedTuple

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Solution, Terms
from pricing_core.methods.formula.black_scholes import ROUNDING
from pricing_core.numerics import normal
from pricing_core.results import Greek, GreekName
from pricing_core.settings import ClosedForm

STEP = 1e-60


class Inputs(NamedTuple):
    spot: complex
    volatility: complex
    rate: complex
    dividend_yield: complex


_GREEK_OF_INPUT: tuple[GreekName, ...] = ("delta", "vega", "rho", "dividend_rho")


def exp(z: complex) -> complex:
    """Overflows to infinity instead of raising."""
    size = math.exp(z.real) if z.real < 709.0 else math.inf
    return complex(size, size * z.imag) if size else 0j


def magnitude(z: complex) -> complex:
    return z if z.real >= 0 else -z


def scaled_tail(z: complex) -> complex:
    """Y(z) = Φ(-z)·exp(z²/2), for a real part of zero or more."""
    value = normal.scaled_tail(z.real)
    return complex(value, z.imag * tail_slope(z.real, value).real)


def tail_slope(z: complex, tail: complex) -> complex:
    """Y'(z) = z·Y(z) - 1/√(2π), from its asymptotic series where those two cancel."""
    if z.real < 100.0:
        return z * tail - normal.INV_SQRT_2PI
    u = 1.0 / (z * z)
    return -normal.INV_SQRT_2PI * u * (1.0 - u * (3.0 - u * (15.0 - 105.0 * u)))


def cdf(z: complex) -> complex:
    tail = exp(-0.5 * z * z) * scaled_tail(magnitude(z))
    return 1.0 - tail if z.real >= 0 else tail


def black(sign: float, asset: complex, cash: complex, deviation: complex) -> complex:
    """The option to swap `cash` for `asset`, given their values today and the ratio's deviation."""
    if deviation.real <= 0 or min(asset.real, cash.real) <= 0:
        gain = sign * (asset - cash)
        return gain if gain.real > 0 else 0j
    d1 = cmath.log(asset / cash) / deviation + 0.5 * deviation
    return sign * (asset * cdf(sign * d1) - cash * cdf(sign * (d1 - deviation)))


class ComplexStepFormula(Formula[Terms, FlatMarket, ClosedForm]):
    bump = 1e-5  # second derivatives are differences of exact first ones

    @abstractmethod
    def value(self, option: Terms, inputs: Inputs) -> tuple[complex, float]:
        """The price, and the size of the terms that were added up to get it."""

    def cost(self, job: Job[Terms, FlatMarket], settings: ClosedForm) -> float:
        return 5e4 * (1 + len(job.greeks))

    def solve(self, job: Job[Terms, FlatMarket], settings: ClosedForm) -> Solution:
        option, market = job.instrument, job.market
        point = (market.spot, market.volatility, market.rate, market.dividend_yield)
        steps = (STEP * market.spot, STEP, STEP, STEP)

        def along(index: int) -> tuple[complex, float]:
            shifted = (complex(x, steps[k] if k == index else 0.0) for k, x in enumerate(point))
            return self.value(option, Inputs(*shifted))

        value, size = along(0)
        greeks: dict[GreekName, Greek] = {"delta": value.imag / steps[0]}
        for index, name in enumerate(_GREEK_OF_INPUT[1:], 1):
            if name in job.greeks:
                greeks[name] = along(index)[0].imag / STEP
        exponents = (abs(market.rate) + abs(market.dividend_yield)) * option.horizon
        exponents += market.volatility**2 * option.horizon
        # Rounding in a log-moneyness acts like a small move of the spot.
        error = ROUNDING * (32.0 + 2.0 * exponents) * (size + abs(value.imag) / STEP)
        return Solution(max(value.real, 0.0), greeks, error=error)

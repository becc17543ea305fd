"""Continuously monitored lookbacks (Goldman, Sosin and Gatto 1979; Conze and Viswanathan 1991).

Each is a vanilla struck at the extremum so far, plus the worth of the new extrema still to come.
"""

import cmath
import math

import numpy as np

from pricing_core.methods.formula.complex_step import (
    ComplexStepFormula,
    Inputs,
    black,
    exp,
    magnitude,
    scaled_tail,
    tail_slope,
)
from pricing_core.products.lookback import Lookback

_UNIT_RULE = [
    (0.5 + 0.5 * float(node), 0.5 * float(weight))
    for node, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True)
]


def _new_extrema(side: float, level: complex, gap: float, carry: complex, dev: complex) -> complex:
    """∫ e^(αy)·Φ(-side·(y + gap + mT) / dev) dy beyond y = `level`, where α = 2(r - q)/σ².

    `side` is +1 for a maximum and mT is the mean log return. The integral is a difference quotient
    in α, so near r = q it is taken as the mean of the derivative instead.
    """
    mean, alpha = carry - 0.5 * dev * dev, 2 * carry / (dev * dev)
    z, beta = side * (level + gap + mean) / dev, side * alpha * dev
    miss = (level - gap - mean) / dev
    gaussian = exp(level - 0.5 * miss * miss - 2 * level * gap / (dev * dev))

    def weighted(t: float) -> tuple[complex, complex]:
        """`gaussian` times Y(z - βt), and times Y'(z - βt)."""
        x = z - beta * t
        tail = scaled_tail(magnitude(x))
        slope = gaussian * tail_slope(magnitude(x), tail)
        if x.real >= 0:
            return gaussian * tail, slope
        whole = exp((1 - t) * (alpha * level - 0.5 * t * beta * beta) + t * (carry - alpha * gap))
        return whole - gaussian * tail, x * whole + slope

    if abs(beta.real) * (1.0 + max(-z.real, 0.0)) > 1.0:
        return dev * (weighted(1.0)[0] - weighted(0.0)[0]) / beta
    return -dev * sum(weight * weighted(t)[1] for t, weight in _UNIT_RULE)


class LookbackFormula(ComplexStepFormula[Lookback]):
    def value(self, option: Lookback, inputs: Inputs) -> tuple[complex, float]:
        spot, volatility, r, q = inputs
        years, side = option.expiry, 1.0 if option.tracks_maximum else -1.0
        deviation = volatility * math.sqrt(years)
        asset, discount = spot * exp(-q * years), exp(-r * years)
        running = option.running_extremum or spot.real
        candidates = (running, option.strike or running, spot)
        extremum = max(candidates, key=lambda level: side * level.real)
        if option.strike is None:
            # A multiplier on the holder's side of 1 only adds shares to a payoff that is never 0.
            multiplier = max(option.multiplier, 1.0) if side > 0 else min(option.multiplier, 1.0)
            locked = abs(option.multiplier - multiplier) * asset
        else:
            multiplier, locked = 1.0, side * (extremum - option.strike) * discount
        vanilla = black(option.sign, multiplier * asset, extremum * discount, deviation)
        level, gap = cmath.log(extremum / spot), math.log(multiplier)
        future = spot * discount * _new_extrema(side, level, gap, (r - q) * years, deviation)
        size = multiplier * asset + extremum * discount + locked + future
        return locked + vanilla + future, size.real

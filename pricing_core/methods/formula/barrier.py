"""Continuously monitored barriers, single and double, by the method of images.

For one barrier this is the formula of Reiner and Rubinstein (1991), for two the series of Kunitomo
and Ikeda (1992). Log prices are in standard deviations. Each term's exponents are gathered before
it is exponentiated, which keeps it finite at tiny volatility.
"""

import cmath
import math
from collections.abc import Iterator

from pricing_core.methods.formula.complex_step import (
    ComplexStepFormula,
    Inputs,
    black,
    exp,
    magnitude,
    scaled_tail,
)
from pricing_core.numerics.normal import INV_SQRT_2PI
from pricing_core.products.barrier import Barrier

_FARTHEST_IMAGE = 10.0
_INFINITY = complex(math.inf)


class _Corridor:
    """The log price over `years`, absorbed at `lower` < 0 < `upper`. Either may be infinite."""

    def __init__(self, option: Barrier, inputs: Inputs, years: float) -> None:
        self._spot = inputs.spot
        self.deviation = inputs.volatility * math.sqrt(years)
        carry = (inputs.rate - inputs.dividend_yield) * years
        self.drift = carry / self.deviation - 0.5 * self.deviation
        self.discounting = inputs.rate * years
        lower, upper = (float(levels[0]) for levels in option.levels())
        self.lower = self.position(lower) if lower > 0 else -_INFINITY
        self.upper = self.position(upper) if upper < math.inf else _INFINITY
        self.walls = [wall for wall in (self.lower, self.upper) if math.isfinite(wall.real)]
        self.width = self.upper.real - self.lower.real

    def position(self, level: float) -> complex:
        return cmath.log(level / self._spot) / self.deviation

    def surviving(self, power: int, low: complex, high: complex) -> complex:
        """The discounted mean of (S_T / S)^power over paths never absorbed that end in a band."""
        if low.real >= high.real:
            return 0j
        tilt = power * self.deviation
        return sum(
            self._band(shift, tilt, low, high)
            - self._band(2 * self.walls[0] + shift, tilt, low, high)
            for shift in self._shifts()
        )

    def paid_at_hit(self) -> complex:
        """The value of 1 paid on absorption."""
        return sum(
            math.copysign(1.0, wall.real * (wall + shift).real)
            * self._passage(wall, magnitude(wall + shift))
            for wall in self.walls
            for shift in self._shifts()
        )

    def _shifts(self) -> Iterator[complex]:
        if len(self.walls) == 1:
            return iter([0j])
        count = math.ceil(0.5 * _FARTHEST_IMAGE / self.width) + 1
        return (2 * n * (self.upper - self.lower) for n in range(-count, count + 1))

    def _band(self, image: complex, tilt: complex, low: complex, high: complex) -> complex:
        """∫ e^(tilt·y) over the band, against the Gaussian that starts at `image`."""
        centre = image + self.drift + tilt

        def beyond(y: complex) -> complex:
            if math.isinf(y.real):
                return 0j
            away = y - self.drift
            exponent = tilt * y - 0.5 * away * away - 0.5 * image * (image - 2 * y)
            return exp(exponent - self.discounting) * scaled_tail(magnitude(y - centre))

        if low.real >= centre.real:
            return beyond(low) - beyond(high)
        if high.real < centre.real:
            return beyond(high) - beyond(low)
        whole = self.drift * image + tilt * (image + self.drift + 0.5 * tilt) - self.discounting
        return exp(whole) - beyond(low) - beyond(high)

    def _passage(self, wall: complex, distance: complex) -> complex:
        """The discounted chance of a first passage over `distance`, with the drift up to `wall`."""
        direct, away = magnitude(wall), wall - self.drift
        detour = distance - direct
        decay = 0.5 * self.drift * self.drift + self.discounting
        exponent = -0.5 * away * away - 0.5 * detour * (distance + direct) - self.discounting
        if decay.real < 0.5:  # the root below is imaginary for some negative rates
            weight = exp(exponent + decay)
            return weight * _discounted_moments(distance, decay) if weight else 0j
        speed = cmath.sqrt(2 * decay)
        early = exp(exponent) * scaled_tail(distance + speed)
        late = exp(exponent) * scaled_tail(magnitude(distance - speed))
        if distance.real >= speed.real:
            return early + late
        toward = self.drift * wall / direct
        lag = 2 * self.discounting / (speed + toward) if toward.real > 0 else speed - toward
        return early - late + exp(-lag * direct - speed * detour)


def _discounted_moments(distance: complex, decay: complex) -> complex:
    """e^(distance²/2)·E[e^(-decay·τ); τ ≤ 1] for a driftless passage, as a series in `decay`."""
    moment = total = 2 * scaled_tail(distance)
    coefficient = 1 + 0j
    for k in range(1, 25 + int(4 * abs(decay.real))):
        moment = distance * (2 * INV_SQRT_2PI - distance * moment) / (2 * k - 1)
        coefficient *= -decay / k
        total += coefficient * moment
    return total


class BarrierFormula(ComplexStepFormula[Barrier]):
    def value(self, option: Barrier, inputs: Inputs) -> tuple[complex, float]:
        spot, volatility, r, q = inputs
        years, sign = option.expiry, option.sign
        asset, discount = spot * exp(-q * years), exp(-r * years)
        vanilla = black(sign, asset, option.strike * discount, volatility * math.sqrt(years))
        size = (asset + option.strike * discount).real
        lower, upper = option.levels()
        if option.breached or not lower[0] < spot.real < upper[0]:
            return vanilla, size  # knocked in; a trade that is knocked out never gets here

        paths = _Corridor(option, inputs, years)
        # Survival falls like exp(-π²/(2·width²)), so nothing outlives a corridor this narrow.
        narrowest = 1.0 / math.sqrt(16.0 + 0.25 * (abs(r.real) + abs(q.real)) * years)
        alive = untouched = 0j
        if paths.width < narrowest:
            paths = _Corridor(option, inputs, years * (paths.width / narrowest) ** 2)
        else:
            strike = paths.position(option.strike)
            low = strike if sign > 0 and strike.real > paths.lower.real else paths.lower
            high = strike if sign < 0 and strike.real < paths.upper.real else paths.upper
            alive = spot * paths.surviving(1, low, high) - option.strike * paths.surviving(
                0, low, high
            )
            if option.rebate and option.knock == "in":
                untouched = paths.surviving(0, paths.lower, paths.upper)
        size += option.rebate * max(1.0, discount.real) ** 3
        if option.knock == "in":
            return vanilla - sign * alive + option.rebate * untouched, size
        return sign * alive + (option.rebate * paths.paid_at_hit() if option.rebate else 0.0), size

"""A Bermudan put of strike 1 as a sum of normal probabilities (Geske and Johnson 1984).

P = Σ e^(-rtᵢ)·Qᵢ - S·Σ e^(-qtᵢ)·Q*ᵢ, where Qᵢ is the i-dimensional probability that date i is the
first with the spot at or below its critical value, and Q*ᵢ is the same with the asset as numeraire.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian_orthant import bridge_survival, first_crossing

ROUNDING = 2e-15
_MOST_NEWTON_STEPS = 40


class Legs(NamedTuple):
    """Per date, the value today of receiving the strike, and of giving one unit of the asset."""

    cash: Floats
    asset: Floats


class Policy(NamedTuple):
    """Per date, the critical spot, and the jump in delta there."""

    times: Floats
    spots: Floats
    kinks: Floats

    def after(self, index: int) -> "Policy":
        """The later dates, as seen from date `index`."""
        later = slice(index + 1, None)
        return Policy(self.times[later] - self.times[index], self.spots[later], self.kinks[later])


@dataclass(frozen=True, slots=True)
class UnitPut:
    rate: float
    dividend_yield: float
    volatility: float

    @property
    def is_european(self) -> bool:
        """Whether early exercise never pays."""
        return self.rate <= 0.0 and self.dividend_yield >= self.rate

    @property
    def has_two_boundaries(self) -> bool:
        return self.dividend_yield < self.rate < 0.0

    def legs(self, spot: float, policy: Policy, nodes: int) -> Legs:
        times = policy.times

        def leg(limits: Floats, rate: float) -> Floats:
            ends = range(1, len(times) + 1)
            chances = [first_crossing(limits[:end], times[:end], nodes) for end in ends]
            return np.exp(-rate * times) * chances

        d1, d2 = self._limits(spot, policy)
        return Legs(leg(d2, self.rate), leg(d1, self.dividend_yield))

    def curvatures(self, spot: float, policy: Policy, nodes: int) -> Floats:
        """Per date, its part of S·gamma: the kink, times the density of paths that reach it."""
        times, (d1, _) = policy.times, self._limits(spot, policy)
        alive = [bridge_survival(d1[:end], times[:end], nodes) for end in range(1, len(times) + 1)]
        density = np.exp(-self.dividend_yield * times - 0.5 * d1 * d1) / np.sqrt(math.tau * times)
        return policy.kinks * alive * density / self.volatility

    def policy(self, times: Floats, nodes: int) -> Policy:
        """The critical spots, found backwards from the strike at expiry."""
        policy = Policy(times, np.ones(len(times)), np.ones(len(times)))
        for index in reversed(range(len(times) - 1)):
            policy.spots[index], policy.kinks[index] = self._critical(policy.after(index), nodes)
        return policy

    def regret(self, policy: Policy, nodes: int) -> float:
        """A bound on the value lost to error in the critical spots, judged with `nodes`."""
        total = 0.0
        for index, time in enumerate(policy.times[:-1]):
            spot = policy.spots[index]
            gain, kink = self._gain_and_kink(spot, policy.after(index), nodes)
            # Only paths that end within a Newton step of the critical spot are treated wrongly.
            band = max(spot * kink * self.volatility * math.sqrt(time), abs(gain), ROUNDING)
            total += math.exp(-self.rate * time) * gain * gain / band
        return total

    def rounding(self, spot: float, policy: Policy) -> float:
        """Each probability has an absolute error, larger where two dates nearly coincide."""
        times, (d1, d2) = policy.times, self._limits(spot, policy)
        closest = np.min(np.diff(times, prepend=0.0) / times)
        exponent = (abs(self.rate) + abs(self.dividend_yield)) * times[-1]
        error = ROUNDING * (1.0 + 0.1 * exponent + 0.1 / math.sqrt(closest))
        # Neither a probability nor its computed value exceeds that of its last date alone.
        cash = np.exp(-self.rate * times) @ np.minimum(error, 2.0 * ndtr(-d2))
        asset = np.exp(-self.dividend_yield * times) @ np.minimum(error, 2.0 * ndtr(-d1))
        return float(cash + spot * asset)

    def _limits(self, spot: float, policy: Policy) -> tuple[Floats, Floats]:
        """Black's d₁ and d₂ for each critical spot: the put lives on while -W/√t is below them."""
        deviations = self.volatility * np.sqrt(policy.times)
        drift = (self.rate - self.dividend_yield) * policy.times
        d1 = (np.log(spot / policy.spots) + drift) / deviations + 0.5 * deviations
        return d1, d1 - deviations

    def _gain_and_kink(self, spot: float, later: Policy, nodes: int) -> tuple[float, float]:
        """Exercise less waiting, and minus its derivative by the spot."""
        cash, asset = self.legs(spot, later, nodes)
        kink = 1.0 - float(asset.sum())
        return 1.0 - float(cash.sum()) - spot * kink, kink

    def _critical(self, later: Policy, nodes: int) -> tuple[float, float]:
        """Newton's method. The gain is concave, so from above the root it never overshoots."""
        deviation = min(self.volatility * math.sqrt(later.times[0]), 1.0)
        spot, kink = 1.0, 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            gain, kink = self._gain_and_kink(spot, later, nodes)
            if gain > -ROUNDING or kink <= 0.0:
                break
            step = max(gain / (spot * kink), ROUNDING - 1.0)
            if step > -1e-9 * deviation:
                break
            spot *= 1.0 + step
        return spot, max(kink, 0.0)

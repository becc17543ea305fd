"""One lattice at one resolution: its nodes, its layers, and the march through them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.lattice.basket.frame import Frame
from pricing_core.methods.lattice.basket.schemes import Scheme
from pricing_core.methods.lattice.basket.steps import EXERCISE, HOLD, SMOOTHED_EXERCISE, exercise
from pricing_core.numerics.arrays import Floats, Ints

# A kink is corrected only if this many squared spacings of time have smoothed the one after it.
_SMOOTHING_GAP = 0.33


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """`dates` are those after today on which exercise is allowed; an American has only expiry."""

    position: Position
    frame: Frame
    scheme: Scheme
    dates: Floats
    american: bool
    smoothing: bool
    steps: int
    fraction: float  # of `steps` that this run takes

    @property
    def spacing(self) -> float:
        return self.scheme.spacing(self.steps * self.fraction) * math.sqrt(self.position.expiry)

    @property
    def spacings(self) -> Floats:
        return self.spacing * self.frame.aspects

    @cached_property
    def radii(self) -> Ints:
        return self._radii_at(self.dates[-1:])[0]

    def _radii_at(self, times: Floats) -> Ints:
        received = self.position.sign * self.position.holdings > 0.0
        return self.frame.radii(self.spacing, times, received)

    @property
    def nodes(self) -> int:
        return math.prod((2 * self.radii + 1).tolist())

    @cached_property
    def gaps(self) -> Floats:
        return self.dates - np.append(0.0, self.dates[:-1])

    @cached_property
    def counts(self) -> Ints:
        """Steps per gap. Multiples of four keep the runs of an extrapolation alike in shape."""
        wanted = self.steps * self.scheme.step_shares(self.gaps / self.position.expiry)
        if len(wanted) > 1:
            wanted = 4.0 * np.ceil(0.25 * wanted * (1.0 - 1e-9))
        return np.maximum(np.round(wanted * self.fraction), 1.0).astype(np.int64)

    @cached_property
    def date_layers(self) -> Ints:
        return np.cumsum(self.counts)

    @cached_property
    def durations(self) -> Floats:
        gap = np.repeat(np.arange(len(self.counts)), self.counts)
        done = np.arange(len(gap)) - (self.date_layers - self.counts)[gap]
        start, end = (self.scheme.graded((done + k) / self.counts[gap]) for k in (0, 1))
        return self.gaps[gap] * (end - start)

    @cached_property
    def times(self) -> Floats:
        times = np.append(0.0, np.cumsum(self.durations))
        times[self.date_layers] = self.dates
        return times

    @cached_property
    def rules(self) -> Ints:
        rules = np.full(len(self.times), self.scheme.american_rule if self.american else HOLD)
        apart = np.append(self.gaps[1:], math.inf) >= _SMOOTHING_GAP * self.spacing**2
        resolved = apart & (self.dates >= _SMOOTHING_GAP * self.spacing**2)
        rules[self.date_layers] = np.where(resolved & self.smoothing, SMOOTHED_EXERCISE, EXERCISE)
        return rules

    @cached_property
    def variances(self) -> Floats:
        """Of each step along each axis, in squared spacings."""
        return self.durations[:, None] * self.frame.diffusing / self.spacings**2

    @cached_property
    def growths(self) -> Floats:
        offsets = (np.arange(2 * self.radii.max() + 1) - self.radii[:, None]) * self.spacings[
            :, None
        ]
        growths = np.zeros((3, 3, offsets.shape[1]))
        exponents = self.frame.loadings.T[:, :, None] * offsets[:, None, :]
        growths[:, : self.position.size] = np.exp(np.minimum(exponents, 220.0))
        return growths

    @cached_property
    def amounts(self) -> Floats:
        """Each holding's drift is the one under which this very lattice gives its exact forward."""
        position = self.position
        bends = 2.0 * np.sinh(0.5 * self.frame.loadings * self.spacings) ** 2
        gained = self.scheme.log_growth(self.variances[:, None, :] * bends).sum(axis=2)
        exponents = -position.yields * self.times[:, None]
        exponents[1:] -= np.cumsum(gained, axis=0)
        amounts = np.zeros((len(self.times), 4))
        amounts[:, : position.size] = position.holdings * np.exp(exponents)
        amounts[:, 3] = -position.strike * np.exp(-position.rate * self.times)
        return position.sign * amounts

    def boxes(self, radii: Ints) -> Ints:
        """The first node and the one past the last, by layer and axis."""
        return np.stack((self.radii - radii, self.radii + radii + 1), axis=1)

    def gains(self, layer: int, box: Ints) -> Floats:
        first, second, third = (self.growths[axis, :, slice(*box[:, axis])] for axis in range(3))
        amounts = self.amounts[layer]
        return np.einsum("ai,aj,ak->ijk", amounts[:3, None] * first, second, third) + amounts[3]

    def payoff(self) -> Floats:
        values = np.zeros(2 * self.radii + 1)
        self.exercise_at(values, len(self.times) - 1)
        return values

    def exercise_at(self, values: Floats, layer: int) -> None:
        smoothed = bool(self.rules[layer] == SMOOTHED_EXERCISE)
        exercise(
            values, self.growths, self.amounts[layer], smoothed, self.boxes(self.radii[None])[0]
        )

    def march(self, values: Floats, start: int, end: int, everywhere: bool = False) -> Floats:
        """From layer `end` back to `start`, where a Bermudan is not yet exercised."""
        layers = slice(start, end)
        rules = self.rules[layers].copy()
        if not self.american:
            rules[0] = HOLD
        radii = self._radii_at(self.times[layers])
        if everywhere or self.scheme.is_implicit:
            radii[:] = self.radii
        boxes = self.boxes(np.minimum(radii, self.radii))
        return self.scheme.march(
            values, self.growths, self.amounts[layers], self.variances[layers], rules, boxes
        )

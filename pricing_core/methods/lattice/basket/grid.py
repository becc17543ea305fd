"""One lattice at one resolution: its nodes, its layers, and the march through them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.lattice.basket.frame import Frame
from pricing_core.methods.lattice.basket.gains import CASH, EXTREME, exercise
from pricing_core.methods.lattice.basket.ridges import ridge_corrections
from pricing_core.methods.lattice.basket.schemes import Scheme
from pricing_core.methods.lattice.basket.steps import CROSSED, EXERCISE, HOLD, SMOOTHED_EXERCISE
from pricing_core.methods.lattice.basket.trade import Trade
from pricing_core.numerics.arrays import Floats, Ints

_PAIRS = ([0, 0, 1], [1, 2, 2])
# A kink is corrected only if this many squared spacings of time have smoothed the one after it.
_SMOOTHING_GAP = 0.33


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """`dates` are those after today on which exercise is allowed; an American has only expiry.

    `cuts` are these and the market's pillars. Each has a layer, and the gap before it gets as many
    steps as a flat market would in `paces` times its length.
    """

    trade: Trade
    frame: Frame
    scheme: Scheme
    dates: Floats
    cuts: Floats
    paces: Floats
    american: bool
    smoothing: bool
    steps: int
    fraction: float  # of `steps` that this run takes

    @property
    def position(self) -> Position:
        return self.trade.position

    @property
    def spacing(self) -> float:
        return self.scheme.spacing(self.steps * self.fraction) * math.sqrt(self.position.expiry)

    @property
    def spacings(self) -> Floats:
        return self.spacing * self.frame.aspects

    @cached_property
    def radii(self) -> Ints:
        return self._radii_at(self.dates[-1:, None])[0]

    def _radii_at(self, clocks: Floats) -> Ints:
        received = self.position.sign * self.position.holdings > 0.0
        return self.frame.radii(self.spacing, clocks, received)

    @property
    def nodes(self) -> int:
        return math.prod((2 * self.radii + 1).tolist())

    @cached_property
    def gaps(self) -> Floats:
        return self.cuts - np.append(0.0, self.cuts[:-1])

    @cached_property
    def counts(self) -> Ints:
        """Steps per gap. Multiples of four keep the runs of an extrapolation alike in shape."""
        wanted = self.steps * self.scheme.step_shares(self.paces * self.gaps / self.position.expiry)
        if len(wanted) > 1:
            wanted = 4.0 * np.ceil(0.25 * wanted * (1.0 - 1e-9))
        return np.maximum(self.scheme.whole_steps(wanted * self.fraction), 1.0).astype(np.int64)

    @cached_property
    def date_layers(self) -> Ints:
        return np.cumsum(self.counts)[self.cuts.searchsorted(self.dates)]

    @cached_property
    def durations(self) -> Floats:
        gap = np.repeat(np.arange(len(self.counts)), self.counts)
        done = np.arange(len(gap)) - (np.cumsum(self.counts) - self.counts)[gap]
        start, end = (self.scheme.graded((done + k) / self.counts[gap]) for k in (0, 1))
        return self.gaps[gap] * (end - start)

    @cached_property
    def times(self) -> Floats:
        times = np.append(0.0, np.cumsum(self.durations))
        times[np.cumsum(self.counts)] = self.cuts
        return times

    @cached_property
    def rules(self) -> Ints:
        rules = np.full(len(self.times), self.scheme.american_rule if self.american else HOLD)
        apart = np.append(self.date_gaps[1:], math.inf) >= _SMOOTHING_GAP * self.spacing**2
        resolved = apart & (np.cumsum(self.date_gaps) >= _SMOOTHING_GAP * self.spacing**2)
        rules[self.date_layers] = np.where(resolved & self.smoothing, SMOOTHED_EXERCISE, EXERCISE)
        return rules

    @cached_property
    def _covariances(self) -> Floats:
        """Of the factors over each step."""
        if not self.trade.market.models:
            return self.durations[:, None, None] * np.diag(self.frame.diffusing)
        return self.frame.covariances(self.trade.covariances(self.times))

    @cached_property
    def clocks(self) -> Floats:
        """By layer, each factor's variance so far. Without term structures it is the time."""
        if not self.trade.market.models:
            return self.times[:, None]
        return np.vstack((np.zeros(3), abs(self._covariances.diagonal(0, 1, 2)).cumsum(axis=0)))

    @cached_property
    def date_gaps(self) -> Floats:
        """The variance along axis 0 before each date, since the last."""
        return np.diff(self.clocks[self.date_layers, 0], prepend=0.0)

    @cached_property
    def moves(self) -> Floats:
        scaled = self._covariances / np.outer(self.spacings, self.spacings)
        variances, crossed = scaled.diagonal(0, 1, 2), scaled[:, _PAIRS[0], _PAIRS[1]]
        crossed[abs(crossed) < 1e-12 * variances.max(axis=1, keepdims=True)] = 0.0
        moments = np.ascontiguousarray(np.column_stack((variances, crossed, self.durations)))
        return self.scheme.moves(moments)

    @cached_property
    def _slots(self) -> Ints:
        """The holding behind each of the three terms. A spare one repeats the last."""
        return np.minimum(np.arange(3), self.position.size - 1)

    @cached_property
    def growths(self) -> Floats:
        offsets = (np.arange(2 * self.radii.max() + 1) - self.radii[:, None]) * self.spacings[
            :, None
        ]
        growths = np.zeros((3, 3, offsets.shape[1]))
        exponents = self.frame.loadings.T[:, :, None] * offsets[:, None, :]
        growths[:] = np.exp(np.minimum(exponents, 220.0))[:, self._slots]
        return growths

    @cached_property
    def amounts(self) -> Floats:
        """Each holding's drift is the one under which this very lattice gives its exact forward."""
        position, moves = self.position, self.moves[:, None]
        rises = self.frame.loadings * self.spacings
        gained = self.scheme.log_growth(moves[..., :CROSSED], rises).sum(axis=2)
        twists = np.sinh(rises[:, _PAIRS[0]]) * np.sinh(rises[:, _PAIRS[1]])
        crossed = (moves[..., CROSSED:-1] * twists).sum(axis=2)
        gained += crossed if self.scheme.is_implicit else np.log1p(np.maximum(crossed, -0.9))
        exponents = -self.trade.log_carries(self.times)
        exponents[1:, :-1] -= np.cumsum(gained, axis=0)
        legs = position.sign * np.append(position.holdings, -position.strike) * np.exp(exponents)
        amounts = np.empty((len(self.times), EXTREME + 1))
        amounts[:, :CASH], amounts[:, CASH] = legs[:, self._slots], legs[:, -1]
        amounts[:, EXTREME] = self.trade.extreme
        if not self.trade.extreme:
            amounts[:, position.size : CASH] = 0.0
        return amounts

    @cached_property
    def _ridge_shares(self) -> Floats:
        """Each axis corrects a ridge as far as it is at right angles to it."""
        rises = (self.frame.loadings * self.spacings * self.frame.diffusing)[self._slots]
        squares = (rises[:, None] - rises) ** 2
        return np.ascontiguousarray(squares / (squares.sum(axis=2, keepdims=True) + 1e-20))

    def boxes(self, radii: Ints) -> Ints:
        """The first node and the one past the last, by layer and axis."""
        return np.stack((self.radii - radii, self.radii + radii + 1), axis=1)

    def gains(self, layer: int, box: Ints, carries: Floats | None = None) -> Floats:
        """With `carries`, the rate at which the gain loses value by waiting."""
        first, second, third = (self.growths[axis, :, slice(*box[:, axis])] for axis in range(3))
        amounts, extreme = self.amounts[layer], self.trade.extreme
        rates = np.ones(4) if carries is None else np.append(carries[self._slots], carries[-1])
        cash = rates[CASH] * amounts[CASH]
        if not extreme:
            first = (rates * amounts[:EXTREME])[:CASH, None] * first
            return np.einsum("ai,aj,ak->ijk", first, second, third) + cash
        terms = np.einsum("ai,aj,ak->aijk", amounts[:CASH, None] * first, second, third)
        leaders = np.argmax(extreme * terms, axis=0)
        return rates[leaders] * np.take_along_axis(terms, leaders[None], axis=0)[0] + cash

    def payoff(self) -> Floats:
        values = np.zeros(2 * self.radii + 1)
        self.exercise_at(values, len(self.times) - 1)
        return values

    def exercise_at(self, values: Floats, layer: int, everywhere: bool = True) -> None:
        smoothed = bool(self.rules[layer] == SMOOTHED_EXERCISE)
        amounts, box = self.amounts[layer], self._boxes_at(slice(layer, layer + 1), everywhere)[0]
        ridges = None
        if smoothed and self.trade.extreme:
            ridges = ridge_corrections(values, self.growths, amounts, self._ridge_shares, box)
        exercise(values, self.growths, amounts, smoothed, box)
        if ridges is not None:
            values += ridges

    def march(self, values: Floats, start: int, end: int, everywhere: bool = False) -> Floats:
        """From layer `end` back to `start`, where a Bermudan is not yet exercised."""
        if self.trade.extreme:  # the kernels know nothing of ridges
            stops = start + 1 + np.flatnonzero(self.rules[start + 1 : end] == SMOOTHED_EXERCISE)
            for stop in stops[::-1].tolist():
                values, end = self._steps(values, slice(stop, end), everywhere), stop
                self.exercise_at(values, stop, everywhere)
        return self._steps(values, slice(start, end), everywhere)

    def _steps(self, values: Floats, layers: slice, everywhere: bool) -> Floats:
        rules, boxes = self.rules[layers].copy(), self._boxes_at(layers, everywhere)
        if not self.american:
            rules[0] = HOLD
        return self.scheme.march(
            values, self.growths, self.amounts[layers], self.moves[layers], rules, boxes
        )

    def _boxes_at(self, layers: slice, everywhere: bool) -> Ints:
        radii = self._radii_at(self.clocks[layers])
        if everywhere or self.scheme.is_implicit:
            radii[:] = self.radii
        return self.boxes(np.minimum(radii, self.radii))

"""Smolyak and full tensor grids for E f(Z), with Z a vector of standard normal variables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pricing_core.numerics import sparse_indices as indices
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.normal_rules import RuleFamily

MOST_INDICES = 1 << 20
# The classical set that adaptivity starts from has at least this many points, where they fit.
_STARTING_POINTS = 60
# With fewer, a grid has seen too little of how the directions act together to judge itself.
_LEAST_POINTS_PER_DIRECTION = 8
# The error estimate over the size of the last corrections.
SAFETY = 3.0
# The size of grid for which `blind_spot` is stated.
_SMALL_GRID = 200


class SmolyakGrid:
    """Integrates `function`, which takes points as columns, `block` at a time.

    `margin` is the summed size of the outermost surpluses. They cannot show a feature that lies
    between all the points: `blind_spot` is how much of that a small grid may overlook.
    `caution` multiplies them, for a function whose surpluses fall slowly at first.
    """

    integral: float
    margin: float

    def __init__(
        self,
        rules: RuleFamily,
        dimension: int,
        budget: int,
        block: int,
        blind_spot: float = 0.0,
        caution: float = 1.0,
    ) -> None:
        self._rules, self._dimension, self._block = rules, dimension, block
        self._budget = max(budget, 1)
        capacity = min(budget // 2 + 1, MOST_INDICES)
        self._links = np.empty((capacity, indices.STATE + 1), np.int64)
        self._sums = np.zeros((capacity, indices.FACTOR + 1))
        self._table = np.zeros(2 << capacity.bit_length(), np.int64)
        self._count = self.points = 0
        self._blind_spot, self._caution = blind_spot, caution
        self._history: list[tuple[int, float]] = []

    @property
    def error(self) -> float:
        """From the margin, or from how far the integral moved since the grid was half as big."""
        if self.points <= _LEAST_POINTS_PER_DIRECTION * self._dimension:
            return math.inf
        error = SAFETY * self._caution * self.margin
        for points, integral in reversed(self._history):
            if 4 * points > self.points:
                error = max(error, abs(integral - self.integral))
            if 2 * points <= self.points:
                break
        return error + self._blind_spot * (_SMALL_GRID / self.points) ** 2

    def classical(self, function: Callable[[Floats], Floats], level: int) -> None:
        self._plant(function, level, self._budget + 1)

    def adapt(self, function: Callable[[Floats], Floats], goal: float) -> None:
        """Grows until `error` is at most `goal`, or the budget of points is spent."""
        self._plant(function, self._rules.top_level, _STARTING_POINTS)
        while self.error > goal:
            count = indices.grow(
                self._links,
                self._sums,
                self._table,
                self._rules.starts,
                self._dimension,
                self._count,
                max(self.margin - 0.1 * goal / self._caution, 0.5 * self.margin),
                self._budget,
            )
            before = (self._count, self.margin)
            self._evaluate(function, count)
            if (self._count, self.margin) == before:
                return

    def blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """The points and weights of the finished grid."""
        for points, weights, owners in self._owned_blocks(0, 0, self.points):
            yield points, weights * self._sums[owners, indices.FACTOR]

    def _plant(self, function: Callable[[Floats], Floats], level: int, enough: int) -> None:
        count = indices.plant(
            self._links,
            self._table,
            self._rules.starts,
            self._dimension,
            level,
            enough,
            self._budget,
        )
        self._evaluate(function, count)

    def _evaluate(self, function: Callable[[Floats], Floats], count: int) -> None:
        known, done = self._count, self.points
        self._count, self.points = count, int(self._links[count - 1, indices.END])
        for points, weights, owners in self._owned_blocks(known, done, self.points):
            indices.add_values(self._sums, owners, weights, function(points))
        self.integral, self.margin = indices.take_stock(
            self._links, self._sums, self._table, self._rules.centres, known, count
        )
        self._history.append((self.points, self.integral))

    def _owned_blocks(
        self, owner: int, start: int, stop: int
    ) -> Iterator[tuple[Floats, Floats, Ints]]:
        starts, nodes, rule_weights, _ = self._rules
        for first in range(start, stop, self._block):
            size = min(self._block, stop - first)
            points = np.zeros((self._dimension, size))
            weights, owners = np.empty(size), np.empty(size, np.int64)
            indices.fill_points(
                self._links, starts, nodes, rule_weights, owner, first, points, weights, owners
            )
            owner = int(owners[-1])
            yield points, weights, owners


def classical_points(rules: RuleFamily, dimension: int, level: int) -> float:
    """The size of the grid with Σ kᵢ ≤ `level`: coefficients of (Σ owned[l]·xˡ)^dimension."""
    owned = np.diff(rules.starts)[: level + 1].astype(np.float64)
    owned[0] = 1.0
    sizes = np.ones(1)
    for bit in f"{dimension:b}":
        sizes = np.convolve(sizes, sizes)[: level + 1]
        if bit == "1":
            sizes = np.convolve(sizes, owned)[: level + 1]
    return float(sizes.sum())


def tensor_points(rules: RuleFamily, dimension: int, level: int) -> float:
    """The size of the full grid, or 1e30 if it is larger."""
    per_direction = rules.starts[level + 1] - rules.starts[level] + 1
    return float(round(10.0 ** min(dimension * np.log10(per_direction), 30.0)))


@dataclass(frozen=True, slots=True)
class TensorGrid:
    """The rule of one level in every direction."""

    rules: RuleFamily
    dimension: int
    level: int
    block: int

    def blocks(self) -> Iterator[tuple[Floats, Floats]]:
        nodes, weights = self.rules.rule(self.level)
        strides = len(nodes) ** np.arange(self.dimension)[:, None]
        total = len(nodes) ** self.dimension
        for first in range(0, total, self.block):
            digits = np.arange(first, min(first + self.block, total)) // strides % len(nodes)
            yield nodes[digits], weights[digits].prod(axis=0)

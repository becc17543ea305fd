"""What the valuation of events asks of simulated assets."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pricing_core.methods.expectation.paths.survival import HIGH, LOW, PLAN_ROWS, SCALE
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.brownian import BrownianPaths, Construction

Steps = Ints | slice
LEAST_DEVIATION = 1e-150
# A step of the Brownian clock below this share of the whole would be lost in rounding.
_LEAST_TICK = 1e-10


class Walk(ABC):
    """A block of paths of the level's position. Arrays are by step or date, and then by path."""

    # The chance of having stayed in the corridor to each date, today's first.
    alive: Floats
    # At the end of each step, before its dividend.
    befores: Floats
    # At each date, today's first, after its dividend.
    afters: Floats
    # The log of the weight that makes up for a change of numeraire.
    log_ratio: Floats | float = 0.0

    @abstractmethod
    def scores(self, steps: Steps, edges: Floats) -> Floats:
        """The standard normal shock at which each step would end at its edge."""

    @abstractmethod
    def survival(self, steps: slice, low: float, high: float) -> Floats:
        """The chance of touching neither position within each step, given its ends."""


class Motion(ABC):
    """Draws paths from normal variables. A level's position is its log, or a signed price itself.

    Steps come in equal pairs where a scheme has a bias. A `coarse` draw then gives, on the same
    dates and from the same variables, the scheme that takes each pair as one step.
    """

    # Today's level, and the number of normal variables of a path.
    level: float
    dimension: int
    signed = False
    # Whether steps can be conditioned on a corridor, and whether also within a window.
    conditions = conditions_in_windows = True

    def __init__(
        self, market: Any, times: Floats, variances: Floats, construction: Construction
    ) -> None:
        self.market, self.times, self.steps = market, times, len(times) - 1
        self.discounts = market.discount(times[1:])
        clock = np.maximum(variances / max(variances.sum(), 1e-300), _LEAST_TICK).cumsum()
        clock /= clock[-1]
        self._brownian = BrownianPaths(clock, construction)
        self.ex_steps: Ints = np.empty(0, np.int64)
        self.plan = np.zeros((PLAN_ROWS, self.steps))
        self.plan[LOW], self.plan[HIGH] = -np.inf, np.inf
        self.plan[SCALE] = 1.0 / np.sqrt(clock - np.append(0.0, clock[:-1]))

    def motions(self, normals: Floats, factors: int) -> Floats:
        """Independent Brownian motions that end with variance one, by date, factor and path."""
        flat = normals[: self.steps * factors].reshape(self.steps, -1)
        return self._brownian(flat).reshape(self.steps, factors, -1)

    def shocks(self, motions: Floats) -> Floats:
        """The standard normal steps of motions, by step first."""
        moves = motions.copy()
        moves[1:] -= motions[:-1]
        moves *= self.plan[SCALE].reshape(-1, *[1] * (motions.ndim - 1))
        return moves

    def position(self, levels: Any) -> Any:
        if self.signed:
            return levels
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(levels, 0.0) / self.level)

    def levels(self, positions: Floats) -> Floats:
        return positions if self.signed else self.level * np.exp(positions)

    def edges(self, levels: Floats) -> Floats:
        """For each step, the position before its dividend that leaves this level after it."""
        return self.position(levels)

    @abstractmethod
    def draw(self, normals: Floats) -> Any:
        """What all walks of a block share. Its `motions` are those of the Brownian factors."""

    @abstractmethod
    def coarse(self, draw: Any) -> Any: ...

    @abstractmethod
    def walk(self, draw: Any, plan: Floats) -> Walk: ...

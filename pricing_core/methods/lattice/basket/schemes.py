"""What sets the tree and the grid apart."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pricing_core.methods.lattice.basket.steps import (
    AT_ANY_TIME,
    CROSSED,
    PENALTY,
    adi_steps,
    binomial_steps,
    tree_steps,
)
from pricing_core.numerics.arrays import Floats, Ints

Marcher = Callable[[Floats, Floats, Floats, Floats, Ints, Ints], Floats]


class Scheme(ABC):
    most_assets: int
    widest_aspect: float
    american_rule: int
    # Of the steps asked for, in two runs that check the extrapolation and the two that give it.
    fractions: tuple[float, float, float, float]
    # The error falls as this power of the steps.
    order: int
    fewest_steps: int
    widest_log_spacing: float  # of any holding, in a run that is to be trusted
    arrays: int  # of the lattice's size, in memory at once
    is_implicit: bool  # if so, every node takes part in every step
    march: Marcher

    @abstractmethod
    def spacing(self, steps: float) -> float:
        """Between nodes on axis 0, in deviations to expiry."""

    @abstractmethod
    def step_shares(self, gaps: Floats) -> Floats:
        """The part of the steps that each gap between dates gets; gaps are parts of the expiry."""

    @abstractmethod
    def graded(self, places: Floats) -> Floats:
        """Where in a gap the layers lie, from equal places in [0, 1]."""

    @abstractmethod
    def log_growth(self, moves: Floats, rises: Floats) -> Floats:
        """ln of what a step makes of an exponential whose logarithm `rises` from node to node."""

    def whole_steps(self, wanted: Floats) -> Floats:
        return np.round(wanted)

    def moves(self, moments: Floats) -> Floats:
        """What `march` takes, from the variances and covariances of each step."""
        return moments

    @abstractmethod
    def node_cost(self, american: bool, factors: int) -> float:
        """The work of one step, per node of the whole lattice."""


def _bends(variances: Floats, rises: Floats) -> Floats:
    return 2.0 * variances * np.sinh(0.5 * rises) ** 2


class Trinomial(Scheme):
    """Probabilities of 1/6, 2/3, 1/6 match a normal step's first five moments."""

    most_assets = 3
    widest_aspect = 2.0
    american_rule = AT_ANY_TIME
    fractions = (0.25, 0.75, 0.5, 1.0)
    order = 1
    fewest_steps = 48
    widest_log_spacing = 0.8
    arrays = 2
    is_implicit = False
    march = staticmethod(tree_steps)

    def spacing(self, steps: float) -> float:
        return math.sqrt(3.0 / steps)

    def step_shares(self, gaps: Floats) -> Floats:
        return gaps

    def graded(self, places: Floats) -> Floats:
        return places

    def log_growth(self, moves: Floats, rises: Floats) -> Floats:
        return np.log1p(_bends(moves, rises))

    def node_cost(self, american: bool, factors: int) -> float:
        return (25.0, 1.2, 1.8)[factors - 1]


class Binomial(Trinomial):
    """Each factor moves up or down by its deviation, so the nodes shift by half a spacing.

    A shorter step has unequal chances. Steps lean to each side in turn, which cancels their skew.
    """

    widest_aspect = 1.0
    march = staticmethod(binomial_steps)

    def spacing(self, steps: float) -> float:
        return 2.0 / math.sqrt(steps)

    def whole_steps(self, wanted: Floats) -> Floats:
        return np.ceil(wanted - 1e-9)  # a longer step would need more than two branches

    def moves(self, moments: Floats) -> Floats:
        moves = moments.copy()
        spare = 1.0 - 4.0 * moments[:, :CROSSED]
        moves[:, :CROSSED] = 0.5 - 0.5 * np.sqrt(np.where(spare < 1e-9, 0.0, spare))
        moves[1::2, :CROSSED] *= -1.0
        return moves

    def log_growth(self, moves: Floats, rises: Floats) -> Floats:
        return np.log1p(abs(moves) * np.expm1(np.sign(moves) * rises))

    def node_cost(self, american: bool, factors: int) -> float:
        return (200.0, 8.0, 8.0)[factors - 1]


class Douglas(Scheme):
    """Steps shrink toward both ends of a gap, which damps a kink as implicit steps would."""

    most_assets = 2
    widest_aspect = 2.5
    american_rule = PENALTY
    fractions = (0.5, 0.625, 0.75, 1.0)
    order = 2
    fewest_steps = 24
    widest_log_spacing = 0.5
    arrays = 7
    is_implicit = True
    march = staticmethod(adi_steps)

    def spacing(self, steps: float) -> float:
        return 2.5 / steps

    def step_shares(self, gaps: Floats) -> Floats:
        return np.sqrt(gaps)

    def graded(self, places: Floats) -> Floats:
        return np.sin(0.5 * np.pi * places) ** 2

    def log_growth(self, moves: Floats, rises: Floats) -> Floats:
        # A step that long has no meaning; the cap keeps it finite, and the estimate shows it.
        return 2.0 * np.arctanh(np.minimum(0.5 * _bends(moves, rises), 0.9))

    def node_cost(self, american: bool, factors: int) -> float:
        return (20.0 if american else 6.0) * (8.0 if factors == 1 else 1.0)

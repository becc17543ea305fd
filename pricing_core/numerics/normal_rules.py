"""Sequences of ever finer rules for E f(Z), with Z one standard normal variable.

Every rule is symmetric and has a node at zero, which sparse grids share between their levels.
"""

from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.fft import dct, dst
from scipy.special import ndtri

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.quadrature import gauss_hermite

RuleName = Literal["mixed", "gauss_hermite", "clenshaw_curtis", "trapezoid", "simpson"]
# With nodes at both ends of the unit interval, so only for integrands that are bounded.
ClosedRuleName = Literal["closed_clenshaw_curtis"]

_HERMITE_COUNTS = (3, 5, 7, 9, 13, 17, 23, 31, 43, 61, 87, 123, 175, 247)
_HERMITE_LEVELS_WHEN_MIXED = 7
_REACH = 9.0  # the normal density beyond it holds 2e-19


class RuleFamily(NamedTuple):
    """Level l has `nodes[starts[l]:starts[l + 1]]`, and zero with weight `centres[l]`."""

    starts: Ints
    nodes: Floats
    weights: Floats
    centres: Floats

    @property
    def top_level(self) -> int:
        return len(self.centres) - 1

    def rule(self, level: int) -> tuple[Floats, Floats]:
        """The nodes and weights of one level, zero included."""
        part = slice(self.starts[level], self.starts[level + 1])
        return np.append(self.nodes[part], 0.0), np.append(self.weights[part], self.centres[level])


@cache
def rule_family(name: RuleName | ClosedRuleName) -> RuleFamily:
    """Level 0 is the single node zero."""
    rules = [(np.zeros(1), np.ones(1)), *_rules(name)]
    return RuleFamily(
        starts=np.cumsum([0] + [len(nodes) - 1 for nodes, _ in rules]),
        nodes=np.concatenate([np.delete(nodes, len(nodes) // 2) for nodes, _ in rules]),
        weights=np.concatenate([np.delete(weights, len(weights) // 2) for _, weights in rules]),
        centres=np.array([weights[len(weights) // 2] for _, weights in rules]),
    )


def _rules(name: RuleName | ClosedRuleName) -> Iterator[tuple[Floats, Floats]]:
    if name == "gauss_hermite":
        yield from map(gauss_hermite, _HERMITE_COUNTS)
    elif name == "mixed":
        # Hermite nodes close up only as 1/√n, so a sharp feature is met sooner by equal steps.
        yield from map(gauss_hermite, _HERMITE_COUNTS[:_HERMITE_LEVELS_WHEN_MIXED])
        yield from (_equal_steps(round(20 * 1.5**level)) for level in range(18))
    elif name == "clenshaw_curtis":
        yield from (_open_clenshaw_curtis(2**level) for level in range(2, 17))
    elif name == "closed_clenshaw_curtis":
        yield from (_closed_clenshaw_curtis(2**level) for level in range(1, 17))
    else:
        yield from (_equal_steps(2**level, name == "simpson") for level in range(1, 16))


def _equal_steps(per_side: int, simpson: bool = False) -> tuple[Floats, Floats]:
    """A coarse rule is cut nearer the centre, where the tail matches the error of its step."""
    reach = min(_REACH, np.sqrt(2.0 * np.pi * per_side))
    nodes = np.linspace(-reach, reach, 2 * per_side + 1)
    weights = np.exp(-0.5 * nodes**2)
    weights[1::2] *= 2.0 if simpson else 1.0
    weights[[0, -1]] *= 0.5
    return nodes, weights / weights.sum()


def _open_clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    """Fejér's second rule: without the end points, which the inverse CDF sends to infinity."""
    orders = np.arange(1, intervals)
    angles = np.pi * orders / intervals
    weights = np.sin(angles) * dst((orders % 2) / orders, type=1) / intervals
    nodes = ndtri(np.sin(0.5 * np.minimum(angles, np.pi - angles)) ** 2)
    return np.where(angles > 0.5 * np.pi, -nodes, nodes), weights


def _closed_clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    """The nested rule with 2ᵏ + 1 nodes. Its end points stand where Φ is 0 and 1 to rounding."""
    moments = np.zeros(intervals + 1)
    moments[::2] = 1.0 / (1.0 - np.arange(0, intervals + 1, 2) ** 2)
    weights = dct(moments, type=1) / intervals
    weights[[0, -1]] *= 0.5
    inner, _ = _open_clenshaw_curtis(intervals)
    return np.concatenate([[-_REACH], inner, [_REACH]]), weights

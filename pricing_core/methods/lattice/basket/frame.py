"""The independent Brownian motions that a basket's lattice is laid along.

With the drift taken out and the correlation rotated away, the value solves the plain heat
equation, whatever the volatilities are and whether or not the correlation matrix is singular.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.common.basket_position import Position, lower_factor
from pricing_core.numerics.arrays import Bools, Floats, Ints

REACH = 5.3  # deviations from today to a face
WINDOW = 3  # nodes on each side of today's that are read
_SPARE_NODES = WINDOW + 2
# The second factor takes the last axis, along which the kernels vectorise.
_AXIS_ORDER = [0, 2, 1]
# Along a factor this much weaker than the strongest, differences of values have no digits left.
_WEAKEST_FACTOR = 1e-3
# In deviations. A factor that a bump brings to life is weak, and so does with few nodes.
_NEW_FACTOR_SPACING = 0.35


class Frame(NamedTuple):
    loadings: Floats  # holding by axis; zero for an axis that is not needed
    aspects: Floats  # each axis's spacing over that of axis 0
    diffusing: tuple[bool, ...] = (True, True, True)  # if not, its nodes are separate trades

    @property
    def moving(self) -> list[bool]:
        return [axis == 0 or bool(column.any()) for axis, column in enumerate(self.loadings.T)]

    def covariances(self, of_holdings: Floats) -> Floats:
        """Of the factors, from a stack of those of the holdings."""
        inverse = np.linalg.pinv(self.loadings * self.diffusing)
        return inverse @ of_holdings @ inverse.T

    def radii(self, spacing: float, clocks: Floats, received: Bools) -> Ints:
        """By time and axis, the nodes on each side of today's that matter.

        The payoff is at most the holdings that are `received`, each of which has its weight off
        the centre. `clocks` are the variances of the factors so far.
        """
        shifts = abs(self.loadings[received]).max(axis=0, initial=0.0)
        reach = REACH * np.sqrt(clocks) + clocks * shifts
        nodes = np.ceil(reach / (spacing * self.aspects)).astype(np.int64) + _SPARE_NODES
        return np.where(self.diffusing, nodes, WINDOW) * self.moving


def basket_frame(position: Position, portfolio: Floats, widest_aspect: float) -> Frame:
    """Axis 0 moves the portfolio; the others only bend it, and so do with fewer nodes."""
    root = _root(position)
    shares = portfolio / abs(portfolio).sum()
    direction = shares @ root
    slope = float(np.linalg.norm(direction))
    # The directions in which the basket bends the most, after the one in which it rises.
    bending = root.T @ (abs(shares)[:, None] * root)
    rest = np.linalg.svd(direction[None])[2][1:].T if slope > 0.0 else np.eye(len(direction))
    rest = rest @ np.linalg.eigh(rest.T @ bending @ rest)[1][:, ::-1]
    rotation = np.column_stack((direction / slope, rest)) if slope > 0.0 else rest
    loadings = _three_columns(root @ rotation)[:, _AXIS_ORDER]

    bends = np.linalg.norm(loadings.T @ (abs(shares)[:, None] * loadings), axis=0)
    aspects = 0.5 * slope / (bends * math.sqrt(position.expiry) + 1e-300)
    aspects[0] = 1.0
    return Frame(loadings, np.clip(aspects, 1.0, widest_aspect))


def nearest_frame(position: Position, base: Frame, spacing: float) -> Frame:
    """For a bumped market: the rotation nearest to `base`, so that the error barely moves.

    `spacing` is that of axis 0, in deviations.
    """
    root = _three_columns(_root(position))
    rank = max(sum(bool(column.any()) for column in root.T), sum(base.moving))
    axes = _AXIS_ORDER[:rank]
    left, _, right = np.linalg.svd(root[:, :rank].T @ base.loadings[:, axes])
    loadings = np.zeros_like(root)
    loadings[:, axes] = root[:, :rank] @ left @ right
    widened = np.maximum(base.aspects, _NEW_FACTOR_SPACING / spacing)
    return Frame(loadings, np.where(base.moving, base.aspects, widened))


def spanning_frame(position: Position, frame: Frame) -> Frame:
    """`frame`, with axes that do not diffuse for the moves of the spots that no factor makes.

    They keep the basket's level where they can. Kinks then keep their place among the nodes, and
    differences along such an axis are smooth.
    """
    strengths = np.linalg.norm(frame.loadings, axis=0)
    weak = [k for k in _AXIS_ORDER[1 : position.size] if _is_weak(strengths, k)]
    if not weak:
        return frame
    strong = [k for k in _AXIS_ORDER[: position.size] if k not in weak]
    missing = np.linalg.svd(frame.loadings[:, strong])[0][:, len(strong) :] * strengths.max()
    shares, rise = position.holdings / np.linalg.norm(position.holdings), frame.loadings[:, 0]
    slope = shares @ rise
    missing -= np.outer(rise, shares @ missing) * slope / (slope**2 + 0.01 * rise @ rise + 1e-300)
    loadings, aspects = frame.loadings.copy(), frame.aspects.copy()
    loadings[:, weak], aspects[weak] = missing, 0.25
    return Frame(loadings, aspects, tuple(k not in weak for k in range(3)))


def _is_weak(strengths: Floats, axis: int) -> bool:
    return bool(strengths[axis] <= _WEAKEST_FACTOR * strengths.max())


def _root(position: Position) -> Floats:
    """A square root of the covariance with as many columns as its rank, and at least one."""
    factor = lower_factor(position.covariance)
    return factor[:, factor.any(axis=0)] if factor.any() else factor[:, :1]


def _three_columns(matrix: Floats) -> Floats:
    return np.hstack((matrix, np.zeros((len(matrix), 3 - matrix.shape[1]))))

"""The exercise boundary of an American basket, and the price that follows from it.

The option is exercised once the basket's level passes b(τ, composition). With P the chance of
lying on the holding side of the boundary after a time s, and Pᵢ that under holding i's measure,

    N = e^(-rτ)·P(out of the money at expiry) + r ∫ e^(-rs)·P(s) ds,
    D = Σ shareᵢ·(e^(-qᵢτ)·Pᵢ(out of the money at expiry) + qᵢ ∫ e^(-qᵢs)·Pᵢ(s) ds),

a put is worth K·(1 - N) - level·(1 - D), and equals its payoff where b = K·N/D. This is the fixed
point of Andersen, Lake and Offengenden (2016), with the composition as further variables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.integral_equation.basket.mesh import (
    Mesh,
    Slots,
    padded,
    root_ratios,
    spline_matrix,
)
from pricing_core.methods.integral_equation.basket.probability import (
    LEAST_CRITICAL_RATIO,
    weighted_probabilities,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.quadrature import gauss_legendre


class Sampling(NamedTuple):
    """Points per factor, over the mesh's. The payoff at expiry outweighs any one lag's flow."""

    flows: float
    expiry: float


# By the number of assets. Today's price is one integral among the boundary's thousands.
NODE_SAMPLING = {1: Sampling(1.0, 1.0), 2: Sampling(1.0, 4.0), 3: Sampling(0.8, 1.6)}
PRICE_SAMPLING = {1: Sampling(1.0, 1.0), 2: Sampling(3.0, 24.0), 3: Sampling(1.5, 6.0)}
PRICE_LAGS_PER_NODE = 6
_DEEPEST = 70.0  # in e-folds; a boundary so far away is as good as none
_LARGEST_STEP = np.e  # the factor by which one sweep may move the boundary


@lru_cache(maxsize=64)
def _chebyshev(nodes: int) -> tuple[Floats, Floats]:
    """Lobatto's points in (0, 1], and the map to coefficients of a function that is 0 at 0."""
    angles = np.pi * np.arange(nodes, -1, -1) / nodes
    inverse = np.linalg.inv(np.cos(np.outer(angles, np.arange(nodes + 1))))
    return 0.5 + 0.5 * np.cos(angles[1:]), inverse[:, 1:]


@lru_cache(maxsize=64)
def _lag_rule(points: int, grading: int) -> tuple[Floats, Floats]:
    """Gauss's rule on (0, 1) through x → sin(πx^grading/2), which removes the root at 1."""
    x, weights = gauss_legendre(points, 0.0, 1.0)
    angles = 0.5 * np.pi * x**grading
    return np.sin(angles), 0.5 * np.pi * grading * weights * x ** (grading - 1) * np.cos(angles)


class Lags(NamedTuple):
    """The time integrals from several starts, by start and lag."""

    lags: Floats
    flows: Floats  # of cash and of each holding
    interpolation: Floats  # from the time nodes to where each lag ends


# N and D from the splines of the boundary, and the starts: outer, inner and critical ratios.
Probabilities = Callable[[Floats, Floats, Floats, Floats], Floats]


@dataclass(frozen=True, slots=True)
class CriticalSurface:
    """A boundary on a mesh. `depths` is |ln(b(τ)/b(0))| by time node, outer and inner node."""

    position: Position
    slots: Slots
    mesh: Mesh
    final_critical_ratios: Floats  # K/b(0)
    depths: Floats

    @classmethod
    def guess(cls, position: Position, slots: Slots, mesh: Mesh) -> "CriticalSurface":
        outer, inner = (axis.ratios**2 for axis in mesh.axes)
        pair_yields = (outer * slots.yields[0] + slots.yields[1]) / (1.0 + outer)
        yields = (pair_yields[:, None] + inner * slots.yields[2]) / (1.0 + inner)
        carry = yields / position.rate if position.rate > 0.0 else np.ones_like(yields)
        final = (
            np.clip(carry, LEAST_CRITICAL_RATIO, 1.0)
            if position.sign > 0
            else np.maximum(carry, 1.0)
        )
        return cls(position, slots, mesh, final, np.zeros((mesh.time_nodes, *final.shape)))

    def on(self, mesh: Mesh) -> "CriticalSurface":
        """The same boundary on another mesh."""
        other = CriticalSurface.guess(self.position, self.slots, mesh)
        outer, inner = (
            old.interpolation(new.ratios)
            for old, new in zip(self.mesh.axes, mesh.axes, strict=True)
        )
        critical_ratios = (
            outer
            @ self._critical_ratios(self._time_interpolation(other.times), self.depths)
            @ inner.T
        )
        return replace(other, depths=other._depths_of(critical_ratios))

    @property
    def times(self) -> Floats:
        """The nodes' times to expiry."""
        clock = _chebyshev(self.mesh.time_nodes)[0]
        return self.mesh.unstretched(clock * self.mesh.stretched(np.array(self.position.expiry)))

    def levels(self, times_to_expiry: Floats, holdings: Floats) -> Floats:
        """The basket's critical value, by time and by row of `holdings`, of which only the
        proportions count. Columns are in the order of `position.assets`."""
        outer, inner = (
            axis.interpolation(ratios)
            for axis, ratios in zip(self.mesh.axes, root_ratios(padded(holdings)), strict=True)
        )
        at_nodes = self._critical_ratios(self._time_interpolation(times_to_expiry), self.depths)
        critical_ratios = ((outer @ at_nodes) * inner).sum(axis=-1)
        return self.position.strike / np.maximum(critical_ratios, LEAST_CRITICAL_RATIO)

    def iterated(self, sweeps: int) -> "CriticalSurface":
        """After that many steps of b = K·N/D. A fixed count keeps it smooth in the market."""
        times = self.times
        lags = self._lags(times, *_lag_rule(self.mesh.time_nodes + 1, 1))
        outer, inner = (axis.ratios for axis in self.mesh.axes)
        side, sampling = -self.position.sign, NODE_SAMPLING[self.position.size]
        at_expiry, strikes = self._expiry_probabilities(side, times, sampling.expiry)
        flowing = self._probabilities(side, lags.lags, lags.flows, sampling.flows)
        depths = self.depths
        for _ in range(sweeps):
            critical_ratios = self.final_critical_ratios * np.exp(side * depths)
            probabilities = at_expiry(strikes, outer, inner, critical_ratios)
            probabilities += flowing(self._splines(lags, depths), outer, inner, critical_ratios)
            # Negative rates or yields can turn a sum negative while the boundary is still far off.
            cash, assets = np.maximum(probabilities, 1e-150)
            wanted = np.maximum(assets / cash, critical_ratios / _LARGEST_STEP)
            depths = self._depths_of(np.minimum(wanted, critical_ratios * _LARGEST_STEP))
        return replace(self, depths=depths)

    def values(self, holdings: Floats, premium: bool = True) -> Floats:
        """Today's value for each row of `holdings`: the European's plus the premium integral."""
        position, sampling = self.position, PRICE_SAMPLING[self.position.size]
        side, expiry = position.sign, np.array([position.expiry])
        # Graded toward today, where the integrand turns sharply for a spot near the boundary.
        lags = self._lags(expiry, *_lag_rule(PRICE_LAGS_PER_NODE * self.mesh.time_nodes, 2))
        splines = self._splines(lags, self.depths)
        at_expiry, strikes = self._expiry_probabilities(side, expiry, sampling.expiry)
        flowing = self._probabilities(side, lags.lags, lags.flows, sampling.flows)
        values = []
        levels = holdings.sum(axis=1).tolist()
        for level, outer, inner in zip(levels, *root_ratios(padded(holdings)), strict=True):
            start = np.array([outer]), np.array([inner]), np.array([[[position.strike / level]]])
            probabilities = at_expiry(strikes, *start)
            if premium:
                probabilities += flowing(splines, *start)
            cash, assets = probabilities.ravel().tolist()
            values.append(side * (level * assets - position.strike * cash))
        return np.array(values)

    def _depths_of(self, critical_ratios: Floats) -> Floats:
        ratios = np.maximum(critical_ratios, LEAST_CRITICAL_RATIO) / self.final_critical_ratios
        return np.maximum(-self.position.sign * np.log(ratios), 0.0)

    def _time_interpolation(self, times: Floats) -> Floats:
        mesh = self.mesh
        clock = mesh.stretched(times) / mesh.stretched(np.array(self.position.expiry))
        angles = np.arccos(np.minimum(2.0 * clock - 1.0, 1.0))
        polynomials = np.cos(angles[..., None] * np.arange(mesh.time_nodes + 1))
        return polynomials @ _chebyshev(mesh.time_nodes)[1]

    def _critical_ratios(self, interpolation: Floats, depths: Floats) -> Floats:
        """The squared depth is what is smooth in time, as for one asset."""
        squares = interpolation @ (depths * depths).reshape(len(depths), -1)
        depths = np.minimum(np.sqrt(np.maximum(squares, 0.0)), _DEEPEST)
        shape = interpolation.shape[:-1] + self.final_critical_ratios.shape
        return self.final_critical_ratios * np.exp(-self.position.sign * depths).reshape(shape)

    def _lags(self, times: Floats, points: Floats, weights: Floats) -> Lags:
        mesh, times = self.mesh, times[:, None]
        clock = mesh.stretched(times) * points
        lags = mesh.unstretched(clock)
        durations = weights / points * lags / (1.0 - clock**2) * 2.0
        discounted = durations[..., None] * np.exp(-self._rates * lags[..., None])
        # Scaled so that a certain flow integrates exactly, on which deep exercise relies.
        certain = -np.expm1(-self._rates * times[..., None])
        flows = discounted * (certain / discounted.sum(axis=1, keepdims=True))
        return Lags(lags, flows, self._time_interpolation(np.maximum(times - lags, 0.0)))

    @property
    def _rates(self) -> Floats:
        return np.array([self.position.rate, *self.slots.yields])

    def _splines(self, lags: Lags, depths: Floats) -> Floats:
        outer, inner = self.mesh.axes
        critical_ratios = self._critical_ratios(lags.interpolation, depths)
        # One flat product, as a stack of small ones is several times slower.
        rows = critical_ratios.reshape(-1, inner.nodes) @ spline_matrix(inner.nodes).T
        rows = rows.reshape(*critical_ratios.shape[:-1], -1)
        return spline_matrix(outer.nodes) @ rows if outer.nodes > 1 else rows.repeat(4, axis=-2)

    def _expiry_probabilities(
        self, side: float, times: Floats, refinement: float
    ) -> tuple[Probabilities, Floats]:
        """With its splines: at expiry the boundary is the strike, whatever the composition."""
        lags = times.reshape(-1, 1)
        flows = np.exp(-self._rates * lags[..., None])
        return self._probabilities(side, lags, flows, refinement), np.ones((len(times), 1, 4, 4))

    def _probabilities(
        self, side: float, lags: Floats, flows: Floats, refinement: float
    ) -> Probabilities:
        mesh = self.mesh
        return partial(
            weighted_probabilities,
            side,
            self.slots.drifts,
            self.slots.loadings,
            mesh.spans[0].points(refinement),
            mesh.spans[1].points(refinement),
            mesh.sharpness,
            np.array([(axis.low, axis.density) for axis in mesh.axes]),
            lags,
            flows,
        )

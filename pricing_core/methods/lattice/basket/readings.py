"""What is read from a lattice: today's value, its derivatives, and the exercise boundary."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice.basket.frame import REACH, WINDOW
from pricing_core.methods.lattice.basket.grid import Grid
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.results import ExercisePoints

_ROUNDING = 1e-12
_AMERICAN_TIMES = 21
MOST_BERMUDAN_TIMES = 400
_MOST_LINES = {1: 1, 2: 25, 3: 7}  # per axis, by the number of factors
# Nodes nearer to a face than this many deviations feel it.
_FACE_MARGIN = 2.0


class Reading(NamedTuple):
    """`gradient` and `hessian` are along the axes that move."""

    value: float
    exercised: bool
    ripple: float  # differences of the fourth order in the spacing, which no run resolves
    unresolved: float  # the bend across a boundary within a few nodes of today's spots
    gradient: Floats
    hessian: Floats


def read_today(grid: Grid) -> Reading:
    values = grid.march(grid.payoff(), 0, len(grid.times) - 1)
    box = grid.boxes(np.minimum(grid.radii, WINDOW)[None])[0]
    values = values[tuple(slice(*ends) for ends in box.T)].squeeze()
    gains = grid.gains(0, box).squeeze()
    centre = (WINDOW,) * values.ndim
    exercised = _is_exercised(values, gains)

    line = values.T[centre[1:]]
    ripple = abs(np.diff(line, 4)).max()
    ripple += abs(np.diff(line, 2)).max() * grid.spacing**2 / grid.position.expiry

    gradient, hessian = _derivatives(values, exercised & grid.american)
    spacings = grid.spacings[grid.frame.moving]
    return Reading(
        float(values[centre]),
        bool(exercised[centre]),
        float(ripple),
        _unresolved(grid, values, exercised),
        gradient / spacings,
        hessian / np.outer(spacings, spacings),
    )


def _unresolved(grid: Grid, values: Floats, exercised: Bools) -> float:
    blur = 1.0 if grid.american else math.sqrt(grid.date_gaps[0]) / grid.spacing
    inside = exercised[(WINDOW,) * values.ndim]
    # A node that is exercised along with its neighbours is worth exactly its payoff.
    reach = 1 if inside and grid.american else WINDOW
    distances = np.linalg.norm(np.argwhere(exercised != inside) - WINDOW, axis=1)
    if blur >= 1.5 or not (distances <= reach).any():
        return 0.0
    bend = max(abs(np.diff(values, 2, axis)).max() for axis in range(values.ndim))
    return min(4.0 * blur, 1.0) * float(bend)


def _is_exercised(values: Floats, gains: Floats) -> Bools:
    return (gains > 0.0) & (values <= gains * (1.0 + _ROUNDING))


def _derivatives(values: Floats, exercised: Bools) -> tuple[Floats, Floats]:
    """Central differences; beside the boundary, extrapolated from the two nodes further out."""
    near = exercised[(slice(None), *(slice(WINDOW - 1, WINDOW + 2),) * (values.ndim - 1))]
    below, above = near[WINDOW - 1].any(), near[WINDOW + 1].any()
    if below == above:
        return _central(values, 0)
    away = 1 if below else -1
    (gradient, hessian), (_, further) = _central(values, away), _central(values, 2 * away)
    return gradient - away * (1.5 * hessian[0] - 0.5 * further[0]), 2.0 * hessian - further


def _central(values: Floats, shift: int) -> tuple[Floats, Floats]:
    units = np.eye(values.ndim, dtype=np.int64)

    def at(offset: Ints) -> Floats:
        return values[tuple(WINDOW + shift * units[0] + offset)]

    gradient = np.array([0.5 * (at(unit) - at(-unit)) for unit in units])
    hessian = np.diag([at(unit) - 2.0 * at(0 * unit) + at(-unit) for unit in units])
    for i, j in combinations(range(values.ndim), 2):
        both, opposed = units[i] + units[j], units[i] - units[j]
        hessian[i, j] = hessian[j, i] = 0.25 * (at(both) + at(-both) - at(opposed) - at(-opposed))
    return gradient, hessian


def read_boundary(grid: Grid, today: bool) -> list[ExercisePoints]:
    """Where lines of nodes enter the exercise region. `today` says that exercise is allowed now."""
    last = len(grid.times) - 1
    if grid.american:
        times = grid.position.expiry * (1.0 - np.linspace(1.0, 0.0, _AMERICAN_TIMES) ** 2)
        layers = np.minimum(np.searchsorted(grid.times, times), last)
    else:
        layers = np.append(np.zeros(int(today), dtype=np.int64), grid.date_layers)
        layers = layers[np.linspace(0, len(layers) - 1, MOST_BERMUDAN_TIMES).round().astype(int)]
    boundary, later = [], last
    values = np.zeros(2 * grid.radii + 1)
    for layer in np.unique(layers)[::-1].tolist():
        if layer < later:
            values = grid.march(values, layer, later, everywhere=True)
        growths = _crossings(grid, values, layer, touching=grid.american and layer < last)
        if len(growths):
            boundary.append(grid.position.exercise_points(grid.times[layer], growths))
        grid.exercise_at(values, layer)
        later = layer
    return boundary[::-1]


def _crossings(grid: Grid, values: Floats, layer: int, touching: bool) -> Floats:
    """Each holding's growth at the crossings. An American's value touches its payoff there."""
    position = grid.position
    radii = np.floor(grid.radii * (1.0 - _FACE_MARGIN / REACH)).astype(np.int64)
    box = grid.boxes(radii[None])[0]
    values, gains = values[tuple(slice(*ends) for ends in box.T)], grid.gains(layer, box)
    if grid.american and not touching:
        # At expiry the limit is wanted: in the money, and where waiting would lose.
        losses = grid.gains(layer, box, grid.trade.carries[-1])
        gains = np.minimum(gains, losses / (abs(grid.trade.carries[-1]).max() + 1e-300))
    exercised, premiums = _is_exercised(values, gains), values - gains
    stride = (2 * radii // _MOST_LINES[sum(grid.frame.moving)]) + 1
    found = []
    # A basket's boundary needs lines along another axis only if it runs parallel to axis 0.
    for axis in np.flatnonzero(radii).tolist():
        unit = np.eye(3, dtype=np.int64)[axis]
        nodes = np.argwhere(np.diff(exercised, axis=axis))
        nodes = nodes[((nodes - radii) * (1 - unit) % stride == 0).all(axis=1)]
        if len(nodes):
            found.append(_refined(nodes, unit, exercised, premiums, touching))
            if not grid.trade.extreme:
                break
    if not found:
        return np.empty((0, position.size))
    log_discount = grid.trade.market.log_discount(float(grid.times[layer]))
    centres = position.sign * grid.amounts[layer, : position.size] / position.holdings
    offsets = (np.vstack(found) - radii) * grid.spacings
    return centres * np.exp(offsets @ grid.frame.loadings.T - log_discount)


def _refined(nodes: Ints, unit: Ints, exercised: Bools, premiums: Floats, touching: bool) -> Floats:
    """The boundary's place between each node and its next along `unit`."""
    outward = np.where(exercised[tuple(nodes.T)], 1, -1)[:, None] * unit
    held = nodes + np.maximum(outward, 0)
    near = np.maximum(premiums[tuple(held.T)], 0.0)
    if touching:
        further = np.clip(held + outward, 0, np.array(premiums.shape) - 1)
        near, far = np.sqrt(near), np.sqrt(np.maximum(premiums[tuple(further.T)], 0.0))
        slope = far - near
    else:
        slope = near - premiums[tuple((held - outward).T)]
    distance = near / np.maximum(slope, near / (1.5 if touching else 1.0) + 1e-300)
    return held - distance[:, None] * outward

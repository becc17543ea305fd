"""An integrand for any correlations: one direction, in which every variable moves, is exact.

No jump is left, but there are kinks where two rivals change places on the line.
"""

import numpy as np

from pricing_core.methods.expectation.performance.line_kernel import along_lines
from pricing_core.methods.expectation.performance.ranking import Ranking
from pricing_core.numerics.arrays import Floats

_NEWTON_STEPS = 30
_LEAST_SLOPE = 1e-6


def _line_axes(ranking: Ranking) -> Floats:
    """Orthonormal columns: the line's direction, then the others, those that matter most first."""
    random = ranking.deviations > 0.0
    rows = ranking.loadings[random] / ranking.deviations[random, None]
    if not len(rows):
        return np.eye(ranking.loadings.shape[1])
    direction = _steepest_for_all(rows)
    across = np.linalg.svd(direction[None, :])[2][1:].T
    crossings = rows @ across / (rows @ direction)[:, None]
    order = np.linalg.eigh(crossings.T @ crossings)[1][:, ::-1]
    return np.column_stack((direction, across @ order))


def _steepest_for_all(rows: Floats) -> Floats:
    """The unit vector near the first principal axis with the greatest product of slopes."""
    direction = np.linalg.svd(rows, full_matrices=False)[2][0]
    # Tilted, since by symmetry a row can be exactly level along that axis.
    direction = direction + 0.01 * np.sin(np.arange(1.0, len(direction) + 1.0))
    for _ in range(_NEWTON_STEPS):
        pulls = rows / (rows @ direction)[:, None]
        gradient = pulls.sum(axis=0) - len(rows) * direction
        step = np.linalg.solve(pulls.T @ pulls + len(rows) * np.eye(len(direction)), gradient)
        decrement = np.sqrt(max(step @ gradient, 0.0))
        # So damped, no slope changes sign.
        direction = direction + step / (1.0 + decrement)
        if decrement < 0.1:
            break
    return direction / np.linalg.norm(direction)


def _crosses_all(ranking: Ranking, direction: Floats) -> bool:
    return bool((abs(ranking.loadings @ direction) >= _LEAST_SLOPE * ranking.deviations).all())


class LineForm:
    """A bumped run passes the `axes` found before."""

    def __init__(self, ranking: Ranking, axes: Floats | None = None) -> None:
        if axes is None or not _crosses_all(ranking, axes[:, 0]):
            axes = _line_axes(ranking)
        self._ranking, self.choices = ranking, axes
        loadings = ranking.loadings @ axes
        loadings[:, 0] *= -1.0 if loadings[0, 0] < 0.0 else 1.0
        self._slope, self._rising = float(loadings[0, 0]), loadings[:, 0] > 0.0
        # Out of the money, points are centred on the likeliest way to end in it.
        self._centre = (
            max(ranking.strike_level, 0.0) * loadings[0, 1:] / (ranking.deviations[0] or 1.0)
        )
        means = ranking.means + loadings[:, 1:] @ self._centre
        per_slope = -1.0 / np.where(ranking.deviations > 0.0, loadings[:, 0], 1.0)
        self._starts = np.append(means * per_slope, means[0])[:, None]
        self._moves = np.vstack((loadings[:, 1:] * per_slope[:, None], loadings[0, 1:]))
        if ranking.deviations[0] == 0.0:
            self._starts[0] = ranking.strike_level
        self.dimension = axes.shape[1] - 1

    def values(self, normals: Floats) -> Floats:
        return self._along(slice(None), self._ranking.weights, normals)

    def unranked(self, normals: Floats) -> Floats:
        return self._along([0, -1], np.ones(1), normals)

    def _along(self, rows: slice | list[int], weights: Floats, normals: Floats) -> Floats:
        ranking, centre = self._ranking, self._centre
        lines = self._moves[rows] @ normals
        lines += self._starts[rows]
        values = along_lines(
            lines[:-1], self._rising[: len(weights)], lines[-1], self._slope,
            weights, ranking.constant, ranking.decay,
        )  # fmt: skip
        return (
            values * np.exp(-centre @ normals - 0.5 * centre @ centre) if centre.any() else values
        )


class PlainForm:
    """The payoff itself, with its jumps."""

    choices = None

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self.dimension = ranking.loadings.shape[1]

    def values(self, normals: Floats) -> Floats:
        ranking = self._ranking
        leads = ranking.loadings @ normals
        leads += ranking.means[:, None]
        payoffs = -np.expm1(-np.maximum(leads[0], 0.0))
        return payoffs * ranking.weights[np.count_nonzero(leads[1:] > 0.0, axis=0)]

    def unranked(self, normals: Floats) -> Floats:
        leads = self._ranking.loadings[0] @ normals + self._ranking.means[0]
        return -np.expm1(-np.maximum(leads, 0.0))

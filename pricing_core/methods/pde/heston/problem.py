"""A job as the grid in the spot and the variance sees it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.markets.models.heston import Heston
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice.exercise import read_beside_exercise
from pricing_core.methods.lattice.terms import ROUGH, Date, Tables
from pricing_core.methods.pde.dates import fill_payment
from pricing_core.methods.pde.heston.march import Grid, roll_back
from pricing_core.methods.pde.heston.variance import VarianceAxis, operators_on
from pricing_core.methods.pde.jumps import NO_JUMPS, jump_rows
from pricing_core.methods.pde.layout import Reach, outlook_of
from pricing_core.methods.pde.march import EXERCISED, HIDDEN
from pricing_core.methods.pde.problem import Problem
from pricing_core.methods.pde.record import Record
from pricing_core.methods.pde.sequence import Sizing
from pricing_core.methods.pde.stepping import Stepping
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import read_at
from pricing_core.numerics.jit import kernel
from pricing_core.products.events import Claim

# The share of the scale that may lie beyond the spots.
BEYOND_REACH = 1e-9
_POWERS = 2.0 ** np.arange(-3.0, 3.0, 0.5)[:, None] * (0.03, 2.0)
_FURTHEST = 25.0  # in ln S
_JUMP_WORK = 12.0
_CELLS_FELT = 2.0
# A period with fewer steps on the coarsest grid is too short to spare one for damping.
_STEPS_FOR_DAMPING = 3


class HestonProblem(Problem):
    def __init__(self, job: Job[Any, Market], claims: list[Claim]) -> None:
        super().__init__(job, claims)
        assert isinstance(self.market.model, Heston)
        self.model = self.market.model
        self.reach = _reach(self.model, self.years)
        self.outlook = outlook_of(self.tables, self.reach, 0.0)
        jumps = self.model.jumps
        self.intensity = jumps.intensity if jumps else 0.0
        self.stepping = Stepping(0.5, 0, 0, self.exercisable, len(self.tables.windows) > 0)
        # The variance axis's part in the last estimate, which steers the next resolution.
        self.variance_share = 0.5

    @cached_property
    def sizing(self) -> Sizing:
        sizing: Sizing = super().sizing
        return sizing._replace(
            least_steps=self.intensity * self.years, extra_work=_JUMP_WORK * (self.intensity > 0)
        )

    def damped(self, coarsest_steps: Ints) -> Ints:
        """The same on every grid of a sequence, or their errors would not extrapolate."""
        rough = self.tables.dates[:, ROUGH] > 0.0
        return (rough & (coarsest_steps >= _STEPS_FOR_DAMPING)).astype(np.int64)

    def march(
        self, nodes: Floats, axis: VarianceAxis, steps: Ints, damped: Ints, record: Record
    ) -> Floats:
        """For `nodes` in ln S, a row for each member, at today's variance.

        After the columns of `pde.march` come the value's slope and curvature in the variance, and
        delta's slope.
        """
        levels, weights = np.exp(nodes), axis.weights_at(self.model.variance)
        jumps = jump_rows(self.model.jumps, nodes) if self.intensity else NO_JUMPS
        count, nearest = len(weights), int(weights.argmax())
        grid = Grid(levels, operators_on(axis, self.model), count, nearest, jumps, steps, damped)
        values, ranges, rights = roll_back(self.tables, grid, self.stepping, record)
        # The variance carries the boundary over many cells, so none far off can hide an error.
        cell = min(max(int(levels.searchsorted(self.spot)), 1), len(nodes) - 1)
        deviation = _CELLS_FELT * float(nodes[cell] - nodes[cell - 1])
        lines = _read(self.tables, levels, values, count, ranges, rights, self.spot, deviation)
        today = lines.transpose(1, 2, 0) @ weights
        today[:, HIDDEN:] = lines[nearest, :, HIDDEN:]
        slopes = weights @ axis.slopes
        by_variance = slopes @ lines[:, :, 0], slopes @ axis.slopes @ lines[:, :, 0]
        return np.column_stack((today, *by_variance, slopes @ lines[:, :, 1]))

    def figures(self, readings: Floats) -> Floats:
        """The columns of `march` as price, delta, gamma, vega, volga and vanna, in currency."""
        unit, twice_root = self.unit, 2.0 * math.sqrt(self.model.variance)
        figures = np.delete(readings, (HIDDEN, EXERCISED), axis=-1)
        slope = figures[..., 3].copy()
        figures *= (unit, 1.0, 1.0 / unit, unit * twice_root, unit * twice_root**2, twice_root)
        figures[..., 4] += 2.0 * unit * slope
        return figures


@kernel
def _read(
    tables: Tables,
    levels: Floats,
    values: Floats,
    count: int,
    ranges: Ints,
    rights: Ints,
    spot: float,
    deviation: float,
) -> Floats:
    """By variance, member and column."""
    members, size = values.shape[:2]
    readings, line = np.zeros((count, members, EXERCISED + 1)), np.empty((members, size))
    today, payoff = Date(-1, 1.0, 1.0, 1.0, 0.0), np.zeros(size)
    for j in range(count):
        for member in range(members):
            for i in range(size):
                line[member, i] = values[member, i, j]
            first, stop = ranges[member, 0], ranges[member, 1] + 1
            if stop - first < 3:
                first, stop = 0, size
            spots, alive, reading = (
                levels[first:stop],
                line[member, first:stop],
                readings[j, member],
            )
            if rights[member] < 0:
                reading[0], reading[1], reading[2] = read_at(spots, alive, spot, 0, len(spots) - 1)
                continue
            right = tables.windows[rights[member]]
            fill_payment(tables, right, today, levels, line, (0, size), payoff)
            found = read_beside_exercise(spots, alive, payoff[first:stop], spot, deviation)
            reading[0], reading[1], reading[2] = found[0], found[1], found[2]
            reading[HIDDEN], reading[EXERCISED] = found[3], found[4]
    return readings


def _reach(model: Heston, years: float) -> Reach:
    """By Chernoff's bound: down under the money's measure, and up under the share's."""
    gaps = _POWERS.ravel() / math.sqrt(model.total_variance(None, years) + 1e-20)
    powers = np.array([-gaps, 1.0 + gaps])
    with np.errstate(all="ignore"):
        distances = (
            model.log_characteristic(-1j * powers, years).real - math.log(BEYOND_REACH)
        ) / gaps
    usable = (model.explosion_times(powers) > years) & (distances < _FURTHEST)
    down, up = np.where(usable, distances, _FURTHEST).min(axis=1).tolist()
    return Reach(down, up, local=True, jumps=bool(model.jumps and model.jumps.intensity))

"""A sequence of nested grids, and the error estimate that it gives.

The error is c·h² and smaller terms, so each pair of neighbouring grids extrapolates. Four grids
give three extrapolated prices, and their two differences bound the error of the last.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice.terms import ROUGH, TIME, VARIANCE
from pricing_core.methods.lattice.timetable import period_lengths
from pricing_core.methods.pde.settings import Pde
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.results import GreekName

# The share of the price that lies beyond a grid.
BEYOND_REACH = 1e-11

USUAL_PACE = 0.25
_GRID_RUNS = 4
FINEST = 2 ** (_GRID_RUNS - 1)
_LEAST_DELTA_ERROR, _LEAST_GAMMA_ERROR = 1e-9, 1e-7
# Where the error is no series in the cell, three extrapolations can agree and all be off.
_SHARE_NOT_EXTRAPOLATED, _SHARE_WITH_EXERCISE = 0.008, 0.08
_THETAS = {"crank_nicolson": 0.5, "craig_sneyd": 0.5, "implicit": 1.0, "explicit": 0.0}

Value = TypeVar("Value", float, Floats)


class Sizing(NamedTuple):
    """What sizing a grid needs to know of a trade."""

    periods: int = 1
    # The work of a step, in grids.
    grids: float = 1.0
    # An exercise boundary between the nodes leaves an error of order two that does not extrapolate.
    free_boundary: bool = False
    # How many times finer than a European's the grid should start.
    detail: float = 1.0
    # Time steps per cell, at which the errors in time and in space are about equal.
    pace: float = USUAL_PACE
    # The most dates on which one event watches the spot. Each leaves a new kink or jump.
    observations: int = 0
    # The steps that even the coarsest grid needs to be stable, whatever its scheme.
    least_steps: float = 0.0
    # The work of one node and step that comes on top of the scheme's.
    extra_work: float = 0.0
    # The least steps of a period on the coarsest grid. One will do if few dates leave a kink.
    steps_per_period: int = 2
    # Whether the error is known to be a series in the cell, as it is for a lognormal spot with
    # no date before expiry.
    regular: bool = True
    # Whether two dates have next to no variance between them, so that their jumps meet unspread.
    unspread: bool = False


class GridRun(NamedTuple):
    """One grid of the sequence: every `stride`-th node, with `steps` in each period."""

    stride: int
    steps: Ints


def extrapolated(values: Sequence[Value]) -> Value:
    """The best value from those of the grids, coarse to fine."""
    return values[-1] + (values[-1] - values[-2]) / 3.0 if len(values) > 1 else values[-1]


def sequence_error(prices: Sequence[float], sizing: Sizing) -> float | None:
    if len(prices) < _GRID_RUNS:
        return None
    coarse, middle, fine = (extrapolated(pair) for pair in pairwise(prices))
    earlier, last = middle - coarse, fine - middle
    if sizing.unspread:
        return 6.0 * max(abs(last), abs(earlier))
    change = abs(prices[-1] - prices[-2])
    if sizing.free_boundary:
        return 1.5 * max(abs(last), 0.25 * abs(earlier)) + _SHARE_WITH_EXERCISE * change
    # What extrapolation leaves is of order three or four; until it shrinks so, trust it less.
    if last and 7.0 < earlier / last < 25.0 and sizing.regular:
        return 1.25 * max(abs(last), 0.125 * abs(earlier))
    left_over = 0.0 if sizing.regular else _SHARE_NOT_EXTRAPOLATED * change
    return max(3.0 * abs(last), 0.5 * abs(earlier)) + left_over


def greek_errors(
    job: Job[Any, Market],
    deltas: Sequence[float],
    gammas: Sequence[float],
    unit: float,
    sizing: Sizing,
) -> dict[GreekName, float]:
    """The grids that judge the price judge its slopes too, which are less regular."""
    if not job.greeks or len(deltas) < _GRID_RUNS:
        return {}
    delta, gamma = (2.0 * (sequence_error(x, sizing) or 0.0) for x in (deltas, gammas))
    return {"delta": delta + _LEAST_DELTA_ERROR, "gamma": (gamma + _LEAST_GAMMA_ERROR) / unit}


def sizes(settings: Pde) -> tuple[int, int]:
    return settings.space_steps or 0, settings.time_steps or 0


def coarsest_cells(settings: Pde) -> tuple[int, int]:
    """The cells of the coarsest grid, and the parts into which the finest splits each."""
    parts = FINEST if settings.extrapolate else 1
    return sizes(settings)[0] // parts, parts


def theta_of(settings: Pde) -> float:
    return _THETAS[settings.scheme] if settings.theta is None else settings.theta


def grid_runs(job: Job[Any, Market], settings: Pde, shares: Floats) -> list[GridRun]:
    """Coarse to fine. A bumped run needs no error estimate."""
    if not settings.extrapolate:
        return [GridRun(1, _shared(sizes(settings)[1], shares))]
    steps = _shared(sizes(settings)[1] // time_unit(settings), shares)
    return [
        GridRun(FINEST >> grid_run, steps * time_ratio(settings) ** grid_run)
        for grid_run in range(0 if job.estimate and not job.base else _GRID_RUNS - 2, _GRID_RUNS)
    ]


def step_shares(dates: Floats, settings: Pde) -> Floats:
    """How the periods share the steps. Time is told mostly by the variance that has built up.

    An early stretch between two rough dates is little smoothed by those before it, so it gets more.
    Within a stretch, so do the periods near its end.
    """
    lengths = period_lengths(dates)
    if len(dates) == 1:
        return lengths
    variances = lengths * dates[:, VARIANCE]
    if theta_of(settings) < 0.5:
        return lengths
    lengths = 0.2 * lengths / dates[-1, TIME] + 0.8 * variances / variances.sum()
    clock, rough = lengths.cumsum(), dates[:, ROUGH] > 0.0
    if rough.all():
        return np.sqrt(lengths / clock)
    stretch = rough.cumsum() - rough
    ends, spans = clock[rough][stretch], np.diff(clock[rough], prepend=0.0)[stretch]
    left = np.maximum(ends - clock, 0.0)
    return np.sqrt(spans / ends) * (((left + lengths) / spans) ** 0.7 - (left / spans) ** 0.7)


def _shared(total: int, shares: Floats) -> Ints:
    if len(shares) == 1:
        return np.array([total])
    least = min(2, total // len(shares))
    running = shares.cumsum()
    steps = np.rint(running * ((total - least * len(shares)) / running[-1])).astype(np.int64)
    steps[1:] -= steps[:-1].copy()
    return steps + least


def time_ratio(settings: Pde) -> int:
    """Steps of first order in time must shrink as the square of the cells."""
    return 2 if theta_of(settings) == 0.5 else 4


def time_unit(settings: Pde) -> int:
    return time_ratio(settings) ** (_GRID_RUNS - 1) if settings.extrapolate else 1

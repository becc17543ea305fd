"""A job as a grid sees it: the tables of its claims, and the choices that a bumped run repeats."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.timetable import timetable
from pricing_core.methods.pde import dynamics
from pricing_core.methods.pde.jumps import NO_JUMPS, jump_rows
from pricing_core.methods.pde.layout import Layout, lay_out, outlook_of
from pricing_core.methods.pde.operator import Motion
from pricing_core.methods.pde.sequence import Sizing
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Claim

_NO_VARIANCES, _NO_PIVOTS = np.empty((0, 0)), np.empty((0, 3))
_LOCAL_VARIANCE_WORK, _JUMP_WORK = 20.0, 40.0
_CALM = 0.01  # of the mean variance
_STEPS_PER_JUMP = 2.0


class Frozen(NamedTuple):
    """The same nodes in currency and the same steps make a bumped price smooth in the bump."""

    layout: Layout
    shares: Floats
    exercisable: bool
    unit: float
    # In the unit. Where a bump moves a running extremum, the nodes move with it.
    extremum: float


class Problem:
    """`claims` are held today. `extremum` is a lookback's running one, in currency."""

    def __init__(self, job: Job[Any, Market], claims: list[Claim], extremum: float = 0.0) -> None:
        self.market, self.years = job.market, job.instrument.horizon
        self.frozen: Frozen | None = job.base.frozen if job.base else None
        self.unit = self.market.spot
        if self.frozen:
            self.unit = extremum / self.frozen.extremum if extremum else self.frozen.unit
        self.spot, self.extremum = self.market.spot / self.unit, extremum / self.unit
        self.timetable = timetable(claims, self.market, self.years, self.unit)
        self.tables = self.timetable.tables
        if self.frozen and len(self.frozen.shares) != len(self.tables.dates):
            self.frozen = None
        self.reach = dynamics.reach_of(self.market, self.years)
        self.outlook = outlook_of(self.tables, self.reach, self.extremum)
        self.exercisable = self.outlook.exercisable and (not self.frozen or self.frozen.exercisable)
        self._jumps = None
        if model := dynamics.jumping_model(self.market):
            # The layout goes by all of the variance, and the steps by that of the diffusion.
            self._jumps, dates = model.jumps, self.tables.dates.copy()
            dates[:, terms.VARIANCE] = model.volatility**2
            self.tables = self.tables._replace(dates=dates)

    @cached_property
    def layout(self) -> Layout:
        return self.frozen.layout if self.frozen else self.laid_out(for_boundary=False)

    def laid_out(self, for_boundary: bool) -> Layout:
        return lay_out(self.timetable, self.outlook, self.reach, self.extremum, for_boundary)

    @cached_property
    def sizing(self) -> Sizing:
        tables, outlook, periods = self.tables, self.outlook, len(self.tables.dates)
        dates = max((len(block) for block in self.timetable.dated), default=1)
        drift = outlook.drift if outlook.holds_still else 0.0
        detail = max(1.0, 0.3 * math.sqrt(dates), min(0.4 * drift, 8.0))
        lives = tables.lives.tolist()
        # Each member also takes memory, however short its life.
        grids = sum(max((last + 1 - first) / periods, 0.05) for first, last in lives)
        watches = [len(x) for x in self.timetable.dated if x[0, terms.KIND] < terms.AVERAGE]
        sizing = Sizing(
            periods,
            max(grids, 1.0),
            outlook.exercisable,
            detail,
            observations=max(watches, default=0),
            regular=periods == 1 and not (self.reach.local or self.reach.jumps),
        )
        if not self.market.is_flat:
            variances = self.timetable.tables.dates[:, terms.VARIANCE]
            calm = variances.min() < _CALM * outlook.deviations[-1] ** 2 / self.years
            sizing = sizing._replace(unspread=bool(calm and dates > 1))
        if self._jumps is not None:
            steps = _STEPS_PER_JUMP * self._jumps.intensity * self.years
            sizing = sizing._replace(least_steps=steps, extra_work=_JUMP_WORK)
        elif self.reach.local:
            mostly_pillars = 2 * tables.dates[:, terms.ROUGH].sum() < periods
            sizing = sizing._replace(
                extra_work=_LOCAL_VARIANCE_WORK / sizing.grids,
                steps_per_period=1 if mostly_pillars else 2,
            )
        # Between ex-dates the exercise boundary sweeps across the grid.
        sweeps = sizing.free_boundary and self.market.dividends
        return sizing._replace(pace=0.7) if sweeps else sizing

    def motion(
        self, layout: Layout, nodes: Floats, steps: Ints, block: int, graded: bool
    ) -> Motion:
        """For `nodes` in ln S. Each `block` steps share one sample of the local variance."""
        variances, jumps = _NO_VARIANCES, NO_JUMPS
        if self.reach.local:
            times = dynamics.sample_times(self.tables.dates, steps, block, graded)
            variances = dynamics.local_variances(self.market, times, self.unit * np.exp(nodes))
        elif self._jumps is not None:
            jumps = jump_rows(self._jumps, nodes)
        return Motion(layout.before, layout.after, variances, block, _NO_PIVOTS, jumps)

"""From a trade and settings to the trees that are rolled back."""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice import terms as columns
from pricing_core.methods.lattice.boundary import turning_points, watching
from pricing_core.methods.lattice.exercise import has_exercise_region
from pricing_core.methods.lattice.terms import (
    AMOUNT,
    DRIFT,
    KEPT,
    KIND,
    PERIOD,
    TIME,
    VARIANCE,
    Tables,
)
from pricing_core.methods.lattice.timetable import period_lengths, remembered, timetable
from pricing_core.methods.tree import inversions, moves
from pricing_core.methods.tree.bands import DOWN, MIDDLE, SIZE, SPACING, UP, lay_bands
from pricing_core.methods.tree.induction import roll_back
from pricing_core.methods.tree.joins import AFTER_DROP, BEFORE_DROP, EXERCISE, HOLD, Terms
from pricing_core.methods.tree.settings import Tree
from pricing_core.numerics.arrays import Floats, Ints

_SCHEMES = {
    "crr": moves.CRR,
    "crr_exact": moves.CRR_EXACT,
    "equal_probability": moves.EQUAL_PROBABILITY,
    "leisen_reimer": moves.LEISEN_REIMER,
    "trinomial": moves.TRINOMIAL,
}
_INVERSIONS = {
    "peizer_pratt_1": inversions.PEIZER_PRATT_1,
    "peizer_pratt_2": inversions.PEIZER_PRATT_2,
    "camp_paulson": inversions.CAMP_PAULSON,
}
_NO_BOUNDARY = np.empty((0, 3))
_LEAST_SHARE = 0.1
# A day count that gives two days one number leaves them a few times `SAME_TIME` apart.
_TIED = 100.0 * SAME_TIME
_WIDEST_SPACING = 40.0  # in ln S; any wider, and the spare nodes overflow


class Reading(NamedTuple):
    """What a tree gives today, in units of the spot."""

    price: float
    delta: float
    gamma: float
    exercised: bool
    near_boundary: bool


class Plan(NamedTuple):
    """`chances` are the exercise dates that move to the next layer; periods end at the others."""

    terms: Terms
    model: moves.Model
    dates: Floats
    chances: Floats
    smoothing: bool
    # Whether it may be exercised on a date today.
    today: bool
    # How the periods share the steps: by variance, with a little for those that have none.
    lengths: Floats

    def european(self) -> "Plan":
        """The same tree, with exercise at expiry only."""
        dates = self.dates.copy()
        dates[:-1, EXERCISE] = HOLD
        terms = self.terms._replace(american=False)
        return self._replace(terms=terms, dates=dates, chances=np.empty(0))

    def shared(self, total: int, favour_early: bool = False) -> Ints:
        """Steps per period, rounded up. A kink costs most when it is early and little smoothed."""
        if len(self.dates) == 1:
            return np.array([total])
        weights = self.lengths.copy()
        times = weights.cumsum()
        if favour_early:
            weights /= times
            weights *= np.maximum(np.sqrt(times / times[-1]), 0.1)
        return np.ceil(weights * (total * (1.0 - 1e-9) / weights.sum())).astype(np.int64).clip(1)

    def bands(self, steps: Ints, lowest: float = 0.0, highest: float = 0.0) -> Floats:
        return lay_bands(self.model, self.dates, steps, lowest, highest)

    def is_valid(self, steps: Ints) -> bool:
        """Whether every probability is within [0, 1], and every node a number."""
        bands = self.bands(steps)
        spacings = bands[:, SPACING]
        proper = bands[:, (DOWN, MIDDLE, UP)].min() >= 0.0
        return bool(proper and spacings.min() > 0.0 and spacings.max() < _WIDEST_SPACING)

    def work(self, steps: Ints, bands: Floats) -> float:
        """The charge per node and period is far above its time, so that it bounds memory too."""
        sizes = bands[:, SIZE]
        work = float((0.3 * sizes + 30.0) @ steps + 40.0 * sizes.sum() + 600.0 * sizes.max())
        return work + 2e3 * len(steps) + 10.0 * len(self.chances) * sizes.max()

    def roll_back(self, steps: Ints, bands: Floats, boundary: Floats = _NO_BOUNDARY) -> Reading:
        terms, _, dates, chances, smoothing, *_ = self
        return Reading(*roll_back(terms, dates, steps, bands, chances, smoothing, boundary))


_Plans = dict[tuple[Any, ...], Plan]


def tables_for(job: Job[Any, Market]) -> tuple[Tables, _Plans]:
    """The job's tables, and the plans made from them so far."""
    market, expiry = job.market, job.instrument.horizon
    return remembered(
        job, Plan, lambda: (timetable([job.events], market, expiry, market.spot).tables, _Plans())
    )


def plan_for(job: Job[Any, Market], settings: Tree) -> Plan:
    """For a claim that is one right to a line in the spot."""
    tables, plans = tables_for(job)
    key = settings.scheme, settings.inversion, settings.smoothing, settings.bermudan_dates
    if key not in plans:
        plans[key] = _plan(tables, job.market, job.instrument.horizon, settings)
    return plans[key]


def _plan(tables: Tables, market: Market, expiry: float, settings: Tree) -> Plan:
    dates, actions = tables.dates.copy(), tables.actions[tables.starts[1] :]
    american = any(has_exercise_region(window, dates, 0.0) for window in tables.windows)
    slope, intercept = float(actions[-1, columns.ASSET]), float(actions[-1, columns.CASH])
    dates[:, EXERCISE], chances = HOLD, np.empty(0)
    for period, kind in zip(actions[:, PERIOD].tolist(), actions[:, KIND].tolist(), strict=True):
        # A call gains nothing by waiting for the drop, and a put nothing by forestalling it.
        if kind == columns.EXERCISE or slope > 0:
            dates[int(period), EXERCISE] = AFTER_DROP if kind == columns.EXERCISE else BEFORE_DROP
    dates = _with_ties_joined(dates, slope, expiry)
    if settings.bermudan_dates == "next_layer":
        stops = (dates[:, KEPT] < 1.0) | (dates[:, AMOUNT] > 0.0)
        stops[
            dates[:, TIME].searchsorted(np.append(market.pillars(expiry), expiry) * (1.0 - 1e-7))
        ] = True
        dates, chances = dates[stops], dates[~stops & (dates[:, EXERCISE] != HOLD), TIME]

    lengths = period_lengths(dates)
    drift, variance = market.log_growth(expiry) / expiry, market.variance(expiry) / expiry
    if market.model is not None:
        lengths *= np.maximum(dates[:, VARIANCE] / variance, _LEAST_SHARE)
    model = moves.Model(
        _SCHEMES[settings.scheme or "crr"],
        _INVERSIONS[settings.inversion or "peizer_pratt_2"],
        float(drift),
        math.sqrt(variance),
        expiry,
        math.log(-intercept / slope),
    )
    terms, today = Terms(slope, intercept, american), bool(tables.starts[1])
    return Plan(terms, model, dates, chances, bool(settings.smoothing), today, lengths)


def _with_ties_joined(dates: Floats, slope: float, expiry: float) -> Floats:
    """Dates with next to no time between them become one, on which their events keep their order.

    A period of its own would need nodes as close together as the spot's move in that time.
    """
    tied = np.flatnonzero(np.diff(dates[:, TIME]) < min(_TIED, 1e-8 * expiry))
    kept = np.ones(len(dates), np.bool_)
    for index in tied.tolist():
        first, second = dates[index], dates[index + 1]
        exercise = _joined_exercise(first, second, slope)
        if exercise is not None:
            amount = first[AMOUNT] * second[KEPT] + second[AMOUNT]
            time, share = second[TIME], first[KEPT] * second[KEPT]
            second[:] = first
            second[[TIME, KEPT, AMOUNT, EXERCISE]] = time, share, amount, exercise
            kept[index] = False
    return dates[kept]


def _joined_exercise(first: Floats, second: Floats, slope: float) -> float | None:
    """A call takes the earlier of two chances, and a put the later. None if it lies amid drops."""
    early, late = float(first[EXERCISE]), float(second[EXERCISE])
    drops = [date[KEPT] < 1.0 or date[AMOUNT] > 0.0 for date in (first, second)]
    if late == HOLD or (slope > 0 and early != HOLD):
        if early != AFTER_DROP or not drops[1]:
            return early
        return None if drops[0] else BEFORE_DROP
    if late != BEFORE_DROP or not drops[0]:
        return late
    return None if drops[1] else AFTER_DROP


def for_boundary(plan: Plan) -> tuple[Plan, float, float]:
    """The plan that watches the boundary, and today's ln S from which paths surround that."""
    model, dates = plan.model, plan.dates
    paid = dates[:, AMOUNT].sum()
    drops = math.log1p(paid / math.exp(model.log_strike)) - np.log(dates[:, KEPT]).sum()
    growth = np.abs(dates[:, DRIFT]) @ period_lengths(dates)
    travel = min(growth + model.volatility**2 * model.expiry + drops, 50.0)
    reach = 20.0 * model.volatility * math.sqrt(model.expiry) + (drops > 0.0)
    watch = watching(turning_points([model.log_strike], dates), travel + min(reach, 4.0))
    lowest, highest = math.log(watch.low), math.log(watch.high)
    return plan._replace(terms=plan.terms._replace(watch=watch)), lowest - travel, highest + travel

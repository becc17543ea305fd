"""A claim's events and its market, as the tables that grids and trees step through."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import (
    AMOUNT,
    DRIFT,
    EXERCISE,
    EXERCISE_BEFORE,
    KEPT,
    KIND,
    LAST_PERIOD,
    LOWER_LEVEL,
    MEMBER,
    PERIOD,
    RATE,
    ROUGH,
    TIME,
    UPPER_LEVEL,
    VARIANCE,
    Tables,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Claim, Event, Exercise, Fix, Knock, Pay, Window

_REACH = 7.0  # standard deviations
_WIDEST = 350.0  # in ln S; beyond it the nodes overflow
# A pillar this close to a date, as a share of the life, is not worth a period of its own.
_NEAR_PILLAR = 1e-7
_NO_DROPS = (np.empty(0),) * 3
_COLUMNS = LAST_PERIOD + 1

Value = TypeVar("Value")


class Timetable(NamedTuple):
    tables: Tables
    members: list[Claim]
    # The actions of each event that has dates, for a layout to look at.
    dated: list[Floats]
    # The currency amount that counts as 1.
    unit: float


def spread(deviation: Any) -> Any:
    """How far ln S strays from its forward, under the money's measure or the share's."""
    return deviation * (_REACH + 0.5 * deviation)


def deviation_of(market: Market, years: float) -> float:
    return math.sqrt(market.variance(years))


def greatest_growth(market: Market, years: float) -> float:
    """How far the forward strays from the spot within `years`, in ln S and dividends aside."""
    if market.curve is None and market.dividend_curve is None:
        return abs(market.log_growth(years))
    return float(np.abs(market.log_growth(np.append(market.pillars(years), years))).max())


def drift_in_deviations(market: Market, years: float) -> float:
    return greatest_growth(market, years) / deviation_of(market, years)


def span_objection(market: Market, years: float) -> str | None:
    if spread(deviation_of(market, years)) + greatest_growth(market, years) > _WIDEST:
        return "cannot span the spots that this volatility and drift reach"
    return None


def timetable(claims: list[Claim], market: Market, horizon: float, unit: float) -> Timetable:
    """For `claims`, which are held today, and all that they may hand over."""
    members = list(dict.fromkeys(member for claim in claims for member in claim.family()))
    whens = [event.when for member in members for event in member.events]
    dates = _dates(whens, market, horizon, unit)
    rows = _Rows(members, market, dates, unit)
    lives = np.empty((len(members), 2), np.int64)
    lives[:] = len(dates), -1
    for claim in claims:
        lives[rows.numbers[claim], 0] = 0
    for number, member in enumerate(members):
        rows.add_member(number, member, lives)

    actions = np.concatenate([*rows.after_drop, *rows.before_drop, np.empty((0, _COLUMNS))])
    actions = actions[actions[:, PERIOD].argsort(kind="stable")]
    starts = actions[:, PERIOD].searchsorted(np.arange(-1, len(dates) + 1))
    if len(dates) > 1:
        marking = actions[starts[1] :]
        periods, kinds = marking[:, PERIOD].astype(np.int64), marking[:, KIND]
        dates[periods[(kinds != terms.WATCHED) & (kinds != terms.AVERAGE)], ROUGH] = 1.0
        for window in rows.windows:  # where one closes, the value jumps at its barrier
            dates[int(window[LAST_PERIOD]), ROUGH] = 1.0
        # The last fixing of an average turns the payoff's kink into one in the spot.
        dates[periods[kinds == terms.AVERAGE][-1:], ROUGH] = 1.0
        _mark_those_that_follow_closely(dates)
    windows = np.array(rows.windows).reshape(-1, _COLUMNS)
    tables = Tables(dates, actions, starts, windows, np.array(rows.handed).reshape(-1, 2), lives)
    return Timetable(tables, members, rows.dated, unit)


def _dates(whens: list[Any], market: Market, horizon: float, unit: float) -> Floats:
    ex_dates, fractions, amounts = market.dividend_arrays() if market.dividends else _NO_DROPS
    listed = np.concatenate((*whens, ex_dates, (0.0, horizon)))
    listed.sort()
    # Times that differ by rounding are one date, the last of them.
    distinct = np.ones(len(listed), np.bool_)
    distinct[:-1] = listed[1:] - listed[:-1] > SAME_TIME * min(horizon, 1.0)
    times = listed[distinct]
    if times[0] > 0.0:
        times = np.append(0.0, times)
    if not market.is_flat:
        pillars = market.pillars(horizon)
        near = _NEAR_PILLAR * horizon
        apart = times.searchsorted(pillars - near) == times.searchsorted(pillars + near)
        times = np.union1d(times, pillars[apart])
    dates = np.empty((len(times) - 1, ROUGH + 1))
    if market.is_flat:
        rate = market.short_rate(0.0)
        dates[:] = 0.0, 1.0, 0.0, rate, rate - market.dividend_yield, market.variance(1.0), 0.0
    else:
        dates[:] = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        dates[:, (RATE, DRIFT, VARIANCE)] = (np.array(market.steps(times)) / np.diff(times)).T
    dates[:, TIME] = times[1:]
    drops = zip(times[1:].searchsorted(ex_dates).tolist(), fractions, amounts, strict=True)
    for row, fraction, amount in drops:
        date = dates[row]
        date[KEPT] *= 1.0 - fraction
        date[AMOUNT] = date[AMOUNT] * (1.0 - fraction) + amount / unit
        date[ROUGH] = 1.0
    dates[-1, ROUGH] = 1.0
    return dates


def _mark_those_that_follow_closely(dates: Floats) -> None:
    """A kink that has spread little by the next pillar is as good as new there."""
    if dates[:, ROUGH].all():
        return
    variances, spread_since = (dates[:, VARIANCE] * period_lengths(dates)).tolist(), 0.0
    for period in range(len(dates) - 1, -1, -1):
        if dates[period, ROUGH]:
            spread_since = 0.0
        elif spread_since < 0.25 * variances[period]:
            dates[period, ROUGH] = 1.0
        spread_since += variances[period]


def period_lengths(dates: Floats) -> Floats:
    lengths = dates[:, TIME].copy()
    lengths[1:] -= dates[:-1, TIME]
    return lengths


class _Rows:
    """Collects the rows of the tables, event by event."""

    def __init__(self, members: list[Claim], market: Market, dates: Floats, unit: float) -> None:
        self.numbers = {member: number for number, member in enumerate(members)}
        self.after_drop: list[Floats] = []
        self.before_drop: list[Floats] = []
        self.dated: list[Floats] = []
        self.windows: list[list[float]] = []
        self.handed: list[tuple[float, int]] = []
        self._market, self._unit = market, unit
        self._times = np.concatenate(((0.0,), dates[:, TIME]))
        # Whether each date has a drop; today's is last, so that period -1 finds it.
        self._drops = np.zeros(len(dates) + 1, np.bool_)
        if market.dividends:
            self._drops[:-1] = (dates[:, KEPT] < 1.0) | (dates[:, AMOUNT] > 0.0)

    def add_member(self, number: int, claim: Claim, lives: Ints) -> None:
        periods = [self._times.searchsorted(event.when) - 1 for event in claim.events]
        for event, at in reversed(list(zip(claim.events, periods, strict=True))):
            row = self._row(number, claim, event)
            lives[number, 1] = max(lives[number, 1], at[-1])
            for _, member in self.handed[int(row[terms.HANDED]) :]:
                lives[member, 0] = min(lives[member, 0], at[0] + 1)
            if not isinstance(event.when, Window):
                self._add_dated(event, row, at)
                continue
            first, last = at.tolist()
            if first < last:
                self.windows.append([first + 1, *row[MEMBER:LAST_PERIOD], last])
            if isinstance(event, Exercise):
                self._add_right(row, first, last, claim, periods)
            elif row[KIND] != terms.AVERAGE:
                self._add_watch(row, first, last)

    def _row(self, number: int, claim: Claim, event: Event) -> list[float]:
        row = [0.0] * _COLUMNS
        row[MEMBER : UPPER_LEVEL + 1] = number, EXERCISE, -math.inf, math.inf
        row[terms.HANDED] = len(self.handed)
        if isinstance(event, Fix):
            assert claim.statistic is not None
            kind, start = claim.statistic
            row[KIND] = terms.RESET if kind in ("maximum", "minimum") else terms.AVERAGE
            row[terms.CASH] = event.weight
            if row[KIND] == terms.RESET:
                row[UPPER_LEVEL if kind == "maximum" else LOWER_LEVEL] = start / self._unit
        else:
            cash, row[terms.ASSET], row[terms.STATISTIC], claims, deferred_to = event.payment
            if deferred_to is None:
                row[terms.CASH] = cash / self._unit
            else:
                row[terms.DEFERRED] = cash * self._market.discount(deferred_to) / self._unit
            self.handed += [(weight, self.numbers[claim]) for weight, claim in claims]
        if isinstance(event, Pay | Knock):
            row[KIND] = terms.PAY if isinstance(event, Pay) else terms.KNOCK
            for column, level in ((LOWER_LEVEL, event.lower), (UPPER_LEVEL, event.upper)):
                row[column] = 0.0 if isinstance(level, np.ndarray) else level / self._unit
        row[terms.HANDED_END] = len(self.handed)
        return row

    def _add_dated(self, event: Event, row: list[float], at: Ints) -> None:
        block = _block(row, at)
        if isinstance(event, Pay | Knock):
            for column, level in ((LOWER_LEVEL, event.lower), (UPPER_LEVEL, event.upper)):
                if isinstance(level, np.ndarray):
                    block[:, column] = level / self._unit
        self.dated.append(block)
        self.after_drop.append(block[::-1])
        if isinstance(event, Exercise) and event.early and self._market.dividends:
            self.before_drop.append(_block(row, at[self._drops[at]], EXERCISE_BEFORE))

    def _add_right(
        self, row: list[float], first: int, last: int, claim: Claim, periods: list[Ints]
    ) -> None:
        """A right over a window matters on a date only where the value may jump."""
        self.dated.append(_block(row, (last,)))
        self.after_drop.append(self.dated[-1])
        jumps = self._drops.copy()
        for event, at in zip(claim.events, periods, strict=True):
            if isinstance(event, Pay | Knock):
                jumps[at[0] if isinstance(event.when, Window) else at] = True
        if jumps[first + 1 : last + 1].any():
            at = first + 1 + np.flatnonzero(jumps[first + 1 : last + 1])
            self.before_drop.append(_block(row, at, EXERCISE_BEFORE))

    def _add_watch(self, row: list[float], first: int, last: int) -> None:
        """Where its window opens, and after a drop, a level is watched as on a date."""
        at = np.arange(first, last + 1)
        afresh = self._drops[at]
        afresh[0] = True
        if row[KIND] == terms.RESET:
            self.after_drop.append(_block(row, at[afresh]))
        else:
            self.after_drop.append(_block(row, at, np.where(afresh, terms.KNOCK, terms.WATCHED)))


def _block(row: list[float], periods: Any, kind: Any = None) -> Floats:
    block = np.empty((len(periods), _COLUMNS))
    block[:] = row
    block[:, PERIOD] = periods
    if kind is not None:
        block[:, KIND] = kind
    return block


def remembered(job: Job[Any, Any], key: object, work_out: Callable[[], Value]) -> Value:
    """`work_out()`, kept in the job for as long as nothing else is."""
    if type(job.memo) is not tuple or job.memo[0] != key:
        job.memo = key, work_out()
    value: Value = job.memo[1]
    return value

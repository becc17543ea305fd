"""The one path that assets follow without volatility, and what a product's events pay along it.

Spots are complex, so that a payment's imaginary part carries its delta (see `complex_step`).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Complexes, Floats, Ints
from pricing_core.products.base import Instrument
from pricing_core.products.events import Claim, Event, Exercise, Fix, Knock, Pay, Payment, Window

_SEARCH_POINTS = 257
_ZOOMS = 4
_NEVER = -1


class Paid(NamedTuple):
    """A value today, and whether the trade ends today."""

    value: complex
    now: bool


class _Moments:
    """Every moment at which something can happen. An ex-date has two, around its drop."""

    def __init__(
        self, option: Instrument, market: Any, spots: Complexes, claim: Claim, more: Floats
    ) -> None:
        ex_dates = market.dividend_arrays()[0] if isinstance(market, Market) else np.empty(0)
        times = np.unique(
            np.concatenate([[0.0], claim.dates(), market.pillars(option.horizon), ex_dates, more])
        )
        if isinstance(market, Market):
            levels = market.forward(times, spots[0])
            places = times.searchsorted(ex_dates)
            levels = np.insert(levels, places, market.forward(ex_dates, spots[0], before_drop=True))
            times = np.insert(times, places, ex_dates)
            exact, levels = _with_crossings(claim, times.astype(np.complex128), levels)
        else:
            exact, levels = times + 0j, option.level(spots * np.exp(market.log_growths(times)))
        self.times, self.levels, self.market = exact.real, levels, market
        self.before_drop = np.append(np.diff(self.times) == 0, False) & np.isin(
            self.times, ex_dates
        )
        self.discounts = market.discount(self.times) * (
            1 - 1j * market.short_rate(self.times) * exact.imag
        )

    def of(self, event: Event) -> Ints:
        """The moments of an event."""
        last = self.times.searchsorted(event.when, side="right") - 1
        if isinstance(event.when, Window):
            return np.arange(last[0], last[1] + 1)
        if isinstance(event, Exercise) and event.early:
            return np.union1d(last, last[self.before_drop[last - 1]] - 1)
        return last

    def statistic(self, claim: Claim) -> Complexes:
        """At each moment, that moment's fixing included."""
        entries = np.zeros(len(self.times), np.complex128)
        if claim.statistic is None:
            return entries
        kind, start = claim.statistic
        fixes = [event for event in claim.events if isinstance(event, Fix)]
        if kind in ("maximum", "minimum"):
            entries += start
            for at in map(self.of, fixes):
                entries[at] = self.levels[at]
            sizes = np.append(start, entries.real) * (1.0 if kind == "maximum" else -1.0)
            records = np.diff(np.maximum.accumulate(sizes)) > 0
            latest = np.maximum.accumulate(records * np.arange(1, len(sizes)))
            return np.append(start, entries)[latest]
        geometric = kind == "geometric"
        values = np.log(self.levels + 1e-300) if geometric else self.levels
        for fix in fixes:
            at = self.of(fix)
            if isinstance(fix.when, Window):
                growth = np.diff(self.market.log_growth(self.times[at]))
                mean = (
                    values[at[:-1]] + 0.5 * growth
                    if geometric
                    else values[at[:-1]] * exprel(growth)
                )
                entries[at[1:]] += fix.weight * np.diff(self.times[at]) * mean
            else:
                entries[at] += fix.weight * values[at]
        total = start + entries.cumsum()
        return np.exp(total) if geometric else total


def _with_crossings(claim: Claim, times: Complexes, levels: Complexes) -> tuple[Any, Any]:
    """Adds the moments at which the path, log-linear between `times`, meets a watched level."""
    for event in claim.all_events():
        if isinstance(event, Knock) and isinstance(event.when, Window):
            for barrier in (event.lower, event.upper):
                sides = np.sign(levels.real - barrier)
                at = np.flatnonzero((sides[:-1] * sides[1:] < 0) & (np.diff(times.real) > 0))
                share = np.log(barrier / levels[at]) / np.log(levels[at + 1] / levels[at]).real
                times = np.insert(
                    times, at + 1, times[at] + share * (times[at + 1] - times[at]).real
                )
                levels = np.insert(levels, at + 1, barrier)
    return times, levels


class _Worth(NamedTuple):
    """A claim's value today if it is held from each of `moments`, and when it is then exercised."""

    moments: Ints
    values: Complexes
    exercised: Ints

    def held_from(self, moments: Any) -> tuple[Any, Any]:
        index = self.moments.searchsorted(moments)
        return np.append(self.values, 0j)[index], np.append(self.exercised, _NEVER)[index]


def _paid(
    payment: Payment, at: Ints, path: _Moments, statistic: Any, worths: dict[Claim, _Worth]
) -> tuple[Complexes, Ints]:
    deferred = payment.deferred_to
    value = path.discounts[at] * (
        payment.asset * path.levels[at] + payment.statistic * statistic[at]
    )
    value += payment.cash * (
        path.discounts[at] if deferred is None else path.market.discount(deferred)
    )
    exercised = np.full(len(at), _NEVER)
    for weight, claim in payment.claims:
        held, then = worths[claim].held_from(at)
        value, exercised = value + weight * held, np.maximum(exercised, then)
    return value, exercised


def _worth(claim: Claim, path: _Moments, statistic: Any, worths: dict[Claim, _Worth]) -> _Worth:
    happenings: list[tuple[int, int, type, complex, int]] = []
    for order, event in enumerate(claim.events):
        if isinstance(event, Fix):
            continue
        at = path.of(event)
        level = path.levels[at].real
        if isinstance(event, Pay):
            at = at[(event.lower <= level) & (level <= event.upper)]
        elif isinstance(event, Knock):
            at = at[(level <= event.lower) | (level >= event.upper)]
        values, exercised = _paid(event.payment, at, path, statistic, worths)
        orders = np.full(len(at), order)
        if isinstance(event, Exercise) and event.early:
            exercised = at
            if isinstance(event.when, Window):  # just before the others, unless the level jumps
                orders[(at > 0) & ~path.before_drop[at - 1]] = -1
        kinds = [type(event)] * len(at)
        happenings += zip(
            at.tolist(), orders.tolist(), kinds, values.tolist(), exercised.tolist(), strict=True
        )
    value, when, found = 0j, _NEVER, {}
    for moment, _, kind, paid, then in sorted(happenings, key=lambda item: item[:2], reverse=True):
        if kind is Pay:
            value += paid
        elif kind is Knock or paid.real > value.real or 0 < paid.real == value.real:
            value, when = paid, then
        found[moment] = value, when
    moments = sorted(found)
    return _Worth(
        np.array(moments, dtype=np.int64),
        np.array([found[moment][0] for moment in moments], dtype=np.complex128),
        np.array([found[moment][1] for moment in moments], dtype=np.int64),
    )


def payment(option: Instrument, market: Any, spots: Complexes, claim: Claim) -> Paid:
    """What `claim` is worth if the assets start at `spots` and follow their forwards."""
    family = claim.family()
    american = any(
        isinstance(event, Exercise) and isinstance(event.when, Window)
        for event in claim.all_events()
    )
    search = np.linspace(0.0, option.horizon, _SEARCH_POINTS * american)
    for _ in range(1 + _ZOOMS * american):
        path, worths = _Moments(option, market, spots, claim, search), dict[Claim, _Worth]()
        statistic = path.statistic(claim)
        for member in family:
            worths[member] = _worth(member, path, statistic, worths)
        value, best = worths[claim].held_from(0)
        if best == _NEVER or not american:
            break
        times = np.unique(path.times)
        place = int(times.searchsorted(path.times[best]))
        around = times[max(place - 1, 0)], times[min(place + 1, len(times) - 1)]
        search = np.union1d(np.linspace(*around, _SEARCH_POINTS), [times[place]])
        if best == 0:
            search = search[search > 1e-7 * option.horizon]  # rounding is no gain
    ended = not claim.opening(float(path.levels[0].real)).claims and option.horizon > 0
    return Paid(complex(value), bool(best == 0) or ended)

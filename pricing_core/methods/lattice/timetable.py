"""A trade's dates and payoff as grids and trees step through them, and the boundary they find."""

import math
from typing import Any

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.lattice.terms import (
    AFTER_DROP,
    AMOUNT,
    AT_HIGH_END,
    AT_LOW_END,
    BEFORE_DROP,
    EXERCISE,
    HOLD,
    IN_A_BAND,
    KEPT,
    LOWER_LEVEL,
    NOWHERE,
    TIME,
    UPPER_LEVEL,
    Terms,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import StruckOption
from pricing_core.products.schedules import (
    American,
    Bermudan,
    European,
    Exercise,
    Monitoring,
    Schedule,
    exercise_dates,
)
from pricing_core.results import ExerciseInterval

_REACH = 7.0  # standard deviations
_WIDEST = 350.0  # in ln S; beyond it the nodes overflow
_BOUNDARY_POINTS = 100
_NONE = np.empty(0)


def spread(deviation: Any) -> Any:
    """How far ln S strays from its forward, under the money's measure or the share's."""
    return deviation * (_REACH + 0.5 * deviation)


def drift_in_deviations(market: FlatMarket, years: float) -> float:
    return abs(market.rate - market.dividend_yield) * math.sqrt(years) / market.volatility


def span_objection(market: FlatMarket, years: float) -> str | None:
    drift = abs(market.rate - market.dividend_yield) * years
    if spread(market.volatility * math.sqrt(years)) + drift > _WIDEST:
        return "cannot span the spots that this volatility and drift reach"
    return None


def count_dates(expiry: float, *schedules: Exercise | Monitoring) -> int:
    """No fewer than the periods between the dates of the schedules."""
    listed = [schedule for schedule in schedules if isinstance(schedule, Schedule)]
    return 1 + sum(
        schedule.size - bool(schedule.count or expiry in (schedule.times or ())[-1:])
        for schedule in listed
    )


def payoff_terms(option: StruckOption, market: FlatMarket) -> Terms:
    return Terms(option.sign, -option.sign * option.strike / market.spot)


def price_ceiling(option: StruckOption, market: FlatMarket) -> float:
    """The no-arbitrage bound on a call or put, in units of the spot."""
    return option.most_received(market) / market.spot


def exercise_region(exercise: Exercise, sign: float, market: FlatMarket) -> int:
    """Holding a put earns q·S - r·K a year, and a call the opposite; exercise needs a loss."""
    r, q = market.rate, market.dividend_yield
    earned, paid = (q, r) if sign > 0 else (r, q)
    if not isinstance(exercise, American) or (earned <= 0 and paid >= earned):
        return NOWHERE
    if earned <= 0:
        return IN_A_BAND
    return AT_HIGH_END if sign > 0 else AT_LOW_END


def date_table(
    market: FlatMarket,
    expiry: float,
    exercise: Exercise,
    sign: float,
    observed: Floats = _NONE,
    lower: Any = 0.0,
    upper: Any = math.inf,
) -> Floats:
    """Every date after today. `lower` and `upper` are the levels at the `observed` times."""
    ex_dates, fractions, amounts = market.dividend_arrays()
    chances = exercise_dates(exercise, expiry)
    listed = np.unique(np.concatenate((ex_dates, chances, observed)))
    # Times that differ by rounding are one date, the last of them.
    times = listed[np.append(listed[1:] - listed[:-1] > SAME_TIME * min(expiry, 1.0), True)]
    table = np.empty((len(times), 6))
    table[:] = 0.0, HOLD, 0.0, math.inf, 1.0, 0.0
    table[:, TIME] = times
    table[times.searchsorted(chances), EXERCISE] = AFTER_DROP
    if len(observed):
        rows = times.searchsorted(observed)
        np.maximum.at(table[:, LOWER_LEVEL], rows, lower / market.spot)
        np.minimum.at(table[:, UPPER_LEVEL], rows, upper / market.spot)
    drops = zip(times.searchsorted(ex_dates).tolist(), fractions, amounts, strict=True)
    for row, fraction, amount in drops:
        date = table[row]
        date[KEPT] *= 1.0 - fraction
        date[AMOUNT] = date[AMOUNT] * (1.0 - fraction) + amount / market.spot
        chance = isinstance(exercise, American) or date[EXERCISE] != HOLD
        if sign > 0 and chance and not isinstance(exercise, European):
            date[EXERCISE] = BEFORE_DROP
    return table[1:] if times[0] == 0.0 else table


def may_exercise_today(exercise: Exercise) -> bool:
    return isinstance(exercise, Bermudan) and exercise.includes_today


def turning_points(terms: Terms, kink: float, market: FlatMarket) -> list[float]:
    """In ln S, exercise boundaries end at the strike, or where interest and yield balance.

    A lookback's can also lie near the spot, whatever its multiplier.
    """
    r, q = market.rate, market.dividend_yield
    turns = [kink, 0.0] if terms.resets else [kink]
    if r * q > 0 and abs(math.log(abs(r)) - math.log(abs(q))) < 30.0:
        turns.append(kink + math.log(r / q))
    return turns


def watching(terms: Terms, market: FlatMarket, margin: float) -> Terms:
    """`terms`, with the boundary looked for within `margin` of its turning points, in ln S."""
    turns = turning_points(terms, math.log(-terms.intercept / terms.slope), market)
    low, high = math.exp(min(turns) - margin), math.exp(max(turns) + margin)
    return terms._replace(watched_low=low, watched_high=high)


def exercise_intervals(
    rows: Floats, dates: Floats, spot: float, today: bool
) -> list[ExerciseInterval]:
    """From rows (time, lower, upper) that run back from expiry: every date, and times between.

    The last row is for a Bermudan's chance `today`.
    """
    rows = rows if today else rows[:-1]
    rows = rows[::-1][~np.isnan(rows[::-1, 0])]
    # On an ex-date, the row for just before the drop comes first and is the one kept.
    rows = rows[np.diff(rows[:, 0], prepend=-1.0) > 0]
    on_date = np.isin(rows[:, 0], dates[:, TIME])
    rows = rows[on_date | (np.arange(len(rows)) % (1 + len(rows) // _BOUNDARY_POINTS) == 0)]
    return [
        ExerciseInterval(time, spot * lower, spot * upper if upper < math.inf else None)
        for time, lower, upper in rows.tolist()
    ]

"""Where an exercise boundary is looked for, and the rows that report it."""

import math

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import AMOUNT, DRIFT, KEPT, RATE, TIME, Tables, Watch
from pricing_core.numerics.arrays import Floats
from pricing_core.results import ExerciseInterval

_BOUNDARY_POINTS = 100
# Intervals at one time that come this near, as a share of the spot, are one.
_TOUCHING = 0.02


def turning_points(kinks: list[float], dates: Floats) -> list[float]:
    """In ln S, exercise boundaries end at a strike, or where interest and yield balance."""
    ratios = {
        round(math.log(abs(r)) - math.log(abs(r - drift)), 9)
        for r, drift in set(map(tuple, dates[:, (RATE, DRIFT)].tolist()))
        if r * (r - drift) > 0
    }
    usable = [ratio for ratio in ratios if abs(ratio) < 30.0]
    extremes = sorted({min(usable), max(usable)}) if usable else []
    return kinks + [kinks[0] + ratio for ratio in extremes]


def watching(turns: list[float], margin: float) -> Watch:
    return Watch(math.exp(min(turns) - margin), math.exp(max(turns) + margin))


def lowest_after_drops(tables: Tables) -> Floats:
    """For `move_past_drops`. Given the choice, one who receives the share forestalls the drop."""
    lowest, actions = np.zeros(len(tables.dates)), tables.actions
    holders = actions[actions[:, terms.KIND] == terms.EXERCISE, terms.MEMBER]
    for window in tables.windows:
        if window[terms.KIND] == terms.KNOCK and window[terms.MEMBER] in holders:
            periods = slice(int(window[terms.PERIOD]), int(window[terms.LAST_PERIOD]) + 1)
            lowest[periods] = np.maximum(lowest[periods], window[terms.LOWER_LEVEL])
    early = (actions[:, terms.KIND] == terms.EXERCISE_BEFORE) & (actions[:, terms.ASSET] > 0.0)
    lowest[actions[early, terms.PERIOD].astype(np.int64)] = np.nan
    return lowest


def move_past_drops(rows: Floats, dates: Floats, lowest: Floats, american: bool) -> None:
    """A date's row is found on the nodes before its drop. Gives it the spots on which they land.

    `lowest` is the least spot at which the option outlives each date's drop, or NaN where it is
    exercised before the drop.
    """
    moved = ~np.isnan(lowest) & ((dates[:, KEPT] < 1.0) | (dates[:, AMOUNT] > 0.0))
    # Until expiry, an American's row for after the drop comes from the next period's nodes.
    moved[:-1] &= not american
    for date, least in zip(dates[moved], lowest[moved], strict=True):
        on_date = rows[:, 0] == date[TIME]
        rows[on_date, 1:] = np.maximum(rows[on_date, 1:] * date[KEPT] - date[AMOUNT], least)


def exercise_intervals(
    rows: Floats, dates: Floats, unit: float, american: bool
) -> list[ExerciseInterval]:
    """From rows (time, lower, upper) that run back from expiry: every date, and times between."""
    rows = rows[::-1][~np.isnan(rows[::-1, 0])]
    if american:
        times, which = np.unique(rows[:, 0], return_inverse=True)
        kept = np.arange(len(times)) % (1 + len(times) // _BOUNDARY_POINTS) == 0
        rows = rows[(kept | np.isin(times, dates[:, TIME]))[which]]
    joined: list[list[float]] = []
    for time, lower, upper in sorted(rows.tolist()) if american else rows.tolist():
        # A date has a row for just before it and one for just after.
        if american and joined and joined[-1][0] == time and lower < joined[-1][2] + _TOUCHING:
            joined[-1][2] = max(joined[-1][2], upper)
        else:
            joined.append([time, lower, upper])
    return [
        ExerciseInterval(time, unit * lower, unit * upper if upper < math.inf else None)
        for time, lower, upper in joined
    ]

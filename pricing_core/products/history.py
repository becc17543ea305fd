"""What becomes fact between the base market and a scenario."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core.checks import SAME_TIME, SMALLEST_AMOUNT
from pricing_core.errors import InvalidInput
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import Bermudan, Continuous, Schedule

SHIFT_TIME = ("shift", "time")
Dates = TypeVar("Dates")


class History(NamedTuple):
    """`years` pass on `market`, perhaps none. Spots stand still, but for their dividends.

    Today's observations have seen the base spots. A later date that falls exactly at `years` is
    still to come, and sees the scenario's.
    """

    market: Any
    years: float

    def spots(self, times: Floats) -> Floats:
        """A row for each time, and a column for each asset. On an ex-date, after the drop."""
        levels = [np.array([asset.spot for asset in self.market.assets])]
        if not getattr(self.market, "dividends", ()):
            return np.tile(levels[0], (len(times), 1))
        ex_dates, fractions, amounts = self.market.dividend_arrays()
        for fraction, amount in zip(fractions, amounts, strict=True):
            levels.append(np.maximum(levels[-1] * (1.0 - fraction) - amount, SMALLEST_AMOUNT))
        return np.array(levels)[ex_dates.searchsorted(times + SAME_TIME, side="right")]

    def left(self, time: float) -> float:
        """The years from the scenario to `time`, which must not have passed."""
        if self.years > time + SAME_TIME:
            raise InvalidInput(SHIFT_TIME, f"must not pass the expiry, {time:.6g} years from now")
        return time - self.years if time - self.years > SAME_TIME or not self.years else 0.0

    def seen(self, monitoring: Any, expiry: float) -> Floats:
        """The times of the observations made. The spots only fall, so a window's ends will do."""
        if isinstance(monitoring, Schedule):
            dates = monitoring.dates(expiry)
            return dates[(dates < self.years - SAME_TIME) | (dates == 0.0)]
        start, end = monitoring.span(expiry)
        return np.array([start, min(end, self.years)] if start <= self.years else [])

    def remaining(self, schedule: Dates, expiry: float) -> Dates:
        """An exercise or monitoring, with what is left of its dates."""
        aged: Any = schedule
        if isinstance(schedule, Schedule):
            dates = schedule.dates(expiry)
            passed = len(self.seen(schedule, expiry))
            if isinstance(schedule, Bermudan) and not self.years:
                passed = 0  # today's choice is still open
            if passed or self.years:
                aged = type(schedule)(times=[self.left(date) for date in dates[passed:].tolist()])
        elif self.years and isinstance(schedule, Continuous):
            aged = schedule.later_by(self.years)
        return aged

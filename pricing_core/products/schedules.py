"""When an option may be exercised, and when its asset is observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pricing_core import checks
from pricing_core.checks import MOST_DATES, SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput, LimitExceeded
from pricing_core.needs import Need, Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.products import events


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule:
    """Either `times` (increasing, none after expiry) or `count` equal steps ending at expiry."""

    path: ClassVar[FieldPath]
    times: Sequence[float] | None = None
    count: int | None = None

    def __post_init__(self) -> None:
        if (self.times is None) == (self.count is None):
            raise InvalidInput(self.path, "needs exactly one of times and count")
        if self.times is None:
            checks.integer(self.count, (*self.path, "count"), 1, MOST_DATES)
            return
        path = (*self.path, "times")
        times = checks.each(self.times, path, checks.time)
        if len(times) > MOST_DATES:
            raise LimitExceeded(path, f"may hold at most {MOST_DATES:,} dates")
        checks.increasing(times, path)
        checks.store(self, "times", times)

    @property
    def size(self) -> int:
        return self.count or len(self.times or ())

    @property
    def includes_today(self) -> bool:
        return bool(self.times and self.times[0] == 0.0)

    def check_within(self, expiry: float) -> None:
        if self.times and self.times[-1] > expiry + SAME_TIME:
            raise InvalidInput(
                (*self.path, "times", len(self.times) - 1), "must not be after expiry"
            )

    def dates(self, expiry: float) -> Floats:
        """The listed times; one within rounding of expiry is exactly expiry."""
        if self.count is not None:
            return np.arange(1, self.count + 1) / self.count * expiry
        times = np.array(self.times, dtype=np.float64)
        if len(times) and times[-1] >= expiry - SAME_TIME:
            times[-1] = expiry
        return np.minimum(times, expiry)


@dataclass(frozen=True, slots=True)
class European:
    """Exercise at expiry only."""

    need: ClassVar[Need] = Need.EUROPEAN


@dataclass(frozen=True, slots=True)
class American:
    """Exercise at any time."""

    need: ClassVar[Need] = Need.AMERICAN


@dataclass(frozen=True, slots=True, kw_only=True)
class Bermudan(Schedule):
    """Exercise on a schedule, and at expiry."""

    path = ("instrument", "exercise")
    need: ClassVar[Need] = Need.BERMUDAN


@dataclass(frozen=True, slots=True, kw_only=True)
class Continuous:
    """Observed at every moment from `start` to `end`: by default, from now to expiry."""

    start: float = 0.0
    end: float | None = None

    def __post_init__(self) -> None:
        longest = checks.LONGEST_TIME
        start = checks.number(self.start, (*Discrete.path, "start"), -longest, longest)
        if self.end is not None:
            checks.store(self, "end", checks.time(self.end, (*Discrete.path, "end")))
            if self.end < start:
                raise InvalidInput((*Discrete.path, "end"), "must not be before start")
        checks.store(self, "start", max(start, 0.0))  # a window may have opened already

    def span(self, expiry: float) -> events.Window:
        whole = self.end is None or self.end >= expiry - SAME_TIME
        return events.Window(min(self.start, expiry), expiry if whole else self.end or 0.0)

    def later_by(self, years: float) -> "Continuous":
        end = None if self.end is None else max(self.end - years, 0.0)
        return Continuous(start=max(self.start - years, 0.0), end=end)


@dataclass(frozen=True, slots=True, kw_only=True)
class Discrete(Schedule):
    """Observed on a schedule."""

    path = ("instrument", "monitoring")


Exercise = European | American | Bermudan
Monitoring = Continuous | Discrete
EUROPEAN = European()


def check_exercise(exercise: Exercise, expiry: float) -> None:
    checks.instance(exercise, Bermudan.path, European, American, Bermudan)
    if isinstance(exercise, Bermudan):
        exercise.check_within(expiry)


def check_monitoring(monitoring: Monitoring, expiry: float, windows: bool = False) -> None:
    checks.instance(monitoring, Discrete.path, Continuous, Discrete)
    if isinstance(monitoring, Discrete):
        monitoring.check_within(expiry)
        return
    for name, time in (("start", monitoring.start), ("end", monitoring.end or 0.0)):
        if time > expiry + SAME_TIME:
            raise InvalidInput((*Discrete.path, name), "must not be after expiry")
    if not windows and monitoring.span(expiry) != (0.0, expiry):
        name = "start" if monitoring.start else "end"
        raise InvalidInput((*Discrete.path, name), "applies to barrier levels only; leave it out")


def exercise_dates(exercise: Exercise, expiry: float) -> Floats:
    """The exercise dates of a European or Bermudan, ending with expiry. They may start at 0."""
    dates = exercise.dates(expiry) if isinstance(exercise, Bermudan) else np.empty(0)
    return np.append(dates[dates < expiry], expiry)


def observation_dates(monitoring: Monitoring, expiry: float) -> Floats:
    """The dates of discrete monitoring. They may start at 0, and end before expiry."""
    return monitoring.dates(expiry) if isinstance(monitoring, Discrete) else np.empty(0)


def observed_today(monitoring: Monitoring) -> bool:
    return monitoring.includes_today if isinstance(monitoring, Discrete) else not monitoring.start


def observation_times(monitoring: Monitoring, expiry: float) -> events.When:
    return monitoring.dates(expiry) if isinstance(monitoring, Discrete) else monitoring.span(expiry)


def exercise_event(exercise: Exercise, expiry: float, payment: events.Payment) -> events.Exercise:
    american = isinstance(exercise, American)
    when = events.Window(0.0, expiry) if american else exercise_dates(exercise, expiry)
    return events.Exercise(when, payment, early=not isinstance(exercise, European))


def monitoring_needs(monitoring: Monitoring, expiry: float) -> Needs:
    if isinstance(monitoring, Discrete):
        return frozenset((Need.DISCRETE_MONITORING,))
    partial = monitoring.span(expiry) != (0.0, expiry)
    return frozenset((Need.CONTINUOUS_MONITORING, Need.MONITORING_WINDOW)[: 1 + partial])

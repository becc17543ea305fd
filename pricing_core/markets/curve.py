"""Zero curves, and the questions that every market answers about discounting."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.plausibility import (
    LARGEST_PLAUSIBLE_RATE,
    entry_warnings,
    percentage_warnings,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

# A question about one time has one answer, and one about an array of times an array.
Times = TypeVar("Times", float, Floats)


class Integral(NamedTuple):
    """The integral from today of a rate that is constant between `knots`, the first of them 0."""

    knots: Floats
    totals: Floats
    # From each knot on.
    slopes: Floats

    @classmethod
    def through(cls, times: Floats, totals: Floats, beyond: float | None = None) -> "Integral":
        """After the last time the slope is `beyond`, or else the last one goes on."""
        knots, totals = np.append(0.0, times[times > 0]), np.append(0.0, totals[times > 0])
        slopes = np.diff(totals) / np.diff(knots)
        return cls(knots, totals, np.append(slopes, slopes[-1] if beyond is None else beyond))

    def __call__(self, times: Any) -> Any:
        piece = self.knots[1:].searchsorted(times, side="right")
        return self.totals[piece] + self.slopes[piece] * (times - self.knots[piece])

    def slope(self, times: Any) -> Any:
        """Just after each time."""
        return self.slopes[self.knots[1:].searchsorted(times, side="right")]


def checked_pillars(times: Any, values: Sequence[float], path: FieldPath, name: str) -> Any:
    """`times` as a tuple: increasing, not all today, and as many as the `values` under `name`."""
    times = checks.each(times, (*path, "times"), checks.time)
    checks.increasing(times, (*path, "times"))
    if not times or times[-1] == 0:
        raise InvalidInput((*path, "times"), "needs at least one time after today")
    if len(values) != len(times):
        raise InvalidInput((*path, name), f"must hold {len(times)} entries, one per time")
    return times


def with_shift(values: Sequence[float], amount: float, pillar: int | None) -> list[float]:
    """`amount` added at one pillar, or at all."""
    return [value + amount * (pillar in (None, index)) for index, value in enumerate(values)]


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Linear in the log discount factor between its points; the last forward rate continues."""

    times: Sequence[float]
    zero_rates: Sequence[float]

    def __post_init__(self) -> None:
        path = ("market", "curve")
        rates = checks.each(self.zero_rates, (*path, "zero_rates"), checks.rate)
        checks.store(self, "times", checked_pillars(self.times, rates, path, "zero_rates"))
        checks.store(self, "zero_rates", rates)

    @cached_property
    def integral(self) -> Integral:
        """Of the forward rate."""
        times = np.array(self.times)
        return Integral.through(times, times * self.zero_rates)

    def shifted(self, amount: float, pillar: int | None = None) -> "Curve":
        return Curve(times=self.times, zero_rates=with_shift(self.zero_rates, amount, pillar))

    def aged(self, years: float) -> "Curve":
        """The curve `years` from now, if its forward rates come true."""
        times = np.array([time for time in self.times if time > years + SAME_TIME] or [years + 1.0])
        rates = (self.integral(times) - self.integral(years)) / (times - years)
        return Curve(times=(times - years).tolist(), zero_rates=rates.tolist())

    def check_horizon(self, years: float, path: FieldPath) -> None:
        checks.growth(max(self.zero_rates, key=abs), years, path)
        checks.growth(float(self.integral(years)), 1.0, path)  # the last forward rate goes on

    def warnings(self, name: str, shortest: float = 0.0) -> tuple[Notice, ...]:
        """Pillars before `shortest` are not judged, if there are later ones."""
        start = min(shortest, self.times[-1])
        pillars = zip(self.times, self.zero_rates, strict=True)
        judged = (rate if time >= start else 0.0 for time, rate in pillars)
        return entry_warnings(f"{name}.zero_rates", judged, LARGEST_PLAUSIBLE_RATE)


def highest_factor(flat: Any, curve: Curve | None, years: float) -> float:
    """The largest discount factor at any time within `years`."""
    if curve is None:
        return float(np.exp(-flat * years)) if flat < 0 else 1.0
    return float(np.exp(-curve.integral(np.minimum([0.0, *curve.times, years], years)).min()))


class Discounting:
    """A market with either a flat `rate` or a `curve`."""

    __slots__ = ()
    rate: Any
    curve: Any

    def _check_rate(self) -> None:
        if self.curve is None:
            if self.rate is None:
                raise InvalidInput(("market", "rate"), "is required, unless curve is given")
            checks.store(self, "rate", checks.rate(self.rate, ("market", "rate")))
        elif self.rate is None:
            checks.instance(self.curve, ("market", "curve"), Curve)
        else:
            raise InvalidInput(("market", "rate"), "give exactly one of rate and curve")

    def log_discount(self, times: Times) -> Times:
        """ln P(0, t)."""
        return -self.rate * times if self.curve is None else -self.curve.integral(times)

    def discount(self, times: Times) -> Times:
        return np.exp(self.log_discount(times))

    def short_rate(self, times: Times) -> Times:
        """The forward rate just after each time."""
        return self.rate + 0.0 * times if self.curve is None else self.curve.integral.slope(times)

    def most_cash(self, years: float) -> float:
        """The most that one unit, paid at any time within `years`, is worth today."""
        return highest_factor(self.rate, self.curve, years)

    def _shifted_rate(self, amount: float, pillar: int | None = None) -> dict[str, Any]:
        if self.curve is None:
            return {"rate": self.rate + amount}
        return {"curve": self.curve.shifted(amount, pillar)}

    def _check_rate_horizon(self, years: float) -> None:
        if self.curve is None:
            checks.growth(self.rate, years, ("market", "rate"))
        else:
            self.curve.check_horizon(years, ("market", "curve"))

    def _rate_warnings(self) -> tuple[Notice, ...]:
        if self.curve is None:
            return percentage_warnings("rate", self.rate, LARGEST_PLAUSIBLE_RATE)
        return self.curve.warnings("curve")

"""Times, which may be dates, and the schedules made of them."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema
from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Many, Schema, Whole, one_error
from app.schemas.iso_dates import DATE_HINT
from app.schemas.reader import DATE_FORMS, Dated, Reader
from app.schemas.regular_dates import Step, regular_dates
from pricing_core import InvalidInput

__all__ = ["Dated", "Reader"]

Time = Annotated[
    float | str,
    one_error(f"must be a finite number of years, or {DATE_HINT}"),
    WithJsonSchema({"anyOf": [{"type": "number"}, *DATE_FORMS]}),
]


class Schedule(Schema):
    times: Many[Time] | None = None
    """Increasing, and none after expiry. Give this, `count` or `every`."""
    count: Whole | None = None
    """That many equal steps, the last at expiry and none today."""
    every: Step | None = None
    """Dates counted back from expiry, on the market's `calendar`. It needs `valuation_date`."""

    def dates(self, reader: Reader, *path: str) -> dict[str, Any]:
        """The arguments of the core's schedule."""
        if (self.times, self.count, self.every).count(None) != 2:
            raise InvalidInput(path, "needs exactly one of times, count and every")
        if self.count is not None:
            reader.check_dates(self.count, *path, "count")
            return {"times": None, "count": self.count}
        return {"times": reader.in_order(self.moments(reader, *path), path), "count": None}

    def moments(self, reader: Reader, *path: str) -> list[datetime | float]:
        """Each listed or regular date; a time that was given in years stays a number."""
        if self.every is not None:
            return regular_dates(reader, self.every, (*path, "every"))
        reader.check_dates(len(self.times or ()), *path, "times")
        moments = reader.moments(self.times or (), *path, "times")
        # By date, since a day count may give both one number.
        if moments and isinstance(moments[-1], datetime) and isinstance(reader.expiry, str):
            last, expiry = moments[-1], reader.moment(reader.expiry, *reader.expiry_path)
            if last > expiry:
                raise InvalidInput((*path, "times", len(moments) - 1), "must not be after expiry")
        return moments


class European(Schema):
    """Exercise at expiry only."""

    type: Literal["european"]

    def to_core(self, reader: Reader) -> core.European:
        return core.European()


class American(Schema):
    """Exercise at any time."""

    type: Literal["american"]

    def to_core(self, reader: Reader) -> core.American:
        return core.American()


class Bermudan(Schedule):
    """Exercise on a schedule, and at expiry."""

    type: Literal["bermudan"]

    def to_core(self, reader: Reader) -> core.Bermudan:
        return core.Bermudan(**self.dates(reader, "instrument", "exercise"))


class Continuous(Schema):
    """Observed at every moment from now to expiry, or within a window."""

    type: Literal["continuous"]
    start: Time | None = None
    """For a barrier level: when the watch begins. By default it has begun."""
    end: Time | None = None
    """For a barrier level: when the watch ends. By default, at expiry."""

    def to_core(self, reader: Reader) -> core.Continuous:
        path = ("instrument", "monitoring")
        return core.Continuous(
            start=0.0 if self.start is None else reader.years(self.start, *path, "start"),
            end=None if self.end is None else reader.years(self.end, *path, "end"),
        )


class Discrete(Schedule):
    """Observed on a schedule. Today counts only if time 0 is listed."""

    type: Literal["discrete"]

    def to_core(self, reader: Reader) -> core.Discrete:
        return core.Discrete(**self.dates(reader, "instrument", "monitoring"))


Exercise = TypeAliasType(
    "Exercise", Annotated[European | American | Bermudan, Field(discriminator="type")]
)
Monitoring = TypeAliasType(
    "Monitoring", Annotated[Continuous | Discrete, Field(discriminator="type")]
)

_EUROPEAN = European(type="european")


def european_by_default() -> Any:
    # A factory keeps the default out of the spec, where client generators reject an object.
    return Field(default_factory=lambda: _EUROPEAN, description="European unless given.")

"""The models that take the place of an asset's flat volatility."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Many, Schema
from app.schemas.reader import Reader
from app.schemas.times import Time


class TermStructure(Schema):
    """Implied volatilities by expiry. Total variance is linear between times."""

    type: Literal["term_structure"]
    times: Many[Time]
    """Increasing. The last volatility holds beyond the last time."""
    volatilities: Many[float]
    """One per time: 0.2 is 20%."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        times = reader.all_years(self.times, *path, "times")
        reader.check_dates(len(self.volatilities), *path, "volatilities")
        with core.located_at(*path):
            return core.TermStructure(times=times, volatilities=self.volatilities)


class Slice(Schema):
    """The smile of one expiry."""

    expiry: Time
    strikes: Many[float]
    """Increasing. They may differ from slice to slice."""
    volatilities: Many[float]
    """Black volatilities on the forward, one per strike: 0.2 is 20%."""


class Surface(Schema):
    """Implied volatilities by expiry and strike, and the local volatility that agrees with them."""

    type: Literal["surface"]
    slices: Many[Slice]
    """By increasing expiry."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        reader.check_dates(len(self.slices), *path, "slices")
        moments = [
            reader.moment(item.expiry, *path, "slices", index, "expiry")
            if isinstance(item.expiry, str)
            else item.expiry
            for index, item in enumerate(self.slices)
        ]
        slices = [
            core.Slice(expiry=years, strikes=item.strikes, volatilities=item.volatilities)
            for years, item in zip(
                reader.in_order(moments, (*path, "slices")), self.slices, strict=True
            )
        ]
        with core.located_at(*path):
            return core.Surface(slices=slices)


AssetModel = TypeAliasType(
    "AssetModel", Annotated[TermStructure | Surface, Field(discriminator="type")]
)

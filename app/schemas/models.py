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


class Jumps(Schema):
    """Normal jumps in the log price. The drift makes up for them."""

    intensity: float
    """The mean number of jumps a year."""
    mean: float
    """Of one jump in the log price: -0.1 is a fall of about 10%."""
    deviation: float
    """The standard deviation of one jump in the log price."""

    def to_core(self) -> core.Jumps:
        return core.Jumps(intensity=self.intensity, mean=self.mean, deviation=self.deviation)


class Heston(Schema):
    """Stochastic variance. With `jumps`, it is Bates's model."""

    type: Literal["heston"]
    variance: float
    """Today's: 0.04 is a volatility of 20%."""
    long_run_variance: float
    """The level to which the variance reverts."""
    mean_reversion: float
    """The speed at which it does, per year."""
    volatility_of_variance: float
    """The variance moves by this times its own square root, per √year."""
    correlation: float
    """Between the price and its variance, from -1 to 1."""
    jumps: Jumps | None = None

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        with core.located_at(*path):
            numbers = self.model_dump(exclude={"type", "jumps"})
            return core.Heston(**numbers, jumps=self.jumps.to_core() if self.jumps else None)


class Merton(Schema):
    """A flat volatility, with jumps."""

    type: Literal["merton"]
    volatility: float
    """Between jumps: 0.2 is 20%."""
    jumps: Jumps

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        with core.located_at(*path):
            return core.Merton(volatility=self.volatility, jumps=self.jumps.to_core())


class VarianceGamma(Schema):
    """A Brownian motion run on a gamma clock. For Europeans and digitals."""

    type: Literal["variance_gamma"]
    volatility: float
    """Of the Brownian motion: 0.2 is 20%."""
    variance_rate: float
    """The variance of the clock over a year. It fattens both tails."""
    drift: float
    """Of the Brownian motion. It sets the skew, and leaves the forward as it is."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        with core.located_at(*path):
            return core.VarianceGamma(**self.model_dump(exclude={"type"}))


class Normal(Schema):
    """The price, or a swaption's forward swap rate, is normal (Bachelier), and may be negative."""

    type: Literal["normal"]
    volatility: float
    """Absolute, per √year: in the units of the price, or for a rate 0.01 is 100 basis points."""

    def to_core(self, reader: Reader | None = None, *path: str | int) -> core.Normal:
        return core.Normal(volatility=self.volatility)


AssetModel = TypeAliasType(
    "AssetModel",
    Annotated[
        TermStructure | Surface | Heston | Merton | VarianceGamma | Normal,
        Field(discriminator="type"),
    ],
)

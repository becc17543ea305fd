"""The three kinds of market."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Many, Schema
from app.schemas.times import Dated, Reader, Time

Rate = Annotated[float, Field(description="Per year, continuously compounded: 0.05 is 5%.")]
Volatility = Annotated[float, Field(description="Of the log price, per √year: 0.2 is 20%.")]
Underlying = TypeAliasType("Underlying", Literal["spot", "future"])


class MarketSchema(Dated):
    def to_core(self, reader: Reader) -> core.AnyMarket:
        raise NotImplementedError


class Dividend(Schema):
    """A drop of the spot, never below zero. Exercise is possible just before it."""

    time: Time
    """The ex-date. One dated today or earlier is left out, with a warning."""
    amount: float | None = None
    """In cash. Give this or `fraction`."""
    fraction: float | None = None
    """As a share of the spot: 0.02 is 2%."""


def core_dividends(
    dividends: Sequence[Dividend], reader: Reader, *path: str
) -> tuple[core.Dividend, ...]:
    reader.check_dates(len(dividends), *path)
    times = [reader.ex_date(item.time, *path, i, "time") for i, item in enumerate(dividends)]
    read = tuple(
        core.Dividend(
            time=1.0 if time is None else time, amount=item.amount, fraction=item.fraction
        )
        for time, item in zip(times, dividends, strict=True)
    )
    if None not in times:
        return read
    try:  # before any is left out, so that an error names the entry as the request counts it
        core.Market(spot=1.0, rate=0.0, volatility=0.0, dividends=read)
    except core.InvalidInput as error:
        raise type(error)((*path, *error.path[2:]), error.detail) from None
    return tuple(item for time, item in zip(times, read, strict=True) if time is not None)


class Market(MarketSchema):
    """One asset, under Black-Scholes."""

    spot: float
    """Today's price of the asset, or of the future."""
    rate: Rate
    volatility: Volatility
    dividend_yield: Rate = 0.0
    underlying: Underlying = "spot"
    """A future has no drift (Black-76)."""
    dividends: Many[Dividend] = Field(default_factory=list)
    """Cash or proportional dividends, on top of the yield."""

    def to_core(self, reader: Reader) -> core.Market:
        dividends = self.dividends
        return core.Market(
            spot=self.spot,
            rate=self.rate,
            volatility=self.volatility,
            dividend_yield=self.dividend_yield,
            underlying=self.underlying,
            dividends=core_dividends(dividends, reader, "market", "dividends") if dividends else (),
        )


class Asset(Schema):
    spot: float
    """Today's price."""
    volatility: Volatility
    dividend_yield: Rate = 0.0


class MultiMarket(MarketSchema):
    """Several assets, under Black-Scholes."""

    rate: Rate
    assets: Many[Asset]
    correlation: Many[Many[float]]
    """The full matrix, one row per asset. It may be singular, but not indefinite."""

    def to_core(self, reader: Reader) -> core.MultiMarket:
        reader.check_assets(len(self.assets), "market", "assets")
        reader.check_assets(len(self.correlation), "market", "correlation")
        for index, row in enumerate(self.correlation):
            reader.check_assets(len(row), "market", "correlation", index)
        assets = [core.Asset(**vars(asset)) for asset in self.assets]
        return core.MultiMarket(rate=self.rate, assets=assets, correlation=self.correlation)


class Curve(Schema):
    """Linear in the log discount factor between its points; the last forward rate continues."""

    times: Many[Time]
    """Increasing."""
    zero_rates: Many[float]
    """One per time, continuously compounded."""

    def to_core(self, reader: Reader) -> core.Curve:
        times = reader.all_years(self.times, "market", "curve", "times")
        reader.check_dates(len(self.zero_rates), "market", "curve", "zero_rates")
        return core.Curve(times=times, zero_rates=self.zero_rates)


class Lognormal(Schema):
    """The forward swap rate plus `shift` is lognormal (Black)."""

    type: Literal["lognormal"]
    volatility: float
    """Relative, per √year: 0.2 is 20%."""
    drift: float = 0.0
    """Of the shifted rate, per year."""
    shift: float = 0.0
    """Added to the rate and the strike, to allow negative rates."""

    def to_core(self) -> core.Lognormal:
        return core.Lognormal(volatility=self.volatility, drift=self.drift, shift=self.shift)


class Normal(Schema):
    """The forward swap rate is normal (Bachelier)."""

    type: Literal["normal"]
    volatility: float
    """Absolute, per √year: 0.01 is 100 basis points."""

    def to_core(self) -> core.Normal:
        return core.Normal(volatility=self.volatility)


class HullWhite(Schema):
    """A Gaussian short rate with mean reversion, fitted to the curve."""

    type: Literal["hull_white"]
    mean_reversion: float
    """Per year."""
    volatility: float
    """Of the short rate, absolute, per √year: 0.01 is 100 basis points."""

    def to_core(self) -> core.HullWhite:
        return core.HullWhite(mean_reversion=self.mean_reversion, volatility=self.volatility)


RateModel = TypeAliasType(
    "RateModel", Annotated[Lognormal | Normal | HullWhite, Field(discriminator="type")]
)


class CurveMarket(MarketSchema):
    """One zero curve, to discount and to project."""

    rate: float | None = None
    """A flat zero rate, continuously compounded. Give this or `curve`."""
    curve: Curve | None = None

    def to_core(self, reader: Reader) -> core.RatesMarket:
        curve = self.curve.to_core(reader) if self.curve else None
        return core.RatesMarket(rate=self.rate, curve=curve, model=self.core_model())

    def core_model(self) -> core.Lognormal | core.Normal | core.HullWhite | None:
        return None


class ModelMarket(CurveMarket):
    """A zero curve, and the model that moves it."""

    model: RateModel

    def core_model(self) -> core.Lognormal | core.Normal | core.HullWhite:
        return self.model.to_core()

"""The three kinds of market."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Many, Schema
from app.schemas.models import AssetModel, Normal, TermStructure
from app.schemas.times import Dated, Reader, Time

Rate = Annotated[float, Field(description="Per year, continuously compounded: 0.05 is 5%.")]
FlatRate = Annotated[
    float | None,
    Field(description="Per year, continuously compounded: 0.05 is 5%. Give this or `curve`."),
]
FlatVolatility = Annotated[
    float | None,
    Field(description="Of the log price, per √year: 0.2 is 20%. Give this or `model`."),
]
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
    # Before any is left out, so that an error names the entry as the request counts it.
    with core.located_at(*path):
        core.Market(spot=1.0, rate=0.0, volatility=0.0, dividends=read)
    return tuple(item for time, item in zip(times, read, strict=True) if time is not None)


class Curve(Schema):
    """Linear in the log discount factor between its points; the last forward rate continues."""

    times: Many[Time]
    """Increasing."""
    zero_rates: Many[float]
    """One per time, continuously compounded."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Curve:
        times = reader.all_years(self.times, *path, "times")
        reader.check_dates(len(self.zero_rates), *path, "zero_rates")
        with core.located_at(*path):
            return core.Curve(times=times, zero_rates=self.zero_rates)


def _core(part: Any, reader: Reader, *path: str | int) -> Any:
    return None if part is None else part.to_core(reader, *path)


class Market(MarketSchema):
    """One asset. A curve or a model takes the place of its flat twin."""

    spot: float
    """Today's price of the asset, or of the future."""
    rate: FlatRate = None
    volatility: FlatVolatility = None
    dividend_yield: Rate = 0.0
    underlying: Underlying = "spot"
    """A future has no drift (Black-76)."""
    dividends: Many[Dividend] = Field(default_factory=list)
    """Cash or proportional dividends, on top of the yield."""
    curve: Curve | None = None
    """In place of `rate`."""
    dividend_curve: Curve | None = None
    """In place of `dividend_yield`. It is also the borrow cost, or the foreign rate."""
    model: AssetModel | None = None
    """In place of `volatility`."""

    def to_core(self, reader: Reader) -> core.Market:
        dividends = self.dividends
        return core.Market(
            spot=self.spot,
            rate=self.rate,
            volatility=self.volatility,
            dividend_yield=self.dividend_yield,
            underlying=self.underlying,
            dividends=core_dividends(dividends, reader, "market", "dividends") if dividends else (),
            curve=_core(self.curve, reader, "market", "curve"),
            dividend_curve=_core(self.dividend_curve, reader, "market", "dividend_curve"),
            model=_core(self.model, reader, "market", "model"),
        )


class Asset(Schema):
    spot: float
    """Today's price."""
    volatility: FlatVolatility = None
    dividend_yield: Rate = 0.0
    dividend_curve: Curve | None = None
    """In place of `dividend_yield`."""
    model: TermStructure | None = None
    """In place of `volatility`."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Asset:
        return core.Asset(
            spot=self.spot,
            volatility=self.volatility,
            dividend_yield=self.dividend_yield,
            dividend_curve=_core(self.dividend_curve, reader, *path, "dividend_curve"),
            model=_core(self.model, reader, *path, "model"),
        )


class MultiMarket(MarketSchema):
    """Several assets, each lognormal."""

    rate: FlatRate = None
    assets: Many[Asset]
    correlation: Many[Many[float]]
    """The full matrix, one row per asset. It may be singular, but not indefinite."""
    curve: Curve | None = None
    """In place of `rate`."""

    def to_core(self, reader: Reader) -> core.MultiMarket:
        reader.check_assets(len(self.assets), "market", "assets")
        reader.check_assets(len(self.correlation), "market", "correlation")
        for index, row in enumerate(self.correlation):
            reader.check_assets(len(row), "market", "correlation", index)
        return core.MultiMarket(
            rate=self.rate,
            curve=_core(self.curve, reader, "market", "curve"),
            assets=[
                item.to_core(reader, "market", "assets", i) for i, item in enumerate(self.assets)
            ],
            correlation=self.correlation,
        )


class OneOrSeveralAssets(Market):
    """Either one asset, with `spot`, or several, with `assets` and `correlation`."""

    spot: float | None = None  # type: ignore[assignment]
    """Today's price, for one asset."""
    assets: Many[Asset] | None = None
    """For several assets, in place of `spot` and the other fields of one."""
    correlation: Many[Many[float]] | None = None
    """With `assets`: the full matrix, one row per asset."""

    def to_core(self, reader: Reader) -> core.Market | core.MultiMarket:  # type: ignore[override]
        if self.assets is None:
            if self.correlation is not None or self.spot is None:
                detail = "give either spot, or assets and correlation"
                raise core.InvalidInput(
                    ("market", "spot" if self.spot is None else "correlation"), detail
                )
            return Market.to_core(self, reader)
        for name, field in type(self).model_fields.items():
            default = field.get_default(call_default_factory=True)
            if name not in MultiMarket.model_fields and getattr(self, name) != default:
                raise core.InvalidInput(
                    ("market", name), "is for one asset; leave it out beside assets"
                )
        if self.correlation is None:
            raise core.InvalidInput(("market", "correlation"), "is required with assets")
        shared = {name: getattr(self, name) for name in MultiMarket.model_fields}
        return MultiMarket.model_construct(**shared).to_core(reader)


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
        curve = self.curve.to_core(reader, "market", "curve") if self.curve else None
        return core.RatesMarket(rate=self.rate, curve=curve, model=self.core_model())

    def core_model(self) -> core.Lognormal | core.Normal | core.HullWhite | None:
        return None


class ModelMarket(CurveMarket):
    """A zero curve, and the model that moves it."""

    model: RateModel

    def core_model(self) -> core.Lognormal | core.Normal | core.HullWhite:
        return self.model.to_core()

"""Quotes in, a market out."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.answers import Notice, Reply
from app.schemas.base import Many, OptionType
from app.schemas.chain import Column, Figures, RowNotice
from app.schemas.markets import Curve, Dividend, FlatRate, Market, Underlying
from app.schemas.times import Dated, Exercise, Time, european_by_default

FitName = TypeAliasType("FitName", core.FitName)


class CalibrateRequest(Dated):
    """Each column is a list of n entries or of one. The other fields apply to all quotes."""

    option_type: Many[Annotated[OptionType | str | None, Field(union_mode="left_to_right")]]
    """`call` or `put`, or `C` or `P`, in either case."""
    strike: Column
    expiry: Many[Time | None]
    """Years from now, or dates if `valuation_date` is given."""
    bid: Column | None = None
    """Give this and `ask`, or else `price`. Zero or null means that there is no bid."""
    ask: Column | None = None
    price: Column | None = None
    spot: float
    """Today's price of the asset, or of the future."""
    rate: FlatRate = None
    curve: Curve | None = None
    """In place of `rate`."""
    dividend_yield: float | None = None
    """Without this or `dividend_curve`, the quotes imply a dividend curve."""
    dividend_curve: Curve | None = None
    dividends: Many[Dividend] = Field(default_factory=list)
    """Known dividends. An implied dividend curve is then the cost of borrowing."""
    underlying: Underlying = "spot"
    exercise: Exercise = european_by_default()
    fit: FitName = "surface"
    """The kind of model."""
    fixed: dict[str, float] | None = None
    """Parameters to hold at given values, such as `mean_reversion` or `jumps.intensity`."""
    tolerance: float | None = None
    """The error allowed in model prices that no formula gives; by default 1e-5 of the spot."""


class Misfit(Reply):
    """Errors are in volatility points: 1 is 0.01 of volatility."""

    quotes: int
    share_inside_spread: float | None
    """Null without `bid` and `ask`."""
    rms_error_points: float | None
    largest_error_points: float | None


class ExpiryFit(Reply):
    expiry: float
    """In years."""
    forward: float
    out_of_the_money: Misfit


class FitDiagnostics(Reply):
    quotes: int
    used: int
    share_inside_spread: float | None
    """Of all used quotes. Null without `bid` and `ask`."""
    out_of_the_money: Misfit
    """The used quotes with a bid that are out of the money, or have no twin that is."""
    expiries: list[ExpiryFit]
    work: float
    warnings: list[Notice]


class CalibrateAnswer(Reply):
    """Each list has one entry per quote, null where there is none."""

    market: Market
    """Any price route takes it as it is."""
    model_price: Figures
    """What `market` gives for the quote, used or not."""
    model_volatility: Figures
    implied_volatility: Figures
    """Black's, on the forward: of the mid, less its premium for early exercise."""
    used: list[bool]
    inside_spread: list[bool]
    notes: list[RowNotice]
    """Why a quote was left out, or counts for less."""
    diagnostics: FitDiagnostics

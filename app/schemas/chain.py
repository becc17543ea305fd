"""Vanillas as columns."""

from typing import Annotated

from pydantic import Field

import pricing_core as core
from app.schemas.answers import ABSENT, Notice, Reply, RowError
from app.schemas.base import Many, OptionType
from app.schemas.markets import Dividend, Market, Underlying
from app.schemas.product import greek_list
from app.schemas.times import Dated, Exercise, Time, european_by_default

# A gap in the data fails its own row, not the chain.
Column = Many[Annotated[float, Field(allow_inf_nan=True)] | None]
Figures = list[float | None]
_VanillaGreeks = greek_list(core.Vanilla.greek_names)


class ChainTerms(Dated):
    option_type: Many[Annotated[OptionType | str | None, Field(union_mode="left_to_right")]]
    """`call` or `put`, or `C` or `P`, in either case. Any other word fails its own row."""
    strike: Column
    expiry: Many[Time | None]
    """Years from now, or dates if `valuation_date` is given."""
    spot: Column = ABSENT
    """Required, as `rate` is, unless `market` is given."""
    rate: Column = ABSENT
    dividend_yield: Column = ABSENT
    """0 by default."""
    market: Market | None = None
    """In place of the market columns, `underlying`, `dividends` and the date fields."""
    exercise: Exercise = european_by_default()
    underlying: Underlying = "spot"
    dividends: Many[Dividend] = Field(default_factory=list)
    tolerance: float | None = None
    """The absolute error wanted in each price."""


class ChainRequest(ChainTerms):
    """Each column is a list of n entries or of one. The other fields apply to all rows."""

    volatility: Column = ABSENT
    """Required, unless `market` has a volatility or a model."""
    greeks: _VanillaGreeks = Field(default_factory=list)  # type: ignore[valid-type]
    implied_volatility: bool = False
    """Whether to give each row's Black implied volatility too."""


class ImpliedVolatilityRequest(ChainTerms):
    """Each column is a list of n entries or of one. The other fields apply to all rows."""

    price: Column
    """The quotes. They imply normal volatilities if `market` has the `normal` model."""


class GreekColumns(Reply):
    """A list for each Greek that was asked for."""

    delta: Figures = ABSENT
    gamma: Figures = ABSENT
    theta: Figures = ABSENT
    vega: Figures = ABSENT
    rho: Figures = ABSENT
    dividend_rho: Figures = ABSENT
    vanna: Figures = ABSENT
    volga: Figures = ABSENT


class RowNotice(Notice):
    index: int
    """The row, from 0."""


class Rows(Reply):
    error_estimate: Figures
    errors: list[RowError]
    warnings: list[RowNotice]
    """A row that fell short of the tolerance has one with the code `not_converged`."""


class ChainAnswer(Rows):
    """One entry per row, null in the rows that `errors` lists."""

    price: Figures
    greeks: GreekColumns
    greek_errors: GreekColumns = ABSENT
    """A bound on the error of each Greek, if any was asked for."""
    implied_volatility: Figures = ABSENT
    """If asked for. Null, with a warning, where the price does not pin one down."""
    implied_volatility_error: Figures = ABSENT


class ImpliedVolatilityAnswer(Rows):
    """One entry per row, null in the rows that `errors` lists. The estimate is in volatility."""

    volatility: Figures

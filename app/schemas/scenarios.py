"""A book over a grid of market moves."""

from typing import Annotated

from pydantic import Field

from app.schemas.answers import ABSENT, Problem, Reply
from app.schemas.base import Many, Schema
from app.schemas.batch import LaterTrade
from app.schemas.chain import Figures, Rows

Axis = Annotated[Many[float], Field(min_length=1, default_factory=lambda: [0.0])]


class Shifts(Schema):
    """Every combination is a scenario. An axis that is left out stays at 0."""

    spot: Axis
    """Relative, for every asset: -0.1 is a fall of 10%. Swaps and swaptions have no spot."""
    volatility: Axis
    """Added: 0.05 takes 20% to 25%."""
    rate: Axis
    """Added to the rate, or to the whole zero curve."""
    time: Axis
    """Years that pass, with every date fixed, before the other shifts."""


class Position(Schema):
    trade: LaterTrade
    quantity: Annotated[float, Field(ge=-1e30, le=1e30)] = 1.0
    """Negative for a short position."""


class ScenariosRequest(Schema):
    positions: Annotated[Many[Position], Field(min_length=1)]
    """One trade, or a book."""
    shifts: Shifts


class ScenarioColumns(Reply):
    """The shifts of each scenario. `spot` varies fastest, then `volatility`, `rate` and `time`."""

    spot: list[float]
    volatility: list[float]
    rate: list[float]
    time: list[float]


_Shaped = list[float | list[float] | None]


class ScenarioGreeks(Reply):
    """For each Greek asked for, one entry per scenario, in the shape that a single price has."""

    delta: _Shaped = ABSENT
    gamma: list[float | list[list[float]] | None] = ABSENT
    theta: Figures = ABSENT
    vega: _Shaped = ABSENT
    rho: Figures = ABSENT
    dividend_rho: _Shaped = ABSENT
    vanna: _Shaped = ABSENT
    volga: _Shaped = ABSENT
    correlation: list[float | list[list[float]] | None] = ABSENT
    rho_by_pillar: list[list[float] | None] = ABSENT
    """After a time shift, by the pillars that are left."""
    vega_by_pillar: list[list[float | list[float]] | None] = ABSENT
    model_sensitivities: list[dict[str, float] | None] = ABSENT


class PositionPrices(Rows):
    """Figures for one unit, with one entry per scenario; null in those that `errors` lists."""

    price: Figures
    greeks: ScenarioGreeks
    greek_errors: ScenarioGreeks = ABSENT
    """A bound on the error of each Greek, if any was asked for."""
    base_price: float
    """Without any shift."""


class PositionItem(Reply):
    """Holds either `result` or, if the trade cannot be priced even without a shift, `error`."""

    id: str | None
    quantity: float
    result: PositionPrices = ABSENT
    error: Problem = ABSENT


class Totals(Reply):
    """Sums of quantity times price. Null wherever a position has no price: never a partial sum."""

    base_value: float | None
    value: Figures
    change: Figures
    """`value` minus `base_value`."""
    error_estimate: Figures
    """A bound on the error of `value`."""


class ScenariosAnswer(Reply):
    scenarios: ScenarioColumns
    positions: list[PositionItem]
    total: Totals

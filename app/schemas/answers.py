"""The parts of an answer. They make the spec; replies are written straight from the result."""

from typing import Any

from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Schema

ErrorKind = TypeAliasType("ErrorKind", core.ErrorKind)


def _drop_null_defaults(schema: dict[str, Any]) -> None:
    for field in schema["properties"].values():
        if field.get("default", ...) is None:
            del field["default"]


class Reply(Schema):
    """Later versions may add fields, so clients must not refuse unknown ones."""

    model_config = {"extra": "ignore", "json_schema_extra": _drop_null_defaults}  # noqa: RUF012


# The default of a field that is left out when it does not apply, and is never null.
ABSENT: Any = None


class FieldError(Reply):
    pointer: str
    """A JSON Pointer into the request. For a query parameter, `/` and its name."""
    detail: str
    """What is wrong, and what would work."""


class RowError(FieldError):
    index: int
    """The row that failed, from 0."""


class Problem(Reply):
    """A refusal (RFC 9457)."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = ABSENT
    """With status 422: each field at fault."""


class Notice(Reply):
    code: str
    message: str


class Diagnostics(Reply):
    method: str
    """The method that gave the price."""
    settings: Any
    tolerance: float
    """The absolute error that was aimed for."""
    error_estimate: float | None
    """A bound on the error of the price; null if the method has none."""
    error_kind: ErrorKind
    """A statistical estimate is the half-width of a 99.9% interval."""
    converged: bool
    """Whether the estimate is within the tolerance."""
    elapsed_ms: float
    warnings: list[Notice]


class Greeks(Reply):
    """Plain derivatives, for those that were asked for."""

    delta: float = ABSENT
    """By the spot; for swaps and swaptions, by the forward swap rate."""
    gamma: float = ABSENT
    """Of delta, by the same."""
    theta: float = ABSENT
    """Per year, as today moves forward with every date fixed."""
    vega: float = ABSENT
    """Per 1.00 of volatility."""
    rho: float = ABSENT
    """Per 1.00 of rate."""
    dividend_rho: float = ABSENT
    """Per 1.00 of dividend yield."""
    vanna: float = ABSENT
    """Of delta, by volatility."""
    volga: float = ABSENT
    """Of vega, by volatility."""
    rho_by_pillar: list[float] = ABSENT
    """By each zero rate of the curve. They sum to `rho`."""
    vega_by_pillar: list[float] = ABSENT
    """By the volatility of each time of a term structure, or each slice of a surface."""
    model_sensitivities: dict[str, float] = ABSENT
    """By each parameter of the model."""


class MultiAssetGreeks(Reply):
    """Plain derivatives, for those that were asked for. Lists run over the assets."""

    delta: list[float] = ABSENT
    gamma: list[list[float]] = ABSENT
    theta: float = ABSENT
    vega: list[float] = ABSENT
    rho: float = ABSENT
    dividend_rho: list[float] = ABSENT
    vanna: list[float] = ABSENT
    """Of each asset's delta, by its own volatility."""
    volga: list[float] = ABSENT
    """Of each asset's vega, by its own volatility."""
    correlation: list[list[float]] = ABSENT
    rho_by_pillar: list[float] = ABSENT
    """By each zero rate of the curve. They sum to `rho`."""
    vega_by_pillar: list[list[float]] = ABSENT
    """For each asset, by the volatility of each time of its term structure."""


class ExerciseInterval(Reply):
    """Exercise when `lower <= spot <= upper`; for a swaption, read swap rate for spot."""

    time: float
    """In years from now."""
    lower: float | None
    """Null if there is no lower end."""
    upper: float | None
    """Null if there is no upper end."""


class ExercisePoints(Reply):
    time: float
    """In years from now."""
    points: list[list[float]]
    """Points on the boundary, each with one spot per asset."""


class DatesUsed(Reply):
    """The dates that one field gave or made."""

    pointer: str
    """A JSON Pointer into the request."""
    dates: list[str]
    times: list[float]
    """In years from now, one per date."""
    accruals: list[float] = ABSENT
    """For a swap: the fixed leg's year fraction between each date and the next."""


class Answer(Reply):
    id: str = ABSENT
    """The request's."""
    price: float
    lower_bound: float = ABSENT
    """From least-squares Monte Carlo: the value of its exercise policy."""
    upper_bound: float = ABSENT
    """From least-squares Monte Carlo: the dual bound."""
    dates: list[DatesUsed] = ABSENT
    """With `show_dates`."""


class OneFactorAnswer(Answer):
    greeks: Greeks
    boundary: list[ExerciseInterval] = ABSENT
    """If asked for. Times at which exercise is never right are left out."""


class MultiAssetAnswer(Answer):
    greeks: MultiAssetGreeks
    boundary: list[ExercisePoints] = ABSENT
    """If asked for."""

"""One trade by several methods, over rising resolution."""

from typing import Annotated, Any

from pydantic import Field

from app.schemas.answers import ABSENT, Notice, Problem, Reply
from app.schemas.base import WHOLE, Many, Schema
from app.schemas.batch import LaterTrade


class ConvergenceRequest(Schema):
    trade: LaterTrade
    """Its `tolerance` is that of the reference. Its `method` gives that method's settings."""
    methods: Annotated[Many[str], Field(min_length=1, max_length=16)] | None = None
    """By name. Left out, all that suit the trade."""
    levels: Annotated[int, Field(ge=1, le=32), WHOLE] = 8
    """The most resolutions for each method."""
    max_work: Annotated[float, Field(gt=0)] = 5e8
    """Counted work, about nanoseconds, at which each method stops, and the reference too."""


class Reference(Reply):
    """The price with the smallest error estimate: from `auto`, or else from the study itself."""

    price: float
    error_estimate: float
    method: str


class ConvergencePoint(Reply):
    settings: dict[str, Any]
    """Sent as `method` to the price route, these give the same price."""
    price: float
    error: float | None
    """The distance to the reference. Below the reference's own estimate it means nothing."""
    error_estimate: float | None
    """The method's own; null until it has enough resolutions to compare."""
    elapsed_ms: float
    """Processor time for this resolution alone."""


class MethodStudy(Reply):
    method: str
    points: list[ConvergencePoint]
    """Coarsest first."""
    error: Problem = ABSENT
    """Why the method gave no points, or no more."""


class ConvergenceAnswer(Reply):
    reference: Reference | None
    """Null if no method gave an estimate."""
    methods: list[MethodStudy]
    warnings: list[Notice]
    """About how the trade's dates were read."""

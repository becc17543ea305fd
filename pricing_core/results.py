"""What pricing returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pricing_core.numerics.arrays import Floats
from pricing_core.settings import Method

GreekName = Literal[
    "delta",
    "gamma",
    "theta",
    "vega",
    "rho",
    "dividend_rho",
    "vanna",
    "volga",
    "correlation",
    "rho_by_pillar",
    "vega_by_pillar",
    "model_sensitivities",
]
# For several assets, an array with one axis (two for gamma and correlation) over the assets.
Greek = float | Floats
ErrorKind = Literal["rounding", "refinement", "statistical", "unknown"]
DetailName = Literal[
    "par_rate",
    "forward_swap_rate",
    "annuity",
    "rate_sensitivity",
    "lower_bound",
    "upper_bound",
    "call_probabilities",
    "loss_probability",
]


class Notice(NamedTuple):
    """A warning that comes with a price."""

    code: str
    message: str


class ExerciseInterval(NamedTuple):
    """At `time`, exercise when `lower <= spot <= upper`. An end that is None is unbounded."""

    time: float
    lower: float | None
    upper: float | None


class ExercisePoints(NamedTuple):
    """Points on a basket's exercise boundary at `time`, each with one spot per asset."""

    time: float
    points: Sequence[Sequence[float]]


Boundary = Sequence[ExerciseInterval] | Sequence[ExercisePoints]


@dataclass(frozen=True, slots=True)
class Diagnostics:
    """How a price was reached. Passing `settings` as the method gives the same price again."""

    settings: Method
    tolerance: float
    error_estimate: float | None
    error_kind: ErrorKind
    converged: bool
    work: float
    warnings: tuple[Notice, ...]
    # A bound for each Greek, in its shape. Empty if the price has no estimate.
    greek_errors: Mapping[GreekName, Any] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return self.settings.name


@dataclass(frozen=True, slots=True)
class Result:
    price: float
    # Those by pillar are arrays, one for each asset if there are several. `model_sensitivities`
    # maps each parameter's name to a number.
    greeks: Mapping[GreekName, Any]
    boundary: Boundary | None
    details: Mapping[DetailName, Any]
    diagnostics: Diagnostics

"""The settings of this package's methods."""

from dataclasses import dataclass

from pricing_core.errors import InvalidInput
from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class IntegralEquation(Method):
    """Solves the integral equation of the exercise boundary, then integrates the premium."""

    name = "integral_equation"
    nodes: int | None = setting(
        None,
        "Times at which the boundary is solved; a multiple of 4.",
        low=8,
        high=96,
        resolution=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodes is not None and self.nodes % 4:
            below = self.nodes - self.nodes % 4
            detail = f"must be a multiple of 4, such as {below} or {below + 4}"
            raise InvalidInput(("method", "nodes"), detail)


@dataclass(frozen=True, kw_only=True)
class Huang(Method):
    """Huang, Subrahmanyam and Yu's extrapolation over a few dates; a fixed approximation."""

    name = "huang"
    dates: int = setting(
        4, "The prices with 1 to this many exercise dates are extrapolated.", low=2, high=4
    )


@dataclass(frozen=True, kw_only=True)
class Balakrishna(Method):
    """The premium over a boundary frozen inside its own equation; a fixed approximation."""

    name = "balakrishna"
    corrections: int = setting(
        0, "How often the boundary so far is put back into the full equation.", low=0, high=20
    )

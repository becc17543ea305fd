"""The settings of `quad` for options on one asset."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.errors import InvalidInput
from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class Quad(Method):
    """Backward induction by quadrature: one integral per event date, split at every kink."""

    name = "quad"
    scheme: Literal["gauss", "simpson"] = setting(
        "gauss", "Gauss rules on graded panels, or the classical and much slower Simpson's rule."
    )
    density: float | None = setting(
        None,
        "For gauss: nodes per standard deviation beside a kink.",
        low=1.5,
        high=16,
        resolution=True,
    )
    steps: int | None = setting(
        None,
        "For simpson: N, where each parabola spans √Δt / N in the log price.",
        low=1,
        high=10**9,
        resolution=True,
    )
    richardson: bool = setting(False, "For simpson: extrapolate from N and 2N steps.")

    def __post_init__(self) -> None:
        Method.__post_init__(self)
        if self.scheme == "simpson":
            if self.density is not None:
                raise InvalidInput(("method", "density"), "applies to gauss; simpson takes steps")
        elif self.steps is not None or self.richardson:
            name = "richardson" if self.steps is None else "steps"
            raise InvalidInput(("method", name), "applies only when scheme is simpson")

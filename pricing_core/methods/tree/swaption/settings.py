"""Settings of the swaption tree."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class SwaptionTree(Method):
    """A binomial tree of one factor that moves every forward swap rate."""

    name = "tree"
    scheme: Literal["equal_probability", "rendleman_bartter"] = setting(
        "equal_probability",
        "equal_probability smooths each kink; rendleman_bartter is their own tree of a lognormal "
        "rate, with u = exp(σ√Δt), d = 1/u and the drift in the probability.",
    )
    steps: int | None = setting(
        None,
        "Steps to expiry. An exercise date between two layers is decided on the nearer.",
        low=1,
        high=1_000_000,
        resolution=True,
    )

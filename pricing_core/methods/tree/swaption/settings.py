"""Settings of the swaption tree."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class SwaptionTree(Method):
    """The Rendleman-Bartter tree: equal probabilities, and one factor that moves every rate."""

    name = "tree"
    steps: int | None = setting(
        None,
        "Steps to expiry. An exercise date between two layers is decided on the nearer.",
        low=1,
        high=1_000_000,
        resolution=True,
    )

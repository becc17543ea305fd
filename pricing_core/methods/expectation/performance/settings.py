"""The settings of Korn's formula."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.methods.expectation.settings import MOST_POINTS
from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class Korn(Method):
    """A sum of normal probabilities over the sets of rivals that finish ahead.

    Up to four assets have formulas and take no settings. More need Genz's integral.
    """

    name = "korn"
    rule: Literal["quasi_monte_carlo", "sparse_grid", "monte_carlo"] | None = setting(
        None, "The rule for Genz's integral; quasi_monte_carlo unless given."
    )
    points: int | None = setting(
        None, "The rule's paths, or most points.", low=64, high=MOST_POINTS, resolution=True
    )
    seed: int | None = setting(
        None, "For the random rules: the same seed gives the same price.", low=0, high=2**53
    )

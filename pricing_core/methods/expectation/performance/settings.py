"""The settings of Korn's formula."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.methods.expectation.settings import MOST_POINTS, SparseGrid
from pricing_core.numerics.normal_rules import ClosedRuleName
from pricing_core.settings import Method, setting

GenzRule = Literal["quasi_monte_carlo", "sparse_grid", "monte_carlo", "clenshaw_curtis"]


@dataclass(frozen=True, kw_only=True)
class ClosedGrid(SparseGrid):
    """The grid behind `clenshaw_curtis`. It is no method of its own, as payoffs are unbounded."""

    rule: ClosedRuleName = setting("closed_clenshaw_curtis", "The only one.")  # type: ignore[assignment]


@dataclass(frozen=True, kw_only=True)
class Korn(Method):
    """A sum of normal probabilities over the sets of rivals that finish ahead.

    Up to four assets have formulas, unless `rule` is clenshaw_curtis. More need Genz's integral.
    """

    name = "korn"
    rule: GenzRule | None = setting(
        None,
        "The rule for Genz's integral; quasi_monte_carlo unless given. clenshaw_curtis is a sparse "
        "grid of the closed, nested rule on the unit cube.",
    )
    points: int | None = setting(
        None, "The rule's paths, or most points.", low=64, high=MOST_POINTS, resolution=True
    )
    seed: int | None = setting(
        None, "For the random rules: the same seed gives the same price.", low=0, high=2**53
    )

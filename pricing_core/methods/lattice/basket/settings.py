"""Settings of the basket's grid and tree."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class BasketLattice(Method):
    """What the grid and the tree share."""

    smoothing: bool | None = setting(
        None, "Correct for kinks that fall between nodes. On unless `steps` is given."
    )
    extrapolation: bool | None = setting(
        None, "Richardson extrapolation from a coarser run. On unless `steps` is given."
    )
    steps: int | None = setting(
        None,
        "Time steps to expiry; exercise dates add more. The spacing of the nodes follows.",
        low=8,
        high=1_000_000,
        resolution=True,
    )


@dataclass(frozen=True, kw_only=True)
class BasketPde(BasketLattice):
    """Finite differences for up to two assets: ADI, with a penalty for early exercise."""

    name = "pde"


@dataclass(frozen=True, kw_only=True)
class BasketTree(BasketLattice):
    """A tree on the independent factors of up to three assets."""

    name = "tree"
    scheme: Literal["trinomial", "binomial"] = setting(
        "trinomial", "In a step each factor moves up or down; a trinomial one may also stay."
    )

"""Settings of the Mellin transform method."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.settings import Method, setting

FEWEST_NODES = 2
MOST_NODES = 256


@dataclass(frozen=True, kw_only=True)
class Mellin(Method):
    """Contour integrals of the Mellin transform, for vanillas and baskets with positive weights."""

    name = "mellin"
    nodes: int | None = setting(
        None,
        "European: nodes per asset. The trapezoid rule puts that many across the integrand's peak "
        "and more in its tails. American: nodes of the boundary in time.",
        low=FEWEST_NODES,
        high=MOST_NODES,
        resolution=True,
    )
    rule: Literal["trapezoid", "gauss_hermite"] = setting(
        "trapezoid",
        "The rule along the contour. Gauss-Hermite, for Europeans only, is the usual choice; "
        "it converges more slowly, most of all when volatilities differ.",
    )
    contour: float | None = setting(
        None,
        "The real part of the contour for every asset, for Europeans only; the literature uses 3. "
        "Left out, each asset's is put near the saddle point.",
        low=1e-3,
        high=1e4,
    )

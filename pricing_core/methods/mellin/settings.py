"""Settings of the Mellin transform method."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.errors import InvalidInput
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
    rule: Literal["trapezoid", "gauss_hermite", "gauss_laguerre"] = setting(
        "trapezoid",
        "The rule along the contour. Gauss-Hermite, for Europeans only, is the usual choice; "
        "it converges more slowly, most of all when volatilities differ. Gauss-Laguerre is the "
        "classical rule for Americans, and for them only.",
    )
    contour: float | None = setting(
        None,
        "The real part of the contour for every asset; the literature uses 3 for Europeans. "
        "Left out, each asset's is put near the saddle point. Americans take it only with "
        "gauss_laguerre, where it is 2 unless given.",
        low=1e-3,
        high=1e4,
    )
    contour_nodes: int | None = setting(
        None, "The nodes of gauss_laguerre; 64 unless given.", low=FEWEST_NODES, high=150
    )

    def refuse_laguerre(self) -> None:
        if self.rule == "gauss_laguerre" or self.contour_nodes is not None:
            name = "rule" if self.rule == "gauss_laguerre" else "contour_nodes"
            raise InvalidInput(("method", name), "Gauss-Laguerre is for American exercise only")

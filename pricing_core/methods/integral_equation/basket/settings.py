"""Settings of the basket's integral equation."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class BasketIntegralEquation(Method):
    """American options on up to three assets with positive weights, from the exercise boundary."""

    name = "integral_equation"
    nodes: int | None = setting(
        None,
        "Boundary nodes in time. Nodes in composition and quadrature points grow with them.",
        low=6,
        high=128,
        resolution=True,
    )

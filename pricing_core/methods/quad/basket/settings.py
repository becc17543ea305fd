"""Settings of the two-asset integral."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting

MOST_NODES = 100_000


@dataclass(frozen=True, kw_only=True)
class BasketQuad(Method):
    """One integral for a European on two assets: one direction is exact, the other a trapezoid."""

    name = "quad"
    nodes: int | None = setting(
        None, "Nodes on each side of the centre.", low=2, high=MOST_NODES, resolution=True
    )

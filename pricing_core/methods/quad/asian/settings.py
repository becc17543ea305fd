"""Settings of the Asian recursion."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class AsianQuad(Method):
    """Quadrature over the fixings, with the log of the remaining sum as the only state."""

    name = "quad"
    density: float | None = setting(
        None,
        "Nodes per standard deviation of one step. The error falls like exp(-2π²·density²).",
        low=0.5,
        high=4.0,
        resolution=True,
    )

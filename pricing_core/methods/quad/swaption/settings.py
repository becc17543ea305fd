"""Settings of quadrature for swaptions."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class SwaptionQuad(Method):
    """Backward induction by quadrature. An American is extrapolated from Bermudans."""

    name = "quad"
    density: float | None = setting(
        None, "Nodes per standard deviation beside a kink.", low=2.86, high=8, resolution=True
    )
    dates: int | None = setting(
        None,
        "For an American: about how many dates the finest Bermudan has.",
        low=32,
        high=100_000,
        resolution=True,
    )

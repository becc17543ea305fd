"""Settings of the methods that sum multivariate normal probabilities."""

from dataclasses import dataclass

from pricing_core.settings import Method, setting

MOST_NODES = 24


@dataclass(frozen=True, kw_only=True)
class GeskeJohnson(Method):
    """A Bermudan of up to 12 dates as a sum of multivariate normal probabilities.

    An American is extrapolated from one, two and three dates: a fixed approximation.
    """

    name = "geske_johnson"
    nodes: int | None = setting(
        None,
        "Gauss-Legendre nodes per panel, for the probabilities of four dates or more.",
        low=4,
        high=MOST_NODES,
        resolution=True,
    )

"""Settings of the fixed approximations."""

from dataclasses import dataclass

from pricing_core.settings import Method


@dataclass(frozen=True, kw_only=True)
class MomentMatching(Method):
    """Milevsky and Posner's reciprocal-gamma approximation for Europeans; it has no error bound."""

    name = "moment_matching"

"""The settings of the one-asset finite-difference method."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.settings import Method, setting

MOST_SPACE_STEPS = 200_000
MOST_TIME_STEPS = 20_000_000
MOST_VARIANCE_NODES = 96


@dataclass(frozen=True, kw_only=True)
class Pde(Method):
    """Finite differences by the θ-scheme, on a grid that is finest where the value bends."""

    name = "pde"
    scheme: Literal["crank_nicolson", "implicit", "explicit", "theta", "craig_sneyd"] = setting(
        "crank_nicolson",
        "Crank-Nicolson, with damped first steps, is of second order in time; the others of first."
        " Under Heston the scheme is always craig_sneyd, which is of second order.",
    )
    theta: float | None = setting(
        None,
        "The weight of the implicit part of each step, for the scheme theta, which it selects.",
        low=0.0,
        high=1.0,
    )
    early_exercise: Literal["brennan_schwartz", "projected_sor", "penalty"] | None = setting(
        None, "How each step of an American keeps above the payoff; brennan_schwartz if left out."
    )
    space_steps: int | None = setting(
        None, "Intervals between the grid's nodes.", low=8, high=MOST_SPACE_STEPS, resolution=True
    )
    time_steps: int | None = setting(
        None,
        "Steps from expiry to today, shared among the periods between dates.",
        low=1,
        high=MOST_TIME_STEPS,
        resolution=True,
    )
    variance_nodes: int | None = setting(
        None,
        "Under Heston, nodes in the variance.",
        low=6,
        high=MOST_VARIANCE_NODES,
        resolution=True,
    )
    extrapolate: bool | None = setting(
        None,
        "Richardson extrapolation with a grid half as fine; on unless steps are given.",
    )

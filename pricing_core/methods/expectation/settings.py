"""The settings of the three rules."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.numerics.brownian import Construction
from pricing_core.numerics.normal_rules import RuleName
from pricing_core.numerics.point_sets import SequenceName
from pricing_core.settings import Method, setting

MOST_POINTS = 1 << 30
MOST_STEPS = 1024


@dataclass(frozen=True, kw_only=True)
class Expectation(Method):
    """What the rules share: how a payoff becomes a function of normal variables."""

    smoothing: bool | None = setting(
        None, "Integrate one direction exactly, which removes kinks and jumps. On where it applies."
    )
    construction: Construction | None = setting(
        None, "How normal variables make a path, and so in which order they matter."
    )
    steps: int | None = setting(
        None,
        "Time steps of early exercise or of a model's paths, or the normal variables of a "
        "continuous average.",
        low=1,
        high=MOST_STEPS,
        resolution=True,
    )


@dataclass(frozen=True, kw_only=True)
class Sampling(Expectation):
    """What the two random rules share."""

    paths: int | None = setting(
        None,
        "Paths in all, rounded up to whole antithetic pairs or equal scrambles.",
        low=64,
        high=MOST_POINTS,
        resolution=True,
    )
    seed: int = setting(0, "The same seed gives the same price.", low=0, high=2**53)
    control_variates: bool = setting(True, "Subtract related payoffs whose means are known.")


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Sampling):
    """Pseudo-random paths. Early exercise is by least squares, between two bounds."""

    name = "monte_carlo"
    antithetic: bool = setting(True, "Pair each path with its mirror image.")


@dataclass(frozen=True, kw_only=True)
class QuasiMonteCarlo(Sampling):
    """Scrambled low-discrepancy points. Independent scrambles give the error estimate."""

    name = "quasi_monte_carlo"
    sequence: SequenceName = setting("sobol", "The low-discrepancy sequence.")
    scrambles: int = setting(16, "Independent scrambles that share the paths.", low=4, high=1024)


@dataclass(frozen=True, kw_only=True)
class SparseGrid(Expectation):
    """A Smolyak grid over the normal variables, refined in the directions that matter."""

    name = "sparse_grid"
    rule: RuleName = setting(
        "mixed",
        "The rule in each direction. mixed is Gauss-Hermite up to 23 nodes, then the trapezoid. "
        "clenshaw_curtis leaves out the end points, which makes it Fejér's second rule.",
    )
    grid: Literal["adaptive", "smolyak", "tensor"] | None = setting(
        None, "adaptive unless a level is given; smolyak and tensor treat all directions alike."
    )
    level: int | None = setting(
        None, "The level of a smolyak or tensor grid.", low=1, high=25, resolution=True
    )
    points: int | None = setting(
        None, "The most points of an adaptive grid.", low=1, high=MOST_POINTS, resolution=True
    )
    goal: float | None = setting(
        None, "An adaptive grid stops early at this error estimate.", low=0.0, high=1e300
    )

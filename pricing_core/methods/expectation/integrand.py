"""What a product gives the expectation engine: an integrand over standard normal variables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.methods.contract import Job, Quotes, Solution, Terms
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian import MOST_PRINCIPAL_COMPONENTS, Construction

_VALUES_PER_BLOCK = 1 << 15
# Beyond this, lognormal terms overflow.
_LARGEST_DEVIATION = 15.0
_NONE = np.empty(0)
# A grid of one variable has a single last correction, which may be small by accident.
CAUTION_OF_ONE_VARIABLE = 8.0


class Estimate(NamedTuple):
    """A rule's answer: a mean and an error bound per output, and the mean sensitivities."""

    means: Floats
    errors: Floats
    sensitivities: Floats | None = None
    # The grid or the fit of the controls that was used, for a bumped run to repeat.
    grid: Any = None
    # From a random rule that is asked for them: the same for each independent share of its points.
    batches: Sequence["Estimate"] = ()
    # The means of the integrand's `extras`.
    extras: Floats = _NONE
    # As in `Solution`.
    rare_share: float = 0.0


class Integrand(ABC):
    """A function of `dimension` independent standard normal variables, which may be none.

    Points come in blocks, as the columns of a C-contiguous array that must not be changed. The
    variables that matter most come first.
    """

    dimension: int
    # The rows of `values`. Grids take one output; random rules estimate each.
    outputs: int = 1
    # Further rows with a mean of exactly zero and the size of a price, for random rules.
    controls: int = 0
    # Rows after those, which random rules only average.
    extras: int = 0
    # Whether the rule should call `sensitivities`.
    has_sensitivities: bool = False
    # How far the points of a region that the sample missed could lie from the rest, on average;
    # zero if none can be missed.
    rare_size: float = 0.0
    # Both widen a sparse grid's estimate; see `SmolyakGrid`.
    blind_spot: float = 0.0
    caution: float = 1.0
    # Choices that a bumped run must repeat; it gets them back from `frozen_choices`.
    choices: Any = None

    @property
    def block(self) -> int:
        """Points per block: a power of two, small enough for the cache."""
        return min(max(_VALUES_PER_BLOCK >> self.dimension.bit_length(), 32), 2048)

    @abstractmethod
    def values(self, normals: Floats) -> Floats:
        """values[output or control, point], C-contiguous. The first output is the price."""

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        """Σ weight·(whatever the Greeks need) over a block, as an array of any fixed shape."""
        return np.empty(0)

    def solution(self, estimate: Estimate) -> Solution:
        """Overridden to add Greeks, a known part of the price, or a floor under the error."""
        return Solution(float(estimate.means[0]), error=float(estimate.errors[0]))

    def batch(self, estimate: Estimate) -> dict[str, Any]:
        """One batch's entries in `Solution.batches`."""
        solution = self.solution(estimate)
        return {"price": solution.price} | dict(solution.greeks.items())


class Size(NamedTuple):
    """An integrand's dimension and its work, sensitivities included if the job wants Greeks."""

    dimension: int
    per_point: float
    setup: float = 2e4


class Payoff(ABC, Generic[Terms, Quotes]):
    """Turns a trade into an integrand. `solvers.py` makes a solver of it for each rule."""

    # The first is the default; a payoff without paths has none.
    constructions: tuple[Construction, ...] = ()
    # Whether `smoothing` means anything for this payoff.
    smooths: bool = True
    # The step of differences for the Greeks that the integrand does not give; see `Solver.bump`.
    bump: float = 1e-3
    second_bump: float | None = None

    def objection(self, instrument: Terms, market: Quotes) -> str | None:
        return None

    def auto_penalty(self, job: Job[Terms, Quotes], method: str, tolerance: float) -> float:
        return 0.0

    def smooths_trade(self, job: Job[Terms, Quotes]) -> bool:
        return self.smooths

    def choose(self, job: Job[Terms, Quotes], settings: Expectation) -> dict[str, Any]:
        """`smoothing` and `construction` as they will be used; refuses what cannot be honoured."""
        if settings.construction not in (None, *self.constructions):
            allowed = " or ".join(self.constructions)
            detail = f"must be {allowed} here" if allowed else "does not apply here; leave it out"
            raise InvalidInput(("method", "construction"), detail)
        smooths = self.smooths_trade(job)
        if settings.smoothing and not smooths:
            raise InvalidInput(("method", "smoothing"), "does not apply here; leave it out")
        return {
            "smoothing": smooths and settings.smoothing is not False,
            "construction": settings.construction or next(iter(self.constructions), None),
        }

    def steps(self, job: Job[Terms, Quotes], settings: Expectation, tolerance: float) -> int | None:
        """`steps` as it will be used, by a payoff that has to cut continuous time."""
        if settings.steps is not None:
            detail = "applies to early exercise and continuous averages only; leave it out"
            raise InvalidInput(("method", "steps"), detail)
        return None

    @abstractmethod
    def size(self, job: Job[Terms, Quotes], settings: Expectation) -> Size:
        """Found cheaply, without building the integrand."""

    @abstractmethod
    def integrand(self, job: Job[Terms, Quotes], settings: Expectation) -> Integrand: ...


def volatility_objection(volatility: float, years: float) -> str | None:
    if volatility**2 * years <= _LARGEST_DEVIATION**2:
        return None
    return f"needs volatility·√expiry of at most {_LARGEST_DEVIATION:g}"


def construction_work(settings: Expectation, dates: int) -> tuple[float, float]:
    """The work of making a Brownian path, per point and once; refuses what would be too large."""
    if settings.construction != "principal_components":
        return 2.0 * dates, 1e5 + 100.0 * dates
    if dates > MOST_PRINCIPAL_COMPONENTS:
        detail = f"takes at most {MOST_PRINCIPAL_COMPONENTS:,} dates; use brownian_bridge"
        raise LimitExceeded(("method", "construction"), f"principal_components {detail}")
    return 0.04 * dates**2, 1e5 + (100.0 + 0.3 * dates) * dates**2


class Frozen(NamedTuple):
    choices: Any
    grid: Any


def frozen_choices(job: Job[Any, Any]) -> Any:
    """The `choices` of the integrand before the bump; None unless this is a bumped run."""
    return None if job.base is None else job.base.frozen.choices

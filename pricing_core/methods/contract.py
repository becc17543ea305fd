"""What a method gives the engine: a solver, and a row of the method table."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

from pricing_core.methods.chains import ChainSolver
from pricing_core.needs import Need, Needs
from pricing_core.products.base import Instrument
from pricing_core.products.events import Claim
from pricing_core.results import Boundary, DetailName, ErrorKind, Greek, GreekName, Notice
from pricing_core.settings import Method

Terms = TypeVar("Terms", bound=Instrument)
Quotes = TypeVar("Quotes")
Settings = TypeVar("Settings", bound=Method)


@dataclass(slots=True)
class Solution:
    """A solver's answer at one resolution."""

    price: float
    # Those that come exactly or nearly free; the engine derives the rest.
    greeks: Mapping[GreekName, Greek] = field(default_factory=dict)
    boundary: Boundary | None = None
    # A bound that the solver finds within one run: rounding, statistics or an embedded pair.
    # None leaves it to the engine, which compares resolutions; infinity says that none is known.
    error: float | None = None
    # The kind of `error`, where it is not the row's.
    error_kind: ErrorKind | None = None
    # Error that no comparison of resolutions shows, such as a cut tail. It adds to the estimate.
    floor: float = 0.0
    # Exercised or dead today: every Greek that the solver does not give is zero.
    settled: bool = False
    details: Mapping[DetailName, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    # Choices that a bumped run must repeat (a grid, an ordering, a policy); see `Job.base`.
    frozen: Any = None
    # A wider step than `Solver.bump` for second differences, where the price is rough.
    second_bump: float | None = None
    # Bounds on the errors of `greeks`, where one run finds them. For the others the engine compares
    # with a coarser run.
    greek_errors: Mapping[GreekName, Greek] = field(default_factory=dict)
    # From sampling: "price", and each of `greeks`, once for each independent batch (first axis).
    # Bumped runs use the same batches, so any difference of runs gets a standard error.
    batches: Mapping[str, Any] = field(default_factory=dict)
    # From sampling: the share of `error` that allows for paths too rare to have been drawn.
    rare_share: float = 0.0

    def with_greeks(self, names: Collection[str]) -> "Solution":
        """Without its other Greeks."""
        greeks = {name: value for name, value in self.greeks.items() if name in names}
        errors = {name: value for name, value in self.greek_errors.items() if name in greeks}
        return replace(self, greeks=greeks, greek_errors=errors)


@dataclass(slots=True)
class Job(Generic[Terms, Quotes]):
    """A trade as a solver gets it: resolved, not certain, and with futures as plain assets."""

    instrument: Terms
    market: Quotes
    # Wanted, directly or to derive others. What is wanted must not change the price.
    greeks: frozenset[GreekName] = frozenset()
    boundary: bool = False
    # Set when the market is bumped for a Greek: the solution before the bump, at these settings.
    base: Solution | None = None
    # What a solver that reads events values: the instrument's own, or one of its `probabilities`.
    claim: Claim | None = None
    # False where only the price is read, so that a solver may skip the runs that judge it.
    estimate: bool = True
    # For a solver to keep what it has read from the job, between `first`, `cost` and `solve`.
    memo: Any = field(default=None, init=False)
    _needs: Needs | None = field(default=None, init=False)

    @property
    def events(self) -> Claim:
        if self.claim is None:
            self.claim = self.instrument.events(self.market)
        return self.claim

    @property
    def needs(self) -> Needs:
        """Of the trade and its market. The market's models come on top."""
        if self._needs is None:
            market: Any = self.market
            self._needs = self.instrument.needs(market) | market.needs
        return self._needs


class Solver(ABC, Generic[Terms, Quotes, Settings]):
    """Prices at a given resolution. The refinement loop owns the tolerance and the work limit.

    Without an `error` of its own, the estimate for the last of runs p₀, p₁, p₂ is
    `safety · max(|p₂ - p₁|, contraction · |p₁ - p₀|)`. The second term guards against two runs
    that agree by accident.
    """

    # The factor by which a step of `finer` shrinks the error. With None, two runs give an estimate.
    contraction: float | None = None
    safety: float = 1.0
    gives_boundary: bool = False
    # The step of central differences, in standard deviations of the log price.
    bump: float = 1e-3
    # Set by a solver whose bumped runs are smooth to rounding: vega and rho then cost one run each.
    forward_bump: float | None = None
    # Set where the Greeks converge as the price does. Their bounds are then this many times wider
    # than the least that the price's estimate implies, and no other resolution is run.
    greek_margin: float | None = None
    # Set where Greeks cost many prices: they come from one more run, with the last as its `base`,
    # and so neither repeat at each resolution nor use up the price's work limit.
    greeks_apart: bool = False

    def objection(self, instrument: Terms, market: Quotes) -> str | None:
        """A limit within the needs that the row honours, to follow the method's name.

        For example "prices at most 3 assets". What a row does not list never gets here.
        """
        return None

    def auto_penalty(self, job: Job[Terms, Quotes], tolerance: float) -> float:
        """Added to the row's `auto_rank` for this trade; infinity keeps `auto` away."""
        return 0.0

    @abstractmethod
    def first(self, job: Job[Terms, Quotes], settings: Settings, tolerance: float) -> Settings:
        """`settings` with every gap filled: the first resolution to try, or the one given."""

    @abstractmethod
    def finer(
        self, job: Job[Terms, Quotes], settings: Settings, shortfall: float
    ) -> Settings | None:
        """The next resolution, if any. `shortfall` is estimate / tolerance, infinite if unknown."""

    def resized(self, settings: Settings, solution: Solution, factor: float) -> Settings | None:
        """For a run that chose its own size: settings that fix it at `factor` times that size.

        Such a run may stop at the same point whatever `first` and `finer` allow it.
        """
        return None

    def comparisons(self, job: Job[Terms, Quotes], settings: Settings) -> Sequence[Settings]:
        """Resolutions, coarse to fine, that judge explicit settings.

        The estimate is the distance to the last of them, plus that one's own estimate. The last is
        usually `settings` itself, or a better-behaved scheme where the error oscillates.
        """
        return (settings,)

    @abstractmethod
    def cost(self, job: Job[Terms, Quotes], settings: Settings) -> float:
        """The work of `solve`, counted before it runs. A unit is about a nanosecond."""

    @abstractmethod
    def solve(self, job: Job[Terms, Quotes], settings: Settings) -> Solution:
        """A pure function of its arguments, so that echoed settings reproduce the price."""


class Formula(Solver[Terms, Quotes, Settings]):
    """A solver with nothing to refine. Its solutions carry their own `error`."""

    def first(self, job: Job[Terms, Quotes], settings: Settings, tolerance: float) -> Settings:
        return settings

    def finer(self, job: Job[Terms, Quotes], settings: Settings, shortfall: float) -> None:
        return None

    def cost(self, job: Job[Terms, Quotes], settings: Settings) -> float:
        return 5e3


class Example(NamedTuple):
    """A cheap trade. Between them, a row's examples call each of its kernels."""

    instrument: Instrument
    market: Any
    settings: Method | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    """One way to price one product. Rows of one product and method share their settings class.

    A solver that reads nothing but `job.events` names `Instrument` as its product. The table then
    gives the row to every product with a sample that it suits.
    """

    product: type[Instrument]
    settings: type[Method]
    solver: Solver[Any, Any, Any]
    # A trade with any other need is refused by the engine.
    honours: Needs
    # What is priced, in a few words, as far as `honours` does not say it.
    covers: str
    # Where `product` is `Instrument`: words to follow `covers`, for the products with such a need.
    caveats: Mapping[Need, str] = field(default_factory=dict)
    error_kind: ErrorKind
    # Relative to the trade's scale.
    default_tolerance: float
    # Refinement stops here, and explicit settings that cost more are refused.
    work_limit: float = 4e9
    # `auto` tries the rows that suit a trade from the lowest rank up, and never one without a rank.
    auto_rank: float | None = None
    # For vanillas: takes many rows of a chain at once.
    chain: ChainSolver | None = None
    examples: Sequence[Example]

    @property
    def method(self) -> str:
        return self.settings.name

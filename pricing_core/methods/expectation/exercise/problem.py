"""What early exercise shares across products: its dates, and the rows that the regression reads."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pricing_core.methods.contract import Job
from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.paths import timeline
from pricing_core.methods.expectation.paths.survival import probabilities
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.products.events import Claim, Exercise, Window
from pricing_core.results import Greek

TINY = 1e-300
# Training paths start this many final deviations apart, so that the fit serves bumped spots too.
START_SPREAD = 0.2


class Choices(NamedTuple):
    """What a bumped run repeats. The numeraire holds cash and the assets in these `shares`."""

    shares: Floats
    counts: Ints


def right_to_exercise(claim: Claim) -> Exercise:
    return next(event for event in claim.all_events() if isinstance(event, Exercise))


def has_step_bias(market: Any) -> bool:
    """A lognormal path is exact at its steps, and the bounds allow for what lies between them."""
    return not timeline.is_lognormal(market)


class Problem(ABC):
    """A right to a sum of terms, each of which is discounted and loses a yield."""

    # The largest sum of the terms' sizes, on the forward path.
    size: float
    # The normal variables of a path.
    dimension: int
    has_delta = False

    def __init__(
        self, job: Job[Any, Any], settings: Expectation, shares: Floats, frozen: Choices | None
    ) -> None:
        """The numeraire's `shares` should bound the payoff."""
        assert settings.steps is not None
        self.option, self.market = job.instrument, job.market
        dates = timeline.event_times(job.events, self.market, self.option.horizon)
        if frozen is None or len(frozen.counts) != len(dates) - 1:
            pairs = 1 + has_step_bias(self.market)
            counts = pairs * timeline.step_counts(dates, settings.steps / pairs, self.market)
            frozen = Choices(shares, counts)
        self.choices, self.shares = frozen, frozen.shares
        self.times = timeline.subdivided(dates, frozen.counts)
        when, self.payment, _ = right_to_exercise(job.events)
        self.american = isinstance(when, Window)
        self.allowed = self._marked(self.times if self.american else when)
        later = self.allowed.nonzero()[0]
        places = later.searchsorted(np.arange(len(self.times)), side="right")
        self._next_chance = later[np.minimum(places, len(later) - 1)]
        # By date: the integral of the rate, and then of each asset's yield.
        yields = (asset.log_yield(self.times) for asset in self.market.assets)
        self.log_yields = np.column_stack([-self.market.log_discount(self.times), *yields])
        # Here the reasons to wait may end at once.
        self.turning = self._marked(
            self.market.pillars(self.option.horizon) if self.american else []
        )[:, None]

    def _marked(self, dates: Any) -> Bools:
        marked = np.zeros(len(self.times), bool)
        marked[self.times.searchsorted(dates)] = True
        return marked

    def picks(self, normals: Floats, starts: Floats) -> Ints:
        """The holding of the numeraire whose measure each path follows; 0 is cash."""
        held = np.vstack([np.zeros(len(normals)), self.shares[1:, None] * np.exp(starts)])
        held = self.shares[0] + held.cumsum(axis=0)
        return (held[:-1] < probabilities(normals) * held[-1]).sum(axis=0)

    def gains(self, signs: Floats) -> Floats:
        """By date and term, the share that a term gains if the option is exercised earlier.

        A Bermudan compares this date with its next one. An American compares the date before with
        this one, and allows for a maximum between them; by Jensen's inequality, that bounds
        exercise at any time in the step.
        """
        if not self.american:
            return -np.expm1(self.log_yields - self.log_yields[self._next_chance])
        rates = np.diff(self.log_yields, axis=0, prepend=0.0)
        return np.expm1(rates) - 0.5 * (signs < 0.0) * rates**2 * np.exp(abs(rates))

    def ceilings(self, worth: Floats, gain: Floats) -> Floats:
        return worth + np.maximum(gain, 0.0) if self.american else worth

    def set_payoffs(self, record: Floats, worth: Floats, ceiling: Floats, may_pay: Bools) -> None:
        """In discounted cash. Exercise is certainly wrong where `may_pay` is false."""
        sensible = self.allowed[:, None] & (ceiling > 0.0) & (may_pay | self.turning)
        record[rows.PAYOFF] = np.maximum(worth, 0.0)
        record[rows.CEILING] = np.where(sensible, ceiling, -1.0)
        record[rows.CEILING, -1] = np.maximum(ceiling[-1], 0.0)

    def finish(self, record: Floats, numeraire: Floats, shock: Floats) -> Floats:
        """Completes a record in cash. `shock` is a move that is standard normal under cash."""
        record[rows.UNIT : rows.CEILING + 1] /= numeraire
        record[rows.SHRINK, :-1] = numeraire[:-1] / numeraire[1:]
        record[rows.SQUARE, :-1] = shock * shock - 1.0
        record[rows.CUBE, :-1] = shock * (shock * shock - 3.0)
        record[rows.MOVE :] *= record[rows.SHRINK]
        return record

    @abstractmethod
    def paths(self, normals: Floats, starts: Floats | None = None) -> Any:
        """`starts` are a standard normal variable for each asset, which moves today's spot."""

    @abstractmethod
    def record(self, paths: Any) -> Floats:
        """The rows of `regression`, by date and path."""

    @abstractmethod
    def today(self) -> tuple[float, Greek]:
        """The payoff of exercise now, and its delta."""

    def delta(self, paths: Any, record: Floats, stops: Ints) -> Floats:
        """By asset and path; only for a problem whose `has_delta` is set."""
        raise NotImplementedError

    def coarse(self, paths: Any) -> Any:
        """The same with steps twice as long; only where steps have a bias."""
        raise NotImplementedError

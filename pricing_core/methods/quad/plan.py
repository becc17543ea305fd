"""A table of events, ready to run at any resolution."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pricing_core.errors import LimitExceeded
from pricing_core.methods.quad.events import DEVIATION
from pricing_core.methods.quad.induction import induct
from pricing_core.numerics.arrays import Floats

NOTHING_WATCHED = (math.inf, -math.inf)
# Nanoseconds. Counted costs refuse most such trades first; this stops those they cannot foresee.
_BUDGET_PER_EVENT, _BUDGET = 2e6, 5e9


class Plan(NamedTuple):
    """`events` as in events.py, with a row of `amounts` and of `exponents` for each.

    `size` is the size of the values near the start. `grows` says that they may grow like eˣ
    although no payoff does. `jump` is the mean and the deviation of one jump.
    """

    events: Floats
    amounts: Floats
    exponents: Floats
    size: float
    start: float = 0.0
    grows: bool = False
    jump: tuple[float, float] = (0.0, 0.0)


class Resolution(NamedTuple):
    """`span` is a panel's width in deviations. With `splits`, Simpson's rule does the integrals,
    on a step of `step / splits` deviations."""

    span: float
    step: float = 0.0
    splits: int = 0

    @property
    def accuracy(self) -> float:
        """The error that few trades exceed, relative to the size of their values."""
        return _ACCURACY_AT_FIVE * (self.span / 5.0) ** _CONVERGENCE

    @property
    def judges(self) -> list["Resolution"]:
        """Slightly wider panels. The error changes sign erratically with the span, so one run in a
        hundred agrees with a single neighbour by accident."""
        return [Resolution(self.span * _WIDENING**k) for k in range(1, JUDGING_RUNS + 1)]

    def error(self, value: float, judged: Iterable[float], size: float) -> float:
        """A bound on the error of `value`, from the values that the `judges` give."""
        return 2.0 * sum(abs(value - other) for other in judged) + _UNSEEN * self.accuracy * size

    @classmethod
    def reaching(cls, accuracy: float) -> "Resolution":
        span = 5.0 * (accuracy / _ACCURACY_AT_FIVE) ** (1.0 / _CONVERGENCE)
        return cls(min(max(span, FINEST_SPAN), COARSEST_SPAN))


_ACCURACY_AT_FIVE, _CONVERGENCE = 1e-10, 14.0
# Past the coarsest span one panel may cover a whole range, and then wider runs do not differ.
FINEST_SPAN, COARSEST_SPAN = 2.0, 5.6
JUDGING_RUNS, _WIDENING = 3, 1.06
# The share of `accuracy` that is allowed for errors common to neighbouring spans.
_UNSEEN = 0.02


class Valuation(NamedTuple):
    """Derivatives are in the state. `taken` has a row (event, low, high) for each interval that
    meets the watched states and in which a payoff is chosen, latest event first."""

    value: float
    slope: float
    bend: float
    taken: Floats


def run(
    plan: Plan, resolution: Resolution, watched: tuple[float, float] = NOTHING_WATCHED
) -> Valuation:
    accuracy = resolution.accuracy
    # A kink beyond the reach is missed by every run alike, so it must cost less than `_UNSEEN`.
    reach = min(math.sqrt(-2.0 * math.log(_UNSEEN * min(accuracy, 1e-4))), 8.6)
    valuation = Valuation(
        *induct(
            plan.events,
            plan.amounts,
            plan.exponents,
            plan.start,
            plan.grows,
            plan.jump,
            watched,
            resolution.span,
            10.0 if resolution.splits else reach,
            max(0.01 * accuracy, 1e-15) * plan.size,
            (resolution.step, resolution.splits),
            min(_BUDGET_PER_EVENT * (25 + len(plan.events)) * (1 + 4 * any(plan.jump)), _BUDGET),
        )
    )
    if not math.isfinite(valuation.value):
        raise LimitExceeded(
            ("method",),
            "quad cannot cover this trade within its work limit; use fewer dates, "
            "a less extreme volatility or another method",
        )
    return valuation


def first_width(plan: Plan) -> float:
    """The deviation of the first step that has one, between 1e-4 and 1."""
    deviation = next((x for x in plan.events[:, DEVIATION].flat if x > 0), 1.0)
    return min(max(float(deviation), 1e-4), 1.0)

"""Finite differences over bumped markets at a frozen resolution, and their errors."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pricing_core.engine.greeks.figures import Figure
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.methods.contract import Solution
from pricing_core.results import GreekName

Quantity = GreekName | Literal["price"]
Shifts = tuple[tuple[Any, float], ...]
Stencil = tuple[tuple[int, float], ...]
# A weighted sum of runs.
Terms = Sequence[tuple[Shifts, float]]

_CENTRAL: dict[int, Stencil] = {1: ((1, 0.5), (-1, -0.5)), 2: ((1, 1.0), (0, -2.0), (-1, 1.0))}
# Second order, like the central ones.
_ONE_SIDED: dict[int, Stencil] = {
    1: ((0, -1.5), (1, 2.0), (2, -0.5)),
    2: ((0, 2.0), (1, -5.0), (2, 4.0), (3, -1.0)),
}
# First order, and so further off than either.
_CRUDE: dict[int, Stencil] = {1: ((0, -1.0), (1, 1.0)), 2: ((0, 1.0), (1, -2.0), (2, 1.0))}
_MISS = 1e-3
# How many times over a slope may change within a natural move.
_MOST_BEND = 30.0
_ROUNDING = 1e-14
# Two resolutions may agree by accident. Whatever they say, a derivative of each order is taken to
# be off by this many price estimates, per natural move of its input.
_LEAST_ESTIMATES = (1.0, 4.0, 30.0, 100.0)
_LEAST_RARE_SHARE, _RAREST = 0.05, 1e-10
# Among more assets, each moves only its share of the price.
_FEW_ASSETS = 4
# The share of a price's estimate by which it may jump, when a bump changes the count of nodes.
_SHARE_OF_JUMPS = 0.1


class Axis(NamedTuple):
    """A market input to move, by multiples of `step`, to shifts strictly within (low, high).

    `move` is a change of the input that matters: about a standard deviation.
    """

    variable: Hashable
    move: float
    step: float
    low: float = -math.inf
    high: float = math.inf
    # Whether the slope may turn within a step, so that its two sides must both be allowed for.
    kinked: bool = False


class Differences:
    """Derivatives that never reach across an axis's ends or into immediate exercise.

    A refined method's are checked at another resolution with twice the step. For formulas and
    samples one more run shows the step's error, and batches show the noise.
    """

    def __init__(
        self,
        reruns: Reruns,
        solve: Callable[[Reruns, Shifts], Solution],
        swing: Callable[[], float] | None = None,
    ) -> None:
        """`swing()` is how much the price changes over a natural move; by default, all of it."""
        self._reruns, self._solve = reruns, solve
        self._swing = swing or (lambda: abs(reruns.outcome.solution.price))
        self._margin = reruns.outcome.row.solver.greek_margin
        self._scale = reruns.job.instrument.scale(reruns.job.market)
        self._solved: dict[Shifts, Solution] = {}

    def given(self, name: GreekName, move: Any, order: int) -> Figure:
        """A Greek that the solver gave. `move` is the product of its inputs' natural moves."""
        base = self._at(())
        value = base.greeks[name]
        if name in base.greek_errors:
            sampled = self._reruns.outcome.row.solver.greeks_apart and not self._reruns.is_exact
            unseen = self._from_rare_paths(order) / move if sampled else 0.0
            return Figure(value, base.greek_errors[name] + unseen)
        return self._judged(name, [((), 1.0)], None, lambda check: [((), 1.0)], move, order)

    def derivative(
        self, axis: Axis, order: int = 1, of: Quantity = "price", per: Any = 1.0
    ) -> Figure:
        """If `of` is a Greek, `per` is the natural move of its own input."""
        figure = self._judged(
            of,
            self._terms(axis, order),
            lambda: self._skewed(axis, order),
            lambda check: check._terms(_doubled(axis), order),
            axis.move**order * per,
            order + (of != "price"),
            per,
        )
        if not self._reruns.estimating:
            return figure
        value, error = figure
        if self._margin and order == 2:
            weights = sum(abs(weight) for _, weight in self._terms(axis, order))
            error += _SHARE_OF_JUMPS * weights * self._reruns.outcome.estimate
        if of != "price":  # its own error need not shrink with the resolution
            error += _LEAST_ESTIMATES[1] * self._at(()).greek_errors.get(of, 0.0) / axis.move
        # The step's error can cancel against the next term in the run that checks it.
        swing = self._swing() if of == "price" else abs(_read(self._at(()), of))
        size = abs(value) + swing / axis.move**order
        error += 0.5 * (axis.step / axis.move) ** 2 * size
        if axis.kinked:
            error += abs(self._sum(self._terms(axis, order, _CRUDE), of) - value)
        return Figure(value, error + self._across_exercise(axis, order, of, value))

    def mixed(self, one: Axis, other: Axis) -> Figure:
        return self._judged(
            "price",
            _crossed(self._terms(one, 1), self._terms(other, 1)),
            lambda: _crossed(self._terms(one, 1, _CRUDE), self._terms(other, 1, _CRUDE)),
            lambda check: _crossed(
                check._terms(_doubled(one), 1), check._terms(_doubled(other), 1)
            ),
            one.move * other.move,
            2,
        )

    def forward(self, axis: Axis) -> Figure:
        """A first-order difference from a single run; for tiny steps."""
        tiny = self._margin and not axis.kinked
        figure = self._judged(
            "price",
            self._terms(axis, 1, _CRUDE),
            None if tiny else lambda: self._terms(_doubled(axis), 1, _CRUDE),
            lambda check: check._terms(_doubled(axis), 1, _CRUDE),
            axis.move,
            1,
        )
        if not tiny:
            return figure
        size = abs(figure.value) + self._swing() / axis.move
        return Figure(figure.value, figure.error + _MOST_BEND * axis.step / axis.move * size)

    def _across_exercise(self, axis: Axis, order: int, of: Quantity, value: Any) -> Any:
        """If exercise is only a step away, the slope may turn within the step on the other side."""
        step = min(axis.step, (axis.high - axis.low) / 8)
        for shift in (step, -step):
            run = self._solved.get(((axis.variable, shift),))
            if run and run.settled and order == 1 and of == "price":
                return abs((run.price - self._at(()).price) / shift - value)
        return 0.0

    def _from_rare_paths(self, order: int) -> float:
        """Per natural move: the part of a Greek that no batch shows, since no path came there."""
        outcome, assets = self._reruns.outcome, len(self._reruns.job.market.assets)
        share = min(_LEAST_RARE_SHARE + outcome.solution.rare_share, 1.0)
        noise = outcome.estimate - outcome.solution.floor
        whole = _LEAST_ESTIMATES[order] * (share * noise + _RAREST * self._scale)
        return float(whole / max(assets + 1 - _FEW_ASSETS, 1) ** order)

    def _judged(
        self,
        of: Quantity,
        terms: Terms,
        skewed: Callable[[], Terms] | None,
        checked: Callable[["Differences"], Terms],
        move: Any,
        order: int,
        per: Any = 1.0,
    ) -> Figure:
        value, reruns, base = self._sum(terms, of), self._reruns, self._at(())
        if not reruns.estimating:
            return Figure(value, 0.0 * value)
        sampled = all(of in self._at(shifts).batches for shifts, _ in terms)
        error = sum(abs(weight) * self._noise(shifts, of, per) for shifts, weight in terms)
        if not reruns.is_exact:  # no grid or path tells of values so small that it stops short
            error += _ROUNDING * self._scale / move
        if sampled:
            batches: Any = sum(weight * self._at(shifts).batches[of] for shifts, weight in terms)
            count = len(batches)
            error += (
                stdtrit(count - 1, 1.0 - _MISS / 2) * np.std(batches, axis=0, ddof=1) / count**0.5
            )
            # What sampling cannot show, such as a time step, acts on the Greeks too.
            error += _LEAST_ESTIMATES[order] * base.floor / move
            # A sampled theta is a first derivative in time, and does not come from gamma.
            error += self._from_rare_paths(1 if of == "theta" else order) / move
        else:
            error += (
                _LEAST_ESTIMATES[order] * (self._margin or 1.0) * reruns.outcome.estimate / move
            )
        try:
            if sampled or reruns.is_exact or self._margin or self._check is None:
                change = 0.0 if skewed is None else self._sum(skewed(), of) - value
                return Figure(value, error + abs(change))
            change = self._check._sum(checked(self._check), of) - value
            return Figure(value, error + self._check._reruns.safety * abs(change))
        except (InvalidInput, KeyError):  # no check can be made, so no digit is vouched for
            return Figure(value, error + abs(value))

    @cached_property
    def _check(self) -> "Differences | None":
        reruns = self._reruns.at_another_resolution()
        return None if reruns is None else Differences(reruns, self._solve)

    def _noise(self, shifts: Shifts, of: Quantity, per: Any) -> Any:
        """How far one run may lie from a smooth curve through its neighbours."""
        run = self._at(shifts)
        if self._reruns.is_exact:
            return _ROUNDING * abs(_read(run, of)) * (of != "price") + (run.error or 0.0) / per
        return _ROUNDING * (abs(_read(run, of)) + (of != "price") * self._scale / per)

    def _sum(self, terms: Terms, of: Quantity) -> Any:
        return sum(weight * _read(self._at(shifts), of) for shifts, weight in terms)

    def _terms(self, axis: Axis, order: int, one_sided: dict[int, Stencil] | None = None) -> Terms:
        """Central if both sides are open, unless `one_sided` stencils are given."""
        step = min(axis.step, (axis.high - axis.low) / 8)
        if not step**order > 0:
            raise InvalidInput(("greeks",), "have no room for a difference here; leave them out")
        up = self._is_open(axis, step)
        if up and one_sided is None and self._is_open(axis, -step):
            stencil = _CENTRAL[order]
        else:
            stencil = (one_sided or _ONE_SIDED)[order]
            cramped = stencil[-1][0] * step >= axis.high
            step = -step if cramped or (not up and self._is_open(axis, -step)) else step
        return [
            (((axis.variable, k * step),) if k else (), weight / step**order)
            for k, weight in stencil
        ]

    def _skewed(self, axis: Axis, order: int) -> Terms:
        """A stencil with a few times the error, at the price of one or two more runs."""
        if not self._terms(axis, order)[0][0]:  # one-sided already
            return self._terms(_doubled(axis), order, _ONE_SIDED)
        if order == 1:
            return self._terms(axis, order, _ONE_SIDED)
        # Noise hides what a second run would show, and a formula's steps are short anyway.
        return self._terms(_doubled(axis), 2) if self._margin else self._terms(axis, 2, _CRUDE)

    def _is_open(self, axis: Axis, shift: float) -> bool:
        try:
            return axis.low < shift < axis.high and not self._at(((axis.variable, shift),)).settled
        except LimitExceeded:
            raise
        except InvalidInput:  # the shifted input is out of its range
            return False

    def _at(self, shifts: Shifts) -> Solution:
        if shifts not in self._solved:
            run = self._solve(self._reruns, shifts) if shifts else self._reruns.outcome.solution
            self._solved[shifts] = run
        return self._solved[shifts]


def _read(solution: Solution, of: Quantity) -> Any:
    return solution.price if of == "price" else solution.greeks[of]


def _doubled(axis: Axis) -> Axis:
    return axis._replace(step=2.0 * axis.step)


def _crossed(one: Terms, other: Terms) -> Terms:
    return [(a + b, weight * across) for (a, weight), (b, across) in product(one, other)]

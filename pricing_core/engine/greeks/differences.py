"""Finite differences over bumped markets, at a frozen resolution."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.methods.contract import Solution


class Axis(NamedTuple):
    """A market input to move, by multiples of `step`, to shifts strictly within (low, high)."""

    variable: Hashable
    step: float
    low: float = -math.inf
    high: float = math.inf


Shifts = tuple[tuple[Any, float], ...]
Reader = Callable[[Solution], Any]
Stencil = tuple[tuple[int, float], ...]

_CENTRAL: dict[int, Stencil] = {1: ((1, 0.5), (-1, -0.5)), 2: ((1, 1.0), (0, -2.0), (-1, 1.0))}
# Second order, like the central ones.
_ONE_SIDED: dict[int, Stencil] = {
    1: ((0, -1.5), (1, 2.0), (2, -0.5)),
    2: ((0, 2.0), (1, -5.0), (2, 4.0), (3, -1.0)),
}


def price_of(solution: Solution) -> float:
    return solution.price


class Differences:
    """Derivatives that never reach across an axis's ends or into immediate exercise."""

    def __init__(self, base: Solution, solve: Callable[[Shifts], Solution]) -> None:
        self._solve = solve
        self._solved: dict[Shifts, Solution] = {(): base}

    def derivative(self, axis: Axis, order: int = 1, read: Reader = price_of) -> Any:
        return sum(
            weight * read(self._at((axis.variable, shift)))
            for shift, weight in self._weights(axis, order)
        )

    def mixed(self, one: Axis, other: Axis) -> float:
        return sum(
            weight * other_weight * self._at((one.variable, shift), (other.variable, across)).price
            for shift, weight in self._weights(one, 1)
            for across, other_weight in self._weights(other, 1)
        )

    def forward(self, axis: Axis) -> float:
        """A first-order difference from a single run; for tiny steps."""
        step = axis.step if self._is_open(axis, axis.step) else -axis.step
        return (self._at((axis.variable, step)).price - self._at().price) / step

    def _weights(self, axis: Axis, order: int) -> list[tuple[float, float]]:
        step = min(axis.step, (axis.high - axis.low) / 8)
        if not step**order > 0:
            raise InvalidInput(("greeks",), "have no room for a difference here; leave them out")
        up, down = self._is_open(axis, step), self._is_open(axis, -step)
        if up and down:
            stencil = _CENTRAL[order]
        else:
            stencil = _ONE_SIDED[order]
            step = -step if down or (step >= axis.high and not up) else step
        return [(multiple * step, weight / step**order) for multiple, weight in stencil]

    def _is_open(self, axis: Axis, shift: float) -> bool:
        try:
            return axis.low < shift < axis.high and not self._at((axis.variable, shift)).settled
        except LimitExceeded:
            raise
        except InvalidInput:  # the shifted input is out of its range
            return False

    def _at(self, *shifts: tuple[Any, float]) -> Solution:
        key = tuple(shift for shift in shifts if shift[1])
        if key not in self._solved:
            self._solved[key] = self._solve(key)
        return self._solved[key]

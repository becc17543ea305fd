"""Checks of single fields. The ranges keep every intermediate value within double precision."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

from pricing_core.errors import FieldPath, InvalidInput

SMALLEST_AMOUNT = 1e-30
LARGEST_AMOUNT = 1e30
LARGEST_RATE = 100.0
LARGEST_VOLATILITY = 1000.0
LONGEST_TIME = 1000.0
LARGEST_GROWTH_EXPONENT = 200.0
MOST_DATES = 100_000
SAME_TIME = 1e-12  # years; a difference this small is rounding, not a second date

Item = TypeVar("Item")


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def number(value: Any, path: FieldPath, low: float, high: float) -> float:
    """`value` as a float within [low, high]."""
    if type(value) is not float and not _is_real(value):
        raise InvalidInput(path, "must be a number")
    if not low <= value <= high:
        if isinstance(value, float) and not math.isfinite(value):
            raise InvalidInput(path, "must be a finite number")
        if value <= 0 < low:
            raise InvalidInput(path, "must be positive")
        if value < 0 == low:
            raise InvalidInput(path, "must be zero or more")
        raise InvalidInput(path, f"must be between {low:g} and {high:g}")
    return float(value)


def positive_amount(value: Any, path: FieldPath) -> float:
    return number(value, path, SMALLEST_AMOUNT, LARGEST_AMOUNT)


def amount(value: Any, path: FieldPath) -> float:
    return number(value, path, 0.0, LARGEST_AMOUNT)


def signed_amount(value: Any, path: FieldPath) -> float:
    return number(value, path, -LARGEST_AMOUNT, LARGEST_AMOUNT)


def rate(value: Any, path: FieldPath) -> float:
    return number(value, path, -LARGEST_RATE, LARGEST_RATE)


def volatility(value: Any, path: FieldPath) -> float:
    return number(value, path, 0.0, LARGEST_VOLATILITY)


def time(value: Any, path: FieldPath) -> float:
    """A year fraction from now."""
    if isinstance(value, float) and value < 0:
        raise InvalidInput(path, "is in the past; it must be today or later")
    return number(value, path, 0.0, LONGEST_TIME)


def integer(value: Any, path: FieldPath, low: float, high: float) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidInput(path, "must be a whole number")
    if not low <= int(value) <= high:
        raise InvalidInput(path, f"must be between {low:,.0f} and {high:,.0f}")
    return int(value)


def choice(value: Any, path: FieldPath, allowed: tuple[Any, ...]) -> None:
    if value not in allowed:
        raise InvalidInput(path, f"must be one of: {', '.join(map(str, allowed))}")


def instance(value: Any, path: FieldPath, *kinds: type) -> None:
    if not isinstance(value, kinds):
        raise InvalidInput(path, f"must be {' or '.join(kind.__name__ for kind in kinds)}")


def each(values: Any, path: FieldPath, check: Callable[[Any, FieldPath], Item]) -> tuple[Item, ...]:
    """`values` as a tuple of checked items."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InvalidInput(path, "must be a list")
    return tuple(check(value, (*path, index)) for index, value in enumerate(values))


def increasing(values: tuple[float, ...], path: FieldPath) -> None:
    for index in range(1, len(values)):
        if values[index] <= values[index - 1]:
            raise InvalidInput((*path, index), "must be later than the time before it")


def growth(yearly: float, years: float, path: FieldPath) -> None:
    """Refuses a rate that compounds beyond what double precision can hold."""
    if abs(yearly) * years > LARGEST_GROWTH_EXPONENT:
        raise InvalidInput(
            path,
            f"times the life of the trade must be within ±{LARGEST_GROWTH_EXPONENT:g}; "
            "rates are decimals, 0.05 for 5%",
        )


# How a frozen dataclass keeps the checked form of a field: floats for numbers, tuples for lists.
store = object.__setattr__

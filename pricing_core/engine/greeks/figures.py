"""A Greek of any shape, with its error."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Figure(NamedTuple):
    """A number or an array, and a bound on its error in the same shape."""

    value: Any
    error: Any

    @classmethod
    def gather(cls, figures: Sequence["Figure"]) -> "Figure":
        return cls(
            np.array([item.value for item in figures]), np.array([item.error for item in figures])
        )

    def map(self, linear: Callable[[Any], Any]) -> "Figure":
        """For a rearrangement, or a sum with weights of one sign."""
        return Figure(linear(self.value), abs(linear(self.error)))

    def plus(self, other: "Figure") -> "Figure":
        return Figure(self.value + other.value, self.error + other.error)


def numbers(value: Any) -> Iterator[float]:
    """The entries of a Greek of any shape."""
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from numbers(item)
    else:
        yield from np.ravel(value).tolist()


def each(function: Any, *values: Any) -> Any:
    """`function` over the entries of Greeks of one shape."""
    if isinstance(values[0], Mapping):
        return {key: function(*(value[key] for value in values)) for key in values[0]}
    if isinstance(values[0], list):
        return [function(*items) for items in zip(*values, strict=True)]
    return function(*values)

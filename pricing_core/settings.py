"""The base of every method's settings."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cache
from types import NoneType, UnionType
from typing import (
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

from pricing_core import checks


def setting(
    default: Any,
    description: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    resolution: bool = False,
) -> Any:
    """A field of a `Method`. Giving any `resolution` field turns refinement off."""
    return field(
        default=default,
        metadata={"description": description, "low": low, "high": high, "resolution": resolution},
    )


class SettingSpec(NamedTuple):
    """One field of a `Method`. `kind` is int, float, bool or a Literal of choices."""

    name: str
    kind: Any
    default: Any
    description: str
    low: float
    high: float
    resolution: bool

    def check(self, value: Any) -> None:
        path = ("method", self.name)
        if self.kind is int:
            checks.integer(value, path, self.low, self.high)
        elif self.kind is float:
            checks.number(value, path, self.low, self.high)
        elif self.kind is bool:
            checks.instance(value, path, bool)
        else:
            checks.choice(value, path, get_args(self.kind))


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method by name, with its settings. A setting left at None is chosen by the method."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for spec in setting_specs(type(self)):
            value = getattr(self, spec.name)
            if value is not spec.default:
                spec.check(value)

    @property
    def is_explicit(self) -> bool:
        """Whether the resolution is given, and so is run as it is."""
        return any(
            spec.resolution and getattr(self, spec.name) is not None
            for spec in setting_specs(type(self))
        )


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The cheapest method that reaches the tolerance; never a fixed approximation."""

    name = "auto"


@dataclass(frozen=True, kw_only=True)
class ClosedForm(Method):
    """An exact formula."""

    name = "closed_form"


def setting_specs(method: type[Method]) -> tuple[SettingSpec, ...]:
    return _specs(cast(Hashable, method))


@cache
def _specs(method: Any) -> tuple[SettingSpec, ...]:
    hints = get_type_hints(method)
    return tuple(
        SettingSpec(item.name, _without_none(hints[item.name]), item.default, **item.metadata)
        for item in fields(method)
    )


def _without_none(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        (hint,) = (member for member in get_args(hint) if member is not NoneType)
    if hint not in (int, float, bool) and get_origin(hint) is not Literal:
        raise TypeError(f"a setting is an int, a float, a bool or a Literal, not {hint}")
    return hint

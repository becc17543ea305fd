"""Warnings for rates and volatilities that look like percentages."""

from collections.abc import Iterable

from pricing_core.results import Notice

LARGEST_PLAUSIBLE_RATE = 0.5
LARGEST_PLAUSIBLE_VOLATILITY = 3.0


def percentage_warnings(name: str, value: float, plausible: float) -> tuple[Notice, ...]:
    if abs(value) <= plausible:
        return ()
    message = f"{name} is {value:g}, which means {value:.0%}; write {value / 100:g} for {value:g}%"
    return (Notice("looks_like_percentage", message),)


def entry_warnings(name: str, values: Iterable[float], plausible: float) -> tuple[Notice, ...]:
    """Names the largest entry of a list, if it looks like a percentage."""
    index, value = max(enumerate(values), key=lambda entry: abs(entry[1]))
    return percentage_warnings(f"{name}[{index}]", value, plausible)

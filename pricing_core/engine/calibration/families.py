"""The models that are fitted by their parameters: the ranges searched, and the starts.

Any model with a characteristic function can be added here.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pricing_core.markets.models.base import Model
from pricing_core.markets.models.heston import Heston
from pricing_core.markets.models.jumps import Jumps
from pricing_core.markets.models.merton import Merton

Parameters = Mapping[str, float]


class Family(NamedTuple):
    # A range that is all positive is searched in the logarithm.
    ranges: Mapping[str, tuple[float, float]]
    model: Callable[[Parameters], Model]
    # From the variance per year at the money, at the first expiry and at the last.
    starts: Callable[[float, float], list[Parameters]]
    # The search ends once so many starts have led to the best point.
    agreeing: int


_HESTON = {
    "variance": (1e-6, 16.0),
    "long_run_variance": (1e-6, 16.0),
    "mean_reversion": (1e-3, 50.0),
    "volatility_of_variance": (1e-3, 20.0),
    "correlation": (-0.999, 0.999),
}
_JUMPS = {
    "jumps.intensity": (1e-4, 50.0),
    "jumps.mean": (-1.5, 1.0),
    "jumps.deviation": (1e-3, 1.5),
}
# Mean reversion, volatility of variance over the volatility, and correlation.
_VARIANCE_STARTS = ((2.0, 3.0, -0.65), (5.0, 7.0, -0.6), (0.7, 1.5, -0.3), (2.0, 3.0, 0.3))
# Intensity, and the mean and deviation over the volatility.
_JUMP_STARTS = ((0.4, -0.6, 0.6), (0.08, -1.5, 1.2), (3.0, -0.15, 0.25), (0.5, 0.2, 0.6))


def _jumps(values: Parameters) -> Jumps | None:
    if "jumps.intensity" not in values:
        return None
    return Jumps(**{name.removeprefix("jumps."): values[name] for name in _JUMPS})


def _heston(values: Parameters) -> Heston:
    return Heston(**{name: values[name] for name in _HESTON}, jumps=_jumps(values))


def _merton(values: Parameters) -> Merton:
    jumps = _jumps(values)
    assert jumps is not None
    return Merton(volatility=values["volatility"], jumps=jumps)


def _heston_starts(short: float, long: float) -> list[Parameters]:
    return [
        dict(zip(_HESTON, (short, 1.2 * long, speed, size * math.sqrt(long), rho), strict=True))
        for speed, size, rho in _VARIANCE_STARTS
    ]


def _jump_starts(variance: float) -> list[dict[str, float]]:
    volatility = math.sqrt(variance)
    return [
        dict(zip(_JUMPS, (intensity, mean * volatility, deviation * volatility), strict=True))
        for intensity, mean, deviation in _JUMP_STARTS
    ]


def _bates_starts(short: float, long: float) -> list[Parameters]:
    diffusions = _heston_starts(0.8 * short, 0.75 * long)
    pairs = ((0, 0), (0, 1), (0, 2), (2, 0), (1, 1), (3, 3))
    return [{**diffusions[first], **_jump_starts(long)[second]} for first, second in pairs]


def _merton_starts(short: float, long: float) -> list[Parameters]:
    return [
        {"volatility": 0.85 * math.sqrt(min(short, long)), **jumps} for jumps in _jump_starts(long)
    ]


FAMILIES = {
    "heston": Family(_HESTON, _heston, _heston_starts, 2),
    "bates": Family(_HESTON | _JUMPS, _heston, _bates_starts, 4),
    "merton": Family({"volatility": (5e-3, 4.0)} | _JUMPS, _merton, _merton_starts, 3),
}

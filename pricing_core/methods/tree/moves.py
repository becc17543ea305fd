"""One step of each scheme. Every scheme matches the forward exactly."""

import math
from typing import NamedTuple

from pricing_core.methods.tree.inversions import up_probability
from pricing_core.numerics.jit import inlined, kernel

CRR, CRR_EXACT, EQUAL_PROBABILITY, LEISEN_REIMER, TRINOMIAL = range(5)
_CALM = 0.01  # of the mean variance


class Model(NamedTuple):
    """Means up to `expiry`. `log_strike` is ln(K/S), on which Leisen and Reimer centre the tree."""

    scheme: int
    inversion: int
    drift: float
    volatility: float
    expiry: float
    log_strike: float


@inlined
def is_calm(model: Model, variance: float) -> bool:
    """Whether a period has so little variance that its own jumps would need too many nodes.

    Whatever the scheme, it is then a trinomial that follows the forward and seldom jumps.
    """
    return variance < _CALM * model.volatility**2


@kernel
def move(
    model: Model, drift: float, variance: float, years: float
) -> tuple[float, float, float, float]:
    """(centre, jump, down, up): ln S moves by centre ∓ jump with chances down and up.

    A trinomial moves by the centre alone with the chance that is left.
    """
    growth, deviation = drift * years, math.sqrt(variance * years)
    if is_calm(model, variance):
        jump = math.sqrt(3.0 * _CALM * years) * model.volatility
        _, _, down, up = _trinomial(0.0, deviation, jump)
        return growth, jump, down, up
    if model.scheme == EQUAL_PROBABILITY:
        # u, d = exp(growth ± deviation) / cosh(deviation)
        return growth - math.log1p(2.0 * math.sinh(0.5 * deviation) ** 2), deviation, 0.5, 0.5
    if model.scheme == LEISEN_REIMER:
        return _leisen_reimer(model, growth, deviation)
    if model.scheme == TRINOMIAL:
        return _trinomial(growth, deviation, math.sqrt(3.0) * deviation)
    jump = deviation
    if model.scheme == CRR_EXACT:
        # The variance is exact if u + 1/u = exp(-growth) + exp(growth + deviation²).
        bend = 4.0 * math.sinh(0.5 * growth) ** 2 + math.exp(growth) * math.expm1(deviation**2)
        jump = 2.0 * math.asinh(0.5 * math.sqrt(bend))
    up = (math.expm1(growth) - math.expm1(-jump)) / (2.0 * math.sinh(jump))
    return 0.0, jump, 1.0 - up, up


@inlined
def _leisen_reimer(model: Model, growth: float, step: float) -> tuple[float, float, float, float]:
    """u = e^growth·p'/p and d = e^growth·(1 - p')/(1 - p), where p inverts d₂ and p' inverts d₁."""
    steps = max(round(model.expiry * (model.volatility / step) ** 2), 1)
    deviation = step * math.sqrt(steps)
    horizon = (deviation / model.volatility) ** 2
    d2 = (model.drift * horizon - model.log_strike) / deviation - 0.5 * deviation
    up = up_probability(d2, steps, model.inversion)
    tilt = up_probability(d2 + deviation, steps, model.inversion) - up
    rise, fall = math.log1p(tilt / up), math.log1p(-tilt / (1.0 - up))
    return growth + 0.5 * (rise + fall), 0.5 * (rise - fall), 1.0 - up, up


@inlined
def _trinomial(growth: float, deviation: float, jump: float) -> tuple[float, float, float, float]:
    """The chances of these jumps that match the return's mean and variance."""
    rise, fall, mean = math.expm1(jump), math.expm1(-jump), math.expm1(growth)
    square = mean * mean + (1.0 + mean) ** 2 * math.expm1(deviation * deviation)
    down = (square - mean * rise) / (fall * (fall - rise))
    return 0.0, jump, down, (square - mean * fall) / (rise * (rise - fall))

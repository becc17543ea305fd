"""A step with normal jumps is a Poisson mixture of normal steps (Merton 1976)."""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel

CHANCE, SHIFT, WIDTH = range(3)
_NEGLIGIBLE = -37.0  # the logarithm of a term's share of cash, and of the asset


@kernel
def mixture(mean: float, deviation: float, expected: float, jump: tuple[float, float]) -> Floats:
    """A row for each number of jumps that counts: its chance, and the step's mean and deviation."""
    growth = jump[0] + 0.5 * jump[1] ** 2
    tilted = expected * math.exp(growth)
    peak = max(expected, tilted)
    terms = np.empty((int(peak + 9.0 * math.sqrt(peak)) + 24 if expected > 0.0 else 1, 3))
    log_chance, count = -expected, 0
    for n in range(len(terms)):
        if log_chance + max(n * growth + expected - tilted, 0.0) > _NEGLIGIBLE:
            terms[count, CHANCE], terms[count, SHIFT] = math.exp(log_chance), mean + n * jump[0]
            terms[count, WIDTH] = math.sqrt(deviation**2 + n * jump[1] ** 2)
            count += 1
        log_chance += math.log(expected / (n + 1))
    return terms[:count]

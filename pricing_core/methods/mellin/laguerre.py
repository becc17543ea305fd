"""The classical inversion for Americans: Gauss-Laguerre nodes along a given contour."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_laguerre

from pricing_core.errors import InvalidInput
from pricing_core.methods.mellin.transform import Inversion, Transform
from pricing_core.numerics.arrays import Floats

USUAL_CONTOUR, USUAL_NODES = 2.0, 64
NODE_COST = 80.0
# In deviations: how far the Gaussian in ω reaches, and how far away a step is still in doubt.
_REACH = 9.0
_LARGEST_EXPONENT = 300.0


@lru_cache(maxsize=16)
def _rule(count: int) -> tuple[Floats, Floats]:
    """For (1/π)·∫ f(y) dy from 0 up, scaled so that the last node lies where f has died away."""
    nodes, weights = roots_laguerre(count)
    scale = _REACH / nodes[-1]
    return scale * nodes, scale / math.pi * np.exp(np.log(weights) + nodes)


def _terms(exponents: NDArray[Any]) -> NDArray[np.complex128]:
    if exponents.real.max(initial=0.0) > _LARGEST_EXPONENT:
        detail = "makes the integrand too large to sum; use a smaller one, or the trapezoid rule"
        raise InvalidInput(("method", "contour"), detail)
    return np.exp(exponents, dtype=np.complex128)


class LaguerreContour(NamedTuple):
    """Re ω = `contour`. Each integrand is conjugate below the real axis, so half the line does."""

    contour: float
    nodes: int

    def steps(self, distances: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """What `step.invert_steps` gives, for moves of these deviations."""
        heights, weights = _rule(self.nodes)
        omega = self.contour * deviations[..., None] + 1j * heights
        near = abs(distances) < _REACH
        terms = _terms(omega * (0.5 * omega - (near * distances)[..., None]))
        chances = np.where(near, (terms / omega).real @ weights, distances < 0.0)
        return chances, near * (terms.real @ weights)

    def european_put(self, transform: Transform) -> Inversion:
        """On one asset."""
        heights, weights = (part / transform.root.item() for part in _rule(self.nodes))
        terms = weights * _terms(transform.log_integrand(self.contour + 1j * heights[:, None]))
        first, second = np.array([heights @ terms.imag]), np.array([[heights**2 @ terms.real]])
        return Inversion.from_moments(np.array([self.contour]), terms.real.sum(), first, second)

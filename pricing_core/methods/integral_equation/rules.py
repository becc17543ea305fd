"""The nodes and quadrature rules of the method, as constant tables that compile into kernels."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_jacobi

from pricing_core.methods.integral_equation.edges import Put, drift_in_deviations
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined
from pricing_core.numerics.quadrature import gauss_legendre, gauss_lobatto

# Each resolution starts from the one before, and their difference is its error estimate.
NODE_COUNTS = np.array([4, 8, 12, 16, 24, 32, 48, 64, 96])
MOST_NODES = int(NODE_COUNTS[-1])
MOST_POINTS = 79
PANEL_POINTS = 32


@inlined
def points_for(nodes: int, put: Put, span: float) -> int:
    """Quadrature points per node; odd, so that with the nodes themselves they fill whole vectors.

    Each has more than the one below, or their difference would hide the quadrature's error.
    A strong drift squeezes the integrand into a narrow Gaussian, which takes more.
    """
    narrowness = min(drift_in_deviations(put) * math.sqrt(span), 8.0)
    return 2 * int(1.0 + 0.35 * nodes + 0.55 * narrowness) + 1


@inlined
def bend_of(put: Put) -> float:
    """How much of the series to spend on the last moments before expiry.

    An edge leaves the strike like √(τ·ln τ), which needs it. One that starts below the strike
    is smooth there, and turns later.
    """
    return 0.0 if put.dividend_yield > put.rate else 0.9


def _radau_nodes(power: int) -> Floats:
    """Row n/4: n nodes in z, the last at 1.

    The error of a collocated gap is close to ζ·Π(z - zᵢ), and enters the price with weight ζ dζ, so
    Jacobi nodes make most of it cancel. A higher `power` cancels more, but leaves more to
    extrapolation below the first node, until Newton's method fails.
    """
    table = np.ones((MOST_NODES // 4 + 1, MOST_NODES))
    for count in range(4, MOST_NODES + 1, 4):
        table[count // 4, : count - 1] = 0.5 + 0.5 * roots_jacobi(count - 1, 1, power)[0]
    return table


def _angle_rules() -> tuple[Floats, Floats, Floats]:
    """Row m//2: sin a, cos a and weights for ∫ f(s) ds over (0, 1), with s = sin²a.

    The integrands are even in a, so the positive half of a Gauss rule of 2m points serves.
    """
    sines, cosines, weights = np.zeros((3, MOST_POINTS // 2 + 1, MOST_POINTS))
    for count in range(5, MOST_POINTS + 1, 2):
        angles, widths = (half[count:] for half in gauss_legendre(2 * count, -np.pi / 2, np.pi / 2))
        sines[count // 2, :count] = np.sin(angles)
        cosines[count // 2, :count] = np.cos(angles)
        weights[count // 2, :count] = np.sin(2.0 * angles) * widths
    return sines, cosines, weights


def _lobatto_panel() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and the rules for the two highest Legendre coefficients."""
    nodes, weights = gauss_lobatto(PANEL_POINTS)
    legendre = legvander(nodes, PANEL_POINTS - 1).T
    weights = 0.5 * weights
    even, odd = (weights * row / np.sqrt(weights @ row**2) for row in legendre[-2:])
    return 0.5 + 0.5 * nodes, weights, even, odd


# Without a bend, and with one.
NODES = np.array([_radau_nodes(3), _radau_nodes(5)])
SINES, COSINES, WEIGHTS = _angle_rules()
PANEL_NODES, PANEL_WEIGHTS, PANEL_EVEN_TAIL, PANEL_ODD_TAIL = _lobatto_panel()

"""The distribution of a sum of lognormal fixings (Carverhill and Clewlow 1990).

With Zₖ the log returns, the sum is exp(Y₁), where Yₙ = Zₙ and Yₖ = Zₖ + ln(1 + exp(Yₖ₊₁)). Every
density is smooth, so the trapezoid rule converges faster than any power of its step. The state is
kept as its offset from the path of median returns, which keeps its digits at tiny volatility.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import (
    inlined,
    kernel,
    polynomial,
    prefer_wide_vectors,
    summing_kernel,
)
from pricing_core.numerics.normal import INV_SQRT_2PI, cdf, pdf

# ln(1 + eʸ) is singular at y = ±iπ, which limits the step however wide the Gaussians are.
_POLE_STIFFNESS = 6.0
_EXPM1 = tuple(1.0 / math.factorial(k) for k in range(14, 0, -1))
_RESTART = 32  # multiplications after which a running product is made afresh


@kernel
def _softplus_offsets(first: float, step: float, centre: float, offsets: Floats) -> None:
    """ln(1 + e^(centre + x)) - ln(1 + e^centre) at x = first, first + step, ..."""
    prefer_wide_vectors()
    share, rest = 1.0 / (1.0 + math.exp(-centre)), 1.0 / (1.0 + math.exp(centre))
    for i in range(len(offsets)):
        x = first + i * step
        rise = share * x * polynomial(_EXPM1, x)
        near = abs(x) < 0.5
        ratio = 1.0 + rise if near else rest + share * exp(x)
        # Near zero, the second term gives back the digits that adding one took.
        offsets[i] = log(ratio) + ((rise - (ratio - 1.0)) / ratio if near else 0.0)


@kernel
def _spread(
    offsets: Floats, masses: Floats, deviation: float, step: float, reach: float
) -> tuple[float, Floats]:
    """Adds a normal step to point masses: the first node of the new grid, and its masses.

    A mass f deviations below a node gives the node z deviations above that one a share of
    exp(-z²/2)·exp(-f·z - f²/2). The first factor is common, and the second a running product.
    """
    prefer_wide_vectors()
    ratio, count = step / deviation, len(offsets)
    half = int(reach / ratio) + 2
    spread = np.zeros(int((offsets[-1] - offsets[0]) / step) + 2 * half + 2)
    starts, work = np.empty(count, np.uint64), np.empty((3, count))
    fractions, factors, shares = work[0], work[1], work[2]
    for j in range(count):
        position = (offsets[j] - offsets[0]) / step
        starts[j] = int(position)
        fractions[j] = (math.floor(position) + 1.0 - position) * ratio
        factors[j] = exp(-fractions[j] * ratio)
    for i in range(2 * half):
        z = (i - half) * ratio
        if i % _RESTART == 0:
            for j in range(count):
                shares[j] = masses[j] * exp(-fractions[j] * (z + 0.5 * fractions[j]))
        common = ratio * INV_SQRT_2PI * exp(-0.5 * z * z)
        for j in range(count):
            spread[starts[j] + np.uint64(i)] += common * shares[j]
        for j in range(count):
            shares[j] *= factors[j]
    return offsets[0] - (half - 1) * step, spread


@inlined
def _step(deviations: Floats, k: int, density: float) -> float:
    """Resolves both Gaussian k and the one that will be integrated against it."""
    stiffness = 1.0 / deviations[k] ** 2 + 1.0 / deviations[k - 1] ** 2 + _POLE_STIFFNESS
    return 1.0 / (density * math.sqrt(stiffness))


@kernel
def _remaining_sum(
    means: Floats, deviations: Floats, density: float, reach: float
) -> tuple[float, Floats, Floats]:
    """Y₁ less its own normal step, as point masses: a centre, offsets from it, and the masses."""
    centre, offsets, masses = 0.0, np.zeros(1), np.ones(1)
    negligible = 0.1 * math.exp(-0.5 * reach * reach) / reach
    for k in range(len(means) - 1, 0, -1):
        step = _step(deviations, k, density)
        first, spread = _spread(offsets, masses, deviations[k], step, reach)
        low, high = _support(spread, negligible)
        centre += means[k]
        offsets, masses = np.empty(high - low), spread[low:high]
        _softplus_offsets(first + low * step, step, centre, offsets)
        centre = max(centre, 0.0) + math.log1p(math.exp(-abs(centre)))
    return centre + means[0], offsets, masses


@inlined
def _support(masses: Floats, negligible: float) -> tuple[int, int]:
    """The range left when a mass of up to `negligible` is dropped from each end."""
    low, dropped = 0, masses[0]
    while dropped < negligible and low < len(masses) - 1:
        low += 1
        dropped += masses[low]
    high, dropped = len(masses), masses[-1]
    while dropped < negligible and high > low + 1:
        high -= 1
        dropped += masses[high - 1]
    return low, high


@summing_kernel
def _unit_put(
    centre: float, offsets: Floats, masses: Floats, deviation: float
) -> tuple[float, float, float]:
    """For X = exp(centre + offset + a normal step): P(X < 1), E[X; X < 1] and X's density at 1."""
    chance = partial_mean = height = 0.0
    for i in range(len(offsets)):
        mean = centre + offsets[i]
        z = -mean / deviation
        chance += masses[i] * cdf(z)
        partial_mean += masses[i] * exp(min(mean + 0.5 * deviation**2, 700.0)) * cdf(z - deviation)
        height += masses[i] * pdf(z)
    return chance, partial_mean, height / deviation


@kernel
def put_on_sum(
    means: Floats, deviations: Floats, log_level: float, density: float
) -> tuple[float, float, float]:
    """`_unit_put` for the sum over a level, with `density` nodes per deviation."""
    centre, offsets, masses = _remaining_sum(means, deviations, density, _reach(density))
    return _unit_put(centre - log_level, offsets, masses, deviations[0])


@inlined
def _reach(density: float) -> float:
    """Where to cut a Gaussian, in deviations: below the rule's error, and unfelt by Greeks."""
    return min(max(2.0 * math.pi * density + 0.7, 6.8), 8.7)


@kernel
def work_of(deviations: Floats, density: float) -> float:
    """Of `put_on_sum`, in nanoseconds. The last term keeps a grid to a few million nodes."""
    total, variance, nodes, most = 0.0, 0.0, 1.0, 0.0
    for k in range(len(deviations) - 1, 0, -1):
        band = 2.0 * _reach(density) * deviations[k] / _step(deviations, k, density)
        variance += deviations[k] ** 2
        total += 300.0 + band * (20.0 + 0.6 * nodes)
        nodes = band * math.sqrt(variance) / deviations[k]
        total, most = total + 8.0 * nodes, max(most, nodes)
    return total + 1e-4 * most * most

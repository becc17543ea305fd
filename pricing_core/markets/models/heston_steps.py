"""Andersen's quadratic-exponential step of Heston's variance (2008), with martingale correction.

It is written in D = (v' - E v') / volatility of variance, so that nothing is divided by the latter.
With w = tanh(κh/2) / κ, the best linear fits in v' give

    ∫v dt = w·(v + v') + θ·(h - 2w),    ∫√v dZ = (1 + κw)·D,

and the variance that the second fit leaves over joins the price's own normal step. So a variance
without volatility is simulated exactly, and fast mean reversion needs no short steps.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import log
from pricing_core.numerics.jit import kernel, prefer_wide_vectors
from pricing_core.numerics.normal import cdf

# Andersen's switch between the two laws, in the variance of v' over its squared mean.
_SWITCH = 1.5
# exp(c·D) has a mean below 1 and a variance below 1/2. Only a very long step comes near.
_LARGEST_TILT = 0.45


@kernel
def quadratic_exponential(
    start: float, level: float, speed: float, xi: float, rho: float, gaps: Floats, shocks: Floats
) -> Floats:
    """The fields of `PathSteps`, for the variance's `shocks` by step and path."""
    prefer_wide_vectors()
    steps, count = shocks.shape
    found, variances = np.empty((4, steps, count)), np.full(count, start)
    for step in range(steps):
        h = gaps[step]
        memory = -math.expm1(-speed * h) / speed if speed * h > 1e-12 else h
        kept = math.exp(-speed * h)
        w = memory / (1.0 + kept)
        settled, pull = level * max(h - 2.0 * w, 0.0), 1.0 + speed * w
        tilt = rho * pull - 0.5 * rho * rho * w * xi
        shock, means, lefts = shocks[step], found[0, step], found[1, step]
        diffusions, states = found[2, step], found[3, step]
        for p in range(count):
            v, z = variances[p], shock[p]
            mean = max(v * kept + level * speed * memory, 1e-100)
            spread = memory * (v * kept + 0.5 * level * speed * memory)
            psi = min(xi * xi * spread / (mean * mean), 1e100)
            # Quadratic: D = a·z + b·(z² - 1).
            room = 2.0 - min(psi, _SWITCH)
            room += math.sqrt(2.0 * room)
            q2 = min(psi, _SWITCH) / room
            a = 2.0 * math.sqrt(spread / room) / (1.0 + q2)
            b = 0.5 * a * math.sqrt(q2)
            # Exponential: v' is zero but for a chance, and otherwise has the mean `tail`.
            chance = 2.0 / (psi + 1.0)
            tail = mean / chance
            drawn = tail * max(log(chance / cdf(-z)), 0.0)
            quadratic, per_xi = psi <= _SWITCH, 1.0 / max(xi, 1e-100)
            move = a * z + b * (z * z - 1.0) if quadratic else (drawn - mean) * per_xi
            reach = 2.0 * b if quadratic else tail * per_xi
            c = min(tilt, _LARGEST_TILT / max(reach, 1e-100))
            rest = 1.0 - c * reach
            logged = log(rest if quadratic else 1.0 + chance * c * reach / rest)
            correction = 0.5 * ((c * a) ** 2 / rest - logged) - c * b
            correction = correction if quadratic else logged - c * mean * per_xi
            after = max(mean + xi * move, 0.0) if quadratic else drawn
            integral = w * (v + after) + settled
            missed = max(w * (v + mean) + settled - pull * pull * spread, 0.0)
            left = (1.0 - rho * rho) * integral + rho * rho * missed
            means[p], lefts[p] = c * move - correction - 0.5 * left, left
            diffusions[p], states[p], variances[p] = max(integral, left), v, after
    return found

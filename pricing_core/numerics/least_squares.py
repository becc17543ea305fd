"""Levenberg-Marquardt within a box, for a few parameters.

SciPy's bounded solver spends longer on each step than a model does on its prices.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pricing_core.numerics.arrays import Floats

# The residuals at a point, and a function that gives their Jacobian there.
Residuals = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]

_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e6
_LONGEST_STEP = 1.0
_MOST_TRIALS = 150


def descent(
    residuals_at: Residuals, start: Floats, low: Floats, high: Floats, least_gain: float
) -> Iterator[tuple[Floats, float]]:
    """Yields the start and each better point, with its sum of squares. Parameters are of size 1.

    It ends when a step would gain less than the share `least_gain` of that sum, or is tiny.
    """
    point, damping = start, _FIRST_DAMPING
    residuals, jacobian_at = residuals_at(point)
    cost, jacobian = float(residuals @ residuals), None
    yield point, cost
    for _ in range(_MOST_TRIALS if len(start) else 0):
        if jacobian is None:
            jacobian = jacobian_at()
            gradient, normal = residuals @ jacobian, jacobian.T @ jacobian
            held = ((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0))
            gradient, normal = gradient * ~held, normal * np.outer(~held, ~held)
            scales = np.diag(normal.diagonal() + 1e-4 * normal.trace() + 1e-300)
        step = -np.linalg.solve(normal + damping * scales, gradient)
        longest = float(np.abs(step).max())
        trial = np.minimum(np.maximum(point + step / max(longest / _LONGEST_STEP, 1.0), low), high)
        hoped = -float(step @ (2.0 * gradient + normal @ step))
        if not (hoped > least_gain * cost and longest > least_gain) or damping > _MOST_DAMPING:
            return
        found, trial_jacobian_at = residuals_at(trial)
        gain = cost - float(found @ found)
        if not gain > 0:
            damping = max(8.0 * damping, 1e-5)
            continue
        damping *= 0.1 if gain > 0.7 * hoped else 2.0 if gain < 0.25 * hoped else 0.6
        damping = max(damping, 1e-12)
        point, residuals, jacobian_at, jacobian = trial, found, trial_jacobian_at, None
        cost = float(found @ found)
        yield point, cost

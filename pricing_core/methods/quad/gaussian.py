"""The right to take one of several payoffs of a Gaussian state, such as a Bermudan swaption."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.quad.events import CONSTANT, DEVIATION, DISCOUNT, EVENT_COLUMNS, SLOPE
from pricing_core.methods.quad.plan import Plan, Resolution, run
from pricing_core.numerics.arrays import Floats

_BOUNDARY_SPAN = 3.0


def exercise_plan(
    deviations: Floats, constants: Floats, slopes: Floats, amounts: Floats, exponents: Floats
) -> Plan:
    """Exercise on date i pays constants[i] + slopes[i]·x + Σⱼ amounts[i, j]·exp(exponents[i, j]·x).

    Payoffs are in today's money. The state x starts at 0, and the step into date i adds a driftless
    normal of `deviations[i]`. Rows are padded with amounts of zero.
    """
    events = np.zeros((len(deviations), EVENT_COLUMNS))
    events[:, DEVIATION], events[:, DISCOUNT] = deviations, 1.0
    events[:, CONSTANT], events[:, SLOPE] = constants, slopes
    amounts, exponents = (np.array(table, np.float64, order="C") for table in (amounts, exponents))

    # The size of the values: the largest payoff a deviation away, on a few dates.
    rows = slice(None, None, 1 + len(events) // 8)
    states = np.array([[-1.0], [1.0]]) * math.sqrt(deviations @ deviations)
    # The cap keeps a steep exponential, which is large only where it is unlikely, from counting.
    powers = np.minimum(exponents[rows] * states[:, :, None], 1.0)
    payoffs = constants[rows] + slopes[rows] * states + (amounts[rows] * np.exp(powers)).sum(axis=2)
    return Plan(events, amounts, exponents, float(abs(payoffs).max()))


class ExerciseValue(NamedTuple):
    value: float
    error: float


def exercise_value(plan: Plan, span: float, estimate: bool = True) -> ExerciseValue:
    """Without `estimate` it takes a single run, and the error is infinite."""
    resolution = Resolution(span)
    value = run(plan, resolution).value
    if not estimate:
        return ExerciseValue(value, math.inf)
    judged = (run(plan, wider).value for wider in resolution.judges)
    return ExerciseValue(value, resolution.error(value, judged, plan.size))


def exercise_intervals(plan: Plan, low: float, high: float) -> list[tuple[int, float, float]]:
    """(date index, lower, upper) for the states from `low` to `high` at which exercise is right.

    They come in order of date. An end that lies beyond those states is infinite.
    """
    taken = run(plan, Resolution(_BOUNDARY_SPAN), (float(low), float(high))).taken
    return sorted(
        (int(event), lower if lower > low else -math.inf, upper if upper < high else math.inf)
        for event, lower, upper in taken.tolist()
    )

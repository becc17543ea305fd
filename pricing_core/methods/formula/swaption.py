"""European swaptions: Black (1976), Bachelier, and Hull-White by Jamshidian (1989).

All three are the Gaussian integral of the exercise value beyond the one state where it is zero.
"""

import math

import numpy as np
import scipy  # loads `optimize` at its first use
from scipy.special import ndtr

from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.common.swaption_exercise import (
    ExerciseValues,
    exercise_values,
    swap_details,
    swap_warnings,
)
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.numerics.normal import pdf
from pricing_core.products.swaps import Swaption
from pricing_core.settings import ClosedForm

_FARTHEST = 30.0  # standard deviations


def break_even(values: ExerciseValues, index: int) -> float:
    """The state above which the payer gains at a date; infinite if that is always or never so."""
    reach = _FARTHEST * (math.sqrt(values.variances[index]) or 1.0)
    if values.gain(index, -reach) >= 0:
        return -math.inf
    if values.gain(index, reach) <= 0:
        return math.inf
    return scipy.optimize.brentq(
        lambda x: values.gain(index, x), -reach, reach, xtol=1e-14 * reach, maxiter=400
    )


def european_value(values: ExerciseValues, index: int, sign: float) -> float:
    """Per unit of notional, of the right to exercise at one date only."""
    deviation = math.sqrt(values.variances[index])
    if deviation == 0:
        return max(sign * values.gain(index, 0.0), 0.0)
    edge, tilts = break_even(values, index) / deviation, values.exponents[index] * deviation
    curved = (values.weights[index] * np.exp(0.5 * tilts**2)) @ ndtr(sign * (tilts - edge))
    flat = values.constants[index] * ndtr(-sign * edge)
    return max(float(sign * (curved + flat) + values.slopes[index] * deviation * pdf(edge)), 0.0)


class SwaptionFormula(Formula[Swaption, RatesMarket, ClosedForm]):
    def cost(self, job: Job[Swaption, RatesMarket], settings: ClosedForm) -> float:
        return 2e5 + 300.0 * job.instrument.most_payments

    def solve(self, job: Job[Swaption, RatesMarket], settings: ClosedForm) -> Solution:
        option = job.instrument
        values = exercise_values(option, job.market, np.array([option.expiry]))
        return Solution(
            option.notional * european_value(values, 0, option.sign),
            error=2e-14 * option.notional * (values.size + float(values.annuities[0])),
            details=swap_details(values),
            warnings=swap_warnings(option, values.dates),
        )

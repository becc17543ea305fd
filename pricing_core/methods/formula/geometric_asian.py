"""Geometric Asians, whose average is lognormal (Kemna and Vorst 1990)."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job
from pricing_core.methods.formula.complex_step import ComplexStepFormula, Inputs, black, exp
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import Discrete
from pricing_core.settings import ClosedForm


class _LogAverage(NamedTuple):
    """ln G = known + share·ln S + ∫ w(t) d ln Sₜ, where w(t) weighs the fixings after t."""

    known: float
    share: float
    weight: float  # ∫ w
    own_variance: float  # ∫ w²
    variance_to_spot: float  # ∫ (1 - w)²


def _log_average(option: Asian) -> _LogAverage:
    years = option.expiry
    if not isinstance(option.monitoring, Discrete):
        return _LogAverage(0.0, 1.0, years / 2, years / 3, years / 3)
    to_come = option.monitoring.size
    count = to_come + len(option.past_fixings)
    gaps = np.diff(option.monitoring.dates(years), prepend=0.0, append=years)
    w = np.arange(to_come, -1, -1) / count
    known = math.fsum(map(math.log, option.past_fixings)) / count
    return _LogAverage(known, to_come / count, *(float(gaps @ f) for f in (w, w**2, (1 - w) ** 2)))


class GeometricFormula(ComplexStepFormula[Asian]):
    def cost(self, job: Job[Asian, FlatMarket], settings: ClosedForm) -> float:
        option = job.instrument
        fixings = getattr(option.monitoring, "size", 0) + len(option.past_fixings)
        return super().cost(job, settings) * (1 + fixings / 500)

    def value(self, option: Asian, inputs: Inputs) -> tuple[complex, float]:
        spot, volatility, r, q = inputs
        log, years, variance = _log_average(option), option.expiry, volatility * volatility
        mean = log.known + log.share * cmath.log(spot) + (r - q - 0.5 * variance) * log.weight
        average = exp(mean + 0.5 * variance * log.own_variance - r * years)
        if option.strike is None:
            asset, cash, span = spot * exp(-q * years), average, log.variance_to_spot
        else:
            asset, cash, span = average, option.strike * exp(-r * years), log.own_variance
        size = (asset + cash).real * (1.0 + abs(mean.real) / 16)
        return black(option.sign, asset, cash, volatility * math.sqrt(span)), size

"""American swaptions, extrapolated from Bermudans with ever more dates.

With a spacing h, a Bermudan falls short of the American by a series in h, h^1.5 and h² (Howison
2007), provided that every time at which the exercise value has a kink is one of its dates.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.common.swaption_exercise import (
    exercise_values,
    most_payments,
    swap_details,
    swap_warnings,
    table_cost,
)
from pricing_core.methods.contract import Solution, Solver
from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.gaussian import exercise_value
from pricing_core.methods.quad.swaption.bermudan import (
    SwaptionJob,
    critical_rates,
    density_for,
    plan_of,
    run_cost,
)
from pricing_core.methods.quad.swaption.settings import SwaptionQuad
from pricing_core.numerics.arrays import Floats
from pricing_core.products.swaps import Swaption

_ORDERS = (1.0, 1.5, 2.0)
_STRIDES = (16, 8, 4, 2, 1)
_FIRST_DATES, _MOST_DATES = 128, 100_000
# How much the extrapolation magnifies the errors of its runs.
_MAGNIFICATION = 11.0
# -ζ(½)/√(2π): the distance from a discrete boundary to the continuous one, in step deviations.
_CONTINUITY_CORRECTION = 0.5826
_BOUNDARY_TIMES = 32


def _kinks(option: Swaption, market: RatesMarket) -> Floats:
    """Today, expiry, and the times between when a payment or a point of the curve is passed."""
    offsets = np.arange(most_payments(option) + 1) / option.payments_per_year
    knots = np.array(market.curve.times[:-1] if market.curve else ())
    # A coupon that passes a point of the curve bends the value too, but a hundred times less.
    moving = option.swap_end - offsets if option.swap_end else knots - (option.swap_tenor or 0.0)
    times = np.union1d(knots, moving) / option.expiry
    times = times[(times > 1e-9) & (times < 1 - 1e-9) & (np.diff(times, prepend=-1.0) > 1e-9)]
    return option.expiry * np.concatenate([[0.0], times, [1.0]])


def _dates(kinks: Floats, count: int) -> Floats:
    """Even in √t between kinks, so that a rate close to today's boundary is resolved."""
    roots, dates = np.sqrt(kinks), [np.zeros(1)]
    for low, high in pairwise(roots):
        steps = _STRIDES[0] * math.ceil((high - low) / roots[-1] * count / _STRIDES[0])
        dates.append(np.linspace(low, high, steps + 1)[1:] ** 2)
    return np.append(np.concatenate(dates)[:-1], kinks[-1])


def _extrapolated(values: Floats) -> tuple[float, float]:
    """The limit, and a bound from the change that the last order and the last halving made."""
    tableau = [values]
    for order in _ORDERS:
        tableau.append(tableau[-1][1:] + np.diff(tableau[-1]) / (2**order - 1))
    limit = float(tableau[-1][-1])
    return limit, 3.5 * max(abs(limit - tableau[-1][-2]), abs(limit - tableau[-2][-1]))


class AmericanQuad(Solver[Swaption, RatesMarket, SwaptionQuad]):
    gives_boundary = True
    bump = 1e-2

    def first(self, job: SwaptionJob, settings: SwaptionQuad, tolerance: float) -> SwaptionQuad:
        density = settings.density or density_for(job, 1e-3 * tolerance)
        return SwaptionQuad(density=density, dates=settings.dates or _FIRST_DATES)

    def finer(
        self, job: SwaptionJob, settings: SwaptionQuad, shortfall: float
    ) -> SwaptionQuad | None:
        dates = (settings.dates or 1) * (4 if shortfall > 8 else 2)
        return replace(settings, dates=dates) if dates <= _MOST_DATES else None

    def cost(self, job: SwaptionJob, settings: SwaptionQuad) -> float:
        dates = (settings.dates or 1) + _STRIDES[0] * len(_kinks(job.instrument, job.market))
        runs = (2.4 + 3 * job.boundary) * run_cost(job, dates, settings.density or 1.0)
        return 5e5 + table_cost(dates, most_payments(job.instrument)) + runs

    def solve(self, job: SwaptionJob, settings: SwaptionQuad) -> Solution:
        option, span = job.instrument, ORDER / (settings.density or 1.0)
        dates = _dates(_kinks(option, job.market), settings.dates or 1)
        values = exercise_values(option, job.market, dates)
        # Today is left out of the Bermudans, and decided against their limit.
        plans = [plan_of(values, option.sign, slice(stride, None, stride)) for stride in _STRIDES]
        runs = [exercise_value(plan, span, estimate=plan is plans[1]) for plan in plans]
        waiting, error = _extrapolated(np.array([run.value for run in runs]))
        error += _MAGNIFICATION * runs[1].error
        now = option.sign * values.gain(0, 0.0)
        exercised = now > 0 and runs[-1].value < now and waiting < now + error
        boundary = None
        if job.boundary:
            outward = _CONTINUITY_CORRECTION * np.sqrt(
                np.diff(values.variances, append=values.variances[-1])
            )
            found = critical_rates(job, values, plan_of(values, option.sign), outward)
            boundary = found[: -1 : max(len(found) // _BOUNDARY_TIMES, 1)] + found[-1:]
        return Solution(
            option.notional * (now if exercised else max(waiting, now, runs[-1].value, 0.0)),
            boundary=boundary,
            error=option.notional * error,
            floor=option.notional * 1e-12 * (values.size + values.annuities[0]),
            settled=exercised,
            details=swap_details(values),
            warnings=swap_warnings(option, dates[-1:]),
        )

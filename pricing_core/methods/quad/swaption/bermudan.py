"""European and Bermudan swaptions by the QUAD engine."""

import math
from dataclasses import replace

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import HullWhite, RatesMarket
from pricing_core.methods.common.swaption_exercise import (
    ExerciseValues,
    exercise_values,
    rate_interval,
    swap_details,
    swap_warnings,
    table_cost,
)
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.gaussian import exercise_intervals, exercise_plan, exercise_value
from pricing_core.methods.quad.plan import FINEST_SPAN, JUDGING_RUNS, Plan, Resolution
from pricing_core.methods.quad.swaption.settings import SwaptionQuad
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import exercise_dates
from pricing_core.products.swaps import Swaption
from pricing_core.results import ExerciseInterval

SwaptionJob = Job[Swaption, RatesMarket]

_BOUNDARY_REACH = 8.0  # standard deviations at expiry


def plan_of(values: ExerciseValues, sign: float, rows: slice = slice(None)) -> Plan:
    deviations = np.sqrt(np.maximum(np.diff(values.variances[rows], prepend=0.0), 0.0))
    return exercise_plan(
        deviations,
        sign * values.constants[rows],
        sign * values.slopes[rows],
        sign * values.weights[rows],
        values.exponents[rows],
    )


def run_cost(job: SwaptionJob, dates: int, density: float) -> float:
    """Of one run of the engine."""
    terms = job.instrument.most_payments if isinstance(job.market.model, HullWhite) else 1
    return 6e4 + dates * density * (3e3 + 60.0 * terms)


def density_for(job: SwaptionJob, tolerance: float) -> float:
    # Gains are a few hundredths of the notional.
    return round(ORDER / Resolution.reaching(0.2 * tolerance / job.instrument.notional).span, 2)


def critical_rates(
    job: SwaptionJob, values: ExerciseValues, plan: Plan, outward: Floats | None = None
) -> list[ExerciseInterval]:
    """`outward` moves each date's edges into its exercise region."""
    reach = _BOUNDARY_REACH * (math.sqrt(values.variances[-1]) or 1.0)
    found = []
    for index, lower, upper in exercise_intervals(plan, -reach, reach):
        margin = 0.0 if outward is None else outward[index]
        if lower + margin < upper - margin:
            ends = np.array([lower + margin, upper - margin])
            found.append(rate_interval(job.instrument, job.market, values, index, ends))
    return found


class BermudanQuad(Solver[Swaption, RatesMarket, SwaptionQuad]):
    gives_boundary = True
    bump = 2e-3
    greek_margin = 10.0

    def first(self, job: SwaptionJob, settings: SwaptionQuad, tolerance: float) -> SwaptionQuad:
        if settings.dates is not None:
            raise InvalidInput(("method", "dates"), "applies to American exercise only")
        return SwaptionQuad(density=settings.density or density_for(job, tolerance))

    def finer(
        self, job: SwaptionJob, settings: SwaptionQuad, shortfall: float
    ) -> SwaptionQuad | None:
        density, finest = settings.density or 0.0, ORDER / FINEST_SPAN
        denser = min(round(1.25 * density, 2), finest)
        return replace(settings, density=denser) if density < finest else None

    def cost(self, job: SwaptionJob, settings: SwaptionQuad) -> float:
        dates = getattr(job.instrument.exercise, "size", 0) + 1
        runs = 1 + JUDGING_RUNS * (job.base is None) + 3 * job.boundary
        tables = table_cost(dates, job.instrument.most_payments)
        return tables + runs * run_cost(job, dates, settings.density or 1.0)

    def solve(self, job: SwaptionJob, settings: SwaptionQuad) -> Solution:
        option = job.instrument
        dates = exercise_dates(option.exercise, option.expiry)
        values = exercise_values(option, job.market, dates)
        plan = plan_of(values, option.sign)
        found = exercise_value(plan, ORDER / (settings.density or 1.0), estimate=job.base is None)
        rounding = 1e-15 * (20 + len(dates)) * (values.size + values.annuities[0])
        now = option.sign * values.gain(0, 0.0)
        return Solution(
            option.notional * max(found.value, 0.0),
            boundary=critical_rates(job, values, plan) if job.boundary else None,
            error=option.notional * found.error,
            floor=option.notional * rounding,
            settled=bool(dates[0] == 0 and now > 0 and found.value <= now + rounding),
            details=swap_details(values),
            warnings=swap_warnings(option, dates),
        )

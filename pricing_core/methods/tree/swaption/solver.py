"""Swaptions on the tree of Rendleman and Bartter (1980), with each date's own annuity."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import Lognormal, RatesMarket
from pricing_core.methods.common.swaption_exercise import (
    exercise_values,
    rate_interval,
    swap_details,
    swap_warnings,
    table_cost,
)
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.tree.swaption.induction import roll_back
from pricing_core.methods.tree.swaption.settings import SwaptionTree
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import American, exercise_dates
from pricing_core.products.swaps import Swaption

SwaptionJob = Job[Swaption, RatesMarket]

_FIRST_STEPS = 100
_MOST_STEPS = 1_000_000
_REACH = 8.0  # standard deviations
_AMERICAN_BOUNDARY_TIMES = 32
# The error from where a kink falls between nodes, as a share of its slope times Δt / √expiry.
_SMOOTH_KINK, _ROUGH_KINK = 0.05, 0.3


def _date_count(option: Swaption, steps: int) -> int:
    american = isinstance(option.exercise, American)
    return steps + 1 if american else getattr(option.exercise, "size", 0) + 1


def _up_probability(model: Lognormal, step: float) -> float:
    """p = (exp(drift·Δt) - d) / (u - d), with u = exp(σ√Δt) and d = 1/u."""
    move, growth = model.volatility * math.sqrt(step), model.drift * step
    if abs(growth) > move:
        detail = "gives a probability outside 0 to 1 at this drift; use more steps, or leave it out"
        raise InvalidInput(("method", "scheme"), detail)
    return (math.expm1(growth) - math.expm1(-move)) / (2 * math.sinh(move)) if move else 0.5


def _gain_between_layers(exercised: Floats, value: float) -> float:
    """What trees of every size may miss alike. `exercised` is along the tree's middle.

    The best time may lie within the first step, or on a peak that a pillar or a payment leaves.
    """
    first_step = abs(exercised[1] - exercised[0])
    at_once = 0.25 * first_step * (value < exercised[0] + first_step)
    peaks = -np.diff(exercised, 2) * np.clip(exercised[1:-1] / (value or 1.0), 0.0, 1.0) ** 4
    return float(at_once + 0.5 * peaks.max(initial=0.0))


class RendlemanBartter(Solver[Swaption, RatesMarket, SwaptionTree]):
    contraction = 0.5
    safety = 2.5
    gives_boundary = True
    bump = 0.05
    greek_margin = 2.0

    def first(self, job: SwaptionJob, settings: SwaptionTree, tolerance: float) -> SwaptionTree:
        if settings.scheme == "rendleman_bartter" and not isinstance(job.market.model, Lognormal):
            raise InvalidInput(("method", "scheme"), "needs the lognormal model; leave it out")
        if settings.is_explicit:
            return settings
        count = getattr(job.instrument.exercise, "count", None) or 1
        return replace(settings, steps=count * math.ceil(_FIRST_STEPS / count))

    def finer(
        self, job: SwaptionJob, settings: SwaptionTree, shortfall: float
    ) -> SwaptionTree | None:
        steps = 2 * (settings.steps or 1)
        return replace(settings, steps=steps) if steps <= _MOST_STEPS else None

    def comparisons(self, job: SwaptionJob, settings: SwaptionTree) -> Sequence[SwaptionTree]:
        steps = max(settings.steps or 1, 4 * _FIRST_STEPS)
        return [SwaptionTree(steps=steps // divisor) for divisor in (4, 2, 1)]

    def cost(self, job: SwaptionJob, settings: SwaptionTree) -> float:
        steps = settings.steps or 1
        dates, width = _date_count(job.instrument, steps), _REACH * math.sqrt(steps)
        tables = table_cost(dates, job.instrument.most_payments)
        tables += 2e4 * len(job.instrument.entered)
        return tables + width * (0.3 * steps + 3.0 * dates)

    def solve(self, job: SwaptionJob, settings: SwaptionTree) -> Solution:
        option, steps = job.instrument, settings.steps or 1
        american = isinstance(option.exercise, American) and option.expiry > 0
        if american:
            dates = np.linspace(0.0, option.expiry, steps + 1)
        else:
            dates = exercise_dates(option.exercise, option.expiry)
        values = exercise_values(option, job.market, dates)
        move, tilt = math.sqrt(option.expiry / steps), float(values.exponents[0, 0])
        layers = np.rint(dates / (option.expiry or 1.0) * steps).astype(np.int64)
        model = job.market.model
        if settings.scheme == "rendleman_bartter" and isinstance(model, Lognormal):
            up, smooth_from = _up_probability(model, option.expiry / steps), steps + 1
            # The probability carries the drift, so the nodes' rates have none.
            log_lift, kink_share = (0.5 * tilt**2 - model.drift) * dates, _ROUGH_KINK
            offsets = log_lift / (tilt or 1.0)
        else:
            up, smooth_from = 0.5, steps if american else 0
            # Scaled so that each date's rate has its exact mean on the tree.
            log_lift = 0.5 * tilt**2 * dates - layers * math.log(math.cosh(tilt * move))
            kink_share, offsets = _SMOOTH_KINK, np.zeros(len(dates))
        lift = np.exp(log_lift)
        terms = np.column_stack([values.constants, values.slopes, values.weights[:, 0] * lift])
        terms *= option.sign
        reach = int((_REACH + tilt * math.sqrt(option.expiry)) * math.sqrt(steps))
        reach += int(abs(2 * up - 1) * steps)
        ends = np.full((len(dates) if job.boundary else 0, 2), np.nan)
        value = roll_back(layers, terms, tilt, move, up, reach, smooth_from, ends)

        shown = range(0, len(ends), max(steps // _AMERICAN_BOUNDARY_TIMES, 1) if american else 1)
        boundary = [
            rate_interval(option, job.market, values, i, ends[i] + offsets[i])
            for i in sorted({*shown, len(ends) - 1})
            if i >= 0 and np.isfinite(ends[i]).any()
        ]
        # A date between layers gets a variance that is off by up to half a step.
        sensitivity = values.slopes + tilt * values.weights[:, 0] * lift
        between = abs(layers * move**2 - dates) > SAME_TIME
        misplaced = between * 0.5 * move / np.sqrt(layers + 0.25)
        floor = 0.6 * (sensitivity * misplaced).max()
        floor += kink_share * sensitivity.max() * move / steps**0.5
        if american:
            floor += _gain_between_layers(terms[:, 0] + terms[:, 2], value)
        return Solution(
            option.notional * value,
            boundary=boundary,
            floor=option.notional * (floor + 1e-13 * values.size),
            settled=dates[0] == 0 and 0 < value <= terms[0, 0] + terms[0, 2] + 1e-15 * values.size,
            details=swap_details(values),
            warnings=swap_warnings(option, dates[-1:] if american else dates),
        )

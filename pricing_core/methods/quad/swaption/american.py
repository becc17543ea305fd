"""American swaptions, extrapolated from Bermudans with ever more dates.

With a spacing h, a Bermudan falls short of the American by a series in h, h^1.5, h² and so on
(Howison 2007), provided that every time at which the exercise value has a kink is one of its dates.
"""

import math

import numpy as np

from pricing_core.markets.rates_market import Lognormal, RatesMarket
from pricing_core.methods.common.swaption_exercise import (
    exercise_values,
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

# Each Bermudan takes every so many dates of the finest.
_STRIDES = (8, 6, 4, 3, 2, 1)
_BLOCK = math.lcm(*_STRIDES)
_FEWEST_DATES, _MOST_FIRST_DATES, _MOST_DATES = 96, 2_500, 100_000
_USUAL_RATE = 0.04
# The error falls about as this power of the spacing.
_ORDER_OF_ERROR = 1.7
# Few dates may be short of the series' range, where changes understate the error up to 7 times.
_SAFETY = 8.0
# -ζ(½)/√(2π): the distance from a discrete boundary to the continuous one, in step deviations.
_CONTINUITY_CORRECTION = 0.5826
_BOUNDARY_TIMES = 32


def _weights(*strides: int) -> Floats:
    """Those of the Bermudans in a limit that cancels the powers 1, 1.5, 2, ... of the spacing."""
    powers = np.append(0.0, 1.0 + 0.5 * np.arange(len(strides) - 1))
    weights = np.zeros(len(_STRIDES))
    chosen = [_STRIDES.index(stride) for stride in strides]
    weights[chosen] = np.linalg.inv(np.array(strides)[:, None] ** powers)[0]
    return weights


_LIMIT = _weights(6, 4, 3, 2, 1)
# Limits that judge it: from coarser Bermudans, from fewer powers, and from both.
_ROUGHER = np.array([_weights(8, 6, 4, 3, 2), _weights(4, 3, 2, 1), _weights(8, 4, 2, 1)])


def _kinks(option: Swaption, market: RatesMarket, count: int) -> Floats:
    """Today, expiry, and the times between when a payment or a point of the curve is passed."""
    knots = np.array(market.curve.times[:-1] if market.curve else ())

    def inside(moving: Floats) -> Floats:
        times = np.union1d(knots, moving) / option.expiry
        times = times[(times > 1e-9) & (times < 1 - 1e-9) & (np.diff(times, prepend=-1.0) > 1e-9)]
        return option.expiry * np.concatenate([[0.0], times, [1.0]])

    if option.swap_end is not None:
        return inside(option.legs(np.zeros(1)).times[0])
    waits = option.legs(np.array([option.expiry])).times[0] - option.expiry
    # A coupon that passes a point of the curve bends the value too, but a hundred times less.
    if len(knots) * len(waits) <= _MOST_DATES:
        with_coupons = inside((knots[:, None] - waits).ravel())
        if _BLOCK * len(with_coupons) <= 2 * count:
            return with_coupons
    return inside(knots - waits[0])


def _steps(kinks: Floats, count: int) -> Floats:
    return _BLOCK * np.ceil(np.diff(np.sqrt(kinks / kinks[-1])) * count / _BLOCK)


def _dates(kinks: Floats, count: int) -> Floats:
    """Even in √t between kinks, so that a rate close to today's boundary is resolved."""
    places = np.append(0.0, np.cumsum(_steps(kinks, count)))
    dates: Floats = np.interp(np.arange(places[-1] + 1), places, np.sqrt(kinks)) ** 2
    dates[places.astype(int)] = kinks
    return dates


def _expected_dates(job: SwaptionJob, tolerance: float) -> int:
    """From a rough value of the option. A first run that falls short costs as much as the last."""
    option, model = job.instrument, job.market.model
    assert model is not None
    volatility = model.volatility * (_USUAL_RATE if isinstance(model, Lognormal) else 1.0)
    years = min(option.swap_tenor or option.horizon, 10.0)
    value = 0.25 * option.notional * volatility * math.sqrt(option.expiry) * years
    return int(min(max(0.5 * math.sqrt(value / tolerance), _FEWEST_DATES), _MOST_FIRST_DATES))


class AmericanQuad(Solver[Swaption, RatesMarket, SwaptionQuad]):
    gives_boundary = True
    bump = 1e-2

    def first(self, job: SwaptionJob, settings: SwaptionQuad, tolerance: float) -> SwaptionQuad:
        density = settings.density or density_for(job, 4e-3 * tolerance)
        dates = settings.dates or _expected_dates(job, tolerance)
        return SwaptionQuad(density=density, dates=dates)

    def finer(
        self, job: SwaptionJob, settings: SwaptionQuad, shortfall: float
    ) -> SwaptionQuad | None:
        growth = min(max(1.2 * shortfall ** (1 / _ORDER_OF_ERROR), 1.5), 4.0)
        dates = int(growth * (settings.dates or 1))
        # The extrapolation magnifies the Bermudans' own errors, which may be what falls short.
        density = max(settings.density or 0.0, min(round(1.15 * (settings.density or 0.0), 2), 5.0))
        return SwaptionQuad(density=density, dates=dates) if dates <= _MOST_DATES else None

    def cost(self, job: SwaptionJob, settings: SwaptionQuad) -> float:
        count = settings.dates or 1
        dates = int(_steps(_kinks(job.instrument, job.market, count), count).sum())
        runs = (2.8 + 3 * job.boundary) * run_cost(job, dates, settings.density or 1.0)
        return 5e5 + table_cost(dates, job.instrument.most_payments) + runs

    def solve(self, job: SwaptionJob, settings: SwaptionQuad) -> Solution:
        option, span = job.instrument, ORDER / (settings.density or 1.0)
        count = settings.dates or 1
        dates = _dates(_kinks(option, job.market, count), count)
        values = exercise_values(option, job.market, dates)
        # Today is left out of the Bermudans, and decided against their limit.
        plans = [plan_of(values, option.sign, slice(stride, None, stride)) for stride in _STRIDES]
        runs = [exercise_value(plan, span, estimate=plan is plans[0]) for plan in plans]
        bermudans = np.array([run.value for run in runs])
        waiting = float(_LIMIT @ bermudans)
        error = _SAFETY * float(abs(_ROUGHER @ bermudans - waiting).max())
        error *= max(_FEWEST_DATES / count, 1.0)  # fewer were asked for than can be trusted
        error += float(abs(_LIMIT).sum()) * runs[0].error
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

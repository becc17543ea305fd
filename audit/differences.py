"""Greeks from differences of tight prices, each found afresh.

They share no grid, step or identity with the engine's Greeks, so they test those too.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import pricing_core as pc
from audit.trades import Trade
from pricing_core.engine.greeks.axes import Axes, bumped
from pricing_core.engine.greeks.differences import Axis, Shifts, Terms
from pricing_core.engine.pricing import prepare
from pricing_core.methods.contract import Job

# The prices that one trade's Greeks take.
RUNS = 34
_BUMP, _TIME_BUMP = 0.01, 1e-3
# Of the moved input, which even an exact price passes on.
_ROUNDING = 1e-14
_WIDTHS = (1.0, 2.0, 4.0)
# Guards against two extrapolations that agree by accident.
_SHARE_OF_CORRECTION = 0.05

Stencil = Callable[[float], Terms]


def by_differences(
    trade: Trade, priced: Callable[[Trade], pc.Result | None]
) -> dict[str, tuple[float, float]]:
    """For a market of one asset: each Greek that has room for a difference, and its doubt."""
    job = prepare(*trade)
    trade = job.instrument, trade[1]  # with an extremum or a reference price that stays put

    @cache
    def at(shifts: Shifts) -> tuple[float, float]:
        try:
            result = priced(bumped(*trade, shifts))
        except pc.InvalidInput:
            result = None
        if result is None or result.diagnostics.error_estimate is None:
            return np.nan, np.nan
        return result.price, result.diagnostics.error_estimate

    found = {name: _extrapolated(stencil, at) for name, stencil in _stencils(job).items()}
    return {name: pair for name, pair in found.items() if np.isfinite(pair).all()}


def _stencils(job: Job[Any, Any]) -> dict[str, Stencil]:
    option, market, axes = job.instrument, job.market, Axes(job, _BUMP)
    spot, volatility = _within_range(axes.spot(0)), _within_range(axes.volatility(0))
    stencils = {"vega": _slope(volatility), "volga": _bend(volatility)}
    if spot.step > 0.0:
        stencils |= {"delta": _slope(spot), "gamma": _bend(spot), "vanna": _cross(spot, volatility)}
    # Early exercise changes its nature where a rate or a yield is zero, or the two are equal.
    rate, dividend_yield = market.short_rate(0.0), market.short_yield(0.0)
    room = min(map(abs, (rate, dividend_yield or rate, rate - dividend_yield)))
    for name, axis, level in (
        ("rho", axes.rate(), rate),
        ("dividend_rho", axes.dividend_yield(0), dividend_yield),
    ):
        if not option.has_boundary:
            stencils[name] = _slope(axis)
        elif level and room:
            stencils[name] = _slope(axis._replace(step=min(axis.step, 0.02 * room)))
    # A continuous average that has begun is no trade that can be asked for.
    time = Axes(job, _TIME_BUMP).time()
    later = bumped(option, market, _moved(1.0, time))[0]
    if option.after_today(market) is option and type(later) is type(option):
        stencils["theta"] = _forward(time)
    return stencils


def _within_range(axis: Axis) -> Axis:
    return axis._replace(step=min(axis.step, min(axis.high, -axis.low) / (1.25 * _WIDTHS[-1])))


def _moved(width: float, *axes: Axis) -> Shifts:
    return tuple((axis.variable, width * axis.step) for axis in axes)


def _slope(axis: Axis) -> Stencil:
    return lambda width: [(_moved(w, axis), 0.5 / (w * axis.step)) for w in (width, -width)]


def _forward(axis: Axis) -> Stencil:
    return lambda width: [
        ((), -1.5 / (width * axis.step)),
        (_moved(width, axis), 2.0 / (width * axis.step)),
        (_moved(2.0 * width, axis), -0.5 / (width * axis.step)),
    ]


def _second_difference(width: float, weight: float, *axes: Axis) -> Terms:
    return [(_moved(width, *axes), weight), ((), -2.0 * weight), (_moved(-width, *axes), weight)]


def _bend(axis: Axis) -> Stencil:
    return lambda width: _second_difference(width, (width * axis.step) ** -2, axis)


def _cross(one: Axis, other: Axis) -> Stencil:
    def terms(width: float) -> Terms:
        weight = 0.5 / (width**2 * one.step * other.step)
        return [
            *_second_difference(width, weight, one, other),
            *_second_difference(width, -weight, one),
            *_second_difference(width, -weight, other),
        ]

    return terms


def _extrapolated(
    stencil: Stencil, at: Callable[[Shifts], tuple[float, float]]
) -> tuple[float, float]:
    """Every stencil is of second order, so Richardson's step removes its leading error."""
    sums, noises = np.zeros(len(_WIDTHS)), np.zeros(len(_WIDTHS))
    for index, width in enumerate(_WIDTHS):
        for shifts, weight in stencil(width):
            price, estimate = at(shifts)
            sums[index] += weight * price
            noises[index] += abs(weight) * (estimate + _ROUNDING * abs(price))
    corrections = (sums[:-1] - sums[1:]) / 3.0
    fine, coarse = sums[:-1] + corrections
    doubt = abs(fine - coarse) + _SHARE_OF_CORRECTION * abs(corrections[0])
    return float(fine), float(doubt + (4.0 * noises[0] + noises[1]) / 3.0)

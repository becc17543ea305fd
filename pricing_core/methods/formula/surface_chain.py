"""Columns of Europeans under a surface. A Greek moves the market once for all rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.values import surface_values
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.numerics.arrays import Floats
from pricing_core.results import GreekName

_WORK_PER_ROW = 250.0
# In standard deviations of the shortest option.
_BUMP = 2e-3
# Relative. A penalty on arbitrage may set in between two steps, unseen by comparing them.
_KINKS = 2e-6
_SLOPE, _BEND = ((-1, -0.5), (1, 0.5)), ((-1, 1.0), (0, -2.0), (1, 1.0))
_FORWARD = ((0, -1.5), (1, 2.0), (2, -0.5))
# For each Greek: the inputs that it moves, and a stencil of multiples of the step and weights.
_STENCILS: dict[str, dict[str, tuple[tuple[int, float], ...]]] = {
    "delta": {"spot": _SLOPE},
    "gamma": {"spot": _BEND},
    "theta": {"time": _FORWARD},
    "vega": {"volatility": _SLOPE},
    "rho": {"rate": _SLOPE},
    "dividend_rho": {"yield": _SLOPE},
    "vanna": {"spot": _SLOPE, "volatility": _SLOPE},
    "volga": {"volatility": _BEND},
}
_ORDER = {_SLOPE: 1, _FORWARD: 1, _BEND: 2}

Shifts = tuple[tuple[str, float], ...]


class SurfaceChain(ChainSolver):
    def prices(
        self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge
    ) -> Values | None:
        model = rows.market.model
        if model is None:
            return None
        table = np.empty((2 + 2 * len(greeks), rows.size))
        # An option after the last slice brings its later dividends into the surface.
        ex_dates = rows.market.dividend_arrays()[0]
        counted = ex_dates.searchsorted(np.maximum(rows.expiry, model.pillars[-1]) + SAME_TIME)
        try:
            for count in np.unique(counted):
                own = np.flatnonzero(counted == count)
                table[:, own] = _columns(rows.subset(own), greeks, charge)
        except InvalidInput:  # a bump left its range; single prices step to the other side
            return None
        found, errors = (dict(zip(greeks, table[first::2], strict=True)) for first in (2, 3))
        return Values(table[0], table[1], found, errors)


def _columns(rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge) -> list[Floats]:
    """The price and its error, then each Greek and its error."""
    horizon = float(rows.expiry.max())
    market = rows.market.as_solvers_see_it(horizon)
    assert market.model is not None
    work = _WORK_PER_ROW * rows.size
    charge(work + 1e5)
    price, _, error = surface_values(market, rows.sign, rows.strike, rows.expiry)
    rebuilding = market.model.setup_work

    @cache
    def moved(shifts: Shifts) -> Floats:
        if not shifts:
            return price
        charge(work + rebuilding)
        expiry = rows.expiry - dict(shifts).get("time", 0.0)
        return surface_values(_shifted(market, shifts, horizon), rows.sign, rows.strike, expiry)[0]

    columns = [price, error]
    steps = _steps(market, float(rows.expiry.min()), horizon) if greeks else {}
    for name in greeks:
        fine, gain = _difference(name, steps, 1.0, moved)
        coarse, _ = _difference(name, steps, 2.0, moved)
        doubt = 3.0 * np.abs(fine - coarse) + _KINKS * np.abs(fine) + 0.01 * gain * error
        columns += [fine + (fine - coarse) / 3.0, doubt]
    return columns


def _steps(market: Market, shortest: float, horizon: float) -> dict[str, float]:
    deviation = min(max(math.sqrt(market.variance(shortest)), 0.01), 1.0)
    first_date = min(1.0, shortest, *market.pillars(horizon), *market.dividend_arrays()[0])
    drift = 0.1 * _BUMP * market.mean_volatility(horizon) / math.sqrt(max(horizon, 1.0))
    return {
        "spot": _BUMP * deviation * market.spot,
        "volatility": _BUMP * market.mean_volatility(shortest),
        "time": 0.5 * _BUMP * first_date,
        "rate": drift,
        "yield": drift,
    }


def _difference(
    name: GreekName, steps: dict[str, float], scale: float, moved: Callable[[Shifts], Floats]
) -> tuple[Floats, float]:
    """The Greek, and the factor by which it magnifies errors in the prices."""
    terms: list[tuple[Shifts, float]] = [((), 1.0)]
    for variable, stencil in _STENCILS[name].items():
        step = scale * steps[variable]
        terms = [
            (
                shifts + ((variable, count * step),) * bool(count),
                weight * share / step ** _ORDER[stencil],
            )
            for shifts, weight in terms
            for count, share in stencil
        ]
    total = np.sum([weight * moved(shifts) for shifts, weight in terms], axis=0)
    return total, sum(abs(weight) for _, weight in terms)


def _shifted(market: Market, shifts: Shifts, horizon: float) -> Market:
    for variable, amount in shifts:
        match variable:
            case "spot":
                market = replace(market, spot=market.spot + amount)
            case "volatility":
                market = market.with_volatility_shift(amount)
            case "rate":
                market = market.with_rate_shift(amount)
            case "yield":
                market = market.with_yield_shift(amount)
            case _:
                market = market.aged(amount, horizon)
    return market

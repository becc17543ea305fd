"""Options on an arithmetic average, by Večeř's equation.

A portfolio that sells its shares as the fixings fall ends worth what the option pays, floor aside.
Measured in shares it is z, with dz = σ·(holding - z)·dW, where the holding is the forward value of
what is still to be fixed or delivered. The option u then solves u_τ = ½σ²·(holding - z)²·u_zz.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from pricing_core.methods.contract import Solution
from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.terms import CASH, DRIFT, KIND, PERIOD, Tables
from pricing_core.methods.lattice.timetable import (
    deviation_of,
    period_lengths,
    remembered,
    spread,
    timetable,
)
from pricing_core.methods.pde.grid import Stretch, stretched_nodes
from pricing_core.methods.pde.jumps import NO_JUMPS
from pricing_core.methods.pde.march import HIDDEN, roll_back
from pricing_core.methods.pde.operator import Motion
from pricing_core.methods.pde.refinement import GridSolver
from pricing_core.methods.pde.sequence import (
    BEYOND_REACH,
    Sizing,
    coarsest_cells,
    extrapolated,
    grid_runs,
    sequence_error,
    theta_of,
)
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import NO_RECORD, GridJob
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import Instrument

_LEAST_DEVIATION = 1e-12
# z is a martingale below 1, so it falls by a factor e^x with a chance under e^-x.
_DEEPEST = 28.0
_KINK_PER_CELL = 0.5


class _Portfolio(NamedTuple):
    """Amounts are in `unit`, which is negative if the option is a put on z."""

    # Of the option on z, which has no drift and no discounting.
    tables: Tables
    unit: float
    # What is known already, and z today.
    known: float
    start: float
    # For each period: the holding at its end, the rate at which it is sold then, and the drift.
    pivots: Floats


def _portfolio(job: GridJob) -> _Portfolio:
    market, claim = job.market, job.events
    tables = timetable([claim], market, job.instrument.horizon, 1.0).tables
    dates, actions, lengths = tables.dates, tables.actions, period_lengths(tables.dates)
    right = actions[actions[:, KIND] == terms.EXERCISE]
    cash, asset, share = right[0, CASH : terms.STATISTIC + 1].tolist()
    forwards = market.spot * np.exp(np.append(0.0, (dates[:, DRIFT] * lengths).cumsum()))
    fixings = actions[actions[:, KIND] == terms.AVERAGE]
    weights = np.bincount(fixings[:, PERIOD].astype(np.int64) + 1, fixings[:, CASH], len(forwards))
    # What is sold on today's date and each later one, and continuously just before each.
    sold, sales = share * weights * forwards, share * tables.windows[:, CASH].sum() * forwards[1:]
    sold[-1] += asset * forwards[-1]
    within = sales * lengths * exprel(-dates[:, DRIFT] * lengths)
    openings = (sold[1:] + within)[::-1].cumsum()[::-1]
    held = np.concatenate((openings, openings - within))
    # Against a floating strike z never passes the last holding, though earlier ones may be larger.
    unit = float(held[-1 if asset else np.abs(held).argmax()]) or market.spot
    known = (cash + share * (claim.statistic.start if claim.statistic else 0.0)) / unit

    plain = dates.copy()
    plain[:, (terms.RATE, DRIFT)] = 0.0
    right[0, CASH : terms.STATISTIC + 1] = 0.0, 1.0, 0.0
    starts = np.append(np.zeros(len(dates) + 1, np.int64), 1)
    tables = Tables(plain, right, starts, tables.windows[:0], tables.handed, tables.lives)
    start = known + float(openings[0] + sold[0]) / unit
    pivots = np.array(((openings - within) / unit, sales / unit, dates[:, DRIFT])).T.copy()
    return _Portfolio(tables, unit, known, start, pivots)


class AsianGrid(GridSolver[Instrument]):
    """The grid holds a call on z, and puts follow by parity."""

    def _portfolio(self, job: GridJob) -> _Portfolio:
        return remembered(job, self, lambda: _portfolio(job))

    def sizing(self, job: GridJob) -> Sizing:
        periods = len(self._portfolio(job).tables.dates)
        return Sizing(periods, detail=max(1.0, 0.5 * _deviation(job)), extra_work=2.0)

    def stiffness(self, job: GridJob, settings: Pde) -> float:
        portfolio = self._portfolio(job)
        nodes = stretched_nodes(_stretch(job, portfolio), *coarsest_cells(settings))
        least = min(portfolio.pivots[:, 0].min(), portfolio.start - portfolio.known, 0.0)
        cells, exposure = np.diff(nodes), np.maximum(abs(least - nodes), abs(1.0 - nodes))[1:-1]
        variance = portfolio.tables.dates[:, terms.VARIANCE].max() * job.instrument.horizon
        return float((variance * exposure**2 / (cells[1:] * cells[:-1])).max())

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        market, portfolio = job.market, self._portfolio(job)
        tables, start, known = portfolio.tables, portfolio.start, portfolio.known
        if job.base and len(job.base.frozen[1]) == len(tables.dates):
            stretch, shares = job.base.frozen
        else:
            stretch, shares = _stretch(job, portfolio), _shares(tables.dates, settings)
        nodes = stretched_nodes(stretch, *coarsest_cells(settings))
        stepping, runs = self.stepping(job, settings, False), grid_runs(job, settings, shares)
        still = np.zeros(len(shares))
        motion = Motion(still, still, np.empty((0, 0)), 1, portfolio.pivots, NO_JUMPS)
        moving = stretch.low < start < stretch.high and portfolio.pivots[:, :2].any()
        readings = [[max(start, 0.0), float(start > 0.0), 0.0]] * len(runs)
        for k, (stride, steps) in enumerate(runs if moving else ()):
            line = nodes[::stride].copy()
            found = roll_back(tables, motion, line, start, 0.0, steps, stepping, NO_RECORD)
            readings[k] = found[0, :HIDDEN].tolist()
        values, slopes, curvatures = zip(*readings, strict=True)
        value, slope = max(extrapolated(values), start, 0.0), extrapolated(slopes)
        if portfolio.unit < 0:
            value, slope = value - start, slope - 1.0

        unit = abs(portfolio.unit) * float(market.discount(job.instrument.horizon))
        price, error = unit * value, sequence_error(values, Sizing())
        if error is not None and not portfolio.pivots[:, 1].any():
            # Under a large variance each holding leaves a kink between the nodes.
            sharpness = min(max(0.5 * _deviation(job) - 1.0, 0.0), 1.0) ** 2
            error += _KINK_PER_CELL * sharpness / len(nodes)
        gamma = unit * known**2 * extrapolated(curvatures) / market.spot**2
        return Solution(
            price,
            {"delta": unit * (value - known * slope) / market.spot, "gamma": gamma},
            error=None if error is None else unit * error,
            floor=BEYOND_REACH * unit + 1e-15 * price,
            frozen=(stretch, shares),
        )


def _shares(dates: Floats, settings: Pde) -> Floats:
    lengths = period_lengths(dates)
    if len(dates) == 1 or theta_of(settings) < 0.5:
        return lengths
    variances = lengths * dates[:, terms.VARIANCE]
    return lengths / lengths.sum() + variances / variances.sum()


def _deviation(job: GridJob) -> float:
    return deviation_of(job.market, job.instrument.horizon)


def _stretch(job: GridJob, portfolio: _Portfolio) -> Stretch:
    """Finest at the kink. A large variance also leaves a thin layer below z = 1."""
    deviation = max(_deviation(job), _LEAST_DEVIATION)
    reach = spread(deviation)
    centres, widths = [0.0], [0.25 * min(deviation, 1.0)]
    if deviation > 1.0:
        centres, widths = [*centres, 1.0], [*widths, 0.5 / deviation**2]
    deepest = math.log1p(max(-portfolio.start, 0.0)) + _DEEPEST
    low, high = -math.expm1(min(reach, deepest)), min(reach, 1.0 + 1e-9)
    return Stretch(low, high, np.array(centres), np.array(widths), np.zeros(1))

"""Continuous arithmetic Asians, by Večeř's equation."""

import math

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.lattice.timetable import spread
from pricing_core.methods.pde.grid import Stretch, stretched_nodes
from pricing_core.methods.pde.refinement import (
    BEYOND_REACH,
    GridSolver,
    Sizing,
    coarsest_cells,
    extrapolated,
    grid_runs,
    sequence_error,
)
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.vecer import roll_back_average
from pricing_core.products.asian import Asian

_LEAST_DEVIATION = 1e-12
# z is a martingale below 1, so it falls by a factor e^x with a chance under e^-x.
_DEEPEST = 28.0


class AsianGrid(GridSolver[Asian]):
    """A floating strike is a fixed one at the spot, with call and put, rate and yield swapped
    (Henderson and Wojakowski). Puts follow from calls by parity.
    """

    def sizing(self, job: Job[Asian, FlatMarket]) -> Sizing:
        return Sizing(detail=max(1.0, 0.5 * _deviation(job)))

    def stiffness(self, job: Job[Asian, FlatMarket], settings: Pde) -> float:
        nodes = stretched_nodes(_stretch(job), *coarsest_cells(settings))
        cells, exposure = np.diff(nodes), np.maximum(abs(nodes), abs(1.0 - nodes))[1:-1]
        return float(((_deviation(job) * exposure) ** 2 / (cells[1:] * cells[:-1])).max())

    def solve(self, job: Job[Asian, FlatMarket], settings: Pde) -> Solution:
        option, market = job.instrument, job.market
        sign, r, q = option.sign, market.rate, market.dividend_yield
        if option.strike is None:
            sign, r, q = -sign, q, r
        growth = (r - q) * option.expiry
        growth = growth if abs(growth) > 1e-100 else 0.0
        mean = market.spot * (math.expm1(growth) / growth if growth else 1.0)
        moneyness = (option.strike or market.spot) / mean
        start = 1.0 - moneyness

        stretch = job.base.frozen if job.base else _stretch(job)
        nodes = stretched_nodes(stretch, *coarsest_cells(settings))
        theta, variance = self.stepping(job, settings).theta, _deviation(job) ** 2
        runs = [
            roll_back_average(nodes[::stride].copy(), start, variance, growth, steps[0], theta)
            if stretch.low < start < stretch.high
            else (max(start, 0.0), float(start > 0.0), 0.0)
            for stride, steps in grid_runs(job, settings, np.array([option.expiry]))
        ]
        values, slopes, curvatures = zip(*runs, strict=True)
        value, slope = max(min(extrapolated(values), 1.0), start, 0.0), extrapolated(slopes)
        delta = value + moneyness * slope - (sign < 0)
        value -= start if sign < 0 else 0.0

        unit = math.exp(-r * option.expiry) * mean
        price, error = unit * value, sequence_error(values, free_boundary=False)
        gamma = unit * moneyness**2 * extrapolated(curvatures) / market.spot**2
        return Solution(
            price,
            {"delta": price / market.spot, "gamma": 0.0}
            if option.strike is None
            else {"delta": unit * delta / market.spot, "gamma": gamma},
            error=None if error is None else unit * error,
            floor=BEYOND_REACH * unit + 1e-15 * price,
            frozen=stretch,
        )


def _deviation(job: Job[Asian, FlatMarket]) -> float:
    return job.market.volatility * math.sqrt(job.instrument.expiry)


def _stretch(job: Job[Asian, FlatMarket]) -> Stretch:
    """Finest at the kink. A large variance also leaves a thin layer below z = 1."""
    deviation = max(_deviation(job), _LEAST_DEVIATION)
    reach = spread(deviation)
    centres, widths = [0.0], [0.25 * min(deviation, 1.0)]
    if deviation > 1.0:
        centres, widths = [*centres, 1.0], [*widths, 0.5 / deviation**2]
    option, market = job.instrument, job.market
    drift = abs(market.rate - market.dividend_yield) * option.expiry
    start = max(math.log((option.strike or market.spot) / market.spot), 0.0) + math.log1p(drift)
    low, high = -math.expm1(min(reach, start + _DEEPEST)), min(reach, 1.0 + 1e-9)
    return Stretch(low, high, np.array(centres), np.array(widths), 0.0)

"""A price from runs with N, N/2, N/4 and N/8 steps, its estimate, and the refinement of N."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.explicit_grid.layout import (
    Trade,
    coefficients,
    lay_out,
    reach,
    total_variance,
    work_of,
)
from pricing_core.methods.explicit_grid.march import march
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# Relative to the spot.
DEFAULT_TOLERANCE = 1e-6
FEWEST_STEPS, MOST_STEPS = 128, 2**20
RUNS = 4
# The columns of a table of runs: a `Reading`, and the steps that it took, or 0 if it is yet to run.
PRICE, DELTA, GAMMA, THETA, DOUBT, JUMP, STEPS = range(7)
# Doubling the steps divides the error by 2 to 4.
_EXTRAPOLATION = 0.4
# Of the differences between runs, from the finest down. Errors of opposite signs and different
# orders can stall for a doubling or two, which the coarser differences guard against.
_WEIGHTS = (2.6, 1.35, 0.42)


class Estimated(NamedTuple):
    """All NaN if dividends take most of the spot."""

    price: float
    error: float
    delta: float
    gamma: float
    theta: float
    delta_error: float
    gamma_error: float
    theta_error: float
    steps: float


@inlined
def spot_move(trade: Trade, timeline: Floats) -> float:
    """Half a deviation of the final spot."""
    return 0.5 * trade.spot * min(math.sqrt(total_variance(trade, timeline)), 1.0)


@inlined
def distance(one: Floats, other: Floats, move: float) -> float:
    """Between two runs, over spots within `move`: they seldom agree on all of those by accident."""
    square = (one[PRICE] - other[PRICE]) ** 2
    if one[DOUBT] == 0.0 and other[DOUBT] == 0.0 and (one[GAMMA] == 0.0) == (other[GAMMA] == 0.0):
        square += (move * (one[DELTA] - other[DELTA])) ** 2
        square += (0.5 * move * move * (one[GAMMA] - other[GAMMA])) ** 2
    return math.sqrt(square)


@inlined
def _change(runs: Floats, column: int) -> float:
    change = 0.0
    for j in range(RUNS - 1):
        change = max(change, _WEIGHTS[j] * abs(runs[j, column] - runs[j + 1, column]))
    return change


@inlined
def _judged(trade: Trade, timeline: Floats, runs: Floats) -> Estimated:
    spot, finest, move = trade.spot, runs[0], spot_move(trade, timeline)
    steps, size = finest[STEPS], max(trade.spot, trade.strike)
    error = 0.0
    for j in range(RUNS - 1):
        error = max(error, _WEIGHTS[j] * distance(runs[j], runs[j + 1], move))
    # What lies beyond the nodes, the boundary's place in its cell, and rounding.
    error += 0.1 * size * move / spot * math.exp(-0.5 * reach(int(steps)) ** 2)
    error += 0.2 * finest[DOUBT] + 4e-16 * steps * (size + finest[PRICE])
    price, least = finest[PRICE], max(trade.sign * (spot - trade.strike), 0.0)
    if price != least:
        price += _EXTRAPOLATION * (price - runs[1, PRICE])
    # A value below its bound is wrong by at least that much.
    error, price = max(error, least - price), max(price, least)
    r, q, variance = coefficients(trade, timeline, 0)
    delta_error = _change(runs, DELTA) + 0.5 * error / move
    gamma_error = _change(runs, GAMMA) + error / move**2
    if finest[DOUBT] > 0.0:  # one-sided differences, of values that are rough at this scale
        gamma_error += 0.03 * abs(finest[GAMMA])
    # A spot that may be half a node across the boundary has that much of gamma's jump in delta.
    crossing = finest[JUMP] * 0.25 * move * math.sqrt(3.0 / steps)
    delta_error += crossing
    theta_error = abs(r) * error + abs(r - q) * spot * delta_error + crossing * move / trade.years
    theta_error += 0.5 * variance * spot**2 * gamma_error
    # Where the choice is between exercise now and a wait for a dividend, theta all but jumps.
    if least > 0.0 and price - least <= error and trade.sign * (q * spot - r * trade.strike) > 0.0:
        theta_error += max(abs(finest[THETA]), _change(runs, THETA))
    return Estimated(
        price if math.isfinite(runs[:, PRICE].sum()) else math.nan,
        error,
        finest[DELTA],
        finest[GAMMA],
        finest[THETA],
        delta_error,
        gamma_error + 1.1 * finest[JUMP],
        theta_error,
        steps,
    )


@kernel
def finer_steps(steps: int, shortfall: float) -> int:
    """A doubling or two where that may do, as it reuses runs. Later the order is about 1.3."""
    factor = 2.0
    if 3.0 < shortfall < math.inf:
        factor = 4.0 if steps < 512 else min(1.1 * shortfall ** (1 / 1.3), 16.0)
    return min(16 * math.ceil(factor * steps / 16), MOST_STEPS)


@kernel
def refined(
    trade: Trade, timeline: Floats, steps: int, tolerance: float, most_work: float, runs: Floats
) -> tuple[Estimated, float]:
    """From `steps` until `tolerance` is met, and the work done. NaN if that passes `most_work`.

    Leaves the last runs in `runs`, the finest first.
    """
    nan, work = math.nan, 0.0
    no_regions = np.empty((0, 4))
    runs[:, STEPS] = 0.0
    while True:
        for j in range(RUNS - 1, -1, -1):
            known = j - 1
            while known >= 0 and runs[known, STEPS] != steps >> j:
                known -= 1
            if known >= 0:
                for column in range(STEPS + 1):
                    runs[j, column] = runs[known, column]
                continue
            pieces = lay_out(trade, timeline, steps >> j, 0.0)
            if len(pieces) == 0 or work + work_of(pieces) > most_work:
                return Estimated(nan, nan, nan, nan, nan, nan, nan, nan, nan), work + 1e3
            work += work_of(pieces)
            for column, number in enumerate(march(trade, timeline, pieces, steps >> j, no_regions)):
                runs[j, column] = number
            runs[j, STEPS] = steps >> j
        value = _judged(trade, timeline, runs)
        if not value.error > tolerance or steps == MOST_STEPS:
            return value, work
        steps = finer_steps(steps, value.error / tolerance)

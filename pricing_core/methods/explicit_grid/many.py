"""Prices of many Americans on one timeline, with the bumped runs for their Greeks."""

import math

import numpy as np

from pricing_core.methods.explicit_grid.estimate import (
    DELTA,
    DOUBT,
    JUMP,
    PRICE,
    RUNS,
    STEPS,
    Estimated,
    distance,
    refined,
    spot_move,
)
from pricing_core.methods.explicit_grid.layout import Trade, lay_out, work_of
from pricing_core.methods.explicit_grid.march import march
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# After an `Estimated`: the error of the price at the bumped runs' steps, the natural move of the
# spot, and whether the spot may be on the other side of the boundary.
ROUGHNESS, MOVE, ON_EDGE = range(len(Estimated._fields), len(Estimated._fields) + 3)
BUMPED_RUNS = 3


@inlined
def trade_of(row: Floats, volatility: float) -> Trade:
    return Trade(row[0], row[1], row[2], row[3], row[4], row[5], volatility)


@inlined
def halvings_for_greeks(steps: float) -> int:
    """Bumped runs take fewer steps than the price, so that each costs a fraction of it."""
    return 1 if steps <= 512 else 2


@kernel
def price_rows(
    rows: Floats,
    timelines: Floats,
    factors: Floats,
    limits: tuple[float, float],
    out: Floats,
    changes: Floats,
    start: int,
    allowance: float,
) -> tuple[int, float]:
    """Prices from row `start` until `allowance` is spent; gives the next row and the work done.

    A row is a `Trade` and its tolerance. `limits` are the steps to start from, and the most work
    for one price. There are timelines for puts and for calls. Each after the first is a bump,
    which also multiplies the volatility by its entry of `factors`.
    `changes[row, bump, run]` gets what it does to the price and to delta.
    """
    index, work = start, 0.0
    runs, no_regions = np.empty((RUNS, STEPS + 1)), np.empty((0, 4))
    while index < len(rows) and work < allowance:
        row, base = rows[index], timelines[0, 0]
        trade = trade_of(row, row[6])
        value, spent = refined(trade, base, int(limits[0]), row[7], limits[1], runs)
        work += spent
        for field, number in enumerate(value):
            out[index, field] = number
        if len(factors) > 1 and not math.isnan(value.price):
            first = 0 if runs[2, DOUBT] > 0.0 else halvings_for_greeks(value.steps)
            move = spot_move(trade, base)
            out[index, ROUGHNESS] = (
                distance(runs[first], runs[first + 1], move) + runs[first, DOUBT]
            )
            out[index, MOVE], out[index, ON_EDGE] = move, runs[0, JUMP] + runs[1, JUMP] > 0.0
            for run in range(BUMPED_RUNS):
                steps = int(value.steps) >> (first + run)
                pieces = lay_out(trade, base, steps, 0.0)
                if first + run < RUNS:
                    price, delta = runs[first + run, PRICE], runs[first + run, DELTA]
                else:
                    price, delta = march(trade, base, pieces, steps, no_regions)[:2]
                for bump in range(1, len(factors)):
                    moved = trade_of(row, row[6] * factors[bump])
                    bumped = march(
                        moved, timelines[int(row[0] > 0.0), bump], pieces, steps, no_regions
                    )
                    changes[index, bump - 1, run, 0] = bumped.price - price
                    changes[index, bump - 1, run, 1] = bumped.delta - delta
                work += (len(factors) - 1) * work_of(pieces)
        index += 1
    return index, work

"""Backward induction over the pieces of a layout."""

import math

import numpy as np

from pricing_core.methods.explicit_grid.layout import (
    AMOUNT,
    CENTRE,
    FRACTION,
    GROWTH,
    INTERVAL,
    LOWEST,
    NODES,
    SCALE,
    STEPS,
    YEARS,
    Trade,
    coefficients,
    drop_at_expiry,
    has_drop,
    intervals_within,
    total_variance,
)
from pricing_core.methods.explicit_grid.readings import Reading, exercised_between, read_today
from pricing_core.methods.explicit_grid.steps import Step, take_steps
from pricing_core.methods.explicit_grid.transfers import exercise_before_drop, resample
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES
from pricing_core.numerics.normal import cdf


@kernel
def _add_put(
    values: Floats, lowest: float, spacing: float, strike: float, deviation: float, weight: float
) -> None:
    """Black's put, on the forwards `lowest`·e^(i·spacing)."""
    prefer_wide_vectors()
    start = math.log(lowest / strike)
    for i in range(len(values)):
        x = start + i * spacing
        d = x / deviation - 0.5 * deviation
        values[i] += weight * strike * (cdf(-d) - exp(x) * cdf(-d - deviation))


@inlined
def _last_step(
    trade: Trade, timeline: Floats, values: Floats, ratios: Floats, terms: tuple[float, ...]
) -> None:
    """By Black's formula, which smooths the payoff's kink over a spacing."""
    centre, spacing, years, r, q, variance = terms
    sign, strike, discount = trade.sign, trade.strike, math.exp(-r * years)
    kept, amount = 1.0, 0.0
    if sign < 0.0:  # a call is exercised before a drop at expiry
        kept, amount = drop_at_expiry(trade, timeline, intervals_within(trade, timeline))
    growth, deviation = math.exp((r - q) * years), math.sqrt(max(variance * years, 1e-200))
    # A call is the put and a forward contract.
    owned = discount if sign > 0.0 else 0.0
    for i in range(len(values)):
        spot = centre * ratios[i]
        values[i] = owned * (spot * growth - strike) - sign * (spot - strike)
    lowest = kept * centre * ratios[0] * growth
    _add_put(values, lowest, spacing, strike + amount, deviation, discount)
    if amount > 0.0:
        _add_put(values, lowest, spacing, amount, deviation, -discount)
    for i in range(len(values)):
        values[i] = max(values[i], 0.0)


@inlined
def _place_nodes(trade: Trade, timeline: Floats, pieces: Floats, coarsest: float) -> None:
    """Nodes drift so that the forward comes out exactly."""
    centre = trade.spot
    for j in range(len(pieces)):
        k, steps = int(pieces[j, INTERVAL]), pieces[j, STEPS]
        if j > 0 and k != pieces[j - 1, INTERVAL]:
            centre = centre * (1.0 - timeline[k, FRACTION]) - timeline[k, AMOUNT]
        r, q, variance = coefficients(trade, timeline, k)
        years, square = pieces[j, YEARS] / steps, (coarsest / pieces[j, SCALE]) ** 2
        convexity = 2.0 * math.sinh(0.5 * math.sqrt(square)) ** 2 / square
        growth = (r - q) * years - math.log1p(variance * years * convexity)
        centre *= math.exp(steps * growth)
        pieces[j, CENTRE], pieces[j, GROWTH] = centre, growth


@kernel
def march(trade: Trade, timeline: Floats, pieces: Floats, steps: int, regions: Floats) -> Reading:
    """From expiry to today. `pieces` may have been laid out for a slightly different market.

    Unless `regions` is empty, its row j gets the spots between which the option is exercised at
    the start of piece j, and then those just before a drop at its end.
    """
    prefer_wide_vectors()
    coarsest, most = math.sqrt(3.0 * total_variance(trade, timeline) / steps), 0
    _place_nodes(trade, timeline, pieces, coarsest)
    for j in range(len(pieces)):
        most = max(most, int(pieces[j, NODES]))
    buffer = np.empty(3 * most + LANES)
    buffer = buffer[-(np.int64(buffer.ctypes.data) // 8) % LANES :]  # on a cache line
    values, spare, ratios = buffer[:most], buffer[most : 2 * most], buffer[2 * most : 3 * most]
    sign, later_nodes, later_lowest, later_spacing, later_k = trade.sign, 0, 0.0, 0.0, 0
    for j in range(len(pieces) - 1, -1, -1):
        k, count, nodes = int(pieces[j, INTERVAL]), int(pieces[j, STEPS]), int(pieces[j, NODES])
        r, q, variance = coefficients(trade, timeline, k)
        years, spacing = pieces[j, YEARS] / count, coarsest / pieces[j, SCALE]
        lowest, centre, growth = pieces[j, LOWEST], pieces[j, CENTRE], pieces[j, GROWTH]
        for i in range(nodes):
            ratios[i] = exp((lowest + i) * spacing)
        shrink, own = math.exp(-growth), ratios[:nodes]
        per_spot = -sign * math.expm1(-q * years)
        constant = sign * trade.strike * math.expm1(-r * years)
        if later_nodes == 0:
            centre, count = centre * shrink, count - 1
            terms = centre, spacing, years, r, q, variance
            _last_step(trade, timeline, values[:nodes], own, terms)
        else:
            drops = k != later_k and has_drop(timeline, later_k)
            kept = 1.0 - timeline[later_k, FRACTION] if drops else 1.0
            amount = timeline[later_k, AMOUNT] if drops else 0.0
            grids = lowest, spacing, later_lowest, later_spacing
            resample(values[:later_nodes], spare[:nodes], own, grids, amount / (kept * centre))
            for i in range(nodes):
                spot = centre * ratios[i]
                values[i] = spare[i] - sign * min((1.0 - kept) * spot + amount, spot)
            if drops and sign > 0.0:
                if len(regions):
                    regions[j, 2], regions[j, 3] = exercised_between(
                        values[:nodes], own, centre, 0.0, 0.0
                    )
                exercise_before_drop(
                    values[:nodes], spare[:nodes], own, per_spot * centre, constant
                )
        discount = math.exp(-r * years)
        side = 0.5 * discount * variance * years / spacing**2
        per_ratio, outward = per_spot * centre * shrink, math.exp(spacing)
        step = Step(side, discount - 2.0 * side, per_ratio, constant, outward, shrink)
        take_steps(values[:nodes], own, count, step)
        centre *= math.exp(-count * growth)
        if len(regions):
            regions[j, 0], regions[j, 1] = exercised_between(
                values[:nodes], own, centre, per_spot * centre, constant
            )
        later_nodes, later_lowest, later_spacing, later_k = nodes, lowest, spacing, k
    forgone = per_spot * trade.spot + constant
    return read_today(trade, timeline, values, int(-later_lowest), later_spacing, forgone)

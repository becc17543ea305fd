"""What a model means for a grid: how far the spot reaches, its local variance and its jumps."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from pricing_core.markets.market import Market
from pricing_core.methods.lattice.terms import TIME
from pricing_core.methods.lattice.timetable import deviation_of, period_lengths, spread
from pricing_core.methods.pde.layout import Reach
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats, Ints

# Bounds the memory of a table of local variances. Beyond it, neighbouring steps share a row.
_MOST_SAMPLES = 4e6
_PROBE_TIMES = np.array([0.13, 0.51, 0.87])
_PROBES = np.sinh(np.linspace(0.0, 6.0, 25))  # in deviations
_FURTHEST = 20.0  # in ln S
_LOCAL_REACH = 6.0  # deviations
# ln of the chance of the jumps that a grid leaves out.
_RARE = -22.0


def local_model(market: Market) -> Any:
    """The model, if local volatility is the only way in which a grid can take it."""
    ways = market.model.descriptions if market.model else ()
    simpler = Need.TERM_STRUCTURE in ways or Need.NORMAL_JUMPS in ways
    return market.model if Need.LOCAL_VOLATILITY in ways and not simpler else None


def jumping_model(market: Market) -> Any:
    return market.model if market.model and Need.NORMAL_JUMPS in market.model.descriptions else None


def reach_of(market: Market, years: float) -> Reach:
    if model := jumping_model(market):
        return _reach_with_jumps(model, years)
    if not (model := local_model(market)):
        return Reach()
    # A distance counts in deviations of the volatility along the way (Lamperti's transform).
    deviation = max(deviation_of(market, years), 1e-7)
    distances = np.minimum(deviation * _PROBES, max(_FURTHEST, spread(deviation)))
    spots = market.spot * np.exp(np.concatenate((-distances[::-1], distances)))
    variances = model.local_variances(market, years * _PROBE_TIMES[::-1], spots)
    local = np.maximum(np.sqrt(variances.mean(axis=0) * years), 0.1 * deviation)
    found = []
    for side in (local[len(distances) - 1 :: -1], local[len(distances) :]):
        covered = np.append(0.0, (np.diff(distances) / np.maximum(side[1:], side[:-1])).cumsum())
        found.append(float(np.interp(_LOCAL_REACH + 0.5 * deviation, covered, distances)))
    return Reach(found[0], found[1], local=True)


def _reach_with_jumps(model: Any, years: float) -> Reach:
    """Each count of jumps gives a normal, which reaches less far the rarer that count is."""
    jumps = model.jumps
    if not jumps.intensity:
        return Reach(jumps=True)
    growth = jumps.mean + 0.5 * jumps.deviation**2
    found = []
    # Down under the money's measure, and up under the share's.
    for sign, tilt, mean in ((-1, 0.0, jumps.mean), (1, growth, jumps.mean + jumps.deviation**2)):
        expected = jumps.intensity * years * math.exp(min(tilt, 10.0))
        counts = np.linspace(0.0, expected + 8.0 * math.sqrt(expected) + 20.0, 200)
        chances = counts * math.log(expected) - expected - gammaln(counts + 1.0)
        variances = model.volatility**2 * years + counts * jumps.deviation**2
        centres = counts * mean - jumps.intensity * years * math.expm1(growth)
        strays = sign * centres + np.sqrt(2.0 * variances * np.maximum(chances - _RARE, 0.0))
        found.append(min(float(strays[chances > _RARE].max(initial=0.0)), 100.0))
    return Reach(found[0], found[1], jumps=True)


def steps_per_sample(steps: Ints, nodes: int) -> int:
    """For the finest grid of a sequence; the coarser ones keep it, so that they nest."""
    return math.ceil(int(steps.sum()) * nodes / _MOST_SAMPLES)


def sample_times(dates: Floats, steps: Ints, block: int, graded: bool) -> Floats:
    """The middle of every `block` steps of each period, in the order of the march."""
    counts = -(-steps[::-1] // block)
    period = np.repeat(np.arange(len(steps))[::-1], counts)
    first = block * (np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts))
    shares = np.minimum(np.array((first, first + block)) / steps[period], 1.0)
    if graded:
        shares = shares * shares * (3.0 - 2.0 * shares)
    return dates[period, TIME] - period_lengths(dates)[period] * 0.5 * (shares[0] + shares[1])


def local_variances(market: Market, times: Floats, spots: Floats) -> Floats:
    found = local_model(market).local_variances(market, times, spots)
    return np.require(found, np.float64, ("C", "W"))

"""Paths that must stay between levels.

A conditioned path draws each step from the part of its distribution that survives, and is weighed
by that part's probability. This turns a chance of 0 or 1 into a smooth one (Glasserman and Staum
2001; for several assets, Alm, Harrach, Harrach and Keller 2013).
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.normal import cdf, inverse_cdf

# Rows of a plan, by step. The corridor holds before the dividend, which leaves KEPT·S - CASH.
# TILT is 1 where the asset is the numeraire. SCALE turns the Brownian move into a standard one.
LOW, HIGH, TILT, SCALE, GROWTH, KEPT, CASH, CENTRE, WIDTH = range(9)
PLAN_ROWS = 9
# A bridge this many corridor widths wide survives with a chance below 1e-19.
_HOPELESS = 3.0


@inlined
def _surviving_draw(a: float, b: float, shock: float) -> tuple[float, float]:
    """A standard normal variable given that it lies between a and b, and the chance of that."""
    # Mirrored so that the interval lies in the lower tail, where Φ keeps its digits.
    side = -1.0 if a + b > 0.0 else 1.0
    a, b = (-b if side < 0.0 else a), (-a if side < 0.0 else b)
    below = cdf(a)
    chance = max(cdf(b) - below, 0.0)
    level = min(max(below + chance * cdf(side * shock), 1e-300), 1.0 - 2e-16)
    return side * inverse_cdf(level), chance


@kernel
def _look_up(table: Floats, centre: float, width: float, starts: Floats, found: Floats) -> None:
    """Linear between nodes that are even in d / (1 + |d|), with d = (start - centre) / width."""
    last = len(table) - 1
    for p in range(len(starts)):
        d = (starts[p] - centre) / width
        place = 0.5 * last * (1.0 + d / (1.0 + abs(d)))
        node = min(max(int(place), 0), last - 1)
        found[p] = table[node] + (place - node) * (table[node + 1] - table[node])


@kernel
def walk(
    plan: Floats,
    motion: Floats,
    drifts: Floats,
    deviations: Floats,
    jumps: Floats,
    table: Floats,
    signed: bool,
    befores: Floats,
    afters: Floats,
) -> tuple[Floats, Floats]:
    """Fills in the position before and after each step's dividend; `afters` starts with today's.

    Returns the chance of lasting to each date, and the log of the likelihood ratio of the tilt.
    `drifts` and `deviations` have one column or one for each path. With a `table` of local
    deviations, which has a row for each step or for each two, they are filled in from that.
    """
    prefer_wide_vectors()
    steps, count = motion.shape
    alive, ratios = np.empty((steps + 1, count)), np.zeros(count)
    means, shared, today = np.empty(count), np.empty(count), np.zeros(count)
    draws = np.empty(count)
    for p in range(count):
        alive[0, p] = 1.0
    for step in range(steps):
        low, high, tilt, scale = (
            plan[LOW, step],
            plan[HIGH, step],
            plan[TILT, step],
            plan[SCALE, step],
        )
        growth, kept, cash = plan[GROWTH, step], plan[KEPT, step], plan[CASH, step]
        start, before, after = afters[step], befores[step], afters[step + 1]
        drift, deviation, was, now = drifts[step], deviations[step], alive[step], alive[step + 1]
        if len(table):
            row = step * len(table) // steps
            first = row * steps // len(table)
            _look_up(table[row], plan[CENTRE, first], plan[WIDTH, first], afters[first], deviation)
            for p in range(count):
                drift[p] = growth - 0.5 * deviation[p] * deviation[p]
        if len(deviation) < count:
            value, deviation = deviation[0], shared
            for p in range(count):
                shared[p] = value
        carried = math.exp(growth) if signed else 1.0
        if len(drift) < count:
            value = drift[0]
            for p in range(count):
                means[p] = carried * start[p] + value
        else:
            for p in range(count):
                means[p] = carried * start[p] + drift[p]
        if len(jumps):
            for p in range(count):
                means[p] += jumps[step, p]
        here, earlier = motion[step], motion[step - 1] if step else today
        if low > -math.inf or high < math.inf:
            for p in range(count):
                per_deviation, shift = 1.0 / deviation[p], tilt * deviation[p]
                a, b = (low - means[p]) * per_deviation, (high - means[p]) * per_deviation
                draws[p], chance = _surviving_draw(
                    a - shift, b - shift, scale * (here[p] - earlier[p])
                )
                now[p] = was[p] * chance
        else:
            for p in range(count):
                draws[p], now[p] = scale * (here[p] - earlier[p]), was[p]
        for p in range(count):
            before[p] = means[p] + deviation[p] * (draws[p] + tilt * deviation[p])
        if tilt:
            for p in range(count):
                ratios[p] -= deviation[p] * (draws[p] + 0.5 * deviation[p])
        if cash:
            for p in range(count):
                after[p] = before[p] + log(max(kept - cash * exp(-before[p]), 1e-300))
        elif kept < 1.0 or before.ctypes.data != after.ctypes.data:
            drop = math.log(kept)
            for p in range(count):
                after[p] = before[p] + drop
    return alive, ratios


@kernel
def walk_worst(
    plan: Floats, shocks: Floats, moves: Floats, loadings: Floats, positions: Floats
) -> Floats:
    """Fills in `positions[date, asset, path]` after today's, and returns the chance of each date.

    An asset's step is its `moves` plus its loading on the common shock. The worst of them rises
    with that shock, so the corridor is an interval of it.
    """
    prefer_wide_vectors()
    steps, assets, count = moves.shape
    alive = np.ones((steps + 1, count))
    lows, highs, draws = np.empty(count), np.empty(count), np.empty(count)
    for step in range(steps):
        low, high, was, now = plan[LOW, step], plan[HIGH, step], alive[step], alive[step + 1]
        shock = shocks[step]
        if low > -math.inf or high < math.inf:
            for p in range(count):
                lows[p], highs[p] = -math.inf, -math.inf
            for asset in range(assets):
                start, move = positions[step, asset], moves[step, asset]
                per_loading = 1.0 / loadings[step, asset]
                for p in range(count):
                    lows[p] = max(lows[p], (low - start[p] - move[p]) * per_loading)
                    highs[p] = max(highs[p], (high - start[p] - move[p]) * per_loading)
            for p in range(count):
                draws[p], chance = _surviving_draw(lows[p], highs[p], shock[p])
                now[p] = was[p] * chance
        else:
            for p in range(count):
                draws[p], now[p] = shock[p], was[p]
        for asset in range(assets):
            start, move, end = (
                positions[step, asset],
                moves[step, asset],
                positions[step + 1, asset],
            )
            loading = loadings[step, asset]
            for p in range(count):
                end[p] = start[p] + move[p] + loading * draws[p]
    return alive


@kernel
def worst_scores(
    steps: Ints, edges: Floats, moves: Floats, loadings: Floats, positions: Floats
) -> Floats:
    """The common shock at which the worst asset ends each of `steps` at its edge."""
    prefer_wide_vectors()
    scores = np.full((len(steps), moves.shape[2]), -math.inf)
    for row, step in enumerate(steps):
        score, edge = scores[row], edges[row]
        for asset in range(moves.shape[1]):
            start, move = positions[step, asset], moves[step, asset]
            per_loading = 1.0 / loadings[step, asset]
            for p in range(len(score)):
                score[p] = max(score[p], (edge - start[p] - move[p]) * per_loading)
    return scores


@kernel
def _to_probabilities(scores: Floats) -> None:
    prefer_wide_vectors()
    for i in range(len(scores)):
        scores[i] = cdf(scores[i])


def probabilities(scores: Floats) -> Floats:
    """Φ of each score."""
    found = np.array(scores, order="C")
    _to_probabilities(found.reshape(-1))
    return found


def bridge_survival(
    starts: Floats, ends: Floats, variances: Floats, low: float, high: float
) -> Floats:
    """The chance that a Brownian bridge touches neither level, by the method of images."""
    starts, ends = np.clip(starts, low, high), np.clip(ends, low, high)
    rate = -2.0 / np.maximum(variances, 1e-200)
    if low == -math.inf or high == math.inf:
        level = high if low == -math.inf else low
        if math.isinf(level):
            return np.ones(ends.shape)
        return -np.expm1(rate * (starts - level) * (ends - level))
    width = high - low
    widths = np.sqrt(variances) / width
    images = math.ceil(4.5 * min(widths.max(), _HOPELESS)) + 1
    total = np.zeros(ends.shape)
    for shift in width * np.arange(-images, images + 1):
        total += np.exp(rate * shift * (shift + ends - starts))
        total -= np.exp(rate * (shift + starts - low) * (shift + ends - low))
    return np.where(widths < _HOPELESS, np.clip(total, 0.0, 1.0), 0.0)


def bridge_extremes(
    starts: Floats, ends: Floats, variances: Floats, normals: Floats, side: float
) -> Floats:
    """A draw of a Brownian bridge's maximum (side 1) or minimum (-1).

    P(maximum > m) = exp(-2(m - start)(m - end) / variance).
    """
    reach = (ends - starts) ** 2 - 2.0 * variances * np.log(probabilities(normals))
    return 0.5 * (starts + ends + side * np.sqrt(reach))

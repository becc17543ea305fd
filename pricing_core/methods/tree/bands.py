"""The nodes of a tree that matter: a band around the paths, in each period between two dates.

Node k of layer i lies at ln S = base + k·spacing + i·centre, and a binomial's odd layers half a
spacing higher. Each period starts on nodes that the last one ended on, so that equal periods
without dividends join into the classical tree.
"""

import math

import numpy as np

from pricing_core.methods.lattice.terms import AMOUNT, DRIFT, KEPT, TIME, VARIANCE
from pricing_core.methods.tree.moves import TRINOMIAL, Model, is_calm, move
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import kernel

# The columns of the table of bands, which has a row per period.
BASE, SIZE, SPACING, CENTRE, ZIGZAG, DOWN, MIDDLE, UP = range(8)

# Deviations covered; Hoeffding's inequality leaves a chance of e^-32 beyond them.
_REACH = 8.0
_SPARE_NODES = 4
_WIDEST = 400.0  # in ln S


@kernel
def lay_bands(model: Model, dates: Floats, steps: Ints, lowest: float, highest: float) -> Floats:
    """Bands that hold the paths from every ln S between `lowest` and `highest`.

    With growth X, the spot is X·(1 - Σ amount / X), which rises with X at every date.
    """
    bands = np.empty((len(dates), 8))
    nearly_empty = _nearly_empty(model, dates)
    start, anchor, variance, low_left, high_left = 0.0, 0.0, 0.0, 1.0, 1.0
    for period in range(len(dates)):
        date, count = dates[period], steps[period]
        centre, jump, down, up = move(
            model, date[DRIFT], date[VARIANCE], (date[TIME] - start) / count
        )
        binomial = model.scheme != TRINOMIAL and not is_calm(model, date[VARIANCE])
        middle, spacing = (0.0, 2.0 * jump) if binomial else (1.0 - down - up, jump)
        variance += count * jump * jump * (1.0 if binomial else down + up)
        stray = _REACH * math.sqrt(variance)
        # Within the band, paths drift least under the money's measure and most under the share's.
        rise, fall = up * math.exp(jump), down * math.exp(-jump)
        slowest = count * jump * (up - down)
        fastest = count * jump * (rise - fall) / (rise + middle + fall)

        low = lowest + min(slowest, 0.0) - stray
        floor = min(low, nearly_empty - max(count * centre, 0.0))
        low = max(low + math.log(max(low_left, 1e-300)), floor, -_WIDEST)
        high = highest + max(fastest, 0.0) + stray + math.log(max(high_left, 1e-300))
        high = min(max(high, low), _WIDEST)
        base = anchor + spacing * (np.floor((low - anchor) / spacing) - _SPARE_NODES)

        band = bands[period]
        band[BASE], band[SIZE] = base, np.ceil((high - base) / spacing) + _SPARE_NODES + 1
        band[SPACING], band[CENTRE], band[ZIGZAG] = spacing, centre, jump if binomial else 0.0
        band[DOWN], band[MIDDLE], band[UP] = down, middle, up

        anchor += count * centre + (count % 2) * band[ZIGZAG]
        lowest += count * centre + slowest + math.log(date[KEPT])
        highest += count * centre + fastest + math.log(date[KEPT])
        if date[AMOUNT] > 0.0:
            low_left -= date[AMOUNT] * math.exp(stray - lowest)
            high_left -= date[AMOUNT] * math.exp(-stray - highest)
        start = date[TIME]
    return bands


@kernel
def _nearly_empty(model: Model, dates: Floats) -> float:
    """The ln S below which the value is linear: too low to climb to the strike or a dividend."""
    least = min(model.log_strike, 0.0)
    for period in range(len(dates)):
        if dates[period, AMOUNT] > 0.0:
            least = min(least, math.log(dates[period, AMOUNT]))
    climb = 3.0 * model.volatility * math.sqrt(model.expiry) + max(model.drift, 0.0) * model.expiry
    return max(least, -25.0) - 2.0 - min(climb, 14.0)

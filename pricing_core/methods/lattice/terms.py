"""What the kernels know of a trade. Amounts and spots are in units of today's spot."""

import math
from typing import NamedTuple

from pricing_core.numerics.arrays import Floats

# The columns of the table of dates. Its rows run forward in time, after today, up to expiry.
TIME, EXERCISE, LOWER_LEVEL, UPPER_LEVEL, KEPT, AMOUNT = range(6)
# Values of EXERCISE. On an ex-date a call is exercised before the drop, and a put after it.
HOLD, AFTER_DROP, BEFORE_DROP = 0.0, 1.0, 2.0
# What happens at an end of the grid.
OPEN, KNOCKS_OUT, MOVES_EXTREMUM = range(3)
# Where exercise between the dates can be right.
NOWHERE, AT_LOW_END, AT_HIGH_END, IN_A_BAND = range(4)


class Terms(NamedTuple):
    """Exercise pays slope·S + intercept. At expiry, `cash` is paid besides."""

    slope: float
    intercept: float
    cash: float = 0.0
    # Beyond a date's levels the option pays `rebate`, or, if `resets`, has a new extremum.
    rebate: float = 0.0
    resets: bool = False
    low_end: int = OPEN
    high_end: int = OPEN
    region: int = NOWHERE
    # The boundary is read between these spots, clear of what the ends of a grid distort.
    watched_low: float = 0.0
    watched_high: float = math.inf


class Motion(NamedTuple):
    """The market, seen from a grid whose node y stands for the spot exp(y + offset)."""

    rate: float
    variance: float
    drift: float
    # The offset grows at `speed`, and is `before` and `after` on the two sides of each date.
    speed: float
    before: Floats
    after: Floats

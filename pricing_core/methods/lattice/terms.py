"""What the kernels know of a trade. Amounts and spots are in units of today's spot."""

import math
from typing import NamedTuple

from pricing_core.numerics.arrays import Floats, Ints

# The columns of the table of dates. Its rows run forward in time, after today, up to expiry. The
# rate, drift and variance are those of the period that ends at the date, per year. ROUGH is 1 if
# the date leaves a kink or a jump in the value, or follows closely on one that does.
TIME, KEPT, AMOUNT, RATE, DRIFT, VARIANCE, ROUGH = range(7)

# The columns of the tables of actions and of windows. A payment is CASH + ASSET·spot +
# STATISTIC·statistic, plus DEFERRED, a value as of today, plus the rows HANDED to HANDED_END of the
# table of claims handed over. A window covers the periods from PERIOD to LAST_PERIOD.
PERIOD, MEMBER, KIND, LOWER_LEVEL, UPPER_LEVEL, CASH, ASSET, STATISTIC, DEFERRED = range(9)
HANDED, HANDED_END, LAST_PERIOD = range(9, 12)
# Values of KIND. WATCHED is a knock-out that goes on from before the date, and so adds no jump.
# RESET gives a spot beyond the levels a new extremum. AVERAGE has its weight as CASH.
PAY, KNOCK, WATCHED, RESET, AVERAGE, EXERCISE, EXERCISE_BEFORE = range(7)

# Where exercise between the dates can be right.
NOWHERE, AT_LOW_END, AT_HIGH_END = range(3)


class Tables(NamedTuple):
    """A family of claims, its members numbered so that each follows those that it hands over."""

    dates: Floats
    # In the order in which a backward march meets them on each date. Today's are the rows from
    # starts[0] to starts[1], and those that end period p from starts[p + 1] to starts[p + 2].
    actions: Floats
    starts: Ints
    windows: Floats
    # Rows of (weight, member).
    handed: Floats
    # For each member, the first and the last period in which it can be held.
    lives: Ints


class Date(NamedTuple):
    """Node i stands for the spot levels[i]·before just before the date, and ·after just after."""

    period: int
    before: float
    after: float
    # 1 / the discount factor from today.
    accrual: float
    statistic: float


class Watch(NamedTuple):
    """The boundary is read between these spots, clear of what the ends of a grid distort."""

    low: float = 0.0
    high: float = math.inf

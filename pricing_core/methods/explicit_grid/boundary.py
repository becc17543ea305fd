"""The exercise boundary, from one more run on nodes that reach well beyond the strike."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.methods.explicit_grid.layout import (
    AMOUNT,
    FRACTION,
    RATE,
    START,
    TIME,
    YIELD,
    Trade,
    lay_out,
    total_variance,
    work_of,
)
from pricing_core.methods.explicit_grid.march import march
from pricing_core.methods.explicit_grid.timeline import timeline_of
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Boundary, ExerciseInterval

# Shares of the life. They crowd towards expiry, where the boundary moves fastest.
_TIMES = 1.0 - np.linspace(1.0, 0.0, 33)[1:-1] ** 1.5
_STEPS, _FEWEST_STEPS, _USUAL_WORK = 4096, 256, 3e7
# In the log of the spot.
_FURTHEST = 6.0


class BoundaryRun(NamedTuple):
    trade: Trade
    timeline: Floats
    pieces: Floats
    steps: int

    @classmethod
    def planned(cls, trade: Trade, market: Market) -> "BoundaryRun":
        timeline = timeline_of(market, trade.years, tuple((trade.years * _TIMES).tolist()))
        rates, yields = trade.rate + timeline[:, RATE], trade.dividend_yield + timeline[:, YIELD]
        # The boundary starts from the strike, or from where interest and yield are equal.
        turns = (rates / np.where(rates * yields > 0.0, yields, np.inf)) + (rates * yields <= 0.0)
        spread = abs(np.log(turns)).max() + 2.0 * math.sqrt(total_variance(trade, timeline))
        spread += 2.0 * bool(market.dividends)
        spread = min(spread, _FURTHEST) + abs(math.log(trade.strike / trade.spot))
        steps = _STEPS
        while work_of(pieces := lay_out(trade, timeline, steps, spread)) > _USUAL_WORK:
            if steps == _FEWEST_STEPS:
                break
            steps //= 2
        return cls(trade, timeline, pieces, steps)

    def boundary(self) -> Boundary:
        """On an ex-date, a call's region is the one just before the drop."""
        regions = np.full((len(self.pieces), 4), np.nan)
        march(self.trade, self.timeline, self.pieces, self.steps, regions)
        starts = self.pieces[:, START]
        before_drops = regions[:-1, 2:]
        regions[1:, :2] = np.where(np.isnan(before_drops), regions[1:, :2], before_drops)
        found = {
            time: (low, high)
            for time, (low, high) in zip(starts.tolist(), regions[:, :2].tolist(), strict=True)
        }
        last = self.timeline[self.timeline[:, TIME] >= self.trade.years - SAME_TIME]
        # A put waits for a dividend at expiry.
        if self.trade.sign > 0.0 or not last[:, FRACTION : AMOUNT + 1].any():
            found[self.trade.years] = self._at_expiry()
        return [
            ExerciseInterval(time, low, high if high < math.inf else None)
            for time, (low, high) in found.items()
            if low < high
        ]

    def _at_expiry(self) -> tuple[float, float]:
        """All that is in the money; the engine narrows it to the limit as expiry nears."""
        return (self.trade.strike, math.inf) if self.trade.sign > 0.0 else (0.0, self.trade.strike)

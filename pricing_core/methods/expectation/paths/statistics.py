"""A claim's running extremum or average along paths of one asset."""

import numpy as np

from pricing_core.methods.expectation.paths.one_asset import OneAsset, OneAssetWalk
from pricing_core.methods.expectation.paths.survival import bridge_extremes
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Claim, Fix, Window


def draws_extremes(claim: Claim) -> bool:
    """Whether each step needs a variable for the extremum of its bridge."""
    extreme = claim.statistic is not None and claim.statistic.kind in ("maximum", "minimum")
    return extreme and any(isinstance(e, Fix) and isinstance(e.when, Window) for e in claim.events)


class RunningStatistic:
    def __init__(self, claim: Claim, motion: OneAsset) -> None:
        assert claim.statistic is not None
        self._motion, (self._kind, self._start) = motion, claim.statistic
        self.side = {"maximum": 1.0, "minimum": -1.0}.get(self._kind, 0.0)
        # The weight of each date's fixing, and of each step of a window.
        self._dated, self._spans = np.zeros(motion.steps + 1), np.zeros(motion.steps)
        for fix in (event for event in claim.events if isinstance(event, Fix)):
            dates = motion.times.searchsorted(fix.when)
            if not isinstance(fix.when, Window):
                np.add.at(self._dated, dates, fix.weight)
            elif self.side:
                self._dated[dates[0] : dates[1] + 1] = self._spans[dates[0] : dates[1]] = 1.0
            else:
                self._spans[slice(*dates)] += fix.weight * np.diff(motion.times)[slice(*dates)]

    def at(self, walk: OneAssetWalk, date: int, normals: Floats) -> Floats:
        """With that date's fixing."""
        if self.side:
            further = np.max if self.side > 0.0 else np.min
            return self._from_position(further(self._candidates(walk, normals)[: date + 1], axis=0))
        total = self._start + self._dated[: date + 1] @ self._entries(walk.afters[: date + 1])
        if self._spans.any():  # by the trapezoid rule
            stride = 1 + walk.draw.is_coarse
            starts, ends = (
                walk.starts(slice(0, date, stride)),
                walk.befores[stride - 1 : date : stride],
            )
            means = self._entries(starts) + self._entries(ends)
            total += 0.5 * stride * self._spans[:date:stride] @ means
        return np.exp(total) if self._kind == "geometric" else total

    def extremes(self, walk: OneAssetWalk, normals: Floats) -> Floats:
        """The running extremum at every date."""
        further = np.maximum if self.side > 0.0 else np.minimum
        return self._from_position(further.accumulate(self._candidates(walk, normals), axis=0))

    def before_drops(self, walk: OneAssetWalk, normals: Floats, extremes: Floats) -> Floats:
        """The running extremum just before each dividend, given `extremes`."""
        steps, further = self._motion.ex_steps, np.maximum if self.side > 0.0 else np.minimum
        if not self._spans.any():
            return extremes[steps]
        drawn = self._motion.levels(self._within(walk, normals, steps))
        return np.where(self._spans[steps, None], further(extremes[steps], drawn), extremes[steps])

    def today(self) -> tuple[float, bool]:
        """The extremum, and whether it is today's spot."""
        spot = self._motion.level
        follows = bool(self._dated[0]) and self.side * (spot - self._start) > 0.0
        return spot if follows else self._start, follows

    def _within(self, walk: OneAssetWalk, normals: Floats, steps: Ints) -> Floats:
        ends = walk.starts(steps), walk.befores[steps], walk.diffusions(steps)
        return bridge_extremes(*ends, normals[steps], self.side)

    def _entries(self, positions: Floats) -> Floats:
        if self._kind == "geometric":
            return positions + np.log(self._motion.level)
        return self._motion.levels(positions)

    def _from_position(self, positions: Floats) -> Floats:
        further = np.maximum if self.side > 0.0 else np.minimum
        return further(self._motion.levels(positions), self._start)

    def _candidates(self, walk: OneAssetWalk, normals: Floats) -> Floats:
        """For each date, the furthest position that is observed since the date before."""
        seen = walk.afters.copy()
        seen[self._dated == 0.0] = -self.side * np.inf
        if self._spans.any():
            steps, further = self._spans.nonzero()[0], np.maximum if self.side > 0.0 else np.minimum
            seen[steps + 1] = further(seen[steps + 1], self._within(walk, normals, steps))
        return seen

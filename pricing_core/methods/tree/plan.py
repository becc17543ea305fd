"""From a trade and settings to the trees that are rolled back."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.lattice.terms import AMOUNT, EXERCISE, HOLD, KEPT, NOWHERE, TIME, Terms
from pricing_core.methods.lattice.timetable import (
    date_table,
    exercise_region,
    payoff_terms,
    watching,
)
from pricing_core.methods.tree import inversions, moves
from pricing_core.methods.tree.bands import DOWN, MIDDLE, SIZE, SPACING, UP, lay_bands
from pricing_core.methods.tree.induction import roll_back
from pricing_core.methods.tree.settings import Tree
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.vanilla import Vanilla

_SCHEMES = {
    "crr": moves.CRR,
    "crr_exact": moves.CRR_EXACT,
    "equal_probability": moves.EQUAL_PROBABILITY,
    "leisen_reimer": moves.LEISEN_REIMER,
    "trinomial": moves.TRINOMIAL,
}
_INVERSIONS = {
    "peizer_pratt_1": inversions.PEIZER_PRATT_1,
    "peizer_pratt_2": inversions.PEIZER_PRATT_2,
    "camp_paulson": inversions.CAMP_PAULSON,
}
_NO_BOUNDARY = np.empty((0, 3))
_WIDEST_SPACING = 40.0  # in ln S; any wider, and the spare nodes overflow


class Reading(NamedTuple):
    """What a tree gives today, in units of the spot."""

    price: float
    delta: float
    gamma: float
    exercised: bool
    near_boundary: bool


class Plan(NamedTuple):
    """`chances` are the exercise dates that move to the next layer; periods end at the others."""

    terms: Terms
    model: moves.Model
    rate: float
    dates: Floats
    chances: Floats
    smoothing: bool

    def european(self) -> "Plan":
        """The same tree, with exercise at expiry only."""
        dates = self.dates.copy()
        dates[:-1, EXERCISE] = HOLD
        terms = self.terms._replace(region=NOWHERE)
        return self._replace(terms=terms, dates=dates, chances=np.empty(0))

    def shared(self, total: int, favour_early: bool = False) -> Ints:
        """Steps per period, rounded up. A kink costs most when it is early and little smoothed."""
        if len(self.dates) == 1:
            return np.array([total])
        times = self.dates[:, TIME]
        weights = times.copy()
        weights[1:] -= times[:-1]
        if favour_early:
            weights /= times
            weights *= np.maximum(np.sqrt(times / times[-1]), 0.1)
        return np.ceil(weights * (total * (1.0 - 1e-9) / weights.sum())).astype(np.int64).clip(1)

    def bands(self, steps: Ints, lowest: float = 0.0, highest: float = 0.0) -> Floats:
        return lay_bands(self.model, self.dates, steps, lowest, highest)

    def is_valid(self, steps: Ints) -> bool:
        """Whether every probability is within [0, 1], and every node a number."""
        bands = self.bands(steps)
        spacings = bands[:, SPACING]
        proper = bands[:, (DOWN, MIDDLE, UP)].min() >= 0.0
        return bool(proper and spacings.min() > 0.0 and spacings.max() < _WIDEST_SPACING)

    def work(self, steps: Ints, bands: Floats) -> float:
        """The charge per node and period is far above its time, so that it bounds memory too."""
        sizes = bands[:, SIZE]
        work = float((0.3 * sizes + 30.0) @ steps + 40.0 * sizes.sum() + 600.0 * sizes.max())
        return work + 2e3 * len(steps) + 10.0 * len(self.chances) * sizes.max()

    def roll_back(self, steps: Ints, bands: Floats, boundary: Floats = _NO_BOUNDARY) -> Reading:
        terms, _, rate, dates, chances, smoothing = self
        return Reading(*roll_back(terms, rate, dates, steps, bands, chances, smoothing, boundary))


def plan_for(option: Vanilla, market: FlatMarket, settings: Tree) -> Plan:
    region = exercise_region(option.exercise, option.sign, market)
    terms = payoff_terms(option, market)._replace(region=region)
    dates = date_table(market, option.expiry, option.exercise, option.sign)
    chances = np.empty(0)
    if settings.bermudan_dates == "next_layer":
        stops = (dates[:, KEPT] < 1.0) | (dates[:, AMOUNT] > 0.0)
        stops[-1] = True
        dates, chances = dates[stops], dates[~stops, TIME]
    model = moves.Model(
        _SCHEMES[settings.scheme or "crr"],
        _INVERSIONS[settings.inversion or "peizer_pratt_2"],
        market.rate - market.dividend_yield,
        market.volatility,
        option.expiry,
        math.log(option.strike / market.spot),
    )
    return Plan(terms, model, market.rate, dates, chances, bool(settings.smoothing))


def for_boundary(plan: Plan, market: FlatMarket) -> tuple[Plan, float, float]:
    """The plan that watches the boundary, and today's ln S from which paths surround that."""
    model, dates = plan.model, plan.dates
    paid = dates[:, AMOUNT].sum()
    drops = math.log1p(paid / math.exp(model.log_strike)) - np.log(dates[:, KEPT]).sum()
    travel = min((abs(model.drift) + model.volatility**2) * model.expiry + drops, 50.0)
    reach = 20.0 * model.volatility * math.sqrt(model.expiry) + (drops > 0.0)
    terms = watching(plan.terms, market, travel + min(reach, 4.0))
    lowest, highest = math.log(terms.watched_low), math.log(terms.watched_high)
    return plan._replace(terms=terms), lowest - travel, highest + travel

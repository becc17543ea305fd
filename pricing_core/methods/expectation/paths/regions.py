"""A claim's events as what happens at the end of each step, by where the step ends."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.expectation.paths.motion import Motion
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.events import Claim, Exercise, Fix, Knock, Pay, Payment, Window


class Region(NamedTuple):
    """For each step, an interval of positions before the step's dividend. Many are empty."""

    low: Floats
    high: Floats

    @staticmethod
    def whole(steps: int) -> "Region":
        return Region(np.full(steps, -np.inf), np.full(steps, np.inf))

    @property
    def open(self) -> Bools:
        return self.low < self.high

    def within(self, other: "Region") -> "Region":
        return Region(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def only(self, steps: Bools) -> "Region":
        return Region(np.where(steps, self.low, np.inf), np.where(steps, self.high, -np.inf))

    def holds(self, other: "Region") -> Bools:
        return (self.low <= other.low) & (other.high <= self.high) | ~other.open

    def hull(self, other: "Region") -> "Region":
        one, two = self.only(self.open), other.only(other.open)
        return Region(np.minimum(one.low, two.low), np.maximum(one.high, two.high))


class Outcome(NamedTuple):
    """In `region`, the holder gets `weight` times a payment, or the holding of a claim.

    It comes about if the claim's window was not hit within the step, or with `after_hit` if it was.
    """

    region: Region
    weight: float
    got: Payment | Claim
    after_hit: bool = False
    # The payment is floored at zero, which its region does not see to.
    floored: bool = False


class Watch(NamedTuple):
    """A window's steps, the positions that it watches, and what a hit pays."""

    steps: slice
    low: float
    high: float
    payment: Payment
    # The same as a region, which is whole outside the window.
    corridor: Region


class Rules(NamedTuple):
    """The last outcome is the claim's own going on."""

    outcomes: list[Outcome]
    watch: Watch | None


def family_rules(claim: Claim, motion: Motion) -> dict[Claim, Rules]:
    """Each claim comes after those that it hands over."""
    found: dict[Claim, Rules] = {}
    for member in claim.family():
        found[member] = _rules(member, motion, found)
    return found


def _rules(claim: Claim, motion: Motion, handed: dict[Claim, Rules]) -> Rules:
    whole = Region.whole(motion.steps)
    outcomes: list[Outcome] = []
    alive, watch = whole, None

    def add(region: Region, paid: Payment, after_hit: bool = False, floored: bool = False) -> None:
        if paid.cash or paid.asset or paid.statistic:
            outcomes.append(Outcome(region, 1.0, paid._replace(claims=()), after_hit, floored))
        for weight, child in paid.claims:  # with its own events of that date
            for own in handed[child].outcomes:
                if not own.after_hit:
                    both = region.within(own.region)
                    outcomes.append(Outcome(both, weight * own.weight, own.got, after_hit))

    events = [event for event in claim.events if not isinstance(event, Fix)]
    for index, event in enumerate(events):
        if isinstance(event, Knock) and isinstance(event.when, Window):
            watch, events[index] = _watch(event, motion)
            if watch.steps.start == watch.steps.stop:  # a window of one moment is a date
                watch = None
                continue
            alive = watch.corridor if motion.conditions_in_windows else whole
            inside = np.zeros(motion.steps, bool)
            inside[watch.steps] = True
            add(whole.only(inside), Payment(claims=event.payment.claims), after_hit=True)
    for event in events:
        if not len(event.when):
            continue
        dated, lower, upper = _levels(event, motion)
        if isinstance(event, Knock):
            if event.payment != Payment():
                for ends in ((whole.low, lower), (upper, whole.high)):
                    add(alive.within(Region(*ends)).only(dated), event.payment)
            alive = alive.within(Region(lower, upper))
        else:
            floored = isinstance(event, Exercise) and bool(event.payment.statistic)
            add(alive.within(Region(lower, upper)).only(dated), event.payment, floored=floored)
    outcomes = [outcome for outcome in outcomes if outcome.region.open.any()]
    return Rules([*outcomes, Outcome(alive, 1.0, claim)], watch)


def _watch(knock: Knock, motion: Motion) -> tuple[Watch, Knock]:
    """The bridges of a window's steps, and what they miss: its start, and each dividend's drop."""
    first, last = motion.times.searchsorted(knock.when).tolist()
    low, high = motion.position(np.array([knock.lower, knock.upper])).tolist()
    corridor = Region.whole(motion.steps)
    corridor.low[first:last], corridor.high[first:last] = low, high
    drops = [step + 1 for step in motion.ex_steps.tolist() if first <= step < last]
    dates = motion.times[[first, *drops] if first else drops]
    return Watch(slice(first, last), low, high, knock.payment, corridor), knock._replace(when=dates)


def _levels(event: Pay | Knock | Exercise, motion: Motion) -> tuple[Bools, Floats, Floats]:
    """For each step: whether it ends on a date of the event, and the event's two edges there."""
    lower, upper = _paying_levels(event.payment) if isinstance(event, Exercise) else event[2:]
    dates = motion.times.searchsorted(event.when)
    table = np.zeros((3, motion.steps + 1))
    table[1], table[2] = -np.inf, np.inf
    table[0, dates], table[1, dates], table[2, dates] = 1.0, lower, upper
    low, high = motion.edges(table[1:, 1:])
    return table[0, 1:] > 0.0, low, high


def _paying_levels(paid: Payment) -> tuple[float, float]:
    if paid.statistic or (not paid.asset and paid.cash > 0.0):
        return -math.inf, math.inf
    if not paid.asset:
        return math.inf, -math.inf
    strike = -paid.cash / paid.asset
    return (strike, math.inf) if paid.asset > 0.0 else (-math.inf, strike)

"""The value of one claim, and of all that it hands over, along a block of paths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricing_core.methods.expectation.paths.motion import Motion, Walk
from pricing_core.methods.expectation.paths.one_asset import OneAsset, OneAssetWalk
from pricing_core.methods.expectation.paths.regions import Outcome, Region, Watch, family_rules
from pricing_core.methods.expectation.paths.statistics import RunningStatistic
from pricing_core.methods.expectation.paths.survival import HIGH, LOW, TILT, probabilities
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.numerics.jit import kernel
from pricing_core.products.events import Claim, Payment


class _Term(NamedTuple):
    """An outcome on some steps. `inside` says that the path cannot end those outside its region."""

    outcome: Outcome
    steps: Ints
    low: Floats
    high: Floats
    inside: bool
    in_closed_form: bool


@kernel
def _carried(first: float, kept: Floats, gained: Floats) -> Floats:
    """The holding at the start of each step, where h becomes kept·h + gained."""
    held = np.full(kept.shape, first)
    for step in range(1, len(kept)):
        for p in range(kept.shape[1]):
            held[step, p] = kept[step - 1, p] * held[step - 1, p] + gained[step - 1, p]
    return held


class Leg:
    """With `smoothing`, paths stay in the least corridor that holds all that is still to come.

    Cash that hangs on one step alone is then valued by its probability. A leg takes the path of one
    of `others` if that holds its corridor, and with `borrows` even if it is wider.
    """

    def __init__(
        self,
        claim: Claim,
        motion: Motion,
        smoothing: bool,
        others: Sequence["Leg"] = (),
        borrows: bool = False,
    ) -> None:
        self._claim, self._motion = claim, motion
        self._rules = family_rules(claim, motion)
        self._smoothing = smoothing and motion.conditions
        self.statistic = None
        if claim.statistic is not None:
            assert isinstance(motion, OneAsset)
            self.statistic = RunningStatistic(claim, motion)
        self._watched, paying = np.zeros((2, motion.steps), bool)
        self.payouts: list[Outcome] = []
        for outcomes, watch in self._rules.values():
            self.payouts += [item for item in outcomes if isinstance(item.got, Payment)]
            if watch:
                self._watched[watch.steps] = True
                paying[watch.steps] |= bool(watch.payment.cash)
        self.pays_at_hit = bool(paying.any())
        for payout in self.payouts:
            paying |= payout.region.open
        last = int(paying.nonzero()[0].max(initial=-1))
        self._going_on = np.arange(motion.steps) < last
        self.plan = self._chosen_plan(last, others, borrows)
        self._terms = {
            member: [term for outcome in rules.outcomes for term in self._terms_of(member, outcome)]
            for member, rules in self._rules.items()
        }

    def _sampled(self, outcome: Outcome) -> Bools:
        """The steps on which the outcome is read from where the path ends."""
        if isinstance(outcome.got, Claim):
            return outcome.region.open & self._going_on
        cash_only = self._smoothing and not (outcome.got.asset or outcome.got.statistic)
        return outcome.region.open & self._watched if cash_only else outcome.region.open

    def _chosen_plan(self, last: int, others: Sequence["Leg"], borrows: bool) -> Floats:
        plan = self._motion.plan.copy()
        needed = Region(plan[HIGH].copy(), plan[LOW].copy())
        if self._smoothing:
            for outcomes, watch in self._rules.values():
                for outcome in outcomes:
                    needed = needed.hull(outcome.region.only(self._sampled(outcome)))
                if watch and watch.payment.cash:
                    needed = needed.hull(watch.corridor.only(self._watched))
            plan[LOW, needed.open], plan[HIGH, needed.open] = (edge[needed.open] for edge in needed)
        if len(self.payouts) == 1 and isinstance(self._motion, OneAsset) and not self.pays_at_hit:
            (region, _, paid, *_), once = self.payouts[0], self.payouts[0].region.open.sum() == 1
            assert isinstance(paid, Payment)
            # With the asset as numeraire, a payment that rises with the asset is bounded.
            if (
                once
                and paid.asset > 0.0
                and region.high[last] == np.inf
                and not self._motion.signed
            ):
                plan[TILT, : last + 1] = 1.0
        best, least = plan, self._motion.steps + 1 if borrows else 1
        for other in (leg.plan for leg in others):
            fits = Region(other[LOW], other[HIGH]).holds(needed).all()
            wider = ((other[LOW] != plan[LOW]) | (other[HIGH] != plan[HIGH])) & needed.open
            if fits and np.array_equal(other[TILT], plan[TILT]) and wider.sum() < least:
                best, least = other, int(wider.sum())
        return best

    def _terms_of(self, member: Claim, outcome: Outcome) -> list[_Term]:
        region, sampled = outcome.region, self._sampled(outcome)
        inside = region.holds(Region(self.plan[LOW], self.plan[HIGH]))
        if outcome.got is member:
            groups = [(self._going_on & ~inside, False)]
        else:
            groups = [(sampled, False)]
            if isinstance(outcome.got, Payment):
                groups.append((region.open & ~sampled, True))
        return [
            _Term(
                outcome,
                at.nonzero()[0],
                region.low[at],
                region.high[at],
                bool(inside[at].all()),
                closed,
            )
            for at, closed in groups
            if at.any()
        ]

    def value(self, walk: Walk, extra: Floats) -> Floats:
        """`extra` are the variables after the motion's: for extremes, and last for a hit's time."""
        total, gained = np.zeros(walk.alive.shape[1]), dict[Claim, Floats]()
        for member in reversed(self._rules):
            terms, watch = self._terms[member], self._rules[member].watch
            if member is not self._claim and member not in gained:
                continue
            unhit = None
            if watch:
                unhit = np.ones(walk.befores.shape)
                unhit[watch.steps] = walk.survival(watch.steps, watch.low, watch.high)
            held = self._held(member, walk, unhit, gained.get(member))
            for term in terms:
                got = term.outcome.got
                if got is member:
                    continue
                share = term.outcome.weight * self._chance(term, walk, unhit)
                if held is not None:
                    share = share * held[term.steps]
                if isinstance(got, Claim):
                    gained.setdefault(got, np.zeros(walk.befores.shape))[term.steps] += share
                else:
                    total += self._paid(term, got, walk, share, extra)
            if watch and watch.payment.cash:
                total += self._paid_at_hit(watch, walk, held, unhit, extra)
        return total

    def _held(
        self, member: Claim, walk: Walk, unhit: Floats | None, gained: Floats | None
    ) -> Floats | None:
        """At the start of each step, relative to the path's own weight; None for always one."""
        ends = [term for term in self._terms[member] if term.outcome.got is member]
        if not ends and unhit is None and gained is None:
            return None
        kept = np.ones(walk.befores.shape) if unhit is None else unhit.copy()
        for term in ends:
            kept[term.steps] *= self._chance(term, walk, None)
        first = float(member is self._claim)
        return _carried(first, kept, np.zeros(kept.shape) if gained is None else gained)

    def _chance(self, term: _Term, walk: Walk, unhit: Floats | None) -> Any:
        chance: Any = 1.0
        if term.in_closed_form:
            if (term.high < np.inf).any():
                chance = probabilities(walk.scores(term.steps, term.high))
                if (term.low > -np.inf).any():
                    chance -= probabilities(walk.scores(term.steps, term.low))
            elif (term.low > -np.inf).any():
                chance = probabilities(-walk.scores(term.steps, term.low))
            return chance
        if not term.inside:
            ends = walk.befores[term.steps]
            chance = (term.low[:, None] < ends) & (ends <= term.high[:, None])
        if unhit is None:
            return chance
        return chance * (1.0 - unhit[term.steps] if term.outcome.after_hit else unhit[term.steps])

    def _discounts(self, paid: Payment, steps: Any) -> Floats:
        """Of the payment's cash."""
        discounts = self._motion.discounts[steps]
        if paid.deferred_to is None:
            return discounts
        return np.full(len(discounts), self._motion.market.discount(paid.deferred_to))

    def _paid(self, term: _Term, paid: Payment, walk: Walk, share: Any, extra: Floats) -> Floats:
        steps, motion = term.steps, self._motion
        cash = paid.cash * self._discounts(paid, steps)
        if term.in_closed_form:
            return cash @ (share * walk.alive[steps])
        amounts, discounts = cash[:, None], motion.discounts[steps, None]
        if self.statistic and paid.statistic:
            assert isinstance(walk, OneAssetWalk)
            figures = np.array([self.statistic.at(walk, step + 1, extra) for step in steps])
            amounts = amounts + paid.statistic * discounts * figures
        if self.plan[TILT, 0]:
            amounts = amounts * np.exp(walk.log_ratio)
        if paid.asset:
            levels = motion.levels(walk.afters[steps + 1] + walk.log_ratio)
            amounts = amounts + paid.asset * discounts * levels
        if term.outcome.floored:
            amounts = np.maximum(amounts, 0.0)
        return (amounts * share * walk.alive[steps + 1]).sum(axis=0)

    def _paid_at_hit(self, watch: Watch, walk: Any, held: Any, unhit: Any, extra: Floats) -> Floats:
        steps, discounts = watch.steps, self._discounts(watch.payment, watch.steps)
        alive = held[steps] * walk.alive[:-1][steps]
        value = discounts @ (alive - held[steps] * walk.alive[1:][steps] * unhit[steps])
        if watch.payment.deferred_to is None:
            # A hit within a step also earns interest to its end: the chance of a hit by a random
            # moment, which is drawn as that interest accrues.
            decay = -np.diff(self._motion.market.log_discount(self._motion.times))[steps, None]
            decay[abs(decay) < 1e-200] = 1e-200
            shares = np.minimum(probabilities(extra[-1]), 1.0 - 1e-16)
            shares = np.minimum(-np.log1p(shares * np.expm1(-decay)) / decay, 1.0)
            hit = 1.0 - walk.survival_to(steps, shares, watch.low, watch.high)
            value += (discounts * np.expm1(decay[:, 0])) @ (alive * hit)
        return watch.payment.cash * value

"""A barrier on an option with early exercise. Each path is hit or not, by a draw of its bridge."""

from typing import Any

import numpy as np

from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.exercise.problem import Problem
from pricing_core.methods.expectation.paths.one_asset import OneAsset
from pricing_core.methods.expectation.paths.regions import family_rules
from pricing_core.methods.expectation.paths.survival import probabilities
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.events import Claim, Knock, Pay


class EarlyKnock:
    """The hit either ends the right for a rebate, or starts it."""

    def __init__(self, claim: Claim, motion: OneAsset, problem: Problem) -> None:
        (knock,) = (event for event in claim.events if isinstance(event, Knock))
        self._motion, self._problem, self._rebate = motion, problem, knock.payment
        self.knocks_in = bool(knock.payment.claims)
        self._unhit_cash = sum(e.payment.cash for e in claim.events if isinstance(e, Pay))
        bare = Claim(knock._replace(payment=knock.payment._replace(claims=())))
        outcomes, self._watch = family_rules(bare, motion)[bare]
        self._corridor = outcomes[-1].region
        self.is_continuous = self._watch is not None

    def apply(self, record: Floats, paths: Any, worth: Floats, early: Floats) -> None:
        """Changes the record of the plain option. `early` is its worth before any dividend."""
        walk, (low, high) = paths.walk, self._corridor
        inside = (low[:, None] < walk.befores) & (walk.befores < high[:, None])
        within = np.zeros(inside.shape, bool)
        if watch := self._watch:
            unhit = walk.survival(watch.steps, watch.low, watch.high)
            within[watch.steps] = probabilities(paths.bridges[watch.steps]) >= unhit
            record[rows.THIRD_MOVE, watch.steps] = within[watch.steps] - (1.0 - unhit)
        hit = np.logical_or.accumulate(
            np.vstack([np.zeros_like(inside[0]), within | ~inside]), axis=0
        )
        steps, each = (hit[1:] & ~hit[:-1]).nonzero()
        payoff, ceiling, dates = record[rows.PAYOFF], record[rows.CEILING], steps + 1
        if self.knocks_in:
            record[rows.SECOND] = hit
            record[rows.THIRD_MOVE] *= ~hit
            late = ~within[steps, each]  # in by the date's own observation, so after its dividend
            payoff[dates[late], each[late]] = np.maximum(worth[dates[late], each[late]], 0.0)
            ceiling[dates[late], each[late]] = np.where(
                self._problem.allowed[dates[late]], payoff[dates[late], each[late]], -1.0
            )
            payoff[~hit], ceiling[~hit] = 0.0, -1.0
            payoff[-1, ~hit[-1]] = ceiling[-1, ~hit[-1]] = (
                self._unhit_cash * self._motion.discounts[-1]
            )
            return
        least, most = self._rebates(dates, within[steps, each])
        chance = self._problem.american | self._problem.allowed[dates] & np.isin(
            steps, self._motion.ex_steps
        )
        last = np.where(
            within[steps, each], self._at_barrier(walk, steps, each), chance * early[dates, each]
        )
        bound = ceiling[dates, each] if self._problem.american else last
        payoff[hit], ceiling[hit], record[rows.UNIT, hit] = 0.0, -1.0, 0.0
        ceiling[-1, hit[-1]] = 0.0
        payoff[dates, each], ceiling[dates, each] = np.maximum(least, last), np.maximum(most, bound)

    def _rebates(self, dates: Any, within: Bools) -> tuple[Floats, Floats]:
        """The least and the most that the rebate is worth, wherever in its step the hit came."""
        market, times, deferred = self._motion.market, self._motion.times, self._rebate.deferred_to
        paid = (
            times[[dates, dates - within]]
            if deferred is None
            else np.full((1, len(dates)), deferred)
        )
        values = self._rebate.cash * market.discount(paid)
        return values.min(axis=0), values.max(axis=0)

    def _at_barrier(self, walk: Any, steps: Any, each: Any) -> Any:
        """The least that an American pays as the spot reaches a level, unless it jumps past it."""
        watch, paid = self._watch, self._problem.payment
        if watch is None or not self._problem.american:
            return 0.0
        starts, ends = walk.starts(slice(None))[steps, each], walk.befores[steps, each]
        nearer = np.where(starts + ends < watch.low + watch.high, watch.low, watch.high)
        reached = (watch.low < starts) & (starts < watch.high) & np.isfinite(nearer)
        worth = paid.cash + paid.asset * self._motion.levels(np.where(reached, nearer, 0.0))
        discounts = np.append(1.0, self._motion.discounts)
        return reached * worth * np.minimum(discounts[steps], discounts[steps + 1])

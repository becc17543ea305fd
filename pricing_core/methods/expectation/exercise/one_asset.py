"""Early exercise on one asset, with a running extremum or a barrier, under any model."""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job
from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.exercise.knock import EarlyKnock
from pricing_core.methods.expectation.exercise.problem import (
    START_SPREAD,
    TINY,
    Choices,
    Problem,
    has_step_bias,
    right_to_exercise,
)
from pricing_core.methods.expectation.paths.one_asset import OneAsset, OneAssetWalk
from pricing_core.methods.expectation.paths.statistics import RunningStatistic, draws_extremes
from pricing_core.methods.expectation.paths.survival import GROWTH
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats
from pricing_core.products.events import Knock


class Paths(NamedTuple):
    walk: OneAssetWalk
    # The variables of the bridges, one for each step.
    bridges: Floats


class OneAssetProblem(Problem):
    """The state is the spot against an anchor: the strike or the extremum."""

    def __init__(
        self, job: Job[Any, Market], settings: Expectation, frozen: Choices | None
    ) -> None:
        assert settings.construction is not None
        market = job.market
        ((_, claim),) = job.events.opening(market.spot).claims
        paid = right_to_exercise(claim).payment
        anchor = max(abs(paid.cash), claim.statistic.start if claim.statistic else 0.0)
        # Only a lognormal path can follow the asset's measure exactly.
        shares = np.array([anchor, 0.0 if has_step_bias(market) else market.spot])
        super().__init__(job, settings, shares / shares.sum(), frozen)
        self._motion = motion = OneAsset(market, self.times, settings.construction)
        self._statistic = RunningStatistic(claim, motion) if claim.statistic else None
        knocked = any(isinstance(event, Knock) for event in claim.events)
        self._knock = EarlyKnock(claim, motion, self) if knocked else None
        bridged = draws_extremes(claim) or bool(self._knock and self._knock.is_continuous)
        self.dimension = 1 + motion.dimension + motion.steps * bridged
        self._discounts, carries = np.exp(-self.log_yields.T)[:, :, None]
        self.size = float((anchor * self._discounts + market.spot * carries).max())
        self.size *= max(abs(paid.asset), 1.0)
        self._gains = self.gains(np.array([-paid.asset or 1.0, paid.asset]))
        self.turning[motion.ex_steps + 1] = True
        if knocked or (len(motion.ex_steps) and not self.american):
            self.turning[:] = True  # a hit or a dividend may come before the next chance

    def paths(self, normals: Floats, starts: Floats | None = None) -> Paths:
        """Variable 0 picks the holding whose measure the path follows."""
        motion = self._motion
        draw = motion.draw(normals[1:])
        if self.shares[1]:
            if starts is not None:
                spread = START_SPREAD * math.sqrt(motion.variances.sum())
                draw = draw._replace(today=spread * starts[0])
            picks = self.picks(normals[0], np.zeros((1, normals.shape[1])) + draw.today)
            draw = draw._replace(drifts=draw.drifts + motion.variances[:, None] * picks)
        return Paths(motion.walk(draw, motion.plan), normals[1 + motion.dimension :])

    def coarse(self, paths: Paths) -> Paths:
        motion = self._motion
        return paths._replace(walk=motion.walk(motion.coarse(paths.walk.draw), motion.plan))

    def record(self, paths: Paths) -> Floats:
        walk, motion, paid = paths.walk, self._motion, self.payment
        spots = self._discounts * motion.levels(walk.afters)
        cash = anchors = paid.cash * self._discounts
        record = np.zeros((rows.ROWS, *spots.shape))
        locked: Any = 0.0
        if self._statistic:
            extrema = self._discounts * self._statistic.extremes(walk, paths.bridges)
            further = np.maximum if self._statistic.side > 0.0 else np.minimum
            cash = cash + paid.statistic * extrema
            anchors = further(extrema, abs(anchors)) if paid.cash else extrema
            # A part of the payoff that can no longer be lost.
            locked = np.maximum(cash, 0.0) if paid.cash else 0.0
        anchors = abs(anchors)
        record[rows.UNIT] = gross = spots + anchors + locked + TINY
        # Many paths stand exactly at their extremum, and rounding must not sort those into pieces.
        level = (spots - anchors) / (spots + anchors + TINY)
        record[rows.LEVEL], record[rows.SECOND] = level * (abs(level) > 1e-12), locked / gross
        moves = walk.befores - walk.afters[:-1] - motion.plan[GROWTH, :, None]
        record[rows.MOVE, :-1] = spots[:-1] / gross[:-1] * (np.exp(moves) - 1.0)

        worth = early = cash + paid.asset * spots
        if len(drops := motion.ex_steps + 1):  # the holder may exercise just before a dividend
            spots[drops] = self._discounts[drops] * motion.levels(walk.befores[drops - 1])
            early = worth.copy()
            early[drops] = paid.cash * self._discounts[drops] + paid.asset * spots[drops]
            if self._statistic:
                before = self._statistic.before_drops(
                    walk, paths.bridges, extrema / self._discounts
                )
                early[drops] += paid.statistic * self._discounts[drops] * before
        gain = cash * self._gains[:, :1] + paid.asset * spots * self._gains[:, 1:]
        best = worth if early is worth else np.maximum(worth, early)
        ceiling = self.ceilings(best, gain)
        self.set_payoffs(record, best, ceiling, gain > 0.0)

        numeraire = np.ones((len(spots), 1))
        if self.shares[1]:
            logs = np.vstack([walk.afters[:1], moves]).cumsum(axis=0)
            numeraire = self.shares[0] + self.shares[1] * np.exp(logs)
            deviations = motion.lognormal_steps[1]
            shock = (moves / deviations + 0.5 * deviations) * (deviations > 1e-9)
        else:
            shock = self._with_model_hedges(record, walk)
        if self._knock:
            self._knock.apply(record, paths, worth, early)
        self.finish(record, numeraire, shock)
        if self.shares[1]:
            record[rows.SQUARE, :-1] *= deviations > 1e-9
        return record

    def _with_model_hedges(self, record: Floats, walk: OneAssetWalk) -> Floats:
        """Adds the model's state, and moves of its factor and its jumps. Returns a normal shock."""
        motion, draw = self._motion, walk.draw
        shocks, jumps = motion.shocks(draw.motions), self.market.model.path_jumps
        if jumps:
            expected = jumps[0] * np.diff(self.times)[:, None]
            record[rows.SECOND_MOVE, :-1] = draw.jumps - expected * jumps[1]
            record[rows.THIRD_MOVE, :-1] = draw.jumps**2 - expected * (
                jumps[1] ** 2 + jumps[2] ** 2 + expected * jumps[1] ** 2
            )
        if draw.states is None:
            return shocks[:, 0]
        record[rows.THIRD, :-1] = volatilities = np.sqrt(draw.states)
        record[rows.SECOND_MOVE, :-1] = shocks[:, 1]
        if not jumps:
            record[rows.THIRD_MOVE, :-1] = volatilities * shocks[:, 1]
        correlation = motion.correlation_with_first_factor()
        return correlation * shocks[:, 1] + math.sqrt(1.0 - correlation**2) * shocks[:, 0]

    def today(self) -> tuple[float, float]:
        paid, spot = self.payment, self.market.spot
        if self._knock and self._knock.knocks_in:
            return 0.0, 0.0
        extremum, follows = self._statistic.today() if self._statistic else (0.0, False)
        worth = paid.cash + paid.asset * spot + paid.statistic * extremum
        return worth, paid.asset + paid.statistic * follows

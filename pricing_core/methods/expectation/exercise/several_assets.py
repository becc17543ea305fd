"""Early exercise on a level made of several lognormal assets: their sum, or the best or worst."""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.contract import Job
from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.exercise.problem import (
    START_SPREAD,
    TINY,
    Choices,
    Problem,
    right_to_exercise,
)
from pricing_core.methods.expectation.paths.worst_of import correlation_root
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.brownian import BrownianPaths

# An asset counts as a rival of the leader while their gap is within this share of its deviation.
_RIVALRY = 0.6


class Paths(NamedTuple):
    """By date, asset and path: each asset with its income reinvested, discounted, from 1."""

    growths: Floats
    # The steps of the logs, less their mean when cash is the numeraire.
    shocks: Floats
    numeraire: Floats


class _SeveralAssets(Problem):
    """Term 0 is cash, and the others are the assets with the product's `weights`."""

    has_delta = True

    def __init__(
        self, job: Job[Any, MultiMarket], settings: Expectation, frozen: Choices | None
    ) -> None:
        assert settings.construction is not None
        market, paid = job.market, right_to_exercise(job.events).payment
        self._amounts = np.append(paid.cash, paid.asset * market.spots * job.instrument.weights)
        super().__init__(job, settings, self._shares(), frozen)
        self._terms = self._amounts * np.exp(-self.log_yields)
        self._gains = self._terms * self.gains(self._amounts)
        variances = np.diff([asset.variance(self.times) for asset in market.assets]).T
        deviations = np.sqrt(np.maximum(variances, 0.0))
        self._root = correlation_root(market)
        self._scales = (deviations / np.sqrt(np.diff(self.times))[:, None])[:, :, None]
        self._deviations = deviations[:, :, None]
        self._correlation = np.array(market.correlation)
        self._spreads = START_SPREAD * np.sqrt(variances.sum(axis=0))[:, None]
        self._brownian = BrownianPaths(self.times[1:], settings.construction)
        self.dimension = 1 + deviations.size

    def _shares(self) -> Floats:
        return abs(self._amounts) / abs(self._amounts).sum()

    def paths(self, normals: Floats, starts: Floats | None = None) -> Paths:
        """Variable 0 picks the holding whose measure the path follows."""
        (steps, assets, _), count = self._scales.shape, normals.shape[1]
        motions = self._brownian(normals[1:].reshape(steps, -1)).reshape(steps, assets, count)
        motions = self._root @ motions
        logs = np.zeros((steps + 1, assets, count))
        if starts is not None:
            logs[0] = self._spreads * (self._root @ starts)
        picks = self.picks(normals[0], logs[0])
        shocks = self._scales * np.diff(motions, axis=0, prepend=0.0)
        tilts = self._correlation[:, picks - 1] * (picks > 0)
        shocks += self._deviations * self._deviations[:, picks - 1, 0][:, None] * tilts
        logs[1:] = shocks - 0.5 * self._deviations**2
        for date in range(steps):  # quicker than cumsum, which strides
            logs[date + 1] += logs[date]
        growths = np.exp(logs)
        return Paths(growths, shocks, self.shares[0] + self.shares[1:] @ growths)

    def _risk(self, shares: Floats, paths: Paths) -> tuple[Floats, Floats, Floats]:
        """For each step of a holding: its covariances with the assets, its deviation, its shock."""
        betas = self._deviations * (self._correlation @ (self._deviations * shares))
        variance = np.einsum("dap,dap->dp", shares, betas)
        # A holding that cancels its own risk has no normal shock.
        risky = (
            variance
            > 1e-12 * np.einsum("dap,da->dp", abs(shares), self._deviations[..., 0]) ** 2 + TINY
        )
        deviation = np.sqrt(np.maximum(variance, TINY))
        shock = np.einsum("dap,dap->dp", shares, paths.shocks) / deviation
        return betas, deviation, np.where(risky, shock, np.nan)

    def _finish(self, record: Floats, paths: Paths, shock: Floats) -> Floats:
        risky = ~np.isnan(shock)
        self.finish(record, paths.numeraire, np.where(risky, shock, 0.0))
        record[rows.SQUARE, :-1] *= risky
        return record

    def _asset_deltas(self, paths: Paths, record: Floats, stops: Ints) -> Floats:
        each = np.arange(len(stops))
        paid = (record[rows.PAYOFF, stops, each] > 0.0) / paths.numeraire[stops, each]
        return (self._terms[stops, 1:] * paths.growths[stops, :, each] / self.market.spots).T * paid


class BasketProblem(_SeveralAssets):
    """The state is the net over the gross value, the basket's volatility, and its income."""

    def __init__(
        self, job: Job[Any, MultiMarket], settings: Expectation, frozen: Choices | None
    ) -> None:
        super().__init__(job, settings, frozen)
        self.size = float(abs(self._terms).sum(axis=1).max())
        # Over the life that is left.
        left = np.maximum(self.times[-1] - self.times, TINY)[:, None]
        self._yields = (self.log_yields[-1] - self.log_yields) / left

    def record(self, paths: Paths) -> Floats:
        terms, growths, yields = self._terms, paths.growths, self._yields
        sums = np.stack([terms, abs(terms), terms * yields, self._gains], axis=1)
        worth, gross, income, gain = np.moveaxis(sums[:, :, :1] + sums[:, :, 1:] @ growths, 1, 0)
        gross = gross + TINY
        shares = terms[:-1, 1:, None] * growths[:-1] / gross[:-1, None]
        betas, deviation, shock = self._risk(shares, paths)
        record = np.zeros((rows.ROWS, *worth.shape))
        record[rows.LEVEL], record[rows.UNIT] = worth / gross, gross
        record[rows.SECOND, :-1], record[rows.THIRD] = deviation, income / gross
        moves = shares * (growths[1:] / growths[:-1] - 1.0)
        record[rows.MOVE, :-1] = moves.sum(axis=1)
        gaps = np.diff(self.times)[:, None]
        record[rows.SECOND_MOVE, :-1] = np.einsum("dap,dap->dp", moves, betas) / gaps
        record[rows.THIRD_MOVE, :-1] = np.einsum("dap,da->dp", moves, yields[:-1, 1:])
        self.set_payoffs(record, worth, self.ceilings(worth, gain), gain > 0.0)
        return self._finish(record, paths, shock)

    def today(self) -> tuple[float, Floats]:
        return float(self._amounts.sum()), self._amounts[1:] / self.market.spots

    def delta(self, paths: Paths, record: Floats, stops: Ints) -> Floats:
        return self._asset_deltas(paths, record, stops)


class RainbowProblem(_SeveralAssets):
    """The level is one asset's weighted price. The state is that, and how near its rivals are."""

    def __init__(
        self, job: Job[Any, MultiMarket], settings: Expectation, frozen: Choices | None
    ) -> None:
        super().__init__(job, settings, frozen)
        self.size = float((abs(self._terms[:, 0]) + abs(self._terms[:, 1:]).max(axis=1)).max())
        spread = np.arange(1.0, len(self._amounts)) / self.option.weights
        best = self.option.level(spread) > 0.5 * len(self._amounts)
        self._convex = bool(best) == (self.payment.asset > 0.0)
        left = (self._deviations[::-1, :, 0] ** 2).mean(axis=1).cumsum()[::-1]
        self._reaches = _RIVALRY * np.sqrt(left + TINY)[:, None, None]

    def _shares(self) -> Floats:
        sizes = abs(self._amounts)
        sizes[1:] *= math.sqrt(1.0 / (len(sizes) - 1))
        return sizes / sizes.sum()

    def record(self, paths: Paths) -> Floats:
        held = self._terms[:, 1:, None] * paths.growths
        spots = held / (self.payment.asset * np.array(self.option.weights))[:, None]
        cash, level = (
            self._terms[:, :1],
            self.payment.asset * self.option.level(spots.swapaxes(1, 2)),
        )
        worth, gross = cash + level, abs(cash) + abs(level) + TINY
        distances = abs(np.log(np.maximum(abs(held), TINY) / np.maximum(abs(level), TINY)[:, None]))
        leaders = distances[:-1].argmin(axis=1)[:, None]
        record = np.zeros((rows.ROWS, *worth.shape))
        record[rows.LEVEL], record[rows.UNIT] = worth / gross, gross

        # Each asset's share of the hedge is about its chance to lead in the end.
        odds = np.exp(-np.minimum(distances[:-1] / self._reaches, 50.0))
        chances = odds / odds.sum(axis=1, keepdims=True)
        leading = np.arange(held.shape[1])[:, None] == leaders
        rivals = chances * ~leading
        record[rows.SECOND, :-1] = rivals.sum(axis=1)
        record[rows.THIRD, :-1] = rivals.max(axis=1)
        exposure = (level / gross)[:-1]
        moves = paths.growths[1:] / paths.growths[:-1] - 1.0
        record[rows.MOVE, :-1] = exposure * np.einsum("dap,dap->dp", chances, moves)
        apart = leading * record[rows.SECOND, :-1, None] - rivals
        record[rows.SECOND_MOVE, :-1] = exposure * np.einsum("dap,dap->dp", apart, moves)
        race = np.nan_to_num(self._risk(apart, paths)[2], nan=1.0)
        record[rows.THIRD_MOVE, :-1] = exposure * record[rows.THIRD, :-1] * (race * race - 1.0)

        gains = self._gains[:, :1, None] + self._gains[:, 1:, None] * paths.growths
        each = self.ceilings(cash[:, None] + held, gains)
        if self._convex:
            ceiling = each.max(axis=1)
            own_gain = np.take_along_axis(gains, distances.argmin(axis=1)[:, None], 1)[:, 0]
            may_pay = (own_gain > 0.0) | (self.american & (ceiling > worth + 1e-14 * gross))
        else:
            # Jensen's inequality fails for the least of several terms, but holds for any one.
            ceiling, may_pay = worth.copy(), np.ones(worth.shape, bool)
            if self.american:
                ceiling[1:] = np.take_along_axis(each[1:], leaders, 1)[:, 0]
        self.set_payoffs(record, worth, ceiling, may_pay)
        return self._finish(record, paths, self._risk(chances, paths)[2])

    def _leading(self, held: Floats) -> Floats:
        """By asset and path, shared equally in a tie."""
        leading = held == (held.max(axis=0) if self._convex else held.min(axis=0))
        return leading / leading.sum(axis=0)

    def today(self) -> tuple[float, Floats]:
        worth = self.payment.cash + self.payment.asset * self.option.level(self.market.spots)
        return float(worth), self._leading(self._amounts[1:]) * self._amounts[
            1:
        ] / self.market.spots

    def delta(self, paths: Paths, record: Floats, stops: Ints) -> Floats:
        held = self._terms[stops, 1:] * paths.growths[stops, :, np.arange(len(stops))]
        return self._asset_deltas(paths, record, stops) * self._leading(held.T)

"""The states and payoffs of baskets, vanillas and lookbacks with early exercise."""

import math

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job
from pricing_core.methods.expectation.exercise import regression as rows
from pricing_core.methods.expectation.exercise.model import Model, Paths
from pricing_core.methods.expectation.paths.survival import bridge_extremes
from pricing_core.methods.expectation.settings import Expectation
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.basket import Basket
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Continuous, observation_dates, observed_today
from pricing_core.products.vanilla import Vanilla

_TINY = 1e-300


class BasketModel(Model):
    """The state is the net over the gross value, the basket's volatility, and its income."""

    has_delta = True

    def __init__(self, job: Job[Basket, FlatMultiMarket], settings: Expectation) -> None:
        option, market = job.instrument, job.market
        self._amounts = option.sign * np.append(-option.strike, option.holdings(market))
        shares = abs(self._amounts) / abs(self._amounts).sum()
        # The symmetric root moves smoothly with a bumped correlation.
        variances, vectors = np.linalg.eigh(np.array(market.correlation))
        root = (vectors * np.sqrt(np.maximum(variances, 0.0))) @ vectors.T
        super().__init__(job, settings, shares, market.volatilities[:, None] * root)
        self._yields = np.append(market.rate, market.dividend_yields)
        self._terms = self._amounts * np.exp(-np.outer(self.times, self._yields))
        self._gains = self._terms * self.gains(self._yields, self._amounts)
        self.size = float(abs(self._terms).sum(axis=1).max())

    def record(self, normals: Floats, paths: Paths) -> Floats:
        terms, growths, yields = self._terms, paths.growths, self._yields
        sums = np.stack([terms, abs(terms), terms * yields, self._gains], axis=1)
        worth, gross, income, gain = np.moveaxis(sums[:, :, :1] + sums[:, :, 1:] @ growths, 1, 0)
        gross = gross + _TINY
        shares = terms[:, 1:, None] * growths / gross[:, None]
        betas = self.covariance @ shares
        volatility = np.sqrt(np.maximum(np.einsum("dap,dap->dp", shares, betas), _TINY))
        record = np.zeros((rows.ROWS, *worth.shape))
        record[rows.LEVEL], record[rows.UNIT] = worth / gross, gross
        record[rows.SECOND], record[rows.THIRD] = volatility, income / gross
        moves = shares[:-1] * (growths[1:] / growths[:-1] - 1.0)
        record[rows.MOVE, :-1] = moves.sum(axis=1)
        record[rows.SECOND_MOVE, :-1] = np.einsum("dap,dap->dp", moves, betas[:-1])
        record[rows.THIRD_MOVE, :-1] = yields[1:] @ moves
        deviation = volatility[:-1] * np.sqrt(self.gaps)[:, None]
        shock = np.einsum("dap,dap->dp", shares[:-1], paths.shocks) / np.maximum(deviation, _TINY)
        self.finish(record, paths, worth, gain, shock)
        # A basket that cancels its own risk has no normal shock.
        record[rows.SQUARE : rows.CUBE + 1] *= (
            volatility**2 > 1e-12 * self.covariance.max() * abs(shares).sum(axis=1) ** 2 + 2 * _TINY
        )
        return record

    def today(self) -> tuple[float, Floats]:
        return float(self._amounts.sum()), self._amounts[1:] / self.market.spots

    def delta(self, paths: Paths, record: Floats, stops: Ints) -> Floats:
        each = np.arange(len(stops))
        paid = (record[rows.PAYOFF, stops, each] > 0.0) / paths.numeraire[stops, each]
        return (self._terms[stops, 1:] * paths.growths[stops, :, each] / self.market.spots).T * paid


class _OneAsset(Model):
    """The state is the spot against an anchor: the strike or the extremum."""

    def __init__(
        self,
        job: Job[Vanilla, FlatMarket] | Job[Lookback, FlatMarket],
        settings: Expectation,
        anchor: float,
    ) -> None:
        market = job.market
        shares = np.array([anchor, market.spot]) / (anchor + market.spot)
        super().__init__(job, settings, shares, np.array([[market.volatility]]))
        self._yields = np.array([market.rate, market.dividend_yield])
        self._discounts, self._carries = np.exp(-np.outer(self._yields, self.times))[:, :, None]
        self.size = float((anchor * self._discounts + market.spot * self._carries).max())

    def _record(
        self,
        paths: Paths,
        spots: Floats,
        anchors: Floats,
        worth: Floats,
        gain: Floats,
        locked: Floats | float = 0.0,
    ) -> Floats:
        """All are discounted. `locked` is a part of the payoff that can no longer be lost."""
        record, growths = np.zeros((rows.ROWS, *spots.shape)), paths.growths[:, 0]
        record[rows.UNIT] = gross = spots + anchors + locked + _TINY
        # Many paths stand exactly at their extremum, and rounding must not sort those into pieces.
        level = (spots - anchors) / (spots + anchors + _TINY)
        record[rows.LEVEL] = level * (abs(level) > 1e-12)
        record[rows.SECOND] = locked / gross
        record[rows.MOVE, :-1] = spots[:-1] / gross[:-1] * (growths[1:] / growths[:-1] - 1.0)
        deviations = np.maximum(self.market.volatility * np.sqrt(self.gaps), _TINY)
        return self.finish(record, paths, worth, gain, paths.shocks[:, 0] / deviations[:, None])


class VanillaModel(_OneAsset):
    def __init__(self, job: Job[Vanilla, FlatMarket], settings: Expectation) -> None:
        super().__init__(job, settings, job.instrument.strike)
        self._gains = self.gains(self._yields, self.option.sign * np.array([-1.0, 1.0]))
        ex_dates, fractions, amounts = self.market.dividend_arrays()
        self._drops = list(zip(self.times.searchsorted(ex_dates), fractions, amounts, strict=True))

    def record(self, normals: Floats, paths: Paths) -> Floats:
        sign, strikes = self.option.sign, self.option.strike * self._discounts
        spots = self.market.spot * self._carries * paths.growths[:, 0]
        befores = spots.copy()
        for date, fraction, amount in self._drops:
            left = np.maximum((1.0 - fraction) * spots[date] - amount * self._discounts[date], 0.0)
            spots[date:] *= left / (spots[date] + _TINY)
            befores[date + 1 :] = spots[date + 1 :]
        worth = sign * ((befores if sign > 0 else spots) - strikes)
        gain = sign * (befores * self._gains[:, 1:] - strikes * self._gains[:, :1])
        if not self.american and self._drops:
            gain = np.ones_like(gain)  # a dividend may come before the next date
        elif sign > 0:
            for date, _, _ in self._drops:
                gain[date] = np.maximum(gain[date], _TINY)
        return self._record(paths, spots, strikes, worth, gain)

    def today(self) -> tuple[float, float]:
        return self.option.sign * (self.market.spot - self.option.strike), self.option.sign


class LookbackModel(_OneAsset):
    def __init__(self, job: Job[Lookback, FlatMarket], settings: Expectation) -> None:
        option = job.instrument
        self._extremum = option.extremum_today(job.market)
        super().__init__(job, settings, max(self._extremum, option.strike or 0.0))
        self._side = 1.0 if option.tracks_maximum else -1.0
        signs = np.ones(2) if option.strike else np.array([self._side, -self._side])
        self._gains = self.gains(self._yields, signs)
        self._continuous = isinstance(option.monitoring, Continuous)
        self._observed = np.isin(
            self.times[1:], observation_dates(option.monitoring, option.expiry)
        )
        self.dimension += len(self.gaps) * self._continuous
        self.size *= max(option.multiplier, 1.0)

    def record(self, normals: Floats, paths: Paths) -> Floats:
        option, market, side = self.option, self.market, self._side
        logs = paths.logs[:, 0] + (market.rate - market.dividend_yield) * self.times[:, None]
        seen = np.full(logs.shape, math.log(self._extremum / market.spot))
        if self._continuous:
            variances = market.volatility**2 * self.gaps
            seen[1:] = bridge_extremes(
                logs[:-1], logs[1:], variances[:, None], normals[-len(self.gaps) :], side
            )
        else:
            seen[1:][self._observed] = logs[1:][self._observed]
        further = np.maximum if side > 0 else np.minimum
        extrema = market.spot * self._discounts * np.exp(further.accumulate(seen, axis=0))
        spots = market.spot * self._carries * paths.growths[:, 0]
        if option.strike is None:
            cash, asset = side * extrema, -side * option.multiplier * spots
            gain = cash * self._gains[:, :1] + asset * self._gains[:, 1:]
            return self._record(paths, spots, extrema, cash + asset, gain)
        strikes = option.strike * self._discounts
        worth, anchors = side * (extrema - strikes), further(extrema, strikes)
        gain, locked = worth * self._gains[:, :1], np.maximum(worth, 0.0)
        return self._record(paths, spots, anchors, worth, gain, locked)

    def today(self) -> tuple[float, float]:
        option, spot = self.option, self.market.spot
        follows = observed_today(option.monitoring) and self._extremum != option.running_extremum
        strike, slope = (
            (option.strike, 0.0) if option.strike else (option.multiplier * spot, option.multiplier)
        )
        return self._side * (self._extremum - strike), self._side * (follows - slope)

"""Paths of one asset: lognormal, under local volatility, or by a model's own steps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, pdtrc

from pricing_core.markets.market import Market
from pricing_core.methods.expectation.paths import survival
from pricing_core.methods.expectation.paths.motion import LEAST_DEVIATION, Motion, Steps, Walk
from pricing_core.methods.expectation.paths.survival import CASH, CENTRE, GROWTH, KEPT, WIDTH
from pricing_core.methods.expectation.paths.timeline import has_local_volatility, is_lognormal
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian import Construction

TABLE_NODES = 513
# Half of a table's nodes lie within this many deviations of the forward.
_TABLE_WIDTH = 3.0
_NONE = np.empty((0, 0))


class Draw(NamedTuple):
    """By step and path; what all paths share has one column."""

    motions: Floats
    drifts: Floats
    deviations: Floats
    # The variance of each step's bridge, where it is not that of `deviations`.
    diffusions: Floats | None = None
    # Each comes at the start of its step.
    jumps: Floats = _NONE
    table: Floats = _NONE
    is_coarse: bool = False
    states: Floats | None = None
    # A move of today's position.
    today: Floats | float = 0.0


def variables_per_step(market: Market) -> int:
    model = market.model
    return 1 if model is None else 1 + model.path_factors + 2 * bool(model.path_jumps)


class OneAssetWalk(Walk):
    def __init__(self, motion: "OneAsset", draw: Draw, plan: Floats) -> None:
        self.motion, self.draw = motion, draw
        self._path = np.ascontiguousarray(draw.motions[:, 0])
        self._drifts, self.deviations = draw.drifts, draw.deviations
        if len(draw.table):
            self._drifts, self.deviations = np.empty((2, *self._path.shape))
        self.afters = np.empty((motion.steps + 1, self._path.shape[1]))
        self.afters[0] = draw.today + (motion.level if motion.signed else 0.0)
        self.befores = np.empty_like(self._path) if len(motion.ex_steps) else self.afters[1:]
        moves = self._drifts, self.deviations, draw.jumps, draw.table
        self.alive, self.log_ratio = survival.walk(
            plan, self._path, *moves, motion.signed, self.befores, self.afters
        )

    def starts(self, steps: Steps) -> Floats:
        """After the step's jump."""
        starts = self.afters[:-1][steps]
        return starts + self.draw.jumps[steps] if len(self.draw.jumps) else starts

    def diffusions(self, steps: Steps) -> Floats:
        given = self.draw.diffusions
        return self.deviations[steps] ** 2 if given is None else given[steps]

    def means(self, steps: Steps) -> Floats:
        starts = self.starts(steps)
        if self.motion.signed:
            starts = starts * np.exp(self.motion.plan[GROWTH, steps, None])
        return starts + self._drifts[steps]

    def scores(self, steps: Steps, edges: Floats) -> Floats:
        return (edges[:, None] - self.means(steps)) / self.deviations[steps]

    def survival(self, steps: slice, low: float, high: float) -> Floats:
        ends = self.starts(steps), self.befores[steps]
        return survival.bridge_survival(*ends, self.diffusions(steps), low, high)

    def survival_to(self, steps: slice, shares: Floats, low: float, high: float) -> Floats:
        """The chance of touching neither position in a first share of each step."""
        starts, shocks = self.starts(steps), self.motion.shocks(self._path)[steps]
        variances = self.diffusions(steps) * shares
        moved = starts + shares * (self.means(steps) - starts)
        moved += np.sqrt(variances - (shares * shares) * self._explained(steps)) * shocks
        return survival.bridge_survival(starts, moved, variances, low, high)

    def _explained(self, steps: Steps) -> Floats:
        """The diffusion that is in the step's mean, given the model's own variables."""
        diffusions = self.diffusions(steps)
        return np.clip(diffusions - self.deviations[steps] ** 2, 0.0, diffusions)


class OneAsset(Motion):
    def __init__(self, market: Market, times: Floats, construction: Construction) -> None:
        _, growths, self.variances = market.steps(times)
        super().__init__(market, times, self.variances, construction)
        self.level, self._model = market.spot, None if is_lognormal(market) else market.model
        self.signed = bool(self._model and self._model.signed_prices)
        self.dimension = self.steps * variables_per_step(market)
        self.plan[GROWTH], self.plan[KEPT] = growths, 1.0
        if market.dividends:
            ex_dates, fractions, amounts = market.dividend_arrays()
            steps, cash = times.searchsorted(ex_dates) - 1, amounts / self.level
            for step, kept, amount in zip(steps, 1.0 - fractions, cash, strict=True):
                self.plan[KEPT, step] = max(self.plan[KEPT, step] * kept, 1e-300)
                self.plan[CASH, step] = self.plan[CASH, step] * kept + amount
            self.ex_steps = np.unique(steps)
        self.lognormal_steps = (
            (growths - 0.5 * self.variances)[:, None],
            np.maximum(np.sqrt(self.variances), LEAST_DEVIATION)[:, None],
        )
        self._tables: dict[int, Floats] = {}
        self._local = has_local_volatility(market)
        if self._local:
            self.plan[CENTRE] = np.maximum(self.position(market.forward(times[:-1])), -20.0)
            self.plan[WIDTH] = _TABLE_WIDTH * np.sqrt(np.clip(self.variances.cumsum(), 1e-12, 4.0))
        self._jumps = self._model.path_jumps if self._model else None
        if self._jumps:
            expected = self._jumps[0] * np.diff(times)[:, None]
            most = math.ceil(expected.max() + 9.0 * math.sqrt(expected.max()) + 6.0)
            self._jump_scores = -ndtri(pdtrc(np.arange(most), expected))

    def edges(self, levels: Floats) -> Floats:
        if not len(self.ex_steps):
            return self.position(levels)
        paid = np.where(levels > 0.0, levels + self.level * self.plan[CASH], 0.0)
        return self.position(paid) - np.log(self.plan[KEPT])

    def draw(self, normals: Floats) -> Draw:
        factors = 1 + (self._model.path_factors if self._model else 0)
        draw = Draw(self.motions(normals, factors), *self.lognormal_steps)
        if self._local:
            return draw._replace(table=self._table(1))
        if self._model is None:
            return draw
        steps = self._model.path_steps(self.market, self.times, self._own_shocks(draw))
        if self._jumps:
            variables = normals[factors * self.steps : self.dimension]
            draw = draw._replace(jumps=self._jump_sizes(variables[::2], variables[1::2]))
        return self._with_steps(draw._replace(states=steps.state), *steps[:3])

    def coarse(self, draw: Draw) -> Draw:
        draw = draw._replace(is_coarse=True)
        if self._local:
            return draw._replace(table=self._table(2))
        if len(draw.jumps):
            jumps = np.zeros_like(draw.jumps)
            jumps[::2] = draw.jumps[::2] + draw.jumps[1::2]
            draw = draw._replace(jumps=jumps)
        if self._model is None or not self._model.path_factors:
            return draw
        shocks = self._own_shocks(draw)
        first, second = shocks[:, ::2], shocks[:, 1::2]
        sums = (first + second) * math.sqrt(0.5)
        mean, variance, diffusion, _ = self._model.path_steps(self.market, self.times[::2], sums)
        means = np.repeat(0.5 * mean, 2, axis=0)
        # What the first factor explains of the diffusion needs its bridge's midpoint too.
        midpoints = np.sqrt(np.maximum(diffusion - variance, 0.0) / 8.0) * (first[0] - second[0])
        midpoints *= math.copysign(1.0, self.correlation_with_first_factor())
        means[::2] += midpoints
        means[1::2] -= midpoints
        halves = (np.repeat(0.5 * whole, 2, axis=0) for whole in (variance, diffusion))
        return self._with_steps(draw, means, *halves)

    def walk(self, draw: Draw, plan: Floats) -> OneAssetWalk:
        return OneAssetWalk(self, draw, plan)

    def forward_ratios(self, draw: Draw) -> Floats:
        """The mean of S / forward at the end, given a model's own variables. Its mean is one."""
        logs = (draw.drifts + 0.5 * draw.deviations**2).sum(axis=0) - self.plan[GROWTH].sum()
        return np.exp(logs + draw.jumps.sum(axis=0) if len(draw.jumps) else logs)

    def correlation_with_first_factor(self) -> float:
        """Of the price, as the first step shows it."""
        assert self._model is not None
        probe = np.zeros((self._model.path_factors, 1, 2))
        probe[0, 0, 1] = 1.0
        mean, variance, diffusion, _ = self._model.path_steps(self.market, self.times[:2], probe)
        explained = 1.0 - variance[0, 1] / diffusion[0, 1] if diffusion[0, 1] else 0.0
        return math.copysign(math.sqrt(max(explained, 0.0)), mean[0, 1] - mean[0, 0])

    def _own_shocks(self, draw: Draw) -> Floats:
        return np.ascontiguousarray(self.shocks(draw.motions[:, 1:]).swapaxes(0, 1))

    def _with_steps(self, draw: Draw, mean: Floats, variance: Floats, diffusion: Floats) -> Draw:
        drifts = mean if self.signed else mean + self.plan[GROWTH, :, None]
        if self._jumps:
            intensity, size, deviation = self._jumps
            yearly = intensity * math.expm1(size + 0.5 * deviation**2)
            drifts = drifts - yearly * np.diff(self.times)[:, None]
        deviations = np.maximum(np.sqrt(variance), LEAST_DEVIATION)
        return draw._replace(drifts=drifts, deviations=deviations, diffusions=diffusion)

    def _jump_sizes(self, counting: Floats, sizing: Floats) -> Floats:
        """The sum of a Poisson number of normal jumps, for each step and path."""
        assert self._jumps is not None
        counts = np.zeros(counting.shape)
        steps, paths = (counting > self._jump_scores[:, :1]).nonzero()
        if self._jump_scores.shape[1] > self.steps:
            for step, scores in enumerate(self._jump_scores):
                counts[step] = scores.searchsorted(counting[step])
        else:
            counts[steps, paths] = (counting[steps, paths, None] > self._jump_scores[steps]).sum(1)
        return counts * self._jumps[1] + np.sqrt(counts) * self._jumps[2] * sizing

    def _table(self, stride: int) -> Floats:
        """One step's local deviation, where the volatility is frozen over `stride` steps."""
        if stride not in self._tables:
            assert self._model is not None
            places, times = np.linspace(-1.0, 1.0, TABLE_NODES), self.times[::stride]
            spans = places / np.maximum(1.0 - abs(places), 1.0 / TABLE_NODES)
            centres, widths = self.plan[[CENTRE, WIDTH], ::stride, None]
            spots = self.levels(np.clip(centres + widths * spans, -60.0, 60.0))
            variances = self._model.local_variances(
                self.market, (times[1:] + times[:-1]) / 2, spots
            )
            deviations = np.sqrt(variances * (np.diff(times)[:, None] / stride))
            self._tables[stride] = np.ascontiguousarray(np.maximum(deviations, LEAST_DEVIATION))
        return self._tables[stride]

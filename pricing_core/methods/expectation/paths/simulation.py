"""The integrand of a product's events: the sum of its legs along the same Brownian paths."""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    CAUTION_OF_ONE_VARIABLE,
    Estimate,
    Integrand,
    frozen_choices,
)
from pricing_core.methods.expectation.paths import timeline
from pricing_core.methods.expectation.paths.controls import VanillaControl, payment_sizes
from pricing_core.methods.expectation.paths.legs import Leg
from pricing_core.methods.expectation.paths.motion import Motion
from pricing_core.methods.expectation.paths.one_asset import OneAsset
from pricing_core.methods.expectation.paths.parts import Parts, smooth_parts
from pricing_core.methods.expectation.paths.statistics import draws_extremes
from pricing_core.methods.expectation.paths.survival import CASH, TILT, probabilities
from pricing_core.methods.expectation.paths.worst_of import WorstOf
from pricing_core.methods.expectation.settings import Expectation, Sampling
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.events import Claim, Fix, Knock, Payment

AnyJob = Job[Any, Any]
Legs = list[tuple[float, Leg]]

# Above this variance of the log spot, the tail of a maximum or an average is too heavy to sample.
_PLAIN_VARIANCE = 0.25
# After extrapolation, a bias of order 1/2 in the step is 1.4 times the change of the last halving.
_BIAS_SAFETY = 1.5
# Batches show neither a bias nor an event too rare to be drawn. These shares of the estimate are
# put in the floor, which the Greeks' estimates see too.
_NOISE_IN_FLOOR, _BIAS_IN_FLOOR = 0.1, 1 / 3
# Handovers and extremes leave kinks and jumps in each path's value.
_ROUGH_BUMP = 0.1
_FEWEST_PER_BLOCK = 128
# Probabilities are read from this many paths, and beyond them from one block in so many.
_PATHS_FOR_CHANCES, _BLOCKS_PER_CHANCE = 1 << 16, 8
_ROUNDING = 2e-13


class Layout(NamedTuple):
    """What a bumped run repeats: the steps in each gap between dates, and the numeraire."""

    dates: Floats
    counts: Ints
    mixed: bool


def layout_of(job: AnyJob, settings: Expectation) -> Layout:
    claim, market, horizon = job.events, job.market, job.instrument.horizon
    dates = timeline.event_times(claim, market, horizon)
    if job.base is not None and len((frozen := frozen_choices(job)).dates) == len(dates):
        return frozen._replace(dates=dates)
    mixed = bool(_has_heavy_statistic(claim, market, horizon))
    if settings.steps:
        return Layout(dates, 2 * timeline.step_counts(dates, settings.steps / 2, market), mixed)
    if mixed and draws_extremes(claim):
        return Layout(dates, np.ceil(market.steps(dates).variance + 1e-9).astype(np.int64), mixed)
    return Layout(dates, np.ones(len(dates) - 1, np.int64), mixed)


def _has_heavy_statistic(claim: Claim, market: Any, horizon: float) -> bool:
    if claim.statistic is None or claim.statistic.kind == "minimum":
        return False
    paid = [event.payment for event in claim.events if not isinstance(event, Fix)]
    rising = len(paid) == 1 and paid[0].statistic > 0.0 and paid[0].asset <= 0.0
    return rising and timeline.is_lognormal(market) and market.variance(horizon) > _PLAIN_VARIANCE


def opened(job: AnyJob, claim: Claim, smoothing: bool) -> tuple[float, Parts]:
    """What is paid today, and the parts of what is left."""
    level = float(job.instrument.level(np.array([asset.spot for asset in job.market.assets])))
    now = claim.opening(level)
    parts = [(weight, part) for weight, part in now.claims if weight and part.events]
    return now.cash + now.asset * level, smooth_parts(parts) if smoothing else parts


def _motion(job: AnyJob, times: Floats, settings: Expectation) -> Motion:
    assert settings.construction is not None
    if isinstance(job.market, Market):
        return OneAsset(job.market, times, settings.construction)
    references = np.array(job.instrument.reference_prices)
    return WorstOf(job.market, times, settings.construction, references[0] / references)


class Simulation(Integrand):
    """Where the steps have a bias, each path is also drawn with steps twice as long.

    The price is then extrapolated, and the change between the two bounds what is left of the bias.
    """

    def __init__(self, job: AnyJob, settings: Expectation) -> None:
        self._job, self._smoothing = job, bool(settings.smoothing)
        self.choices = layout = layout_of(job, settings)
        self._motion = motion = _motion(job, timeline.subdivided(*layout[:2]), settings)
        self._stepped, self._mixed = bool(settings.steps), layout.mixed
        self._known, parts = opened(job, job.events, self._smoothing)
        self._legs: Legs = []
        for weight, part in parts:
            others = [leg for _, leg in self._legs]
            self._legs.append((weight, Leg(part, motion, self._smoothing, others)))
        self._chances = self._chance_legs() if job.base is None else []

        extremes = motion.steps * any(draws_extremes(part) for _, part in parts)
        timed = any(leg.pays_at_hit for _, leg in self._legs)
        self.dimension = motion.dimension + extremes + self._mixed + timed
        self._anchor_variable = motion.dimension + extremes
        self._size_up(parts)
        self._sampled = isinstance(settings, Sampling)
        self._vanilla = self._vanilla_control(parts) if self._sampled else None
        model = job.market.models[0] if job.market.models else None
        self._own_steps = bool(model and (model.path_factors or model.path_jumps))
        self._statistic = any(part.statistic for _, part in parts)
        self._rough = self._statistic or any(len(part.family()) > 1 for _, part in parts)
        self.controls = (3 + 2 * self._own_steps) * self._sampled
        self.extras = (3 + len(self._chances)) * self._sampled
        self._blocks = self._paths = 0

    @property
    def block(self) -> int:
        return max(super().block, _FEWEST_PER_BLOCK * (self.dimension < 4096))

    def _chance_legs(self) -> list[tuple[float, float, Legs]]:
        """For each of the product's probabilities: its discount, what is known, and its legs."""
        job, others, found = self._job, [leg for _, leg in self._legs], []
        for asked in job.instrument.probabilities(job.market).values():
            for time, claim in asked if isinstance(asked, list) else [asked]:
                known, parts = opened(job, claim, self._smoothing)
                legs = [(w, Leg(p, self._motion, self._smoothing, others, True)) for w, p in parts]
                found.append((float(job.market.discount(time)), known, legs))
        return found

    def _size_up(self, parts: Parts) -> None:
        market, motion = self._job.market, self._motion
        self._variance = float(market.largest_variance(self._job.instrument.horizon))
        unit = market.model.price_size(motion.level) if motion.signed else motion.level
        deviation = math.sqrt(self._variance) * unit
        sizes = [
            abs(weight) * np.array(payment_sizes(part, market, motion.level, deviation))
            for weight, part in parts
        ]
        self._most, self._swing = np.max(sizes or [(0.0, 0.0)], axis=0).tolist()
        # One conditioned step hides nothing, unless it is so wide that its payoff is a cliff.
        watched = any(isinstance(event, Knock) for event in self._job.events.all_events())
        plain = self._smoothing and self.dimension == 1 and not watched and self._variance < 1.0
        self.rare_size = 0.0 if plain else self._swing
        if self.dimension > 1:  # a short last step leaves a steep ridge across a grid's axes
            self.caution, self.blind_spot = 4.0, 0.02 * self._swing
        else:
            self.caution = CAUTION_OF_ONE_VARIABLE

    def _vanilla_control(self, parts: Parts) -> VanillaControl | None:
        motion = self._motion
        if not isinstance(motion, OneAsset) or motion.signed:
            return None
        watched = any(isinstance(event, Knock) for event in self._job.events.all_events())
        if not (watched or motion.plan[CASH].any() or not timeline.is_lognormal(motion.market)):
            return None  # it would be the trade itself
        for weight, leg in self._legs:
            for paid in (payout.got for payout in leg.payouts):
                if isinstance(paid, Payment) and paid.cash * paid.asset < 0.0:
                    scaled = Payment(abs(weight) * paid.cash, abs(weight) * paid.asset)
                    return VanillaControl(motion, scaled, self._smoothing)
        return None

    def values(self, normals: Floats) -> Floats:
        motion: Any = self._motion
        draw, extra = motion.draw(normals), normals[motion.dimension :]
        end = draw.motions[-1, 0]
        controls = [self._swing * end, self._swing * (end * end - 1.0), np.zeros(len(end))]
        numeraire: Any = 1.0
        if self._mixed:
            draw, numeraire, controls[:2] = self._under_mixed_numeraire(draw, normals)
        # Blocks count in twos, so that mirrored paths stay together.
        counted = self._paths < _PATHS_FOR_CHANCES or self._blocks // 2 % _BLOCKS_PER_CHANCE == 0
        self._blocks, self._paths = self._blocks + 1, self._paths + len(end)
        sums = self._sums(draw, extra, counted) / numeraire
        if not self._sampled:
            return sums
        change = (
            sums - self._sums(motion.coarse(draw), extra, counted) / numeraire
            if self._stepped
            else 0 * sums
        )
        if self._vanilla:
            controls[2] = self._vanilla(draw)
        elif self._statistic and not self._mixed:
            controls[2] = self._swing * draw.motions[:, 0].mean(axis=0)
        missing = np.zeros(len(end))
        if self._own_steps:
            missing = self._most * (motion.forward_ratios(draw) - 1.0)
            controls += [missing, self._swing * draw.motions[-1, -1] * (draw.motions.shape[1] > 1)]
        sums += change
        return np.array(
            [sums[0], *controls, change[0], missing, np.full(len(end), counted), *sums[1:]]
        )

    def _sums(self, draw: Any, extra: Floats, with_chances: bool) -> Floats:
        """The price less what is known, and each probability."""
        walks: dict[int, Any] = {}
        rows = np.zeros((1 + len(self._chances), draw.motions.shape[2]))
        chances = (legs for _, _, legs in self._chances if with_chances)
        for row, legs in zip(rows, [self._legs, *chances], strict=False):
            for weight, leg in legs:
                if id(leg.plan) not in walks:
                    walks[id(leg.plan)] = self._motion.walk(draw, leg.plan)
                row += weight * leg.value(walks[id(leg.plan)], extra)
        return rows

    def _under_mixed_numeraire(
        self, draw: Any, normals: Floats
    ) -> tuple[Any, Floats, list[Floats]]:
        """The numeraire holds the asset until a date and cash from then on, equally over all dates.

        One variable picks the date whose measure a path follows. Cash and the asset, in units of
        the numeraire, are controls that take out the noise of that choice.
        """
        motion: Any = self._motion
        anchors = probabilities(normals[self._anchor_variable]) * (motion.steps + 1)
        tilts = motion.variances[:, None] * (np.arange(1, motion.steps + 1)[:, None] <= anchors)
        moves = tilts + draw.deviations * (
            motion.shocks(draw.motions[:, 0]) - 0.5 * draw.deviations
        )
        assets = np.exp(moves.cumsum(axis=0))
        numeraire = (1.0 + assets.sum(axis=0)) / (motion.steps + 1)
        controls = [self._swing * (held / numeraire - 1.0) for held in (1.0, assets[-1])]
        return draw._replace(drifts=draw.drifts + tilts), numeraire, controls

    def solution(self, estimate: Estimate) -> Solution:
        solution = Solution(
            self._known + float(estimate.means[0]),
            error=float(estimate.errors[0]),
            floor=_ROUNDING * self._most,
            second_bump=_ROUGH_BUMP if self._rough else None,
        )
        if not self._sampled:
            return solution
        change, missing, counted, *chances = estimate.extras.tolist()
        # A model's price may have so heavy a tail that the sample lacks a part of the forward.
        rising = self._statistic or any(leg.plan[TILT, 0] for _, leg in self._legs)
        missing *= rising and self._variance > _PLAIN_VARIANCE
        noise, bias = float(estimate.errors[0]) + abs(missing), _BIAS_SAFETY * abs(change)
        shared = _NOISE_IN_FLOOR * noise + _BIAS_IN_FLOOR * bias
        solution.error, solution.floor = noise + bias - shared, solution.floor + shared
        solution.details = (
            self._probabilities([mean / counted for mean in chances]) if chances else {}
        )
        return solution

    def batch(self, estimate: Estimate) -> dict[str, Any]:
        return {"price": self._known + float(estimate.means[0])}

    def _probabilities(self, means: list[float]) -> dict[Any, Any]:
        pairs = zip(self._chances, means, strict=True)
        found = (
            min(max((known + mean) / discount, 0.0), 1.0) for (discount, known, _), mean in pairs
        )
        return {
            name: np.array([next(found) for _ in asked]) if isinstance(asked, list) else next(found)
            for name, asked in self._job.instrument.probabilities(self._job.market).items()
        }

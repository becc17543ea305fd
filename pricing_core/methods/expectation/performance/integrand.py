"""A ranking as the expectation engine's integrand, whichever form it takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from pricing_core.methods.contract import Solution
from pricing_core.methods.expectation.integrand import Estimate, Integrand, Size
from pricing_core.methods.expectation.performance.factor import (
    QUADRATURE_ERROR,
    FactorForm,
    Factors,
)
from pricing_core.methods.expectation.performance.greeks import (
    Derivatives,
    by_conditioning,
    has_hessian,
    market_greeks,
)
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, Ranking
from pricing_core.methods.expectation.performance.solution import solution_of
from pricing_core.methods.expectation.sampling import PILOT_STREAM
from pricing_core.methods.expectation.settings import Expectation, Sampling, SparseGrid
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.point_sets import random_stream, scrambled_normals
from pricing_core.results import Greek, GreekName

_BLOCK = 1024
# Smoothing spreads a rare rank over points that the sample does see; this share may stay hidden.
_UNSEEN_SHARE = 0.02
_FEWEST_GREEK_BLOCKS, _MOST_GREEK_BLOCKS = 8, 64
_SCRAMBLES = 8
# Student's 99.9% interval for their mean, in their standard deviations; and an error that is
# allowed for where they all miss a rare event, as a share of the largest entry.
_SPREADS = 1.92
# A region that should hold this many of the points may have none.
_UNSEEN_POINTS = 4.0


class Form(Protocol):
    """A function of standard normals whose mean is the value of a ranking."""

    dimension: int
    # What a bumped run passes to the constructor, to get the same function of the normals.
    choices: Any

    def values(self, normals: Floats) -> Floats: ...


@runtime_checkable
class ControlledForm(Protocol):
    def unranked(self, normals: Floats) -> Floats:
        """The same function with every weight 1. Its mean is Black's formula."""


FormMaker = Callable[[Ranking, Any], Form]


@dataclass
class Layout:
    """The choices behind an integrand, which a bumped run with the same `assets` repeats."""

    assets: list[int]
    factors: Factors | None = None
    nodes: int = 0
    # So smooth that a grid can judge itself, and that its derivatives integrate as well as it does.
    gentle: bool = False
    # Each form's `choices`, for the ranking and for those behind its Greeks.
    forms: dict[tuple[float, ...], Any] = field(default_factory=dict)

    def form(self, make: FormMaker, ranking: Ranking) -> Form:
        key = (ranking.constant, ranking.decay, *ranking.assets.tolist())
        form = make(ranking, self.forms.get(key))
        self.forms.setdefault(key, form.choices)
        return form


def layout_before(job: PerformanceJob, ranking: Ranking) -> Layout | None:
    before: Layout | None = job.base.frozen.choices if job.base else None
    if before is None or before.assets != ranking.assets.tolist():
        return None
    return replace(before, forms=dict(before.forms))


class ContestIntegrand(Integrand):
    """Unless the layout is gentle, Greeks come from smaller rankings in the form `for_greeks`."""

    def __init__(
        self,
        job: PerformanceJob,
        settings: Expectation,
        ranking: Ranking,
        layout: Layout,
        form: Form,
        for_greeks: FormMaker,
    ) -> None:
        self._job, self._settings, self._ranking = job, settings, ranking
        self._form, self._for_greeks = form, for_greeks
        self.dimension, self.choices = form.dimension, layout
        self.has_sensitivities = layout.gentle and bool(job.greeks)
        controlled = isinstance(settings, Sampling) and settings.control_variates
        self._control = form.unranked if controlled and isinstance(form, ControlledForm) else None
        self.controls = int(self._control is not None)
        value, chance = ranking.unranked_value, ranking.chance_of_paying
        if settings.smoothing:
            self.rare_size = _UNSEEN_SHARE * value * float(np.ptp(ranking.weights))
        elif chance:  # the payoff itself can be missed
            self.rare_size = min(value / chance, 1.0)

    def values(self, normals: Floats) -> Floats:
        values = self._form.values(normals)
        if self._control is None:
            return values[None]
        return np.array([values, self._control(normals) - self._ranking.unranked_value])

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        assert isinstance(self._form, FactorForm)
        return self._form.sensitivities(normals, weights)

    def solution(self, estimate: Estimate) -> Solution:
        value, error = float(estimate.means[0]), float(estimate.errors[0])
        sums = estimate.sensitivities
        derivatives = None if sums is None else Derivatives(value, sums[0], sums[1:])
        floor = QUADRATURE_ERROR * self._ranking.chance_of_paying if self.choices.nodes else 0.0
        solution = solution_of(self._job, self._ranking, value, error, floor, derivatives)
        if self._job.greeks and sums is None:
            solution.greeks, solution.greek_errors = self._conditioned_greeks
        return solution

    def batch(self, estimate: Estimate) -> dict[str, Any]:
        """Greeks by conditioning have points of their own, which the batches do not vary."""
        entries = super().batch(estimate)
        return entries if self.has_sensitivities else {"price": entries["price"]}

    @cached_property
    def _conditioned_greeks(self) -> tuple[dict[GreekName, Greek], dict[GreekName, Greek]]:
        """And their errors, from the spread over the scrambles."""
        value, gradient, hessian = self._by_conditioning()
        samples = [
            market_greeks(
                self._job, self._ranking, Derivatives(value[k], gradient[..., k], hessian[..., k])
            )
            for k in range(_SCRAMBLES)
        ]
        stacks = {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
        points = _BLOCK * _greek_blocks(self._settings, self._ranking.rivals)[0]
        return {name: stack.mean(axis=0) for name, stack in stacks.items()}, {
            name: _SPREADS * stack.std(axis=0, ddof=1) + _UNSEEN_POINTS / points * abs(stack).max()
            for name, stack in stacks.items()
        }

    def _by_conditioning(self) -> Derivatives:
        """All the smaller rankings share their Sobol points. A block has some of each scramble."""
        rivals, settings = self._ranking.rivals, self._settings
        most, fewer = _greek_blocks(settings, rivals)
        random = random_stream(settings.seed if isinstance(settings, Sampling) else 0, PILOT_STREAM)
        dimension, share = len(self._job.market.assets), _BLOCK // _SCRAMBLES
        scrambles = [
            list(scrambled_normals("sobol", random, dimension, most * share, share))
            for _ in range(_SCRAMBLES)
        ]
        blocks = [np.hstack(parts) for parts in zip(*scrambles, strict=True)]

        def value_of(ranking: Ranking) -> Floats:
            form = self.choices.form(self._for_greeks, ranking.among_uncertain())
            used = blocks[:fewer] if ranking.rivals < rivals - 1 else blocks
            values = np.array([form.values(block[: form.dimension]) for block in used])
            return values.reshape(len(used), _SCRAMBLES, share).mean(axis=(0, 2))

        return by_conditioning(self._ranking, value_of, has_hessian(self._job.greeks))


def _greek_blocks(settings: Expectation, rivals: int) -> tuple[int, int]:
    """Blocks of points for a ranking with at most one rival level, and for one with two."""
    if isinstance(settings, Sampling):
        points = settings.paths or 0
    else:
        assert isinstance(settings, SparseGrid)
        points = 4 * (settings.points or _BLOCK << (settings.level or 0))
    # The rankings behind the deltas share twice the points of the price.
    blocks = min(
        max(2 * points // (rivals + 1) // _BLOCK, _FEWEST_GREEK_BLOCKS), _MOST_GREEK_BLOCKS
    )
    most = 1 << (blocks.bit_length() - 1)
    return most, max(most >> math.ceil(math.log2(max(rivals / 2, 1))), 1)


def with_conditioning(
    size: Size, job: PerformanceJob, settings: Expectation, rivals: int, each: Size
) -> Size:
    """`size`, with the work of Greeks from smaller rankings that cost `each`."""
    if not job.greeks:
        return size
    most, fewer = _greek_blocks(settings, rivals)
    second = has_hessian(job.greeks)
    singles, pairs = (rivals + 1) * (1 + second) + 1, second * math.comb(rivals, 2)
    points = _BLOCK * (singles * most + pairs * fewer)
    work = 4e5 * _SCRAMBLES + (singles + pairs + 2) * each.setup + points * each.per_point
    return size._replace(setup=size.setup + work)

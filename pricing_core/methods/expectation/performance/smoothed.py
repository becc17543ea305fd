"""The smoothed integral of a performance option, for any rule of the expectation engine."""

import math
from dataclasses import replace

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.expectation.integrand import Payoff, Size
from pricing_core.methods.expectation.performance.factor import FactorForm, factors_of, own_nodes
from pricing_core.methods.expectation.performance.integrand import (
    ContestIntegrand,
    Form,
    Layout,
    layout_before,
    with_conditioning,
)
from pricing_core.methods.expectation.performance.line import LineForm, PlainForm
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, Ranking, ranking_of
from pricing_core.methods.expectation.performance.sets import MOST_EXACT_ASSETS
from pricing_core.methods.expectation.settings import Expectation, SparseGrid
from pricing_core.methods.expectation.solvers import SamplingSolver
from pricing_core.products.performance import Performance

# The sharpness up to which the factor form is gentle, on a grid and on a sample.
_GENTLE_ON_GRID, _GENTLE_ON_SAMPLE = 2.0, 4.0
# Beyond these, a line does better: the sharpness across the factors, and along the first asset.
_MOST_ON_GRID, _MOST_NODES = 30.0, 512
_MOST_ON_SAMPLE, _MOST_WITH_FIRST_ASSET = 3.0, 10.0
# A grid beats Sobol points up to so many factors that have at least this loading.
_FEW_FACTORS, _NOTABLE_LOADING = 3, 0.5


class ContestPayoff(Payoff[Performance, FlatMultiMarket]):
    def is_gentle(self, job: PerformanceJob, settings: Expectation) -> bool:
        return False


class Sampler(SamplingSolver):
    greeks_apart = True


class Smoothed(ContestPayoff):
    def auto_penalty(self, job: PerformanceJob, method: str, tolerance: float) -> float:
        if method != SparseGrid.name:
            return 0.0
        if len(job.market.assets) <= MOST_EXACT_ASSETS:
            return math.inf
        _, layout = _laid_out(job, SparseGrid(smoothing=True))
        if layout.factors is None or not layout.gentle:
            return math.inf
        notable = np.linalg.norm(layout.factors.loadings, axis=0) > _NOTABLE_LOADING
        return 0.0 if np.count_nonzero(notable) <= _FEW_FACTORS else 45.0

    def is_gentle(self, job: PerformanceJob, settings: Expectation) -> bool:
        return _laid_out(job, settings)[1].gentle

    def size(self, job: PerformanceJob, settings: Expectation) -> Size:
        ranking, layout = _laid_out(job, settings)
        count, columns = ranking.rivals + 1, ranking.loadings.shape[1]
        line = Size(columns - 1, 30.0 + count * (12.0 + 0.3 * columns), 5e5 + 1e3 * columns**2)
        setup = 1e6 + 400.0 * count**3
        if layout.factors is None:
            size = Size(columns - bool(settings.smoothing), line.per_point, setup)
        else:
            per_node = 8.0 + count * (3.0 + 0.1 * count)
            if layout.gentle and job.greeks:
                per_node *= 5.0 + 0.5 * count
            per_point = max(layout.nodes, 2) * per_node + 0.1 * count**2
            size = Size(ranking.rivals + (not layout.nodes), per_point, setup)
        if layout.gentle:
            return size
        return with_conditioning(size, job, settings, ranking.rivals, line)

    def integrand(self, job: PerformanceJob, settings: Expectation) -> ContestIntegrand:
        ranking, layout = _laid_out(job, settings)
        form: Form
        if layout.factors is not None:
            form = FactorForm(ranking, layout.factors, layout.nodes)
        else:
            form = layout.form(LineForm, ranking) if settings.smoothing else PlainForm(ranking)
        return ContestIntegrand(job, settings, ranking, layout, form, LineForm)


def _laid_out(job: PerformanceJob, settings: Expectation) -> tuple[Ranking, Layout]:
    """The factor form where it serves the rule, else a line."""
    ranking = ranking_of(job.instrument, job.market)
    line, before = Layout(ranking.assets.tolist()), layout_before(job, ranking)
    if before is not None:
        factors = before.factors and factors_of(ranking, before.factors)
        return ranking, replace(before, factors=factors) if factors or not before.factors else line
    factors = factors_of(ranking) if settings.smoothing else None
    if factors is None:
        return ranking, line
    sharpness = factors.sharpness(with_first_asset=False)
    if isinstance(settings, SparseGrid):
        nodes, gentle = own_nodes(ranking, factors), sharpness <= _GENTLE_ON_GRID
        serves = sharpness <= _MOST_ON_GRID and nodes <= _MOST_NODES
    else:
        in_all = factors.sharpness(with_first_asset=True)
        nodes, gentle = 0, in_all <= _GENTLE_ON_SAMPLE
        serves = sharpness <= _MOST_ON_SAMPLE and in_all <= _MOST_WITH_FIRST_ASSET
    return ranking, replace(line, factors=factors, nodes=nodes, gentle=gentle) if serves else line

"""Korn's method: by formulas for a few assets, and by Genz's integral for more."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.expectation.integrand import Size
from pricing_core.methods.expectation.performance.contest_grid import ContestGrid
from pricing_core.methods.expectation.performance.greeks import by_conditioning, has_hessian
from pricing_core.methods.expectation.performance.integrand import (
    ContestIntegrand,
    Layout,
    layout_before,
    with_conditioning,
)
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, ranking_of
from pricing_core.methods.expectation.performance.sets import (
    MOST_EXACT_ASSETS,
    GenzForm,
    by_formulas,
    sets_of,
)
from pricing_core.methods.expectation.performance.settings import ClosedGrid, GenzRule, Korn
from pricing_core.methods.expectation.performance.smoothed import ContestPayoff
from pricing_core.methods.expectation.performance.solution import solution_of
from pricing_core.methods.expectation.settings import (
    Expectation,
    MonteCarlo,
    QuasiMonteCarlo,
    SparseGrid,
)
from pricing_core.methods.expectation.solvers import GridSolver, SamplingSolver
from pricing_core.products.performance import Performance
from pricing_core.settings import setting_specs

MOST_SETS = 512
# Up to so many sets, Genz's smoother integrand makes up for its cost per point.
_FEW_SETS = 16
# Below this eigenvalue of the correlations, it is not smoother.
_NEARLY_SINGULAR = 1e-4
_FIRST_POINTS, _MOST_POINTS = 256, 1 << 20
_GRIDS: dict[str | None, type[SparseGrid]] = {
    "sparse_grid": SparseGrid,
    "clenshaw_curtis": ClosedGrid,
}


class KornFormulas(Solver[Performance, FlatMultiMarket, Korn]):
    """With the rule clenshaw_curtis it integrates instead, and the formulas measure the error."""

    def __init__(self) -> None:
        self._grid = GridSolver(_GenzPayoff(), SparseGrid)

    def objection(self, instrument: Performance, market: FlatMultiMarket) -> str | None:
        few = len(market.assets) <= MOST_EXACT_ASSETS
        return None if few else f"has formulas for at most {MOST_EXACT_ASSETS} assets"

    def first(self, job: PerformanceJob, settings: Korn, tolerance: float) -> Korn:
        if settings.rule == "clenshaw_curtis":
            _check_seed(settings)
            return replace(settings, points=settings.points or _FIRST_POINTS)
        for spec in setting_specs(Korn):
            if getattr(settings, spec.name) is not None:
                detail = f"does not apply, as up to {MOST_EXACT_ASSETS} assets have formulas"
                raise InvalidInput(("method", spec.name), f"{detail}; leave it out")
        return settings

    def finer(self, job: PerformanceJob, settings: Korn, shortfall: float) -> Korn | None:
        if settings.points is None or settings.points >= _MOST_POINTS:
            return None
        return replace(settings, points=4 * settings.points)

    def cost(self, job: PerformanceJob, settings: Korn) -> float:
        cost = 2e5 * len(job.market.assets) * (6 if job.greeks else 1)
        return cost + self._grid.cost(*_on_grid(job, settings)) if settings.rule else cost

    def solve(self, job: PerformanceJob, settings: Korn) -> Solution:
        ranking, derivatives = ranking_of(job.instrument, job.market), None
        if job.greeks:
            derivatives = by_conditioning(
                ranking,
                lambda part: by_formulas(part.among_uncertain())[0],
                has_hessian(job.greeks),
            )
        value, error = by_formulas(ranking)
        exact = solution_of(job, ranking, value, error, 0.0, derivatives)
        if settings.rule is None:
            return exact
        price = self._grid.solve(*_on_grid(job, settings)).price
        error = abs(price - exact.price) + (exact.error or 0.0)
        return replace(exact, price=price, error=error, error_kind="refinement")


def _on_grid(job: PerformanceJob, settings: Korn) -> tuple[PerformanceJob, SparseGrid]:
    grid = ClosedGrid(points=settings.points, grid="adaptive", smoothing=True)
    return Job(job.instrument, job.market), grid


def _check_seed(settings: Korn) -> None:
    if settings.rule in _GRIDS and settings.seed is not None:
        raise InvalidInput(("method", "seed"), "does not apply to a grid; leave it out")


class _GenzPayoff(ContestPayoff):
    def size(self, job: PerformanceJob, settings: Expectation) -> Size:
        ranking = ranking_of(job.instrument, job.market)
        count, systems = ranking.rivals + 1, 2 * sets_of(ranking.weights).number
        per_point = 5.0 * count + systems * count * (9.0 + 0.15 * count)
        size = Size(ranking.rivals, per_point, 5e5 + systems * (3e3 + 3.0 * count**3))
        return with_conditioning(size, job, settings, ranking.rivals, size)

    def integrand(self, job: PerformanceJob, settings: Expectation) -> ContestIntegrand:
        ranking = ranking_of(job.instrument, job.market)
        layout = layout_before(job, ranking) or Layout(ranking.assets.tolist())
        form = layout.form(GenzForm, ranking)
        return ContestIntegrand(job, settings, ranking, layout, form, GenzForm)


class KornGenz(Solver[Performance, FlatMultiMarket, Korn]):
    """Translates its settings into those of a rule of the expectation engine."""

    greeks_apart = True

    def __init__(self) -> None:
        payoff = _GenzPayoff()
        self._solvers: dict[str, Solver[Any, Any, Any]] = {
            SparseGrid.name: ContestGrid(payoff),
            QuasiMonteCarlo.name: SamplingSolver(payoff, QuasiMonteCarlo),
            MonteCarlo.name: SamplingSolver(payoff, MonteCarlo),
        }

    def objection(self, instrument: Performance, market: FlatMultiMarket) -> str | None:
        if len(market.assets) <= MOST_EXACT_ASSETS:
            return f"integrates for more than {MOST_EXACT_ASSETS} assets, as fewer have formulas"
        count = sets_of(np.array(instrument.rank_weights)).number
        if count > MOST_SETS:
            return f"sums over at most {MOST_SETS} sets of rivals, and these weights need {count}"
        return None

    def auto_penalty(self, job: PerformanceJob, tolerance: float) -> float:
        count = sets_of(np.array(job.instrument.rank_weights)).number
        regular = np.linalg.eigvalsh(job.market.correlation)[0] > _NEARLY_SINGULAR
        return 1.0 if count <= _FEW_SETS and regular else math.inf

    def first(self, job: PerformanceJob, settings: Korn, tolerance: float) -> Korn:
        _check_seed(settings)
        solver, rule = self._rule(settings)
        return _from_rule(solver.first(job, rule, tolerance))

    def finer(self, job: PerformanceJob, settings: Korn, shortfall: float) -> Korn | None:
        solver, rule = self._rule(settings)
        finer = solver.finer(job, rule, shortfall)
        return finer and _from_rule(finer)

    def cost(self, job: PerformanceJob, settings: Korn) -> float:
        solver, rule = self._rule(settings)
        return solver.cost(job, rule)

    def solve(self, job: PerformanceJob, settings: Korn) -> Solution:
        solver, rule = self._rule(settings)
        return solver.solve(job, rule)

    def _rule(self, settings: Korn) -> tuple[Solver[Any, Any, Any], Expectation]:
        rule: Expectation
        if settings.rule in _GRIDS:
            rule = _GRIDS[settings.rule](points=settings.points, grid="adaptive", smoothing=True)
        else:
            kind = MonteCarlo if settings.rule == MonteCarlo.name else QuasiMonteCarlo
            rule = kind(paths=settings.points, seed=settings.seed or 0, smoothing=True)
        return self._solvers[rule.name], rule


def _from_rule(rule: Any) -> Korn:
    if isinstance(rule, SparseGrid):
        name: GenzRule = "clenshaw_curtis" if isinstance(rule, ClosedGrid) else "sparse_grid"
        return Korn(rule=name, points=rule.points)
    return Korn(rule=rule.name, points=rule.paths, seed=rule.seed)

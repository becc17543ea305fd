"""Baskets and spreads with any exercise, on the grid or the tree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position, size_objection
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.lattice.basket.estimate import extrapolated, extrapolation_error
from pricing_core.methods.lattice.basket.frame import (
    REACH,
    Frame,
    basket_frame,
    nearest_frame,
    spanning_frame,
)
from pricing_core.methods.lattice.basket.grid import Grid
from pricing_core.methods.lattice.basket.readings import read_boundary, read_today
from pricing_core.methods.lattice.basket.schemes import Scheme
from pricing_core.methods.lattice.basket.settings import BasketLattice
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.products.schedules import EUROPEAN, American, Bermudan, exercise_dates
from pricing_core.results import Greek, GreekName

BasketJob = Job[Basket, FlatMultiMarket]

_BEYOND_THE_FACES = 3e-7
_ROUNDING = 1e-13
_MOST_BYTES = 2.5e8
_LAYER_BYTES = 400.0
_MOST_STEPS = 1_000_000
_MOST_GROWTH_PER_STEP = 0.5
_MOST_JUDGING_WORK = 2e9


class Plan(NamedTuple):
    """The choices that bumped runs repeat."""

    frame: Frame
    early: bool  # whether early exercise can pay at all


class LatticeSolver(Solver[Basket, FlatMultiMarket, BasketLattice]):
    gives_boundary = True
    bump = 0.03
    forward_bump = 1e-5

    def __init__(self, scheme: Scheme, fewest_auto_assets: int = 1) -> None:
        self._scheme = scheme
        self._fewest_auto_assets = fewest_auto_assets

    def objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        return size_objection(Position.of(instrument, market), self._scheme.most_assets)

    def auto_penalty(self, job: BasketJob, tolerance: float) -> float:
        assets = Position.of(job.instrument, job.market).size
        return 0.0 if assets >= self._fewest_auto_assets else math.inf

    def first(self, job: BasketJob, settings: BasketLattice, tolerance: float) -> BasketLattice:
        refining = settings.steps is None
        return replace(
            settings,
            steps=settings.steps or self._fewest_steps(Position.of(job.instrument, job.market)),
            smoothing=refining if settings.smoothing is None else settings.smoothing,
            extrapolation=refining if settings.extrapolation is None else settings.extrapolation,
        )

    def finer(
        self, job: BasketJob, settings: BasketLattice, shortfall: float
    ) -> BasketLattice | None:
        assert settings.steps is not None
        shrinkage = min(max(1.2 * shortfall**0.8, 1.5), 8.0)
        steps = 4 * math.ceil(0.25 * settings.steps * shrinkage ** (1.0 / self._scheme.order))
        return replace(settings, steps=steps) if steps <= _MOST_STEPS else None

    def comparisons(self, job: BasketJob, settings: BasketLattice) -> Sequence[BasketLattice]:
        """Too few steps give no estimate of their own, so the fewest that do judge them."""
        assert settings.steps is not None
        fewest = self._fewest_steps(Position.of(job.instrument, job.market))
        judge = replace(settings, steps=fewest, smoothing=True, extrapolation=True)
        affordable = self.cost(Job(job.instrument, job.market), judge) <= _MOST_JUDGING_WORK
        return (judge if settings.steps < fewest and affordable else settings,)

    def cost(self, job: BasketJob, settings: BasketLattice) -> float:
        priced, judges = self._grids(job, settings)
        spanning = _spanning(priced) if job.greeks else []
        # The coarsest judge runs twice, the second time as a European.
        grids, finest = [*dict.fromkeys(priced + judges + spanning), *judges[:1]], priced[-1]
        layers = float(finest.counts.sum())
        nodes = max(grid.nodes for grid in grids)
        if 8.0 * self._scheme.arrays * nodes + _LAYER_BYTES * layers > _MOST_BYTES:
            return math.inf
        per_node = self._scheme.node_cost(finest.american, sum(finest.frame.moving))
        cost = sum(
            5e5 + float(grid.counts.sum()) * (grid.nodes * per_node + 500.0) for grid in grids
        )
        if job.boundary:
            cost += finest.nodes * (2.0 * layers * per_node + 10.0 * min(layers, 400.0))
        return cost

    def solve(self, job: BasketJob, settings: BasketLattice) -> Solution:
        priced, judges = self._grids(job, settings)
        finest, position = priced[-1], priced[-1].position
        read = {grid: read_today(grid) for grid in dict.fromkeys(priced + judges)}
        readings = [read[grid] for grid in priced]

        def best(runs: Sequence[Any]) -> Any:
            return extrapolated(priced, runs) if settings.extrapolation else runs[-1]

        value = best([reading.value for reading in readings])
        plan = Plan(finest.frame, _is_early(job, position))
        solution = Solution(min(max(value, 0.0), position.ceiling), frozen=plan)
        solution.floor, solution.error = _floor(position), math.inf
        if judges:
            solution.error = abs(value - extrapolated(judges, [read[g].value for g in judges]))
            solution.error += extrapolation_error(judges, [read[grid] for grid in judges])

        today = finest.american or exercise_dates(job.instrument.exercise, position.expiry)[0] == 0
        exercised = readings[-1].exercised if finest.american else position.gain > solution.price
        if today and (exercised or position.gain > solution.price):
            if finest.american:
                solution.error += abs(solution.price - position.gain)
            solution.price, solution.settled = position.gain, True
            solution.greeks = position.exercised_greeks()
        elif job.greeks:
            spanning = _spanning(priced)
            readings = [read.get(grid) or read_today(grid) for grid in spanning]
            gradient = best([reading.gradient for reading in readings])
            hessian = best([reading.hessian for reading in readings])
            solution.greeks = _spot_greeks(spanning[-1], gradient, hessian)
        if job.boundary and (finest.american or isinstance(job.instrument.exercise, Bermudan)):
            solution.boundary = read_boundary(finest, bool(today))
        return solution

    def _fewest_steps(self, position: Position) -> int:
        """Enough that the coarsest run follows the most volatile holding and the largest rate."""
        steps = self._scheme.fewest_steps
        while self._is_too_coarse(position, steps):
            steps += 4 * (steps // 16)
        return steps

    def _is_too_coarse(self, position: Position, steps: int) -> bool:
        coarsest = steps * self._scheme.fractions[0]
        log_spacing = self._scheme.spacing(coarsest) * position.largest_deviation
        growth = max(abs(position.rate), abs(position.yields).max()) * position.expiry / coarsest
        return log_spacing > self._scheme.widest_log_spacing or growth > _MOST_GROWTH_PER_STEP

    def _grids(self, job: BasketJob, settings: BasketLattice) -> tuple[list[Grid], list[Grid]]:
        """Those that give the price, and those that give its estimate. They may share some."""
        assert settings.steps is not None
        position = Position.of(job.instrument, job.market)
        exercise = job.instrument.exercise if _is_early(job, position) else EUROPEAN
        dates = exercise_dates(exercise, position.expiry)
        if job.base is None:
            frame = basket_frame(position, self._scheme.widest_aspect)
        else:
            spacing = self._scheme.spacing(settings.steps)
            frame = nearest_frame(position, job.base.frozen.frame, spacing)
        finest = Grid(
            position=position,
            frame=frame,
            scheme=self._scheme,
            dates=dates[dates > 0.0],
            american=isinstance(exercise, American),
            smoothing=True,
            steps=settings.steps,
            fraction=1.0,
        )
        judges = [replace(finest, fraction=fraction) for fraction in self._scheme.fractions]
        priced = judges[-2:] if settings.extrapolation else judges[-1:]
        if not settings.smoothing:
            priced = [replace(grid, smoothing=False) for grid in priced]
        trusted = job.base is None and settings.steps >= self._fewest_steps(position)
        return priced, judges if trusted else []


def _is_early(job: BasketJob, position: Position) -> bool:
    return job.base.frozen.early if job.base else not position.is_never_exercised


def _floor(position: Position) -> float:
    growths = np.exp(np.maximum(-position.yields * position.expiry, 0.0))
    gross, deviation = float(abs(position.holdings) @ growths), position.largest_deviation
    at_risk = max(gross, min(position.ceiling, gross * math.exp(REACH * deviation)))
    return _BEYOND_THE_FACES * at_risk * min(deviation, 1.0) + _ROUNDING * position.ceiling


def _spanning(grids: list[Grid]) -> list[Grid]:
    """The same runs on nodes that span all the assets, as delta and gamma need."""
    frame = spanning_frame(grids[0].position, grids[0].frame)
    return grids if frame is grids[0].frame else [replace(grid, frame=frame) for grid in grids]


def _spot_greeks(grid: Grid, gradient: Floats, hessian: Floats) -> dict[GreekName, Greek]:
    loadings = grid.frame.loadings[:, grid.frame.moving]
    inverse = np.linalg.pinv(loadings)
    slopes = gradient @ inverse
    return grid.position.spot_greeks(slopes, inverse.T @ hessian @ inverse - np.diag(slopes))

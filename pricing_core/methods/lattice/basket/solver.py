"""Baskets, spreads and rainbows with any exercise, on the grid or the tree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.common.basket_position import size_objection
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
from pricing_core.methods.lattice.basket.schemes import Binomial, Scheme
from pricing_core.methods.lattice.basket.settings import BasketLattice
from pricing_core.methods.lattice.basket.trade import Trade
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import EUROPEAN, American, Bermudan, exercise_dates
from pricing_core.products.weighted import WeightedOption
from pricing_core.results import Greek, GreekName

BasketJob = Job[WeightedOption, MultiMarket]

_BEYOND_THE_FACES = 3e-7
_ROUNDING = 1e-13
_MOST_BYTES = 2.5e8
_LAYER_BYTES = 400.0
_MOST_STEPS = 1_000_000
_MOST_GROWTH_PER_STEP = 0.5
_MOST_JUDGING_WORK = 2e9
_RIDGE_COST = 15.0
_BINOMIAL = Binomial()


class Plan(NamedTuple):
    """The choices that bumped runs repeat."""

    frame: Frame
    paces: Floats
    early: bool  # whether early exercise can pay at all


class LatticeSolver(Solver[WeightedOption, MultiMarket, BasketLattice]):
    gives_boundary = True
    bump = 0.03
    forward_bump = 1e-5

    def __init__(self, scheme: Scheme, fewest_auto_assets: int = 1) -> None:
        self._scheme = scheme
        self._fewest_auto_assets = fewest_auto_assets

    def objection(self, instrument: WeightedOption, market: MultiMarket) -> str | None:
        trade = Trade(instrument, market)
        if self._scheme.is_implicit and trade.peaks_between_nodes:
            return "cannot follow the ridge on which such an American is exercised"
        return size_objection(trade.position, self._scheme.most_assets)

    def auto_penalty(self, job: BasketJob, tolerance: float) -> float:
        trade = _trade(job)
        wanted = trade.position.size >= self._fewest_auto_assets or trade.extreme
        return 0.0 if wanted else math.inf

    def first(self, job: BasketJob, settings: BasketLattice, tolerance: float) -> BasketLattice:
        if self._scheme_of(settings) is _BINOMIAL and job.market.models:
            raise InvalidInput(("method", "scheme"), "must be trinomial under a term structure")
        refining = settings.steps is None
        return replace(
            settings,
            steps=settings.steps or _fewest_steps(self._scheme_of(settings), _trade(job)),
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
        fewest = _fewest_steps(self._scheme_of(settings), _trade(job))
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
        per_node = finest.scheme.node_cost(finest.american, sum(finest.frame.moving))
        per_node *= 2.0 if job.market.models else 1.0
        cost = sum(
            5e5 + float(grid.counts.sum()) * (grid.nodes * per_node + 500.0) for grid in grids
        )
        if finest.trade.extreme:
            cost += len(finest.dates) * sum(1e5 + _RIDGE_COST * grid.nodes for grid in grids)
        if job.boundary:
            cost += finest.nodes * (2.0 * layers * per_node + 10.0 * min(layers, 400.0))
        return cost

    def solve(self, job: BasketJob, settings: BasketLattice) -> Solution:
        priced, judges = self._grids(job, settings)
        finest, trade = priced[-1], priced[-1].trade
        read = {grid: read_today(grid) for grid in dict.fromkeys(priced + judges)}
        readings = [read[grid] for grid in priced]

        def best(runs: Sequence[Any]) -> Any:
            return extrapolated(priced, runs) if settings.extrapolation else runs[-1]

        value = best([reading.value for reading in readings])
        plan = Plan(finest.frame, finest.paces, _is_early(job))
        solution = Solution(min(max(value, 0.0), trade.ceiling), frozen=plan)
        solution.floor, solution.error = _floor(trade), math.inf
        if judges:
            solution.error = abs(value - extrapolated(judges, [read[g].value for g in judges]))
            solution.error += extrapolation_error(judges, [read[grid] for grid in judges])

        today = (
            finest.american or exercise_dates(job.instrument.exercise, trade.option.expiry)[0] == 0
        )
        exercised = readings[-1].exercised if finest.american else trade.gain > solution.price
        if today and (exercised or trade.gain > solution.price):
            if finest.american:
                solution.error += abs(solution.price - trade.gain)
            solution.price, solution.settled = trade.gain, True
            solution.greeks = trade.exercised_greeks()
        elif job.greeks:
            spanning = _spanning(priced)
            readings = [read.get(grid) or read_today(grid) for grid in spanning]
            gradient = best([reading.gradient for reading in readings])
            hessian = best([reading.hessian for reading in readings])
            solution.greeks = _spot_greeks(spanning[-1], gradient, hessian)
        if job.boundary and (finest.american or isinstance(job.instrument.exercise, Bermudan)):
            solution.boundary = read_boundary(finest, bool(today))
        return solution

    def _scheme_of(self, settings: BasketLattice) -> Scheme:
        return _BINOMIAL if getattr(settings, "scheme", None) == "binomial" else self._scheme

    def _grids(self, job: BasketJob, settings: BasketLattice) -> tuple[list[Grid], list[Grid]]:
        """Those that give the price, and those that give its estimate. They may share some."""
        assert settings.steps is not None
        trade, scheme = _trade(job), self._scheme_of(settings)
        position = trade.position
        before: Plan | None = job.base.frozen if job.base else None
        exercise = job.instrument.exercise if _is_early(job) else EUROPEAN
        dates = exercise_dates(exercise, position.expiry)
        dates = dates[dates > 0.0]
        cuts = _with_pillars(dates, trade.cuts[1:-1])
        if before is None:
            frame = basket_frame(
                position, trade.shares, 1.0 if trade.extreme else scheme.widest_aspect
            )
        else:
            frame = nearest_frame(position, before.frame, scheme.spacing(settings.steps))
        finest = Grid(
            trade=trade,
            frame=frame,
            scheme=scheme,
            dates=dates,
            cuts=cuts,
            paces=_paces(trade, frame, cuts) if before is None else before.paces,
            american=isinstance(exercise, American),
            smoothing=True,
            steps=settings.steps,
            fraction=1.0,
        )
        judges = [replace(finest, fraction=fraction) for fraction in scheme.fractions]
        priced = judges[-2:] if settings.extrapolation else judges[-1:]
        if not settings.smoothing:
            priced = [replace(grid, smoothing=False) for grid in priced]
        trusted = before is None and settings.steps >= _fewest_steps(scheme, trade)
        return priced, judges if trusted else []


def _trade(job: BasketJob) -> Trade:
    if not isinstance(job.memo, Trade):
        job.memo = Trade(job.instrument, job.market)
    return job.memo


def _fewest_steps(scheme: Scheme, trade: Trade) -> int:
    """Enough that the coarsest run follows the most volatile holding and the largest rate."""
    steps, position = scheme.fewest_steps, trade.position
    growth = abs(trade.carries).max() * position.expiry
    while (
        scheme.spacing(coarsest := steps * scheme.fractions[0]) * position.largest_deviation
        > scheme.widest_log_spacing
        or growth / coarsest > _MOST_GROWTH_PER_STEP
    ):
        steps += 4 * (steps // 16)
    return steps


def _with_pillars(dates: Floats, pillars: Floats) -> Floats:
    distances = abs(
        dates[np.minimum(dates.searchsorted(pillars - SAME_TIME), len(dates) - 1)] - pillars
    )
    return np.union1d(dates, pillars[distances > SAME_TIME])


def _paces(trade: Trade, frame: Frame, cuts: Floats) -> Floats:
    """Where a factor moves faster than on average, steps are shorter in proportion."""
    if not trade.market.models:
        return np.ones(len(cuts))
    times = np.append(0.0, cuts)
    variances = frame.covariances(trade.covariances(times)).diagonal(0, 1, 2) / frame.aspects**2
    return np.maximum(variances.max(axis=1) / np.diff(times), 1.0)


def _is_early(job: BasketJob) -> bool:
    return job.base.frozen.early if job.base else not _trade(job).is_never_exercised


def _floor(trade: Trade) -> float:
    gross, deviation = float(trade.most_held.sum()), trade.position.largest_deviation
    at_risk = max(gross, min(trade.ceiling, gross * math.exp(REACH * deviation)))
    return _BEYOND_THE_FACES * at_risk * min(deviation, 1.0) + _ROUNDING * trade.ceiling


def _spanning(grids: list[Grid]) -> list[Grid]:
    """The same runs on nodes that span all the assets, as delta and gamma need."""
    frame = spanning_frame(grids[0].position, grids[0].frame)
    return grids if frame is grids[0].frame else [replace(grid, frame=frame) for grid in grids]


def _spot_greeks(grid: Grid, gradient: Floats, hessian: Floats) -> dict[GreekName, Greek]:
    loadings = grid.frame.loadings[:, grid.frame.moving]
    inverse = np.linalg.pinv(loadings)
    slopes = gradient @ inverse
    return grid.position.spot_greeks(slopes, inverse.T @ hessian @ inverse - np.diag(slopes))

"""American baskets by the integral equation: price, estimate, Greeks and boundary points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.integral_equation.basket import multilevel
from pricing_core.methods.integral_equation.basket.mesh import Mesh
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from pricing_core.methods.integral_equation.basket.valuation import (
    Valuation,
    spot_greeks,
    valuation_cost,
    valuations,
)
from pricing_core.products.basket import Basket
from pricing_core.results import Greek, GreekName

BasketJob = Job[Basket, FlatMultiMarket]

_SAFETY = 4.0
_CONTRACTION = 0.3
# The cut tails of the quadrature, and the last digits of the normal distribution.
_ROUNDING = 2e-11
# Of the largest variance: the least that the ratio of two holdings has in a bumped run.
_PARTING_VARIANCE = 1e-4


@dataclass(frozen=True)
class Anchor:
    """What a bumped run measures its change from: the last mesh but one, at a third of the work.

    That mesh's error is within the estimate, so the Greeks still sharpen with the tolerance.
    """

    position: Position
    meshes: Sequence[Mesh]
    valuation: Valuation
    margin: float  # on the last mesh
    parting: float = 0.0

    @cached_property
    def for_bumps(self) -> "Anchor":
        """A bump would part twins and so change the factors at a stroke; this parts them first."""
        position, loadings = self.position, self.valuation.boundary.slots.loadings
        parting = _PARTING_VARIANCE * position.covariance.diagonal().max()
        ratios = np.array([loadings[0, 0] - loadings[1, 0], loadings[2, 1] - loadings[1, 1]])
        if (ratios[3 - position.size :] ** 2 >= parting).all():
            return self
        position = _parted(position, parting)
        # A bump turns the factors of near twins quickly, which magnifies the quadrature's error.
        nodes = self.meshes[-1].time_nodes
        meshes = [mesh.sampled_twice() for mesh in multilevel.build_meshes(position, nodes)]
        (valuation,) = valuations(position, meshes, self.valuation.early, 1)
        return Anchor(position, meshes, valuation, self.margin, parting)

    @cached_property
    def greeks(self) -> dict[GreekName, Greek]:
        return spot_greeks(self.valuation)


class BoundaryIntegral(Solver[Basket, FlatMultiMarket, BasketIntegralEquation]):
    gives_boundary = True
    bump = 2e-3
    forward_bump = 1e-5
    greek_margin = 4.0

    def objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        return multilevel.boundary_objection(instrument, market)

    def first(
        self, job: BasketJob, settings: BasketIntegralEquation, tolerance: float
    ) -> BasketIntegralEquation:
        if settings.nodes is not None:
            return settings
        position = Position.of(job.instrument, job.market)
        scale = float(position.holdings.sum())
        enough = position.size > 2 or tolerance > _coarse_estimate(position) * scale
        return BasketIntegralEquation(nodes=multilevel.NODE_COUNTS[0 if enough else 1])

    def finer(
        self, job: BasketJob, settings: BasketIntegralEquation, shortfall: float
    ) -> BasketIntegralEquation | None:
        # A run repeats all coarser ones, so skipping a count that will not do saves its work.
        counts = [count for count in multilevel.NODE_COUNTS if count > (settings.nodes or 0)]
        counts = counts[: 2 if shortfall > 12.0 else 1]
        return BasketIntegralEquation(nodes=counts[-1]) if counts else None

    def cost(self, job: BasketJob, settings: BasketIntegralEquation) -> float:
        assert settings.nodes is not None
        position = multilevel.ordered_position(job.instrument, job.market)
        values = 2 + (position.size * (position.size + 1) if job.greeks else 0)
        if job.base is not None:
            anchor: Anchor = job.base.frozen.for_bumps
            return valuation_cost(position, anchor.meshes, anchor.valuation.early, values)
        early = not position.is_never_exercised
        meshes = multilevel.build_meshes(position, settings.nodes)
        cost = valuation_cost(position, meshes, early, values)
        if early and job.boundary:
            cost += multilevel.boundary_cost(
                multilevel.build_meshes(position, settings.nodes, everywhere=True)
            )
        return cost

    def solve(self, job: BasketJob, settings: BasketIntegralEquation) -> Solution:
        assert settings.nodes is not None
        if job.base is not None:
            return _bumped(job, job.base)
        position = multilevel.ordered_position(job.instrument, job.market)
        meshes = multilevel.build_meshes(position, settings.nodes)
        runs = valuations(position, meshes, not position.is_never_exercised, 3)
        last = runs[-1]
        error = _estimate([run.value for run in runs])
        solution = Solution(
            min(max(last.value, position.gain, 0.0), position.ceiling),
            error=error,
            floor=_ROUNDING * position.ceiling,
            frozen=Anchor(position, meshes[:-1], runs[-2], last.margin),
        )
        if last.margin >= 0.0 and position.gain > 0.0:
            solution.price, solution.settled = position.gain, True
            solution.greeks = position.exercised_greeks()
            margins = [run.margin for run in runs]
            clear = min(margins) > 4.0 * (max(margins) - min(margins))
            solution.error = 0.0 if clear else error + abs(last.value - position.gain)
        elif job.greeks & {"delta", "gamma"}:
            solution.greeks = spot_greeks(last)
        if job.boundary and last.early:
            solution.boundary = multilevel.boundary_points(position, settings.nodes)
        return solution


def _coarse_estimate(position: Position) -> float:
    """The estimate to expect from the fewest nodes, relative to the basket's value.

    It grows with what early exercise gains. A wrong guess costs time, never accuracy.
    """
    carry = position.holdings @ position.yields / position.holdings.sum() - position.rate
    gain = max(position.sign * float(carry), 0.0) * position.expiry
    return min(1e-3 * gain + 1e-5 * position.largest_deviation, 5e-5)


def _bumped(job: BasketJob, base: Solution) -> Solution:
    anchor: Anchor = base.frozen.for_bumps
    before = anchor.valuation
    position = Position.of(job.instrument, job.market, anchor.position.assets)
    position = _parted(position, anchor.parting)
    early = before.early and not position.is_never_exercised
    (after,) = valuations(position, anchor.meshes, early, 1)
    solution = Solution(base.price + (after.value - before.value))
    solution.settled = early and anchor.margin + (after.margin - before.margin) >= 0.0
    if job.greeks & {"delta", "gamma"}:
        solution.greeks = {
            name: base.greeks[name] + (value - anchor.greeks[name])
            for name, value in spot_greeks(after).items()
        }
    return solution


def _parted(position: Position, variance: float) -> Position:
    return replace(position, covariance=position.covariance + variance * np.eye(position.size))


def _estimate(values: Sequence[float]) -> float:
    """The second term guards against two meshes that agree by accident."""
    coarse, middle, fine = values
    return _SAFETY * max(abs(fine - middle), _CONTRACTION * abs(middle - coarse))

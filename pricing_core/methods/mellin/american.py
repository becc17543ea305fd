"""American exercise: the European's contour integral plus the premium's, over a given boundary."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.mellin import european
from pricing_core.methods.mellin.laguerre import (
    NODE_COST,
    USUAL_CONTOUR,
    USUAL_NODES,
    LaguerreContour,
)
from pricing_core.methods.mellin.premium import LogLevels, Sampling, premium
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.methods.mellin.trade import Valuation, transform_objection
from pricing_core.methods.mellin.transform import Transform
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Boundary

AnyJob = Job[Any, Any]

# Exercise that earns less than this share of the strike is lost in rounding.
_NEGLIGIBLE_GAIN = 1e-18
# Derivatives magnify what a rule leaves unresolved, so they get a finer one.
_E_FOLDS_FOR_GREEKS = 5.0
_E_FOLDS_ON_CONTOUR = 20.0


class SolvedBoundary(NamedTuple):
    """The boundary at one resolution."""

    nodes: int
    log_levels: LogLevels


class Frozen(NamedTuple):
    """The choices that bumped runs repeat. There is no sampling without early exercise."""

    position: Position
    plan: european.Plan
    sampling: Sampling | None
    mesh: Any


class AmericanContour(Solver[Vanilla | Basket, Any, Mellin]):
    """Subclasses find the boundary at rising resolutions; the last three give the estimate."""

    gives_boundary = True
    greek_margin = 5.0
    node_counts: Sequence[int]
    contraction: float

    @abstractmethod
    def boundary_objection(self, instrument: Any, market: Any) -> str | None: ...

    @abstractmethod
    def position(self, job: AnyJob) -> Position: ...

    @abstractmethod
    def first_nodes(self, position: Position, relative_tolerance: float) -> int: ...

    @abstractmethod
    def accuracy(self, position: Position, nodes: int) -> tuple[float, float]:
        """The e-folds and the resolution of the premium's `Sampling`."""

    def unresolved(self, position: Position, sampling: Sampling) -> float:
        """A bound on error that comparing resolutions may not show."""
        return 0.0

    def mesh(self, position: Position, nodes: int) -> Any:
        """What `solved_boundaries` needs to know of the resolution."""
        return nodes

    @abstractmethod
    def solved_boundaries(self, position: Position, mesh: Any) -> list[SolvedBoundary]: ...

    @abstractmethod
    def early_cost(self, job: AnyJob, frozen: Frozen, nodes: int) -> float:
        """The work of the boundary and the premium."""

    @abstractmethod
    def reported(self, position: Position, solved_boundary: SolvedBoundary) -> Boundary: ...

    def objection(self, instrument: Vanilla | Basket, market: Any) -> str | None:
        if objection := transform_objection(instrument, market):
            return objection
        return self.boundary_objection(instrument, market)

    def first(self, job: AnyJob, settings: Mellin, tolerance: float) -> Mellin:
        if settings.rule == "gauss_hermite":
            raise InvalidInput(("method", "rule"), "gauss_hermite is for European exercise only")
        for name in ("contour", "contour_nodes"):
            if getattr(settings, name) is not None and settings.rule != "gauss_laguerre":
                unless = "is for European exercise, unless" if name == "contour" else "applies if"
                raise InvalidInput(("method", name), f"{unless} the rule is gauss_laguerre")
        if settings.nodes is not None:
            return settings
        relative = tolerance / job.instrument.scale(job.market)
        return replace(settings, nodes=self.first_nodes(self.position(job), relative))

    def finer(self, job: AnyJob, settings: Mellin, shortfall: float) -> Mellin | None:
        # A run repeats all coarser ones, so a count that will not do is skipped.
        counts = [count for count in self.node_counts if count > (settings.nodes or 0)]
        return replace(settings, nodes=counts[: 1 + (shortfall > 15.0)][-1]) if counts else None

    def comparisons(self, job: AnyJob, settings: Mellin) -> Sequence[Mellin]:
        return (replace(settings, nodes=max(settings.nodes or 0, self.node_counts[0])),)

    def cost(self, job: AnyJob, settings: Mellin) -> float:
        assert settings.nodes is not None
        frozen = self._frozen(job, settings.nodes)
        cost = european.plan_cost(frozen.position, frozen.plan)
        if laguerre := _laguerre(settings):
            cost *= 2.0
            if frozen.sampling:
                runs = 1.0 + 4.0 * bool(job.greeks)
                cost += runs * frozen.sampling.cost(2.0 * NODE_COST * laguerre.nodes)
        return cost + (self.early_cost(job, frozen, settings.nodes) if frozen.sampling else 0.0)

    def solve(self, job: AnyJob, settings: Mellin) -> Solution:
        assert settings.nodes is not None
        frozen = self._frozen(job, settings.nodes)
        position = frozen.position
        held = european.european_value(position, frozen.plan)
        if laguerre := _laguerre(settings):
            held = _held_along(laguerre, position, frozen.plan, held)
        if frozen.sampling is None:
            greeks = held.greeks(position, job.market) if job.greeks else {}
            return Solution(
                held.price, greeks, None, held.error, floor=held.rounding, frozen=frozen
            )

        *coarser, solved_boundary = self.solved_boundaries(position, frozen.mesh)
        early = premium(position, solved_boundary.log_levels, frozen.sampling)
        value = held.plus(early)
        if laguerre:
            along = premium(position, solved_boundary.log_levels, frozen.sampling, laguerre)
            value = held.plus(_judged(along, early))
        margin = _margin(position, solved_boundary)
        solution = Solution(_price(position, value, margin), floor=value.rounding, frozen=frozen)
        solution.settled = margin >= 0.0 and position.gain > 0.0
        if job.base is None:
            solution.error = self._estimate(position, coarser[-2:], early.price, margin)
            if not solution.settled:
                solution.error += held.error + self.unresolved(position, frozen.sampling)
        if job.greeks:
            value = self._sloped(
                position, held, solved_boundary, solution.settled, margin, laguerre
            )
            solution.greeks = value.greeks(position, job.market)
        if job.boundary:
            solution.boundary = self.reported(position, solved_boundary)
        return solution

    def sampling(self, position: Position, nodes: int, margin: float | None = None) -> Sampling:
        """For the price, or given the `margin` to the boundary, for delta and gamma."""
        e_folds, resolution = self.accuracy(position, nodes)
        if margin is None:
            return Sampling.reaching(position, e_folds, resolution)
        arrival = min(abs(margin) / position.largest_deviation, 1.0) ** 2
        return Sampling.reaching(position, e_folds + _E_FOLDS_FOR_GREEKS, 2 * resolution, arrival)

    def _frozen(self, job: AnyJob, nodes: int) -> Frozen:
        position = self.position(job)
        early = _may_be_exercised(position)
        if job.base is not None:
            base: Frozen = job.base.frozen
            return base._replace(position=position, sampling=base.sampling if early else None)
        e_folds = self.accuracy(position, nodes)[0]
        plan = european.plan_for(position, european.nodes_for(e_folds + _E_FOLDS_FOR_GREEKS))
        if not early:
            return Frozen(position, plan, None, None)
        return Frozen(position, plan, self.sampling(position, nodes), self.mesh(position, nodes))

    def _estimate(
        self,
        position: Position,
        coarser: Sequence[SolvedBoundary],
        last_premium: float,
        margin: float,
    ) -> float:
        """From premiums rather than prices, which the payoff's floor can make agree."""
        if len(coarser) < 2:
            return math.inf
        moved = self._change(_margin(position, coarser[0]), _margin(position, coarser[1]), margin)
        doubt = _time_value(position, 2.0 * moved - abs(margin))
        if margin >= 0.0 and position.gain > 0.0:
            return doubt
        coarse, middle = (
            self._premium(position, solved_boundary).price for solved_boundary in coarser
        )
        return self._change(coarse, middle, last_premium) + doubt

    def _change(self, coarse: float, middle: float, fine: float) -> float:
        return self.safety * max(abs(fine - middle), self.contraction * abs(middle - coarse))

    def _premium(self, position: Position, solved_boundary: SolvedBoundary) -> Valuation:
        return premium(
            position, solved_boundary.log_levels, self.sampling(position, solved_boundary.nodes)
        )

    def _sloped(
        self,
        position: Position,
        held: Valuation,
        solved_boundary: SolvedBoundary,
        settled: bool,
        margin: float,
        laguerre: LaguerreContour | None,
    ) -> Valuation:
        if settled:
            holdings = position.sign * position.holdings
            return Valuation(position.gain, holdings, np.diag(holdings))
        sampling = self.sampling(position, solved_boundary.nodes, margin)
        return held.plus(premium(position, solved_boundary.log_levels, sampling, laguerre))


def _laguerre(settings: Mellin) -> LaguerreContour | None:
    if settings.rule != "gauss_laguerre":
        return None
    return LaguerreContour(settings.contour or USUAL_CONTOUR, settings.contour_nodes or USUAL_NODES)


def _held_along(
    laguerre: LaguerreContour, position: Position, plan: european.Plan, usual: Valuation
) -> Valuation:
    """The European on the given contour. A basket's has several axes, and keeps the trapezoid."""
    if plan.lattice is None:
        return usual
    if position.size == 1:
        put = laguerre.european_put(Transform.of(position))
        return _judged(european.by_parity(position, put), usual)
    given = european.plan_for(position, european.nodes_for(_E_FOLDS_ON_CONTOUR), laguerre.contour)
    return _judged(european.european_value(position, given), usual)


def _judged(value: Valuation, usual: Valuation) -> Valuation:
    """No finer boundary shrinks the distance to the usual rule, so it counts as rounding."""
    distance = abs(value.price - usual.price)
    return value._replace(error=usual.error, rounding=usual.rounding + distance)


def _may_be_exercised(position: Position) -> bool:
    flows: Floats = position.sign * np.append(position.yields, -position.rate)
    return not position.is_never_exercised and flows.max() * position.expiry > _NEGLIGIBLE_GAIN


def _margin(position: Position, solved_boundary: SolvedBoundary) -> float:
    """How far today's log level is inside the exercise region."""
    critical = solved_boundary.log_levels(
        np.array([position.expiry]), position.holdings[None, None]
    ).item()
    return float(position.sign * (math.log(position.holdings.sum() / position.strike) - critical))


def _price(position: Position, value: Valuation, margin: float) -> float:
    if margin >= 0.0 and position.gain > 0.0:
        return position.gain
    return min(max(float(value.price), position.gain, 0.0), position.ceiling)


def _time_value(position: Position, distance: float) -> float:
    """What waiting is worth at a log distance outside the boundary: flow·(distance/σ)²."""
    if distance <= 0.0:
        return 0.0
    shares = position.holdings / position.holdings.sum()
    income, interest = position.holdings @ position.yields, position.rate * position.strike
    flow = abs(income - interest) + abs(income) * min(distance, 1.0)
    time = distance**2 / (shares @ position.covariance @ shares)
    return float(min(flow * min(time, position.expiry), position.holdings.sum() * distance))

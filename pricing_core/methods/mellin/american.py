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
from pricing_core.methods.mellin.premium import LogLevels, Sampling, premium
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.methods.mellin.trade import Valuation, transform_objection
from pricing_core.numerics.arrays import Floats
from pricing_core.products.basket import Basket
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Boundary

AnyJob = Job[Any, Any]

# Exercise that earns less than this share of the strike is lost in rounding.
_NEGLIGIBLE_GAIN = 1e-18
# Derivatives magnify what a rule leaves unresolved, so they get a finer one.
_E_FOLDS_FOR_GREEKS = 5.0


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
        for name in ("rule", "contour"):
            if getattr(settings, name) != getattr(Mellin(), name):
                raise InvalidInput(("method", name), "is for European exercise only; leave it out")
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
        return cost + (self.early_cost(job, frozen, settings.nodes) if frozen.sampling else 0.0)

    def solve(self, job: AnyJob, settings: Mellin) -> Solution:
        assert settings.nodes is not None
        frozen = self._frozen(job, settings.nodes)
        position = frozen.position
        held = european.european_value(position, frozen.plan)
        if frozen.sampling is None:
            greeks = held.greeks(position, job.market) if job.greeks else {}
            return Solution(
                held.price, greeks, None, held.error, floor=held.rounding, frozen=frozen
            )

        *coarser, solved_boundary = self.solved_boundaries(position, frozen.mesh)
        early = premium(position, solved_boundary.log_levels, frozen.sampling)
        value, margin = held.plus(early), _margin(position, solved_boundary)
        solution = Solution(_price(position, value, margin), floor=value.rounding, frozen=frozen)
        solution.settled = margin >= 0.0 and position.gain > 0.0
        if job.base is None:
            solution.error = self._estimate(position, coarser[-2:], early.price, margin)
            if not solution.settled:
                solution.error += held.error + self.unresolved(position, frozen.sampling)
        if job.greeks:
            value = self._sloped(position, held, solved_boundary, solution.settled, margin)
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
    ) -> Valuation:
        if settled:
            holdings = position.sign * position.holdings
            return Valuation(position.gain, holdings, np.diag(holdings))
        sampling = self.sampling(position, solved_boundary.nodes, margin)
        return held.plus(premium(position, solved_boundary.log_levels, sampling))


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

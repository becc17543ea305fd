"""European vanillas and baskets: the put by a contour integral, and the call by parity."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import FlatMarket
from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.mellin.hermite import hermite_cost, invert_by_hermite
from pricing_core.methods.mellin.settings import MOST_NODES, Mellin
from pricing_core.methods.mellin.trade import Valuation, position_of, transform_objection
from pricing_core.methods.mellin.transform import Inversion, Transform
from pricing_core.methods.mellin.trapezoid import Lattice
from pricing_core.products.basket import Basket
from pricing_core.products.vanilla import Vanilla

WORK_LIMIT = 4e9
NEGLIGIBLE_STRIKE = 1e-200
# The trapezoid rule gains this many e-folds with each node across a Gaussian.
_E_FOLDS_PER_NODE = 0.5 * math.pi
_NODES_FOR_FULL_PRECISION = 24
_FIRST_NODES = 4
_ILL_CONDITIONED = 2e3
# Accuracy is relative to the put, down to puts of this many e-folds below the strike.
_SMALLEST_LOG_SIZE = -14.0
_LARGEST_LOG_BOUND = 30.0
_SETUP_COST = 4e5


class Plan(NamedTuple):
    """How to invert a transform. Without a lattice, one of put and call is below `error`."""

    lattice: Lattice | None
    error: float = 0.0
    call_is_negligible: bool = False


def nodes_for(e_folds: float) -> int:
    return min(math.ceil(e_folds / _E_FOLDS_PER_NODE), _NODES_FOR_FULL_PRECISION)


def plan_for(position: Position, nodes: int, fixed_contour: float | None = None) -> Plan:
    if position.strike <= NEGLIGIBLE_STRIKE * position.holdings.max():
        return Plan(None, float(position.strike > 0.0))
    transform = Transform.of(position)
    size, e_folds = transform.size, _E_FOLDS_PER_NODE * nodes
    if (bound := transform.call_bound()) < math.exp(-e_folds + _SMALLEST_LOG_SIZE):
        return Plan(None, bound, call_is_negligible=True)
    saddle = transform.saddle(0.5 / size)
    log_size = min(float(transform.log_bound(saddle)), 0.0)
    log_error = max(log_size, _SMALLEST_LOG_SIZE) - e_folds
    if log_size < log_error:
        return Plan(None, math.exp(log_size))
    if bound < math.exp(log_error):
        return Plan(None, bound, call_is_negligible=True)
    if fixed_contour is None:
        gain = min(log_size - log_error, 20.0)  # more would cost digits to cancellation
        contour = transform.saddle(max(0.5, gain / 4.0) / size, saddle)
    else:
        contour = np.full(size, float(fixed_contour))
        if transform.log_bound(contour) > _LARGEST_LOG_BOUND:
            raise InvalidInput(
                ("method", "contour"),
                "is so far from the saddle point that rounding would leave no digit; "
                f"leave it out, or use about {max(saddle.mean(), 1e-3):.2g}",
            )
    return Plan(Lattice.reaching(transform, contour, log_error))


def plan_cost(position: Position, plan: Plan) -> float:
    return _SETUP_COST + (plan.lattice.cost(Transform.of(position)) if plan.lattice else 0.0)


def european_value(position: Position, plan: Plan) -> Valuation:
    if plan.lattice is not None:
        return by_parity(position, plan.lattice.invert(Transform.of(position)))
    # The contour can be moved so far that only the residues of the poles that it crossed count.
    in_the_money = plan.call_is_negligible == (position.sign < 0)
    value = _forward_contract(position, position.sign * in_the_money)
    return value._replace(error=plan.error * abs(_discounted_strike(position)))


def _discounted_strike(position: Position) -> float:
    return position.strike * math.exp(-position.rate * position.expiry)


def _forward_contract(position: Position, count: float) -> Valuation:
    assets = count * position.holdings * np.exp(-position.yields * position.expiry)
    cash = count * _discounted_strike(position)
    basket = float(assets.sum())
    rounding = 1e-15 * (abs(basket) + abs(cash))
    return Valuation(basket - cash, assets, np.diag(assets), 0.0, rounding)


def by_parity(position: Position, put: Inversion) -> Valuation:
    strike, forward = _discounted_strike(position), _forward_contract(position, 1.0)
    price = min(max(strike * put.value, -forward.price, 0.0), strike)
    value = Valuation(
        price, strike * put.slopes, strike * put.bends, strike * put.error, strike * put.rounding
    )
    return value if position.sign < 0 else value.plus(forward)


class EuropeanContour(Solver[Vanilla | Basket, FlatMarket | FlatMultiMarket, Mellin]):
    bump = 2e-3
    greek_margin = 5.0

    def objection(
        self, instrument: Vanilla | Basket, market: FlatMarket | FlatMultiMarket
    ) -> str | None:
        return transform_objection(instrument, market)

    def auto_penalty(self, job: Job[Any, Any], tolerance: float) -> float:
        return 0.0 if position_of(job.instrument, job.market).size <= 4 else math.inf

    def first(self, job: Job[Any, Any], settings: Mellin, tolerance: float) -> Mellin:
        settings.refuse_laguerre()
        if settings.nodes is not None:
            return settings
        position = position_of(job.instrument, job.market)
        if settings.rule == "gauss_hermite" or _may_be_costly(position):
            if plan_cost(position, plan_for(position, _FIRST_NODES)) > WORK_LIMIT:
                raise InvalidInput(
                    ("method",),
                    "mellin needs too many nodes for this many assets, or for a covariance this "
                    "close to singular; use auto or one of: sparse_grid, quasi_monte_carlo, "
                    "monte_carlo",
                )
            return replace(settings, nodes=_FIRST_NODES)  # tells cheaply how far there is to go
        e_folds = math.log(max(_discounted_strike(position), tolerance)) - math.log(tolerance)
        spare = 3 if position.size < 3 else 1  # for the Greeks, where it costs next to nothing
        nodes = max(nodes_for(e_folds), _FIRST_NODES) + spare
        return replace(settings, nodes=min(nodes, _NODES_FOR_FULL_PRECISION))

    def finer(self, job: Job[Any, Any], settings: Mellin, shortfall: float) -> Mellin | None:
        assert settings.nodes is not None
        if settings.rule == "gauss_hermite":
            nodes, most = math.ceil(1.5 * settings.nodes), MOST_NODES
        else:
            more = math.ceil(math.log(2.0 * min(shortfall, 1e20)) / _E_FOLDS_PER_NODE)
            nodes, most = settings.nodes + more, _NODES_FOR_FULL_PRECISION
        return replace(settings, nodes=min(nodes, most)) if settings.nodes < most else None

    def cost(self, job: Job[Any, Any], settings: Mellin) -> float:
        assert settings.nodes is not None
        position = position_of(job.instrument, job.market)
        if settings.rule == "trapezoid":
            return plan_cost(position, _plan(job, position, settings))
        check = plan_cost(position, _checking_plan(position, settings.nodes))
        return check + hermite_cost(position.size, settings.nodes)

    def solve(self, job: Job[Any, Any], settings: Mellin) -> Solution:
        assert settings.nodes is not None
        position = position_of(job.instrument, job.market)
        plan = _plan(job, position, settings)
        if settings.rule == "trapezoid" or plan.lattice is None:
            value = european_value(position, plan)
        else:
            put = invert_by_hermite(Transform.of(position), plan.lattice.contour, settings.nodes)
            # Gauss-Hermite rules of different sizes can agree and all be far off.
            check = european_value(position, _checking_plan(position, settings.nodes))
            value = by_parity(position, put)
            error = abs(value.price - check.price) + check.error
            value = value._replace(error=error, rounding=check.rounding)
        greeks = value.greeks(position, job.market, terminal=True) if job.greeks else {}
        return Solution(value.price, greeks, error=value.error, floor=value.rounding, frozen=plan)


def _may_be_costly(position: Position) -> bool:
    variances = np.linalg.eigvalsh(position.covariance)
    return position.size > 3 or bool(variances[-1] > _ILL_CONDITIONED * variances[0])


def _plan(job: Job[Any, Any], position: Position, settings: Mellin) -> Plan:
    assert settings.nodes is not None
    if job.base is not None:
        return job.base.frozen
    nodes = settings.nodes if settings.rule == "trapezoid" else _NODES_FOR_FULL_PRECISION
    return plan_for(position, nodes, settings.contour)


def _checking_plan(position: Position, hermite_nodes: int) -> Plan:
    """The trapezoid rule, fine enough to measure the error of a Gauss-Hermite rule."""
    most = max(_NODES_FOR_FULL_PRECISION - 4 * (position.size - 1), 4)
    return plan_for(position, min(hermite_nodes + 4, most))

"""American calls and puts without discrete dividends."""

import math
from typing import Generic

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Settings, Solution, Solver
from pricing_core.methods.integral_equation.approximations import Approximation, balakrishna, huang
from pricing_core.methods.integral_equation.boundary_points import american_boundary
from pricing_core.methods.integral_equation.many import ESTIMATE, PRICED_FIELDS, price_rows
from pricing_core.methods.integral_equation.refinement import first_level, work_of
from pricing_core.methods.integral_equation.rules import NODE_COUNTS
from pricing_core.methods.integral_equation.settings import Balakrishna, Huang, IntegralEquation
from pricing_core.methods.integral_equation.storage import new_workspace
from pricing_core.methods.integral_equation.valuation import (
    ALL_GREEKS,
    FIRST_ORDER_GREEKS,
    SPOT_GREEKS,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Boundary, ExerciseInterval, GreekName

VanillaJob = Job[Vanilla, FlatMarket]

_SETTINGS_AT = {
    level: IntegralEquation(nodes=n) for level, n in enumerate(NODE_COUNTS.tolist()) if level
}
_GREEKS_GIVEN: dict[int, tuple[GreekName, ...]] = {
    SPOT_GREEKS: ("delta", "gamma", "theta"),
    FIRST_ORDER_GREEKS: ("delta", "gamma", "theta", "vega", "rho", "dividend_rho"),
    ALL_GREEKS: ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga"),
}


def depth_for(greeks: frozenset[str]) -> int:
    """The least that the kernel must work out to give these Greeks."""
    if greeks.issubset(_GREEKS_GIVEN[SPOT_GREEKS]):
        return SPOT_GREEKS
    return ALL_GREEKS if "vanna" in greeks or "volga" in greeks else FIRST_ORDER_GREEKS


def _fields(job: VanillaJob) -> tuple[float, ...]:
    option, market = job.instrument, job.market
    return (
        option.sign,
        market.spot,
        option.strike,
        option.expiry,
        market.rate,
        market.dividend_yield,
        market.volatility,
    )


def _has_two_edges(option: Vanilla, market: FlatMarket) -> bool:
    r, q = market.rate, market.dividend_yield
    return r < q < 0.0 if option.option_type == "call" else q < r < 0.0


def _boundary(option: Vanilla, boundary: Floats) -> Boundary:
    """From the edges of the mirrored put. At expiry they are the limit from just before it."""
    strike = option.strike
    rows = {time: (low, high) for time, low, high in reversed(boundary.tolist())}
    if option.option_type == "put":
        return [ExerciseInterval(t, strike * a, strike * b) for t, (a, b) in reversed(rows.items())]
    least = 1e-300 * max(strike, 1.0)  # mirrors a spot too large for a float
    return [
        ExerciseInterval(time, strike / high, strike / low if low > least else None)
        for time, (low, high) in reversed(rows.items())
        if high > least
    ]


class BoundaryEquation(Solver[Vanilla, FlatMarket, IntegralEquation]):
    gives_boundary = True

    def first(
        self, job: VanillaJob, settings: IntegralEquation, tolerance: float
    ) -> IntegralEquation:
        if settings.nodes is not None:
            return settings
        return _SETTINGS_AT[first_level(_fields(job), tolerance)]

    def finer(
        self, job: VanillaJob, settings: IntegralEquation, shortfall: float
    ) -> IntegralEquation | None:
        nodes = settings.nodes or 0
        return next((s for level, s in _SETTINGS_AT.items() if NODE_COUNTS[level] > nodes), None)

    def cost(self, job: VanillaJob, settings: IntegralEquation) -> float:
        two_edges = _has_two_edges(job.instrument, job.market)
        return 3e3 + work_of(settings.nodes or 0, two_edges, depth_for(job.greeks))

    def solve(self, job: VanillaJob, settings: IntegralEquation) -> Solution:
        fields, nodes, depth = _fields(job), settings.nodes or 0, depth_for(job.greeks)
        workspace, out = new_workspace(), np.empty((1, PRICED_FIELDS))
        price_rows(workspace, np.array([(*fields, 0.0)]), nodes, depth, out, 0, math.inf)
        numbers, names = out[0].tolist(), _GREEKS_GIVEN[depth] if job.greeks else ()
        price, error, rounding, *greeks = numbers[:ESTIMATE]
        boundary = american_boundary(workspace, fields, nodes) if job.boundary else None
        return Solution(
            price,
            dict(zip(names, greeks, strict=False)),
            None if boundary is None else _boundary(job.instrument, boundary),
            error=error,
            floor=rounding,
            settled=_is_exercised(job, price, greeks[1]),
            greek_errors=dict(zip(names, numbers[ESTIMATE + 1 :], strict=False)),
        )


def _is_exercised(job: VanillaJob, price: float, gamma: float) -> bool:
    option = job.instrument
    return gamma == 0.0 and 0.0 < price == option.sign * (job.market.spot - option.strike)


class _FixedApproximation(Formula[Vanilla, FlatMarket, Settings], Generic[Settings]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: FlatMarket) -> str | None:
        if _has_two_edges(instrument, market):
            return "knows one exercise boundary, and these negative rates give two"
        return None

    def cost(self, job: VanillaJob, settings: Settings) -> float:
        return 5e4

    def _solution(self, job: VanillaJob, approximation: Approximation) -> Solution:
        price, delta, gamma, boundary = approximation
        return Solution(
            price,
            {"delta": delta, "gamma": gamma},
            _boundary(job.instrument, boundary) if job.boundary else None,
            error=math.inf,
            settled=_is_exercised(job, price, gamma),
        )


class FewDates(_FixedApproximation[Huang]):
    def solve(self, job: VanillaJob, settings: Huang) -> Solution:
        return self._solution(job, huang(_fields(job), int(settings.dates)))


class FrozenBoundary(_FixedApproximation[Balakrishna]):
    def cost(self, job: VanillaJob, settings: Balakrishna) -> float:
        return 5e4 * (1 + settings.corrections)

    def solve(self, job: VanillaJob, settings: Balakrishna) -> Solution:
        return self._solution(
            job, balakrishna(new_workspace(), _fields(job), int(settings.corrections))
        )

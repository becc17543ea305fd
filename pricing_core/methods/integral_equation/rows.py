"""The rows that this package adds to the method table."""

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.integral_equation.chain import BoundaryEquationChain
from pricing_core.methods.integral_equation.refinement import DEFAULT_TOLERANCE
from pricing_core.methods.integral_equation.settings import Balakrishna, Huang, IntegralEquation
from pricing_core.methods.integral_equation.solvers import (
    BoundaryEquation,
    FewDates,
    FrozenBoundary,
)
from pricing_core.needs import Need
from pricing_core.products.schedules import American
from pricing_core.products.vanilla import Vanilla

_EXAMPLES = [
    Example(
        Vanilla(option_type="put", strike=100, expiry=1, exercise=American()),
        Market(spot=100, rate=0.05, volatility=0.2),
    )
]

ROWS: tuple[Row, ...] = (
    Row(
        product=Vanilla,
        settings=IntegralEquation,
        solver=BoundaryEquation(),
        honours=frozenset({Need.AMERICAN}),
        covers="American on a flat market, without discrete dividends",
        error_kind="refinement",
        default_tolerance=DEFAULT_TOLERANCE,
        auto_rank=10,
        chain=BoundaryEquationChain(),
        examples=_EXAMPLES,
    ),
    *(
        Row(
            product=Vanilla,
            settings=settings,
            solver=solver,
            honours=frozenset({Need.AMERICAN}),
            covers="American with one exercise boundary, without discrete dividends",
            error_kind="unknown",
            default_tolerance=1e-4,
            examples=_EXAMPLES,
        )
        for settings, solver in ((Huang, FewDates()), (Balakrishna, FrozenBoundary()))
    ),
)

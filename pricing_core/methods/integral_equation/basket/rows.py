"""The rows that this package adds to the method table."""

from pricing_core.methods.common.examples import AMERICAN_BASKET, TWO_ASSETS
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from pricing_core.methods.integral_equation.basket.solver import BoundaryIntegral
from pricing_core.needs import Need
from pricing_core.products.basket import Basket

ROWS: tuple[Row, ...] = (
    Row(
        product=Basket,
        settings=BasketIntegralEquation,
        solver=BoundaryIntegral(),
        honours=frozenset({Need.AMERICAN, Need.SEVERAL_ASSETS}),
        covers="American, up to three assets with positive weights",
        error_kind="refinement",
        default_tolerance=1e-5,
        work_limit=1.2e10,
        auto_rank=10,
        examples=[Example(AMERICAN_BASKET, TWO_ASSETS)],
    ),
)

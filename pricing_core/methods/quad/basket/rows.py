"""The rows that this package adds to the method table."""

from pricing_core.methods.common.examples import BASKET, TWO_ASSETS
from pricing_core.methods.common.flattened import OnFlattenedMarket
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.quad.basket.settings import BasketQuad
from pricing_core.methods.quad.basket.solver import PairIntegral
from pricing_core.needs import TIME_DEPENDENCE, Need
from pricing_core.products.basket import Basket

ROWS: tuple[Row, ...] = (
    Row(
        product=Basket,
        settings=BasketQuad,
        solver=OnFlattenedMarket(PairIntegral()),
        honours=TIME_DEPENDENCE | {Need.EUROPEAN, Need.SEVERAL_ASSETS},
        covers="European on two assets, spreads included",
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=5,
        examples=[Example(BASKET, TWO_ASSETS)],
    ),
)

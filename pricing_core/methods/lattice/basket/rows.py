"""The rows that this package adds to the method table."""

from pricing_core.methods.common.examples import BERMUDAN_BASKET, TWO_ASSETS
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.lattice.basket.schemes import Douglas, Trinomial
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree
from pricing_core.methods.lattice.basket.solver import LatticeSolver
from pricing_core.needs import ANY_EXERCISE, Need
from pricing_core.products.basket import Basket

ROWS: tuple[Row, ...] = (
    Row(
        product=Basket,
        settings=BasketPde,
        solver=LatticeSolver(Douglas()),
        honours=ANY_EXERCISE | {Need.SEVERAL_ASSETS},
        covers="European, American and Bermudan, up to two assets with any weights",
        error_kind="refinement",
        default_tolerance=1e-4,
        work_limit=8e9,
        auto_rank=50,
        examples=[Example(BERMUDAN_BASKET, TWO_ASSETS, BasketPde(steps=8))],
    ),
    Row(
        product=Basket,
        settings=BasketTree,
        solver=LatticeSolver(Trinomial(), fewest_auto_assets=3),
        honours=ANY_EXERCISE | {Need.SEVERAL_ASSETS},
        covers="European, American and Bermudan, up to three assets with any weights",
        error_kind="refinement",
        default_tolerance=3e-4,
        work_limit=8e9,
        auto_rank=60,
        examples=[Example(BERMUDAN_BASKET, TWO_ASSETS, BasketTree(steps=8))],
    ),
)

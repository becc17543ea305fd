"""The rows that this package adds to the method table."""

from dataclasses import replace

from pricing_core.methods.common.examples import BERMUDAN_BASKET, TWO_ASSETS
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.lattice.basket.schemes import Douglas, Trinomial
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree
from pricing_core.methods.lattice.basket.solver import LatticeSolver
from pricing_core.needs import ANY_EXERCISE, TIME_DEPENDENCE, Need
from pricing_core.products.basket import Basket
from pricing_core.products.rainbow import Rainbow
from pricing_core.products.schedules import Bermudan

_BASKET_ROWS = (
    Row(
        product=Basket,
        settings=BasketPde,
        solver=LatticeSolver(Douglas()),
        honours=ANY_EXERCISE | TIME_DEPENDENCE | {Need.SEVERAL_ASSETS},
        covers="European, American and Bermudan, up to two assets with any weights",
        error_kind="refinement",
        default_tolerance=1e-4,
        work_limit=8e9,
        auto_rank=50,
        examples=[Example(BERMUDAN_BASKET, TWO_ASSETS, BasketPde(steps=8, smoothing=True))],
    ),
    Row(
        product=Basket,
        settings=BasketTree,
        solver=LatticeSolver(Trinomial(), fewest_auto_assets=3),
        honours=ANY_EXERCISE | TIME_DEPENDENCE | {Need.SEVERAL_ASSETS},
        covers="European, American and Bermudan, up to three assets with any weights",
        error_kind="refinement",
        default_tolerance=3e-4,
        work_limit=8e9,
        auto_rank=60,
        examples=[Example(BERMUDAN_BASKET, TWO_ASSETS, BasketTree(steps=8))],
    ),
)
_RAINBOW = Rainbow(option_type="put", strike=50, expiry=1, on="worst", exercise=Bermudan(count=2))

ROWS: tuple[Row, ...] = (
    *_BASKET_ROWS,
    *(
        replace(
            row,
            product=Rainbow,
            # A rainbow's grid needs the same spacing on both axes, and so loses to the tree.
            auto_rank=45 if row.settings is BasketTree else row.auto_rank,
            covers=row.covers.removesuffix(" with any weights"),
            default_tolerance=2.0 * row.default_tolerance,
            examples=[example._replace(instrument=_RAINBOW) for example in row.examples],
        )
        for row in _BASKET_ROWS
    ),
)

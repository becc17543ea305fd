"""The rows that this package adds to the method table."""

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.tree.settings import Tree
from pricing_core.methods.tree.solver import VanillaTree
from pricing_core.needs import ANY_EXERCISE, TIME_DEPENDENCE, Need
from pricing_core.products.schedules import American
from pricing_core.products.vanilla import Vanilla

_AMERICAN = Vanilla(option_type="put", strike=100, expiry=1, exercise=American())
_MARKET = Market(spot=100, rate=0.05, volatility=0.2)

ROWS: tuple[Row, ...] = (
    Row(
        product=Vanilla,
        settings=Tree,
        solver=VanillaTree(),
        honours=ANY_EXERCISE | TIME_DEPENDENCE | {Need.DIVIDENDS},
        covers="Any exercise, on a lognormal asset",
        error_kind="refinement",
        default_tolerance=1e-5,
        auto_rank=60,
        examples=[Example(_AMERICAN, _MARKET, Tree(steps=16, control_variate=True))],
    ),
)

"""The rows that this package adds to the method table."""

from dataclasses import replace

from pricing_core.markets.asset import Asset
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.common.flattened import OnFlattenedMarket
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.mellin.american_basket import BasketContour
from pricing_core.methods.mellin.american_vanilla import VanillaContour
from pricing_core.methods.mellin.european import WORK_LIMIT, EuropeanContour
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.needs import TIME_DEPENDENCE, Need
from pricing_core.products.basket import Basket
from pricing_core.products.schedules import American
from pricing_core.products.vanilla import Vanilla

_ONE_ASSET = Market(spot=100, rate=0.05, volatility=0.2)
_TWO_ASSETS = MultiMarket(
    rate=0.05,
    assets=[Asset(spot=60, volatility=0.25), Asset(spot=40, volatility=0.35)],
    correlation=[[1.0, 0.3], [0.3, 1.0]],
)
# Has enough nodes for their number to be probed before they are summed.
_NEAR_TWINS = replace(_TWO_ASSETS, correlation=[[1.0, 0.99999], [0.99999, 1.0]])

ROWS: tuple[Row, ...] = (
    Row(
        product=Vanilla,
        settings=Mellin,
        solver=EuropeanContour(),
        honours=frozenset({Need.EUROPEAN}),
        covers="European, on a flat market",
        error_kind="refinement",
        default_tolerance=1e-8,
        examples=[Example(Vanilla(option_type="put", strike=100, expiry=1), _ONE_ASSET)],
    ),
    Row(
        product=Basket,
        settings=Mellin,
        solver=OnFlattenedMarket(EuropeanContour()),
        honours=TIME_DEPENDENCE | {Need.EUROPEAN, Need.SEVERAL_ASSETS},
        covers="European with positive weights, up to about six assets",
        error_kind="refinement",
        default_tolerance=1e-6,
        work_limit=WORK_LIMIT,
        auto_rank=40,
        examples=[
            Example(Basket(option_type="put", strike=100, expiry=1), market)
            for market in (_TWO_ASSETS, _NEAR_TWINS)
        ],
    ),
    Row(
        product=Vanilla,
        settings=Mellin,
        solver=VanillaContour(),
        honours=frozenset({Need.AMERICAN}),
        covers="American with one exercise boundary, without discrete dividends",
        error_kind="refinement",
        default_tolerance=1e-7,
        examples=[
            Example(
                Vanilla(option_type="put", strike=100, expiry=1, exercise=American()),
                _ONE_ASSET,
                Mellin(nodes=8),
            )
        ],
    ),
    Row(
        product=Basket,
        settings=Mellin,
        solver=BasketContour(),
        honours=frozenset({Need.AMERICAN, Need.SEVERAL_ASSETS}),
        covers="American, up to three assets with positive weights",
        error_kind="refinement",
        default_tolerance=1e-5,
        work_limit=6e9,
        examples=[
            Example(
                Basket(option_type="put", strike=100, expiry=1, exercise=American()),
                _TWO_ASSETS,
                Mellin(nodes=6),
            )
        ],
    ),
)

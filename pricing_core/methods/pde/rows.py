"""The rows that this package adds to the method table."""

from dataclasses import replace
from functools import partial

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.pde.asian import AsianGrid
from pricing_core.methods.pde.lookback import LookbackGrid, TwoStateLookbackGrid
from pricing_core.methods.pde.products import BarrierGrid, VanillaGrid
from pricing_core.methods.pde.settings import Pde
from pricing_core.needs import ANY_EXERCISE, ANY_MONITORING, EARLY_EXERCISE, Need
from pricing_core.products.asian import Asian
from pricing_core.products.barrier import Barrier
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import American, Continuous
from pricing_core.products.vanilla import Vanilla

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_AMERICAN = Vanilla(option_type="put", strike=100, expiry=1, exercise=American())
_BARRIER = Barrier(
    option_type="call", strike=100, expiry=1, knock="out", lower=90, monitoring=Continuous()
)
_LOOKBACK = Lookback(option_type="put", strike_type="floating", expiry=1, monitoring=Continuous())
_ASIAN = Asian(
    option_type="call", average="arithmetic", strike=100, expiry=1, monitoring=Continuous()
)

_row = partial(Row, settings=Pde, error_kind="refinement", default_tolerance=1e-6, auto_rank=50)

ROWS: tuple[Row, ...] = (
    _row(
        product=Vanilla,
        solver=VanillaGrid(),
        honours=ANY_EXERCISE | {Need.DIVIDENDS},
        covers="European, American and Bermudan, with discrete dividends",
        examples=[
            Example(_AMERICAN, _MARKET),
            Example(_AMERICAN, _MARKET, Pde(scheme="explicit", space_steps=16)),
        ],
    ),
    _row(
        product=Barrier,
        solver=BarrierGrid(),
        honours=ANY_MONITORING | {Need.EUROPEAN, Need.DIVIDENDS},
        covers="Continuous and discrete monitoring, with discrete dividends",
        examples=[Example(_BARRIER, _MARKET)],
    ),
    _row(
        product=Lookback,
        solver=LookbackGrid(),
        honours=ANY_EXERCISE | ANY_MONITORING | {Need.EXTREMUM},
        covers="Continuous and discrete monitoring; early exercise with a floating strike",
        examples=[Example(_LOOKBACK, _MARKET)],
    ),
    _row(
        product=Lookback,
        solver=TwoStateLookbackGrid(),
        honours=EARLY_EXERCISE | ANY_MONITORING | {Need.EXTREMUM},
        covers="Early exercise with a fixed strike",
        default_tolerance=1e-4,
        examples=[
            Example(
                replace(_LOOKBACK, strike_type="fixed", strike=100, exercise=American()), _MARKET
            )
        ],
    ),
    _row(
        product=Asian,
        solver=AsianGrid(),
        honours=frozenset({Need.EUROPEAN, Need.CONTINUOUS_MONITORING, Need.ARITHMETIC_AVERAGE}),
        covers="Continuous arithmetic average",
        auto_rank=25,  # ahead of the sparse grid, which needs many fixings for it
        examples=[Example(_ASIAN, _MARKET)],
    ),
)

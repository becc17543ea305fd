"""The rows that this package adds to the method table."""

from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.quad.settings import Quad
from pricing_core.methods.quad.solver import QuadSolver
from pricing_core.needs import ANY_EXERCISE, ANY_MONITORING, TIME_DEPENDENCE, Need
from pricing_core.products.base import Instrument
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Bermudan, Discrete
from pricing_core.products.vanilla import Vanilla

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_PAYING = Market(spot=100, rate=0.05, volatility=0.2, dividends=[Dividend(time=0.4, amount=2)])
_BERMUDAN = Vanilla(option_type="put", strike=100, expiry=1, exercise=Bermudan(count=4))
_LOOKBACK = Lookback(
    option_type="put", strike_type="floating", expiry=1, monitoring=Discrete(count=4)
)
_MARKETS = TIME_DEPENDENCE | {Need.DIVIDENDS, Need.NORMAL_JUMPS}
_PAYMENTS = {Need.OPTION_ON_OPTION, Need.DIGITAL_PAYOFF, Need.DEFERRED_PAYMENT}

ROWS: tuple[Row, ...] = (
    Row(
        product=Instrument,
        settings=Quad,
        solver=QuadSolver(gives_boundary=True),
        honours=_MARKETS | ANY_EXERCISE | ANY_MONITORING | _PAYMENTS | {Need.MONITORING_WINDOW},
        covers="One asset, lognormal or with Merton's jumps",
        caveats={
            Need.AMERICAN: "an American only if it is never exercised between ex-dates",
            Need.CONTINUOUS_MONITORING: "continuous monitoring only without jumps",
        },
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(_BERMUDAN, _PAYING)],
    ),
    Row(
        product=Lookback,
        settings=Quad,
        solver=QuadSolver(gives_boundary=False),
        honours=_MARKETS | {Need.EUROPEAN, Need.BERMUDAN, Need.DISCRETE_MONITORING, Need.EXTREMUM},
        covers="Discrete fixings, without cash dividends; a Bermudan only with a floating strike",
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(_LOOKBACK, _MARKET)],
    ),
)

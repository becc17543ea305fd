"""The rows that this package adds to the method table."""

from typing import Any

from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.quad.exercise import CompoundQuad, VanillaQuad
from pricing_core.methods.quad.observed import BarrierQuad, DigitalQuad, LookbackQuad
from pricing_core.methods.quad.settings import Quad
from pricing_core.methods.quad.solver import QuadSolver
from pricing_core.needs import ANY_EXERCISE, Need, Needs
from pricing_core.products.barrier import Barrier
from pricing_core.products.base import Instrument
from pricing_core.products.compound import Compound, Stage
from pricing_core.products.digital import Digital
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Bermudan, Discrete
from pricing_core.products.vanilla import Vanilla

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_PAYING = Market(spot=100, rate=0.05, volatility=0.2, dividends=[Dividend(time=0.4, amount=2)])
_QUARTERLY = Discrete(count=4)


def _row(
    solver: QuadSolver[Any], honours: Needs, covers: str, example: Instrument, market: Market
) -> Row:
    return Row(
        product=type(example),
        settings=Quad,
        solver=solver,
        honours=honours,
        covers=covers,
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(example, market)],
    )


ROWS: tuple[Row, ...] = (
    _row(
        VanillaQuad(),
        ANY_EXERCISE | {Need.DIVIDENDS},
        "European, Bermudan, and American where only ex-dates count; discrete dividends",
        Vanilla(option_type="put", strike=100, expiry=1, exercise=Bermudan(count=4)),
        _PAYING,
    ),
    _row(
        DigitalQuad(),
        frozenset({Need.EUROPEAN, Need.DIGITAL_PAYOFF, Need.DIVIDENDS}),
        "both payoffs; discrete dividends",
        Digital(option_type="call", strike=100, expiry=1, payoff="cash_or_nothing"),
        _PAYING,
    ),
    _row(
        BarrierQuad(),
        frozenset({Need.EUROPEAN, Need.DISCRETE_MONITORING, Need.DIVIDENDS}),
        "discrete monitoring; discrete dividends",
        Barrier(
            option_type="call", strike=100, expiry=1, knock="in", lower=90, monitoring=_QUARTERLY
        ),
        _PAYING,
    ),
    _row(
        CompoundQuad(),
        frozenset({Need.EUROPEAN, Need.OPTION_ON_OPTION, Need.DIVIDENDS}),
        "any number of stages; discrete dividends",
        Compound(
            stages=[
                Stage(option_type="call", strike=5, expiry=0.5),
                Stage(option_type="put", strike=100, expiry=1),
            ]
        ),
        _PAYING,
    ),
    _row(
        LookbackQuad(),
        frozenset({Need.EUROPEAN, Need.DISCRETE_MONITORING, Need.EXTREMUM}),
        "discrete monitoring, European",
        Lookback(option_type="put", strike_type="floating", expiry=1, monitoring=_QUARTERLY),
        _MARKET,
    ),
)

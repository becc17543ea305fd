"""The rows that this package adds to the method table."""

from dataclasses import replace
from functools import partial

from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.markets.models.jumps import Jumps
from pricing_core.markets.models.merton import Merton
from pricing_core.methods.common.examples import HESTON_MARKET, NORMAL_MARKET
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.pde.asian import AsianGrid
from pricing_core.methods.pde.bachelier.solver import BachelierGrid
from pricing_core.methods.pde.heston.solver import HestonGrid
from pricing_core.methods.pde.lookback import LookbackGrid, TwoStateLookbackGrid
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import SpotGrid
from pricing_core.methods.pde.two_state_asian import TwoStateAsianGrid
from pricing_core.needs import (
    ANY_AVERAGE,
    ANY_EXERCISE,
    ANY_MONITORING,
    EARLY_EXERCISE,
    TIME_DEPENDENCE,
    Need,
)
from pricing_core.products.asian import Asian
from pricing_core.products.base import Instrument
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import American, Continuous
from pricing_core.products.vanilla import Vanilla

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_PAYING = replace(_MARKET, dividends=[Dividend(time=0.5, amount=1)])
_JUMPS = Jumps(intensity=1, mean=-0.1, deviation=0.1)
_JUMPING = Market(spot=100, rate=0.05, model=Merton(volatility=0.2, jumps=_JUMPS))
_AMERICAN = Vanilla(option_type="put", strike=100, expiry=1, exercise=American())
_LOOKBACK = Lookback(option_type="put", strike_type="floating", expiry=1, monitoring=Continuous())
_ASIAN = Asian(
    option_type="call", average="arithmetic", strike=100, expiry=1, monitoring=Continuous()
)

_WATCHED = ANY_MONITORING | TIME_DEPENDENCE
_LOCAL = _WATCHED | {Need.DIVIDENDS, Need.LOCAL_VOLATILITY}
_TERMS = {Need.OPTION_ON_OPTION, Need.MONITORING_WINDOW, Need.DIGITAL_PAYOFF, Need.DEFERRED_PAYMENT}

_row = partial(Row, settings=Pde, error_kind="refinement", default_tolerance=1e-6, auto_rank=50)

ROWS: tuple[Row, ...] = (
    _row(
        product=Instrument,
        solver=SpotGrid(),
        honours=_LOCAL | ANY_EXERCISE | _TERMS | {Need.NORMAL_JUMPS},
        covers="One asset that is lognormal, has a surface or has Merton's jumps",
        examples=[
            Example(_AMERICAN, _MARKET),
            Example(_AMERICAN, _MARKET, Pde(scheme="explicit", space_steps=16)),
            Example(_AMERICAN, _JUMPING, Pde(space_steps=16)),
        ],
    ),
    _row(
        product=Instrument,
        solver=HestonGrid(),
        honours=_WATCHED - {Need.TERM_STRUCTURE}
        | ANY_EXERCISE
        | _TERMS
        | {Need.DIVIDENDS, Need.STOCHASTIC_VARIANCE},
        covers="One asset under Heston's model, with or without jumps",
        default_tolerance=1e-5,
        examples=[Example(_AMERICAN, HESTON_MARKET)],
    ),
    _row(
        product=Vanilla,
        solver=BachelierGrid(),
        honours=ANY_EXERCISE | {Need.CURVES, Need.NORMAL_PRICE, Need.SIGNED_PRICES},
        covers="Any exercise, under the normal model",
        examples=[Example(_AMERICAN, NORMAL_MARKET)],
    ),
    _row(
        product=Lookback,
        solver=LookbackGrid(),
        honours=_WATCHED | ANY_EXERCISE | {Need.EXTREMUM},
        covers="No discrete dividends or surface; early exercise only with a floating strike",
        examples=[Example(_LOOKBACK, _MARKET)],
    ),
    _row(
        product=Lookback,
        solver=TwoStateLookbackGrid(),
        honours=_LOCAL | {Need.EUROPEAN, Need.EXTREMUM},
        covers="European, with discrete dividends or a surface",
        work_limit=1e10,
        default_tolerance=1e-5,
        examples=[Example(_LOOKBACK, _PAYING)],
    ),
    _row(
        product=Lookback,
        solver=TwoStateLookbackGrid(),
        honours=_LOCAL | EARLY_EXERCISE | {Need.EXTREMUM},
        covers="Early exercise with a fixed strike, discrete dividends or a surface",
        work_limit=1e10,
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
        honours=_WATCHED | {Need.EUROPEAN, Need.ARITHMETIC_AVERAGE},
        covers="Arithmetic average, without discrete dividends or a surface",
        auto_rank=25,  # ahead of the sparse grid, which needs many fixings for it
        examples=[Example(_ASIAN, _MARKET)],
    ),
    _row(
        product=Asian,
        solver=TwoStateAsianGrid(),
        honours=_LOCAL | ANY_AVERAGE | {Need.EUROPEAN},
        covers="Geometric average, or any average with discrete dividends or a surface",
        default_tolerance=1e-5,
        examples=[Example(_ASIAN, _PAYING)],
    ),
)

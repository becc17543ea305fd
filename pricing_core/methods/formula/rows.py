"""The rows that this package adds to the method table."""

from typing import Any

from pricing_core.markets.market import Market
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.chains import ChainSolver
from pricing_core.methods.common.examples import BASKET, LOGNORMAL_RATES, SWAPTION, TWO_ASSETS
from pricing_core.methods.common.flattened import OnFlattenedMarket
from pricing_core.methods.contract import Example, Row, Solver
from pricing_core.methods.formula.barrier import BarrierFormula
from pricing_core.methods.formula.chain import BlackScholesChain
from pricing_core.methods.formula.digital import DigitalFormula
from pricing_core.methods.formula.geometric_asian import GeometricFormula
from pricing_core.methods.formula.geometric_curves import GeometricOnCurves
from pricing_core.methods.formula.lookback import LookbackFormula
from pricing_core.methods.formula.moment_matching import ReciprocalGamma
from pricing_core.methods.formula.settings import MomentMatching
from pricing_core.methods.formula.swap import SwapFormula
from pricing_core.methods.formula.swaption import SwaptionFormula
from pricing_core.methods.formula.vanilla import BlackScholes
from pricing_core.needs import ANY_MONITORING, TIME_DEPENDENCE, Need, Needs
from pricing_core.products.asian import Asian
from pricing_core.products.barrier import Barrier
from pricing_core.products.base import Instrument
from pricing_core.products.basket import Basket
from pricing_core.products.digital import Digital
from pricing_core.products.lookback import Lookback
from pricing_core.products.schedules import Continuous, Discrete
from pricing_core.products.swaps import Swap
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)


def formula_row(
    solver: Solver[Any, Any, ClosedForm],
    honours: Needs,
    covers: str,
    example: Instrument,
    market: Any = _MARKET,
    chain: ChainSolver | None = None,
) -> Row:
    return Row(
        product=type(example),
        settings=ClosedForm,
        solver=solver,
        honours=honours,
        covers=covers,
        error_kind="rounding",
        default_tolerance=1e-8,
        auto_rank=0,
        chain=chain,
        examples=[Example(example, market)],
    )


ROWS: tuple[Row, ...] = (
    formula_row(
        OnFlattenedMarket(BlackScholes()),
        TIME_DEPENDENCE | {Need.EUROPEAN},
        "European, by the Black-Scholes formula",
        Vanilla(option_type="put", strike=100, expiry=1),
        chain=BlackScholesChain(),
    ),
    formula_row(
        OnFlattenedMarket(DigitalFormula()),
        TIME_DEPENDENCE | {Need.EUROPEAN, Need.DIGITAL_PAYOFF},
        "Cash or nothing and asset or nothing, by the Black-Scholes formula",
        Digital(option_type="put", strike=100, expiry=1, payoff="cash_or_nothing"),
    ),
    formula_row(
        BarrierFormula(),
        frozenset({Need.EUROPEAN, Need.CONTINUOUS_MONITORING}),
        "European with one or two barriers, monitored continuously",
        Barrier(
            option_type="call", strike=100, expiry=1, knock="out", lower=90, monitoring=Continuous()
        ),
    ),
    formula_row(
        LookbackFormula(),
        frozenset({Need.EUROPEAN, Need.CONTINUOUS_MONITORING, Need.EXTREMUM}),
        "European, monitored continuously",
        Lookback(option_type="call", strike_type="floating", expiry=1, monitoring=Continuous()),
    ),
    formula_row(
        GeometricFormula(),
        ANY_MONITORING | {Need.EUROPEAN, Need.GEOMETRIC_AVERAGE},
        "Geometric average, on a flat market",
        Asian(
            option_type="call",
            strike=100,
            expiry=1,
            average="geometric",
            monitoring=Discrete(count=4),
        ),
    ),
    formula_row(
        GeometricOnCurves(),
        ANY_MONITORING | TIME_DEPENDENCE | {Need.EUROPEAN, Need.GEOMETRIC_AVERAGE, Need.DIVIDENDS},
        "Geometric average, with curves or proportional dividends",
        Asian(
            option_type="call", strike=100, expiry=1, average="geometric", monitoring=Continuous()
        ),
    ),
    formula_row(
        SwapFormula(),
        frozenset({Need.CURVES}),
        "A swap that is running or starts later",
        Swap(side="payer", fixed_rate=0.03, notional=100, start=0, end=5, payments_per_year=2),
        RatesMarket(rate=0.03),
    ),
    formula_row(
        SwaptionFormula(),
        frozenset({Need.EUROPEAN, Need.CURVES, Need.MEAN_REVERSION}),
        "European, under any model of rates",
        SWAPTION,
        LOGNORMAL_RATES,
    ),
    Row(
        product=Basket,
        settings=MomentMatching,
        solver=OnFlattenedMarket(ReciprocalGamma()),
        honours=TIME_DEPENDENCE | {Need.EUROPEAN, Need.SEVERAL_ASSETS},
        covers="European with positive weights; a fixed approximation",
        error_kind="unknown",
        default_tolerance=1e-3,
        examples=[Example(BASKET, TWO_ASSETS)],
    ),
)

"""The rows that this package adds to the method table."""

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.formula.geske.compound import Geske
from pricing_core.methods.formula.geske.geske_johnson import (
    MOST_DATES,
    BermudanSum,
    ExtrapolatedAmerican,
)
from pricing_core.methods.formula.geske.settings import GeskeJohnson
from pricing_core.needs import Need
from pricing_core.products.compound import Compound, Stage
from pricing_core.products.schedules import American, Bermudan
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)


def _compound(first: float) -> Example:
    outer = Stage(option_type="call", strike=5, expiry=first)
    return Example(
        Compound(stages=[outer, Stage(option_type="put", strike=100, expiry=1)]), _MARKET
    )


def _put(exercise: American | Bermudan) -> Example:
    return Example(Vanilla(option_type="put", strike=100, expiry=1, exercise=exercise), _MARKET)


ROWS: tuple[Row, ...] = (
    Row(
        product=Compound,
        settings=ClosedForm,
        solver=Geske(),
        honours=frozenset({Need.EUROPEAN, Need.OPTION_ON_OPTION}),
        covers="Two stages, by Geske's formula",
        error_kind="rounding",
        default_tolerance=1e-8,
        auto_rank=0,
        examples=[_compound(0.5), _compound(0.0)],
    ),
    Row(
        product=Vanilla,
        settings=GeskeJohnson,
        solver=ExtrapolatedAmerican(),
        honours=frozenset({Need.AMERICAN}),
        covers="American, as a fixed approximation",
        error_kind="unknown",
        default_tolerance=1e-8,
        examples=[_put(American())],
    ),
    Row(
        product=Vanilla,
        settings=GeskeJohnson,
        solver=BermudanSum(),
        honours=frozenset({Need.EUROPEAN, Need.BERMUDAN}),
        covers=f"European, and Bermudan of up to {MOST_DATES} dates",
        error_kind="refinement",
        default_tolerance=1e-8,
        examples=[_put(Bermudan(count=4))],
    ),
)

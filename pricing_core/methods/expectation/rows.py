"""The rows that this package adds to the method table."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pricing_core.markets.asset import Asset
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.common.examples import HESTON_MARKET
from pricing_core.methods.common.flattened import OnFlattenedMarket
from pricing_core.methods.contract import Example, Row, Solver
from pricing_core.methods.expectation.exercise.bounds import EarlyExercise, ExerciseSolver
from pricing_core.methods.expectation.exercise.one_asset import OneAssetProblem
from pricing_core.methods.expectation.exercise.several_assets import BasketProblem, RainbowProblem
from pricing_core.methods.expectation.integrand import Payoff
from pricing_core.methods.expectation.lognormal.asian import AsianPayoff
from pricing_core.methods.expectation.lognormal.basket import EuropeanBasket
from pricing_core.methods.expectation.paths.solver import EventPayoff, event_solver
from pricing_core.methods.expectation.settings import (
    Expectation,
    MonteCarlo,
    QuasiMonteCarlo,
    SparseGrid,
)
from pricing_core.methods.expectation.solvers import solver_for
from pricing_core.needs import (
    ANY_AVERAGE,
    ANY_MONITORING,
    EARLY_EXERCISE,
    TIME_DEPENDENCE,
    Need,
    Needs,
)
from pricing_core.products.asian import Asian
from pricing_core.products.autocallable import Autocallable
from pricing_core.products.barrier import Barrier
from pricing_core.products.base import Instrument
from pricing_core.products.basket import Basket
from pricing_core.products.lookback import Lookback
from pricing_core.products.rainbow import Rainbow
from pricing_core.products.schedules import American, Bermudan, Continuous, Discrete
from pricing_core.products.vanilla import Vanilla

_AUTO_RANKS = {SparseGrid.name: 30, QuasiMonteCarlo.name: 70, MonteCarlo.name: 80}
# Without a goal, an example's grid grows, which compiles the kernel that grows it.
_GROWING = SparseGrid(points=200)


def _rows(
    payoff: Payoff[Any, Any],
    honours: Needs,
    covers: str,
    tolerances: Mapping[type[Expectation], float],
    example: Example,
    solver: Callable[[Payoff[Any, Any], Any], Solver[Any, Any, Any]] = solver_for,
) -> list[Row]:
    """A row for each rule that has a default tolerance."""
    return [
        Row(
            product=type(example.instrument),
            settings=settings,
            solver=solver(payoff, settings),
            honours=honours,
            covers=covers,
            error_kind="refinement" if settings is SparseGrid else "statistical",
            default_tolerance=tolerance,
            auto_rank=_AUTO_RANKS[settings.name],
            examples=[example._replace(settings=_GROWING) if settings is SparseGrid else example],
        )
        for settings, tolerance in tolerances.items()
    ]


_ASSETS = MultiMarket(
    rate=0.05,
    assets=[Asset(spot=50, volatility=0.2), Asset(spot=50, volatility=0.3)],
    correlation=[[1.0, 0.5], [0.5, 1.0]],
)
_PUT: dict[str, Any] = {"option_type": "put", "strike": 100, "expiry": 1}

_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_WATCHED: dict[str, Any] = _PUT | {"monitoring": Discrete(count=4)}
_SAMPLED: dict[type[Expectation], float] = {QuasiMonteCarlo: 1e-4, MonteCarlo: 5e-4}
_ON_PATHS: dict[type[Expectation], float] = {QuasiMonteCarlo: 5e-4, MonteCarlo: 1e-3}
_BOUNDED: dict[type[Expectation], float] = {QuasiMonteCarlo: 2e-3, MonteCarlo: 2e-3}
_EXERCISE = "American and Bermudan, between a lower and an upper bound"
_ANY_EVENTS = (
    ANY_MONITORING
    | ANY_AVERAGE
    | {
        Need.EUROPEAN,
        Need.MONITORING_WINDOW,
        Need.DIGITAL_PAYOFF,
        Need.DEFERRED_PAYMENT,
        Need.EXTREMUM,
    }
)
_ANY_MARKET = TIME_DEPENDENCE | {Need.DIVIDENDS, Need.LOCAL_VOLATILITY, Need.PATH_STEP}
_MORE_PATH_EXAMPLES = (
    Example(Vanilla(**_PUT), HESTON_MARKET),
    Example(Barrier(**_PUT, monitoring=Continuous(), knock="out", lower=80), _MARKET),
)

ROWS: tuple[Row, ...] = (
    *_rows(
        EarlyExercise(BasketProblem),
        EARLY_EXERCISE | TIME_DEPENDENCE | {Need.SEVERAL_ASSETS},
        _EXERCISE,
        _BOUNDED,
        Example(Basket(**_PUT, exercise=American()), _ASSETS),
        ExerciseSolver,
    ),
    *(
        row
        for option in (
            Vanilla(**_PUT, exercise=American()),
            Barrier(**_WATCHED, knock="out", lower=80, exercise=American()),
            Lookback(**_WATCHED, strike_type="fixed", exercise=American()),
        )
        for row in _rows(
            EarlyExercise(OneAssetProblem),
            EARLY_EXERCISE
            | _ANY_MARKET
            | _ANY_EVENTS - ANY_AVERAGE - {Need.EUROPEAN, Need.DIGITAL_PAYOFF},
            _EXERCISE,
            _BOUNDED,
            Example(option, _MARKET),
            ExerciseSolver,
        )
    ),
    *_rows(
        EarlyExercise(RainbowProblem, 60.0),
        EARLY_EXERCISE | TIME_DEPENDENCE | {Need.SEVERAL_ASSETS},
        _EXERCISE,
        _BOUNDED,
        Example(Rainbow(**_PUT, on="worst", exercise=Bermudan(count=2)), _ASSETS),
        ExerciseSolver,
    ),
    *_rows(
        EuropeanBasket(),
        TIME_DEPENDENCE | {Need.EUROPEAN, Need.SEVERAL_ASSETS},
        "European, up to 100 assets with any weights",
        {SparseGrid: 1e-5, **_SAMPLED},
        Example(Basket(**_PUT), _ASSETS),
        lambda payoff, settings: OnFlattenedMarket(solver_for(payoff, settings)),
    ),
    *_rows(
        AsianPayoff(),
        ANY_AVERAGE | ANY_MONITORING | TIME_DEPENDENCE | {Need.EUROPEAN},
        "Lognormal, without discrete dividends; a continuous average only on a flat market",
        {SparseGrid: 1e-5, QuasiMonteCarlo: 1e-5, MonteCarlo: 1e-4},
        Example(Asian(**_WATCHED, average="arithmetic"), _MARKET),
    ),
    *_rows(
        EventPayoff(),
        TIME_DEPENDENCE | {Need.EUROPEAN, Need.DIVIDENDS},
        "European, on a lognormal asset",
        {SparseGrid: 1e-5, **_SAMPLED},
        Example(Vanilla(**_PUT), _MARKET),
        event_solver,
    ),
    *(
        replace(row, product=Instrument, examples=[*row.examples, *_MORE_PATH_EXAMPLES])
        for row in _rows(
            EventPayoff(),
            _ANY_EVENTS | _ANY_MARKET | {Need.SIGNED_PRICES},
            "Simulated paths of one asset, without early exercise",
            _ON_PATHS,
            Example(Barrier(**_WATCHED, knock="out", lower=80, rebate=1), _MARKET),
            event_solver,
        )
    ),
    *_rows(
        EventPayoff(),
        _ANY_EVENTS | TIME_DEPENDENCE | {Need.SEVERAL_ASSETS},
        "Simulated paths, on the worst of up to 100 assets",
        _ON_PATHS,
        Example(Autocallable.samples()[0], _ASSETS),
        event_solver,
    ),
)

"""The rows that this package adds to the method table."""

from dataclasses import replace

import numpy as np

from pricing_core.markets.asset import Asset
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.common.flattened import OnFlattenedMarket
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.expectation.performance.contest_grid import ContestGrid
from pricing_core.methods.expectation.performance.korn import MOST_SETS, KornFormulas, KornGenz
from pricing_core.methods.expectation.performance.rainbow import ByLegs, RainbowFormula
from pricing_core.methods.expectation.performance.sets import MOST_EXACT_ASSETS
from pricing_core.methods.expectation.performance.settings import Korn
from pricing_core.methods.expectation.performance.smoothed import Sampler, Smoothed
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo, SparseGrid
from pricing_core.methods.formula.stulz import Stulz
from pricing_core.needs import TIME_DEPENDENCE, Need
from pricing_core.products.performance import MOST_PERFORMANCE_ASSETS, Performance
from pricing_core.products.rainbow import Rainbow
from pricing_core.settings import ClosedForm


def _example(count: int, correlation: float) -> Example:
    weights = [1.0] + [0.0] * (count - 1)
    market = MultiMarket(
        rate=0.05,
        assets=[Asset(spot=100, volatility=0.2 + 0.02 * index) for index in range(count)],
        correlation=np.where(np.eye(count), 1.0, correlation).tolist(),
    )
    return Example(
        Performance(option_type="call", strike=100, expiry=1, rank_weights=weights), market
    )


_HONOURS = TIME_DEPENDENCE | {Need.EUROPEAN, Need.SEVERAL_ASSETS}
_RAINBOW = Rainbow(option_type="call", strike=100, expiry=1, on="best")
# Along factors, and along a line.
_SMOOTHED = [_example(3, 0.3), _example(3, -0.5)]

_FLAT_ROWS = (
    Row(
        product=Performance,
        settings=Korn,
        solver=KornFormulas(),
        honours=_HONOURS,
        covers=f"Up to {MOST_EXACT_ASSETS} assets, by formulas",
        error_kind="rounding",
        default_tolerance=1e-8,
        auto_rank=0,
        examples=[_example(MOST_EXACT_ASSETS, 0.3)],
    ),
    Row(
        product=Performance,
        settings=Korn,
        solver=KornGenz(),
        honours=_HONOURS,
        covers=f"{MOST_EXACT_ASSETS + 1} assets or more, if Korn's sum has up to {MOST_SETS} terms",
        error_kind="statistical",
        default_tolerance=1e-4,
        auto_rank=30,
        examples=[_example(MOST_EXACT_ASSETS + 1, 0.3)],
    ),
    Row(
        product=Performance,
        settings=SparseGrid,
        solver=ContestGrid(Smoothed()),
        honours=_HONOURS,
        covers="Any weights and correlations",
        error_kind="refinement",
        default_tolerance=1e-4,
        auto_rank=30,
        examples=[example._replace(settings=SparseGrid(points=200)) for example in _SMOOTHED],
    ),
    Row(
        product=Performance,
        settings=QuasiMonteCarlo,
        solver=Sampler(Smoothed(), QuasiMonteCarlo),
        honours=_HONOURS,
        covers="Any weights and correlations",
        error_kind="statistical",
        default_tolerance=1e-4,
        auto_rank=70,
        examples=_SMOOTHED,
    ),
    Row(
        product=Performance,
        settings=MonteCarlo,
        solver=Sampler(Smoothed(), MonteCarlo),
        honours=_HONOURS,
        covers="Any weights and correlations",
        error_kind="statistical",
        default_tolerance=1e-3,
        examples=_SMOOTHED,
    ),
)


def _for_rainbows(row: Row) -> Row:
    """The performance options' own examples compile every kernel, so one cheap trade will do."""
    example = row.examples[0]._replace(instrument=_RAINBOW)
    row = replace(row, product=Rainbow, examples=[example])
    if isinstance(row.solver, KornFormulas):
        covers = f"European on up to {MOST_EXACT_ASSETS} assets"
        solver = RainbowFormula(row.solver, Korn())
        return replace(row, settings=ClosedForm, solver=solver, covers=covers)
    fewest = MOST_EXACT_ASSETS + 1 if row.settings is Korn else 1
    covers = f"European on {fewest} to {MOST_PERFORMANCE_ASSETS} assets"
    return replace(row, solver=ByLegs(row.solver), covers=covers)


_STULZ = replace(
    _for_rainbows(_FLAT_ROWS[0]),
    solver=Stulz(),
    covers="European on two assets, by Stulz's formula",
    examples=[Example(_RAINBOW, _example(2, 0.3).market)],
)

ROWS: tuple[Row, ...] = tuple(
    replace(row, solver=OnFlattenedMarket(row.solver))
    for row in (*_FLAT_ROWS, _STULZ, *map(_for_rainbows, _FLAT_ROWS))
)

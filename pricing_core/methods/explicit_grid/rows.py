"""The row that this package adds to the method table."""

from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.explicit_grid.estimate import DEFAULT_TOLERANCE
from pricing_core.methods.explicit_grid.settings import ExplicitGrid
from pricing_core.methods.explicit_grid.solver import AmericanGrid, AmericanGridChain
from pricing_core.needs import TIME_DEPENDENCE, Need
from pricing_core.products.schedules import American
from pricing_core.products.vanilla import Vanilla

ROWS: tuple[Row, ...] = (
    Row(
        product=Vanilla,
        settings=ExplicitGrid,
        solver=AmericanGrid(),
        honours=TIME_DEPENDENCE | {Need.AMERICAN, Need.DIVIDENDS},
        covers="American, with or without dividends and curves",
        error_kind="refinement",
        default_tolerance=DEFAULT_TOLERANCE,
        auto_rank=15,
        chain=AmericanGridChain(),
        examples=[
            Example(
                Vanilla(option_type="put", strike=100, expiry=1, exercise=American()),
                Market(
                    spot=100, rate=0.05, volatility=0.2, dividends=[Dividend(time=0.4, amount=2)]
                ),
            )
        ],
    ),
)

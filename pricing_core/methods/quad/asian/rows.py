"""The rows that this package adds to the method table."""

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.quad.asian.arithmetic import AsianRecursion
from pricing_core.methods.quad.asian.settings import AsianQuad
from pricing_core.needs import TIME_DEPENDENCE, Need
from pricing_core.products.asian import Asian
from pricing_core.products.schedules import Discrete

_ASIAN = Asian(
    option_type="call", strike=100, expiry=1, average="arithmetic", monitoring=Discrete(count=4)
)

ROWS: tuple[Row, ...] = (
    Row(
        product=Asian,
        settings=AsianQuad,
        solver=AsianRecursion(),
        honours=TIME_DEPENDENCE
        | {Need.EUROPEAN, Need.DISCRETE_MONITORING, Need.ARITHMETIC_AVERAGE, Need.DIVIDENDS},
        covers="Arithmetic average of discrete fixings, without cash dividends",
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(_ASIAN, Market(spot=100, rate=0.05, volatility=0.2))],
    ),
)

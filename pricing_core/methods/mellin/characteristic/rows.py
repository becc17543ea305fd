"""The rows that this package adds to the method table."""

from pricing_core.methods.common.examples import HESTON_MARKET
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.mellin.characteristic.solver import ModelChain, ModelContour
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.needs import Need
from pricing_core.products.digital import Digital
from pricing_core.products.vanilla import Vanilla

_HONOURS = frozenset({Need.EUROPEAN, Need.CURVES, Need.DIVIDENDS, Need.CHARACTERISTIC_FUNCTION})

ROWS: tuple[Row, ...] = tuple(
    Row(
        product=type(example),
        settings=Mellin,
        solver=ModelContour(),
        honours=_HONOURS | example.needs(HESTON_MARKET),
        covers="European under a model such as Heston's, without cash dividends",
        error_kind="refinement",
        default_tolerance=1e-10,
        auto_rank=1,
        chain=ModelChain() if isinstance(example, Vanilla) else None,
        examples=[Example(example, HESTON_MARKET)],
    )
    for example in (
        Vanilla(option_type="put", strike=100, expiry=1),
        Digital(option_type="put", strike=100, expiry=1, payoff="cash_or_nothing"),
    )
)

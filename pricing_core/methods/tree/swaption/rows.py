"""The rows that this package adds to the method table."""

from pricing_core.methods.common.examples import BERMUDAN_SWAPTION, LOGNORMAL_RATES
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.tree.swaption.settings import SwaptionTree
from pricing_core.methods.tree.swaption.solver import RendlemanBartter
from pricing_core.needs import ANY_EXERCISE, Need
from pricing_core.products.swaps import Swaption

ROWS: tuple[Row, ...] = (
    Row(
        product=Swaption,
        settings=SwaptionTree,
        solver=RendlemanBartter(),
        honours=ANY_EXERCISE | {Need.CURVES},
        covers="Any exercise, under the lognormal or the normal model",
        error_kind="refinement",
        default_tolerance=1e-4,
        examples=[Example(BERMUDAN_SWAPTION, LOGNORMAL_RATES)],
    ),
)

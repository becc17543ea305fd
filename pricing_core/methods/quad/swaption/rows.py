"""The rows that this package adds to the method table."""

from dataclasses import replace

from pricing_core.methods.common.examples import BERMUDAN_SWAPTION, LOGNORMAL_RATES, SWAPTION
from pricing_core.methods.contract import Example, Row
from pricing_core.methods.quad.swaption.american import AmericanQuad
from pricing_core.methods.quad.swaption.bermudan import BermudanQuad
from pricing_core.methods.quad.swaption.settings import SwaptionQuad
from pricing_core.needs import Need
from pricing_core.products.schedules import American
from pricing_core.products.swaps import Swaption

ROWS: tuple[Row, ...] = (
    Row(
        product=Swaption,
        settings=SwaptionQuad,
        solver=BermudanQuad(),
        honours=frozenset({Need.EUROPEAN, Need.BERMUDAN, Need.CURVES, Need.MEAN_REVERSION}),
        covers="European and Bermudan, under any model of rates",
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(BERMUDAN_SWAPTION, LOGNORMAL_RATES)],
    ),
    Row(
        product=Swaption,
        settings=SwaptionQuad,
        solver=AmericanQuad(),
        honours=frozenset({Need.AMERICAN, Need.CURVES, Need.MEAN_REVERSION}),
        covers="American, under any model of rates",
        error_kind="refinement",
        default_tolerance=1e-8,
        auto_rank=20,
        examples=[Example(replace(SWAPTION, exercise=American()), LOGNORMAL_RATES)],
    ),
)

"""Europeans and digitals, read from an implied volatility surface."""

import math

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.model import Slice, Surface
from pricing_core.markets.models.surface.values import ROUNDING, surface_values
from pricing_core.methods.contract import Example, Formula, Job, Row, Solution
from pricing_core.methods.formula.surface_chain import SurfaceChain
from pricing_core.needs import Need
from pricing_core.products.digital import Digital
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm


class SurfaceFormula(Formula[Vanilla | Digital, Market, ClosedForm]):
    def cost(self, job: Job[Vanilla | Digital, Market], settings: ClosedForm) -> float:
        """A bumped run builds its surface again."""
        assert job.market.model is not None
        return 6e4 + (job.market.model.setup_work if job.base else 0.0)

    def solve(self, job: Job[Vanilla | Digital, Market], settings: ClosedForm) -> Solution:
        option = job.instrument
        values = surface_values(
            job.market, option.sign, np.array([option.strike]), np.array([option.expiry])
        )
        vanilla, digital, error = (float(column[0]) for column in values)
        if isinstance(option, Vanilla):
            return Solution(vanilla, error=error)
        deviation = math.sqrt(job.market.variance(option.expiry))
        digital_error = 10.0 * ROUNDING * float(job.market.discount(option.expiry))
        digital_error += 1e-15 / deviation
        if option.payoff == "cash_or_nothing":
            return Solution(option.cash * digital, error=option.cash * digital_error)
        price = option.strike * digital + option.sign * vanilla
        return Solution(price, error=error + option.strike * digital_error)


SMILE_MARKET = Market(
    spot=100,
    rate=0.05,
    model=Surface(slices=[Slice(expiry=1, strikes=[80, 100, 120], volatilities=[0.24, 0.2, 0.18])]),
)


def _row(example: Vanilla | Digital, *needs: Need) -> Row:
    return Row(
        product=type(example),
        settings=ClosedForm,
        solver=SurfaceFormula(),
        honours=frozenset(
            {Need.EUROPEAN, Need.CURVES, Need.DIVIDENDS, Need.IMPLIED_SURFACE, *needs}
        ),
        covers="European, read from the surface",
        error_kind="rounding",
        default_tolerance=1e-8,
        auto_rank=0,
        chain=SurfaceChain() if isinstance(example, Vanilla) else None,
        examples=[Example(example, SMILE_MARKET)],
    )


ROWS: tuple[Row, ...] = (
    _row(Vanilla(option_type="put", strike=100, expiry=1)),
    _row(
        Digital(option_type="put", strike=100, expiry=1, payoff="cash_or_nothing"),
        Need.DIGITAL_PAYOFF,
    ),
)

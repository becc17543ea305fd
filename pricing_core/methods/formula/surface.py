"""Europeans and digitals, read from an implied volatility surface."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.model import Slice, Surface
from pricing_core.methods.contract import Example, Formula, Job, Row, Solution
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats
from pricing_core.products.digital import Digital
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm

# Of the legs. It covers the smile's own fit, which ends at a step of 1e-12.
_ROUNDING = 1e-12


class SurfaceValues(NamedTuple):
    """Of vanillas, of digitals that pay 1, and a bound on the rounding in the first."""

    vanilla: Floats
    digital: Floats
    error: Floats


def surface_values(market: Market, signs: Any, strikes: Floats, expiries: Floats) -> SurfaceValues:
    """For expiries after today. A digital is the vanilla's slope in the strike, skew and all."""
    assert isinstance(market.model, Surface)
    built = market.model.built(market, float(expiries.max()))
    forwards, floors = built.pure_price.at(expiries)
    at_risk, above = forwards - floors, strikes - floors
    k = np.log(np.maximum(above / at_risk, 1e-300))
    w, skew = built.variance.at(expiries, k)
    deviation = np.sqrt(w)
    d2 = np.where(above > 0, -k / deviation - 0.5 * deviation, math.inf)
    discount, chance = market.discount(expiries), ndtr(signs * d2)
    asset, cash = at_risk * ndtr(signs * (d2 + deviation)), above * chance
    from_skew = np.exp(-0.5 * d2 * d2) * skew / (2.0 * math.sqrt(2.0 * math.pi) * deviation)
    return SurfaceValues(
        discount * np.maximum(signs * (asset - cash), 0.0),
        discount * (chance - signs * from_skew),
        discount * _ROUNDING * (asset + np.abs(cash)) + 1e-250,
    )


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
        digital_error = 10.0 * _ROUNDING * float(job.market.discount(option.expiry))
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
        examples=[Example(example, SMILE_MARKET)],
    )


ROWS: tuple[Row, ...] = (
    _row(Vanilla(option_type="put", strike=100, expiry=1)),
    _row(
        Digital(option_type="put", strike=100, expiry=1, payoff="cash_or_nothing"),
        Need.DIGITAL_PAYOFF,
    ),
)

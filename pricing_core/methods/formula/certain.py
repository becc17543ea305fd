"""Trades with no chance left in them: no volatility, no time, knocked out, or fully fixed."""

from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.contract import Formula, Job, Row, Solution
from pricing_core.methods.formula.certain_boundary import compound_boundary, vanilla_boundary
from pricing_core.methods.formula.complex_step import STEP
from pricing_core.methods.formula.forward_path import payment
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import Instrument
from pricing_core.products.compound import Compound
from pricing_core.products.schedules import Schedule
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Boundary, Greek, GreekName
from pricing_core.settings import ClosedForm

_GAMMA_STEP = 1e-6
# Covers rounding, and the volatility below which a trade counts as certain.
_RELATIVE_ERROR = 1e-13


def _spots(market: Market | MultiMarket) -> Floats:
    return market.spots if isinstance(market, MultiMarket) else np.array([market.spot])


def _sizes(spots: Floats) -> Floats:
    return np.where(spots == 0.0, 1.0, abs(spots))


def _delta(job: Job[Any, Any], spots: Floats) -> Floats:
    steps = np.diag(STEP * _sizes(spots))
    values = [
        payment(job.instrument, job.market, spots + 1j * step, job.events).value for step in steps
    ]
    return np.imag(values) / (STEP * _sizes(spots))


def _gamma(job: Job[Any, Any], spots: Floats, delta: Floats) -> Floats:
    """The smaller one-sided difference, so that a kink at the spot does not count."""
    rows = []
    for step in np.diag(_GAMMA_STEP * _sizes(spots)):
        up, down = _delta(job, spots + step) - delta, delta - _delta(job, spots - step)
        change = np.where(abs(up) < abs(down), up, down)
        rows.append(np.where(abs(change) > 1e-14 * abs(delta), change, 0.0) / step.sum())
    return np.array(rows)


def _boundary(option: Instrument, market: Market) -> Boundary:
    if isinstance(option, Vanilla):
        return vanilla_boundary(option, market)
    if isinstance(option, Compound):
        return compound_boundary(option, market)
    if not option.events(market).opening(market.spot).claims:
        return ()  # it has been knocked out
    raise InvalidInput(("boundary",), "needs some volatility and some time to expiry here")


class CertainOutcome(Formula[Any, Any, ClosedForm]):
    gives_boundary = True
    bump = 0.05

    def cost(self, job: Job[Any, Any], settings: ClosedForm) -> float:
        option, assets = job.instrument, len(_spots(job.market))
        schedules = (
            getattr(option, name, None) for name in ("exercise", "monitoring", "observations")
        )
        dates = sum(schedule.size for schedule in schedules if isinstance(schedule, Schedule))
        events = len(getattr(job.market, "dividends", ())) + len(getattr(option, "stages", ()))
        runs = 1 + assets * ("delta" in job.greeks) + 2 * assets**2 * ("gamma" in job.greeks)
        one_run = (
            1.5e5 + 3e5 * option.has_boundary + 5e2 * (dates + 1e3 * option.has_boundary) * assets
        )
        per_date = 5e4 + (events + 1) * (1e4 + 30.0 * dates)
        return runs * (one_run + 1e5 * events) + job.boundary * (20 + dates + events) * per_date

    def solve(self, job: Job[Any, Any], settings: ClosedForm) -> Solution:
        option, market = job.instrument, job.market
        spots = _spots(market)
        paid = payment(option, market, spots.astype(np.complex128), job.events)
        many = isinstance(market, MultiMarket)
        greeks: dict[GreekName, Greek] = {}
        if "delta" in job.greeks:
            delta = _delta(job, spots)
            greeks["delta"] = delta if many else delta.item()
            if "gamma" in job.greeks:
                gamma = _gamma(job, spots, delta)
                greeks["gamma"] = gamma if many else gamma.item()
        return Solution(
            paid.value.real,
            greeks,
            _boundary(option, market) if job.boundary else None,
            error=_RELATIVE_ERROR * (abs(paid.value) + option.scale(market)),
            settled=paid.now,
        )


# Outside the method table: the engine turns to it for any product, whatever method was named.
CERTAIN_ROW = Row(
    product=Instrument,
    settings=ClosedForm,
    solver=CertainOutcome(),
    honours=frozenset(Need),
    covers="any trade with no chance left in it",
    error_kind="rounding",
    default_tolerance=1e-8,
    examples=(),
)

"""Payment schedules, annuities and par rates on one curve."""

from typing import NamedTuple

import numpy as np

from pricing_core.markets.rates_market import RatesMarket
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

# In periods. Less than this is rounding in the dates, not a stub.
_NEGLIGIBLE_PERIOD = 1e-9


class FixedLegs(NamedTuple):
    """One row per swap, latest payment first. A shorter swap's row ends in accruals of zero."""

    times: Floats
    accruals: Floats


def payment_count(length: float, per_year: int) -> int:
    return max(int(np.ceil(length * per_year - _NEGLIGIBLE_PERIOD)), 1)


def fixed_legs(starts: Floats, ends: Floats, per_year: int) -> FixedLegs:
    """Payments counted back from each end, so that an odd period is a short first one."""
    count = payment_count(float((ends - starts).max()), per_year)
    edges = np.maximum(ends[:, None] - np.arange(count + 1) / per_year, starts[:, None])
    edges[:, -1] = starts
    return FixedLegs(edges[:, :-1], edges[:, :-1] - edges[:, 1:])


def annuities_and_forwards(
    market: RatesMarket, starts: Floats, legs: FixedLegs
) -> tuple[Floats, Floats]:
    """Each swap's annuity per unit of notional in today's money, and its forward swap rate."""
    logs, at_start = market.log_discount(legs.times), market.log_discount(starts)
    annuities = (legs.accruals * np.exp(logs)).sum(axis=1)
    floating = -np.exp(at_start) * np.expm1(logs[:, 0] - at_start)
    return annuities, floating / annuities


def stub_warnings(lengths: Floats, per_year: int) -> tuple[Notice, ...]:
    periods = lengths * per_year
    odd = periods[abs(periods - np.round(periods)) > _NEGLIGIBLE_PERIOD]
    if not len(odd):
        return ()
    message = (
        f"a swap of {odd[0] / per_year:.6g} years does not fit {per_year} payments a year, "
        f"so its first period is a stub of {odd[0] % 1 / per_year:.6g} years"
    )
    return (Notice("stub_period", message),)

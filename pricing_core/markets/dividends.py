"""Discrete dividends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing_core import checks
from pricing_core.checks import MOST_DATES
from pricing_core.errors import FieldPath, InvalidInput, LimitExceeded
from pricing_core.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Dividend:
    """The spot drops at `time` by `amount` (never below zero) or by `fraction` of itself."""

    time: float
    amount: float | None = None
    fraction: float | None = None


def _checked_dividend(dividend: Any, path: FieldPath) -> Dividend:
    checks.instance(dividend, path, Dividend)
    time = checks.number(dividend.time, (*path, "time"), -checks.LONGEST_TIME, checks.LONGEST_TIME)
    if time <= 0:
        raise InvalidInput(
            (*path, "time"),
            "must be after today; leave out a dividend that is already off the spot",
        )
    if (dividend.amount is None) == (dividend.fraction is None):
        raise InvalidInput(path, "needs exactly one of amount and fraction")
    if dividend.fraction is None:
        return Dividend(time=time, amount=checks.amount(dividend.amount, (*path, "amount")))
    fraction = checks.number(dividend.fraction, (*path, "fraction"), 0.0, 0.999999)
    return Dividend(time=time, fraction=fraction)


def checked_dividends(dividends: Any) -> tuple[Dividend, ...]:
    checked = checks.each(dividends, ("market", "dividends"), _checked_dividend)
    if len(checked) > MOST_DATES:
        raise LimitExceeded(("market", "dividends"), f"may hold at most {MOST_DATES:,}")
    return checked


def drops(dividends: Sequence[Dividend]) -> tuple[Floats, Floats, Floats]:
    """Distinct ex-dates, fractions and amounts: S becomes max(S·(1 - fraction) - amount, 0)."""
    merged: dict[float, tuple[float, float]] = {}
    for item in dividends:
        kept, amount = merged.get(item.time, (1.0, 0.0))
        share = 1.0 - (item.fraction or 0.0)
        merged[item.time] = (kept * share, amount * share + (item.amount or 0.0))
    times = sorted(merged)
    return (
        np.array(times, dtype=np.float64),
        np.array([1.0 - merged[time][0] for time in times], dtype=np.float64),
        np.array([merged[time][1] for time in times], dtype=np.float64),
    )

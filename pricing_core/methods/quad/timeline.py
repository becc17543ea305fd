"""Turns a product's rules into a plan under Black-Scholes, with the state x = ln(S / spot)."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import FlatMarket
from pricing_core.methods.quad.events import (
    CONSTANT,
    DEVIATION,
    DISCOUNT,
    DROP,
    EVENT_COLUMNS,
    FIRST,
    MEAN,
    RULE,
    SECOND,
)
from pricing_core.methods.quad.plan import Plan
from pricing_core.numerics.arrays import Floats

# A spot that a cash dividend wipes out is kept at this share of the least level that matters.
_RUIN = 1e-14


class Rules(NamedTuple):
    """One rule of events.py on each of `times`, with the payoff `cash + units·eˣ`.

    On an ex-date it applies after the drop, unless it is `before_drop`.
    """

    times: Floats
    rule: float
    first: float | Floats
    second: float | Floats
    cash: float | Floats = 0.0
    units: float | Floats = 0.0
    before_drop: bool = False


class Timeline(NamedTuple):
    plan: Plan
    times: Floats


def timeline(
    market: FlatMarket, *groups: Rules, size: float, least: float = 1.0, start: float = 0.0
) -> Timeline:
    """`groups` follow each other in time. `least` is the lowest eˣ at which a rule acts."""
    if market.dividends:
        groups = (*groups, _drops(market, np.concatenate([g.times for g in groups]), least))
    count = sum(len(group.times) for group in groups)
    events, times, units = np.zeros((count, EVENT_COLUMNS)), np.empty(count), np.empty((count, 1))
    end = 0
    for group in groups:
        rows = slice(end, end := end + len(group.times))
        times[rows], units[rows, 0] = group.times, group.units
        events[rows, RULE], events[rows, CONSTANT] = group.rule, group.cash
        events[rows, FIRST], events[rows, SECOND] = group.first, group.second
    if market.dividends:
        ranks = [1 if g.rule == DROP else 0 if g.before_drop else 2 for g in groups]
        order = np.lexsort((np.repeat(ranks, [len(g.times) for g in groups]), times))
        events, times, units = events[order], times[order], units[order]

    steps = times.copy()
    steps[1:] -= times[:-1]
    events[:, MEAN] = (market.rate - market.dividend_yield - 0.5 * market.volatility**2) * steps
    events[:, DEVIATION] = market.volatility * np.sqrt(steps)
    events[:, DISCOUNT] = np.exp(-market.rate * steps)
    return Timeline(Plan(events, units, np.ones((count, 1)), size, start, grows=True), times)


def ex_dates(market: FlatMarket, dates: Floats) -> Floats:
    """The ex-dates; one within rounding of one of `dates` is exactly that date."""
    times = market.dividend_arrays()[0]
    nearest = dates[np.minimum(np.searchsorted(dates, times - SAME_TIME), len(dates) - 1)]
    return np.where((abs(nearest - times) <= SAME_TIME) & (nearest > 0), nearest, times)


def _drops(market: FlatMarket, dates: Floats, least: float) -> Rules:
    _, fractions, amounts = market.dividend_arrays()
    regrowth = max(market.rate - market.dividend_yield, 0.0) * dates[-1]
    floor = _RUIN * min(least, 1.0) * math.exp(-regrowth)
    return Rules(ex_dates(market, dates), DROP, 1.0 - fractions, amounts / market.spot, floor)

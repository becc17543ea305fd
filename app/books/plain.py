"""The fast path: European vanillas, most of any large book, priced as chains."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, get_args

import pricing_core as core
from app.books.fields import REQUIRED
from app.books.nesting import BadField, Values
from app.books.outcome import Outcome
from app.budget import Budget
from app.problems import Json
from app.schemas.reader import Dated, Reader
from app.settings import Limits

_LIMITS = Limits()
_DAY_COUNTS = get_args(core.DayCount)
_CHAIN_NEEDS = frozenset((*REQUIRED, "strike"))
_CHAIN_TAKES = _CHAIN_NEEDS | {
    "product", "exercise", "method", "dividend_yield", "underlying", "valuation_date", "day_count",
    "tolerance", "greeks",
}  # fmt: skip


def years_of(values: Values) -> tuple[float, Sequence[Json]]:
    """A row's time to expiry, and the warnings that its dates earn. Raises `BadField`."""
    if not isinstance(expiry := values["expiry"], str):
        return expiry, ()
    get = values.get
    return _years(expiry, get("valuation_date"), get("day_count", "act_365f"), get("close_time"))


@lru_cache(maxsize=4096)
def _years(
    date: str, today: str | None, day_count: Any, close_time: str | None
) -> tuple[float, Sequence[Json]]:
    if day_count not in _DAY_COUNTS:
        raise BadField("day_count", f"must be one of: {', '.join(_DAY_COUNTS)}")
    dated = Dated.model_construct(valuation_date=today, day_count=day_count, close_time=close_time)
    try:
        reader = Reader(dated, _LIMITS, place=())
        return reader.years(date, "expiry"), [notice._asdict() for notice in reader.warnings]
    except core.InvalidInput as error:
        raise BadField(str(error.path[0]), error.detail) from None


def _plain_columns(values: Values) -> tuple[Any, ...] | None:
    """A European vanilla's entries for a chain; None for any other row."""
    get = values.get
    if not (
        _CHAIN_NEEDS <= values.keys() <= _CHAIN_TAKES
        and get("product", "vanilla") == "vanilla"
        and get("exercise", "european") == "european"
        and get("method", "auto") in ("auto", "closed_form")
        and get("day_count", "act_365f") in _DAY_COUNTS
        and values["option_type"] in ("call", "put")
    ):
        return None
    strike = values["strike"]
    try:
        expiry, warnings = years_of(values)
    except BadField:
        return None
    if warnings or type(expiry) is not float or type(strike) is not float:
        return None
    sign = 1.0 if values["option_type"] == "call" else -1.0
    market = values["spot"], values["rate"], values["volatility"], get("dividend_yield", 0.0)
    return sign, strike, expiry, *market


def price_plain_rows(rows: Sequence[Values | None], budget: Budget) -> dict[int, Outcome]:
    """Prices European vanillas as chains. A row with an error or a warning is left out."""
    groups: dict[tuple[Any, ...], dict[int, tuple[Any, ...]]] = defaultdict(dict)
    for index, row in enumerate(rows):
        if isinstance(row, dict) and (columns := _plain_columns(row)):
            shared = row.get("greeks", ()), row.get("tolerance"), row.get("underlying", "spot")
            groups[shared][index] = columns
    outcomes = {}
    for (greeks, tolerance, underlying), group in groups.items():
        sign, strike, expiry, spot, rate, volatility, yields = zip(*group.values(), strict=True)
        with suppress(core.InvalidInput):
            chain = core.price_chain(
                option_type=sign,
                strike=strike,
                expiry=expiry,
                spot=spot,
                rate=rate,
                volatility=volatility,
                dividend_yield=yields,
                underlying=underlying,
                tolerance=tolerance,
                greeks=greeks,
                on_work=budget.charge,
            )
            remarked = {place for place, *_ in (*chain.errors, *chain.warnings)}
            figures = (chain.price, chain.error_estimate, *chain.greeks.values())
            table = zip(group, *(column.tolist() for column in figures), strict=True)
            for place, (index, price, estimate, *values) in enumerate(table):
                if place not in remarked:
                    named = dict(zip(greeks, values, strict=True)) if greeks else {}
                    outcomes[index] = Outcome(price, estimate, True, "closed_form", named)
    if outcomes:
        budget.record("vanilla", "closed_form", "converged", len(outcomes))
    return outcomes

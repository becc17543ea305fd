"""The pricing columns: what each holds, and where it goes in a request."""

from typing import Literal, NamedTuple, get_args

import pricing_core as core
from app.schemas.products import PRODUCTS

# A ratio may be written as a percentage. A setting is read as its method declares it.
Kind = Literal["number", "ratio", "time", "date", "word", "flag", "setting"]
# Whether a cell is a list: never, always, or if it has several entries.
Many = Literal["no", "yes", "maybe"]

FLAT_PRODUCTS = ("vanilla", "digital", "barrier", "compound", "lookback", "asian")
GREEKS = core.Vanilla.greek_names
REQUIRED = ("option_type", "expiry", "spot", "rate", "volatility")
RESULTS = ("price", "error_estimate", "converged", "method_used", *GREEKS, "warnings", "error")

# The words that some fields take, by which their columns are known.
WORDS = {
    "product": frozenset(FLAT_PRODUCTS),
    "option_type": frozenset(("call", "put")),
    "exercise": frozenset(("european", "american", "bermudan")),
    "monitoring": frozenset(("continuous", "discrete")),
    "knock": frozenset(("in", "out")),
    "underlying": frozenset(("spot", "future")),
    "day_count": frozenset(get_args(core.DayCount)),
}


class Column(NamedTuple):
    kind: Kind
    path: tuple[str, ...]
    many: Many = "no"
    aliases: tuple[str, ...] = ()


def _term(name: str, kind: Kind, many: Many = "no", *aliases: str) -> tuple[str, Column]:
    return name, Column(kind, ("instrument", name), many, aliases)


def _market(name: str, kind: Kind, *aliases: str) -> tuple[str, Column]:
    return name, Column(kind, ("market", name), aliases=aliases)


def _schedule(name: str, *aliases: str) -> list[tuple[str, Column]]:
    path = ("instrument", name)
    return [
        (name, Column("word", (*path, "type"), aliases=(f"{name}_type", *aliases))),
        (f"{name}_times", Column("time", (*path, "times"), "yes", (f"{name}_dates",))),
        (f"{name}_count", Column("number", (*path, "count"))),
    ]


def _dividends(part: str, kind: Kind, *aliases: str) -> tuple[str, Column]:
    return f"dividend_{part}s", Column(kind, ("market", "dividends", part), "yes", aliases)


SETTINGS = {
    f"method_{spec.name}": Column("setting", ("method", spec.name))
    for product in FLAT_PRODUCTS
    for method in PRODUCTS[product].methods.values()
    for spec in core.setting_specs(method)
}
COLUMNS: dict[str, Column] = dict(
    [
        ("product", Column("word", ("product",))),
        _term("option_type", "word", "maybe", "call_put", "put_call", "cp", "type"),
        _term("strike", "number", "maybe", "strike_price"),
        _term("expiry", "time", "maybe", "expiry_date", "expiration", "maturity"),
        *_schedule("exercise", "exercise_style"),
        *_schedule("monitoring"),
        _term("payoff", "word"),
        _term("cash", "number"),
        _term("knock", "word"),
        _term("lower", "number", "maybe", "lower_barrier"),
        _term("upper", "number", "maybe", "upper_barrier"),
        _term("rebate", "number"),
        _term("breached", "flag"),
        _term("strike_type", "word"),
        _term("multiplier", "ratio"),
        _term("running_extremum", "number"),
        _term("average", "word"),
        _term("past_fixings", "number", "yes"),
        _market("spot", "number", "spot_price", "underlying_price"),
        _market("rate", "ratio", "interest_rate", "risk_free_rate"),
        _market("volatility", "ratio", "vol", "sigma"),
        _market("dividend_yield", "ratio", "div_yield"),
        _market("underlying", "word"),
        _market("valuation_date", "date"),
        _market("day_count", "word"),
        _dividends("time", "time", "dividend_dates"),
        _dividends("amount", "number"),
        _dividends("fraction", "ratio"),
        ("method", Column("word", ("method", "type"))),
        *SETTINGS.items(),
        ("tolerance", Column("number", ("tolerance",))),
        ("greeks", Column("word", ("greeks",), "yes")),
    ]
)


def _applies(product: str, name: str) -> bool:
    section, *inner = COLUMNS[name].path
    if section != "instrument":
        return True
    if product == "compound":
        return name in ("option_type", "strike", "expiry")
    instrument = PRODUCTS[product].request.model_fields["instrument"].annotation
    return inner[0] in getattr(instrument, "model_fields", ())


COLUMNS_OF = {
    product: frozenset(name for name in COLUMNS if _applies(product, name))
    for product in FLAT_PRODUCTS
}

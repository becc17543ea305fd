"""The pricing columns: what each holds, and where it goes in a request."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

import pricing_core as core
from app.schemas.faults import schemas_in
from app.schemas.markets import Market
from app.schemas.products import PRODUCTS

# A ratio may be written as a percentage. A setting is read as its method declares it.
Kind = Literal["number", "ratio", "time", "date", "word", "flag", "setting", "clock", "text"]
# Whether a cell is a list: never, always, or if it has several entries.
Many = Literal["no", "yes", "maybe"]

FLAT_PRODUCTS = (
    "vanilla",
    "digital",
    "barrier",
    "compound",
    "lookback",
    "asian",
    "touch",
    "autocallable",
)
GREEKS = core.Vanilla.greek_names
REQUIRED = ("option_type", "expiry", "spot", "rate", "volatility")
DIVIDENDS = ("dividend_times", "dividend_amounts", "dividend_fractions")
EXERCISE_SCHEDULES = ("exercise_times", "exercise_count", "exercise_every")
RESULTS = (
    "price", "error_estimate", "converged", "method_used", *GREEKS, "value",
    *(f"position_{name}" for name in GREEKS), "warnings", "error",
)  # fmt: skip

# The words that some fields take, by which their columns are known.
WORDS = {
    "product": frozenset(FLAT_PRODUCTS),
    "option_type": frozenset(("call", "put")),
    "exercise": frozenset(("european", "american", "bermudan")),
    "monitoring": frozenset(("continuous", "discrete")),
    "knock": frozenset(("in", "out")),
    "underlying": frozenset(("spot", "future")),
    "day_count": frozenset(get_args(core.DayCount)),
    "side": frozenset(("long", "short")),
}
SHARE_CLASSES = frozenset(
    """stk stock stocks share shares equity equities eq common common_stock etf etfs adr
    etfs_&_closed_end_funds""".split()  # noqa: SIM905
)
ASSET_CLASSES = SHARE_CLASSES | frozenset(
    """opt option options equity_option index_option equity_and_index_options optidx optstk fop
    future_option futures_option""".split()  # noqa: SIM905
)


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
        (f"{name}_every", Column("word", (*path, "every"))),
    ]


def _dividends(part: str, kind: Kind, *aliases: str) -> tuple[str, Column]:
    return f"dividend_{part}s", Column(kind, ("market", "dividends", part), "yes", aliases)


def _curve(name: str) -> list[tuple[str, Column]]:
    return [
        (f"{name}_times", Column("time", ("market", name, "times"), "yes", (f"{name}_dates",))),
        (f"{name}_zero_rates", Column("ratio", ("market", name, "zero_rates"), "yes")),
    ]


def _parameters(schema: type[BaseModel], *path: str) -> Iterator[tuple[str, Column]]:
    """A model's fields, such as `model_variance` and `model_jumps_mean`."""
    for name, field in schema.model_fields.items():
        inner = schemas_in(field.annotation)
        many: Many = "yes" if get_origin(field.annotation) is list else "no"
        if inner and many == "no":
            yield from _parameters(inner[0], *path, name)
        elif not inner and name != "type":
            kind: Kind = "time" if name == "times" else "ratio"
            yield "_".join((*path, name)), Column(kind, ("market", *path, name), many)


# A surface has no flat form, so it comes only in a whole market.
_MODELS = {
    get_args(schema.model_fields["type"].annotation)[0]: columns
    for schema in schemas_in(Market.model_fields["model"].annotation)
    if (columns := dict(_parameters(schema, "model"))) and "slices" not in schema.model_fields
}
_PARAMETERS = {name: column for model in _MODELS.values() for name, column in model.items()}
WORDS["model"] = frozenset(_MODELS)
SETTINGS = {
    f"method_{spec.name}": Column("setting", ("method", spec.name))
    for product in FLAT_PRODUCTS
    for method in PRODUCTS[product].methods.values()
    for spec in core.setting_specs(method)
}
_OBSERVATIONS = ("instrument", "observations")
_OF_NOTES = dict(
    [
        (
            "observation_times",
            Column(
                "time",
                (*_OBSERVATIONS, "times"),
                "yes",
                ("observation_dates", "observations_times"),
            ),
        ),
        (
            "observation_count",
            Column("number", (*_OBSERVATIONS, "count"), "no", ("observations_count",)),
        ),
        (
            "observation_every",
            Column("word", (*_OBSERVATIONS, "every"), "no", ("observations_every",)),
        ),
        _term("call_level", "ratio", "maybe"),
        _term("coupon", "ratio"),
        _term("coupon_level", "ratio", "maybe"),
        _term("memory", "flag"),
        _term("missed_coupons", "number"),
        _term("knock_in_level", "ratio"),
        _term("strike_level", "ratio"),
        _term("notional", "number"),
        _term("reference_price", "number"),
    ]
)
COLUMNS: dict[str, Column] = dict(
    [
        ("product", Column("word", ("product",))),
        _term("option_type", "word", "maybe", "call_put", "put_call", "cp", "type"),
        _term("strike", "number", "maybe", "strike_price"),
        _term("expiry", "time", "maybe", "expiry_date", "expiration", "maturity"),
        *_schedule("exercise", "exercise_style"),
        *_schedule("monitoring"),
        ("monitoring_start", Column("time", ("instrument", "monitoring", "start"))),
        ("monitoring_end", Column("time", ("instrument", "monitoring", "end"))),
        _term("payoff", "word"),
        _term("cash", "number"),
        _term("knock", "word"),
        _term("lower", "number", "maybe", "lower_barrier"),
        _term("upper", "number", "maybe", "upper_barrier"),
        _term("rebate", "number"),
        _term("rebate_paid", "word"),
        _term("breached", "flag"),
        _term("strike_type", "word"),
        _term("multiplier", "ratio"),
        _term("running_extremum", "number"),
        _term("average", "word"),
        _term("past_fixings", "number", "yes"),
        _term("paid", "word"),
        *_OF_NOTES.items(),
        _market("spot", "number", "spot_price", "underlying_price"),
        _market("rate", "ratio", "interest_rate", "risk_free_rate"),
        _market("volatility", "ratio", "vol", "sigma"),
        _market("dividend_yield", "ratio", "div_yield"),
        *_curve("curve"),
        *_curve("dividend_curve"),
        ("model", Column("word", ("market", "model", "type"))),
        *_PARAMETERS.items(),
        _market("underlying", "word"),
        _market("valuation_date", "date"),
        _market("day_count", "word"),
        _market("close_time", "clock"),
        _market("calendar", "word"),
        ("holidays", Column("date", ("market", "holidays"), "yes")),
        _dividends("time", "time", "dividend_dates"),
        _dividends("amount", "number"),
        _dividends("fraction", "ratio"),
        ("method", Column("word", ("method", "type"))),
        *SETTINGS.items(),
        ("tolerance", Column("number", ("tolerance",))),
        ("greeks", Column("word", ("greeks",), "yes")),
    ]
)
# What a file of quotes or positions holds beside the fields of a request.
DESK: dict[str, Column] = {
    **dict.fromkeys(("bid", "ask", "mark", "last", "forward"), Column("number", ())),
    **dict.fromkeys(("quantity", "contract_size"), Column("number", ())),
    **dict.fromkeys(("side", "asset_class"), Column("word", ())),
    **dict.fromkeys(("symbol", "ticker", "currency"), Column("text", ())),
}
FIELDS = COLUMNS | DESK

# A desk may have columns of its own under these names. They are fields only beside one of their
# companions, or in a book that holds one of their products.
_REGULAR = tuple(name for name in COLUMNS if name.endswith("_every"))
COMPANIONS = {
    **dict.fromkeys(("calendar", "holidays"), _REGULAR),
    **dict.fromkeys(_PARAMETERS, ("model",)),
    "model": tuple(_PARAMETERS),
    "curve_times": ("curve_zero_rates",),
}
OF_LATER_PRODUCTS = {"paid": "touch", **dict.fromkeys(_OF_NOTES, "autocallable")}
# Even in such a book, these are the desk's own on the rows of other products.
OWN_ELSEWHERE = ("notional", "coupon", "paid", "reference_price")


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

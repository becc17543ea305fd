"""How a product's own schemas become its request and its answer."""

import inspect
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

import pricing_core as core
from app.problems import Json
from app.schemas.answers import ABSENT, Answer, Diagnostics, OneFactorAnswer
from app.schemas.base import Identifier, Many, OptionType, Schema, derived, one_error
from app.schemas.markets import Market, MarketSchema
from app.schemas.methods import AUTO, MethodSchema, method_union
from app.schemas.times import Reader, Time


class InstrumentSchema(Schema):
    def to_core(self, reader: Reader) -> core.Instrument:
        raise NotImplementedError

    def last_date(self) -> float | str | None:
        """What a schedule with `every` is counted back from."""
        return vars(self).get("expiry")


Level = Annotated[
    float | Many[float], one_error("must be a finite number, or a list with one per observation")
]


class ExpiringSchema(InstrumentSchema):
    expiry: Time
    """Years from now, or a date if the market has a `valuation_date`."""

    def terms(self, reader: Reader, **converted: Any) -> Json:
        """The fields as the core's arguments: the expiry in years, and others as `converted`."""
        for name in ("lower", "upper", "call_level", "coupon_level"):
            if isinstance(levels := vars(self).get(name), list):
                reader.check_dates(len(levels), "instrument", name)
        expiry = reader.years(self.expiry, "instrument", "expiry")
        return {**vars(self), "expiry": expiry, **converted}


class _CallOrPut(Schema):
    option_type: OptionType


class OptionSchema(ExpiringSchema, _CallOrPut):
    """Its fields start with `option_type` and `expiry`."""


class PriceRequest(Schema):
    product: str
    id: Identifier | None = None
    """Echoed in the answer."""
    instrument: InstrumentSchema
    market: MarketSchema
    method: MethodSchema
    tolerance: float | None = None
    """The absolute error wanted in the price. Left out, the method's default times the scale."""
    greeks: list[core.GreekName]
    boundary: bool = False
    """Whether to return the exercise boundary."""
    show_dates: bool = False
    """Whether to return the dates that were used, with their times in years."""


def greek_list(names: tuple[str, ...]) -> Any:
    name: Any = Literal[names]
    return Annotated[Many[name], Field(max_length=32, description="The Greeks to return.")]


@dataclass(frozen=True)
class Product:
    name: str
    description: str
    request: type[PriceRequest]
    # The request as an item of a batch, where `product` is required.
    item: type[PriceRequest]
    answer: type[Answer]
    methods: dict[str, type[core.Method]]
    # Complete requests, by title.
    examples: dict[str, Json]


def define_product(
    terms: type[core.Instrument],
    instrument: type[InstrumentSchema],
    examples: dict[str, Json],
    market: type[MarketSchema] = Market,
    answer: type[Answer] = OneFactorAnswer,
) -> Product:
    name, title = terms.product, terms.product.title()
    tag: Any = Literal[name]
    method = method_union(name)
    request = derived(
        f"{title}Request",
        PriceRequest,
        product=(tag, name),
        instrument=(instrument, ...),
        market=(market, ...),
        method=(method, Field(default_factory=lambda: AUTO, description="`auto` unless given.")),
        greeks=(greek_list(terms.greek_names + terms.itemised_greeks), Field(default_factory=list)),
    )
    diagnostics = derived(
        f"{title}Diagnostics",
        Diagnostics,
        settings=(method, Field(description="Sent back as `method`, these give the same price.")),
        greek_errors=(
            answer.model_fields["greeks"].annotation,
            Field(
                ABSENT, description="A bound on the error of each Greek, in its shape and units."
            ),
        ),
    )
    return Product(
        name=name,
        description=inspect.getdoc(instrument) or "",
        request=request,
        item=derived(f"{title}Trade", request, product=(tag, ...)),
        answer=derived(
            f"{title}Answer", answer, product=(tag, ...), diagnostics=(diagnostics, ...)
        ),
        methods=core.methods_of(name),
        examples={label: {"product": name, **body} for label, body in examples.items()},
    )

"""Routes for files and spreadsheets: `/v1/book` and those under it, and `GET /v1/value`."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, get_origin

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.books.answers import COUNT_HEADERS, WORKBOOK, fit_reply, table_reply
from app.books.fields import REQUIRED
from app.books.options import OPTIONS_OF, BadFile, BookOptions, Command, QueryOptions, Spelling
from app.books.outcome import Priced
from app.books.sheet import book_of
from app.books.single import FIELDS, ValueOptions, value_of
from app.books.table import Table, open_table
from app.books.upload import file_and_markets
from app.budget import Budget
from app.problems import Json, invalid, over_limit
from app.schemas.parsing import validate
from app.serving.access import KEY_PARAMETER
from app.serving.call import Call, CurrentCall
from app.serving.replies import to_json
from pricing_core import InvalidInput

router = APIRouter(tags=["desk"])

_EXAMPLE_BOOK = """\
id,option_type,strike,expiry,exercise,spot,rate,volatility,greeks
A-1,call,105,0.5,european,100,5%,20%,delta|vega
A-2,put,110,1,american,100,5%,20%,delta
"""
_EXAMPLE_TRADE = {
    "option_type": "put",
    "strike": "110",
    "expiry": "1",
    "exercise": "american",
    "spot": "100",
    "rate": "0.05",
    "volatility": "0.2",
}
_EXAMPLE_CHAIN = """\
Expiry,Spot,Rate,Style,Call Bid,Call Ask,Strike,Put Bid,Put Ask
0.5,100,5%,European,13.75,13.95,90,1.55,1.70
0.5,100,5%,European,6.80,7.00,100,4.35,4.50
0.5,100,5%,European,2.45,2.60,110,9.70,9.90
"""
# In one chunk. A trade may take seconds; quotes take milliseconds, and gain from going together.
_HEAVY_ROWS = {"price": 1, "implied": 8}
_BINARY = {"type": "string", "format": "binary"}


class CsvResponse(Response):
    media_type = "text/csv"


def _option_parameters(options: type[Spelling], names: Sequence[str] = ()) -> list[Json]:
    parameters = []
    for name, schema in options.model_json_schema()["properties"].items():
        given = schema.get("anyOf", [schema])[0]  # a query has no null
        shape = {word: given[word] for word in ("type", "enum", "items") if word in given}
        if name in names or not names:
            described = {"description": schema["description"], "schema": shape}
            parameters.append({"name": name, "in": "query", **described})
    return parameters


def _parameters_of(command: Command) -> tuple[str, ...]:
    return (*OPTIONS_OF[command], "format", *["positions"] * (command == "price"))


def _file_operation(command: Command, title: str, example: str) -> Json:
    # Bytes, so that a client sends a file in the encoding that it has.
    body = {"text/csv": {"schema": _BINARY, "examples": {title: {"value": example}}}}
    return {
        "parameters": _option_parameters(QueryOptions, _parameters_of(command)),
        "requestBody": {"required": True, "content": body},
    }


_TABLE_RESPONSES: dict[int | str, Json] = {
    200: {
        "description": "The rows as they came, with the results in further columns. With "
        f"`format`, the answer is application/json or {WORKBOOK}.",
        "headers": {
            name: {"description": words, "schema": {"type": "integer"}}
            for name, words in COUNT_HEADERS.items()
        },
    }
}


def _field_parameters() -> list[Json]:
    return [
        {"name": name, "in": "query", "required": name in REQUIRED, "schema": {"type": "string"}}
        | ({"example": _EXAMPLE_TRADE[name]} if name in _EXAMPLE_TRADE else {})
        for name in FIELDS
    ]


def _parameters(request: Request, options: type[Spelling]) -> Json:
    """The query without the API key. Only an option that is a list may repeat."""
    given: Json = {}
    for name, value in request.query_params.multi_items():
        option = options.model_fields.get(name)
        if option and get_origin(option.annotation) is list:
            given.setdefault(name, []).append(value)
        elif name in given:
            raise InvalidInput((name[:64],), "is given twice")
        elif name != KEY_PARAMETER:
            given[name] = value
    return given


@contextmanager
def _as_problem() -> Iterator[None]:
    """After the whole message comes an error for each option to add, with the form of its value."""
    try:
        yield
    except BadFile as error:
        wanted = (InvalidInput((name,), f"is needed: {form}") for name, form in error.wanted)
        raise invalid(InvalidInput((), str(error)), *wanted) from None


async def _open(request: Request, call: Call, command: Command) -> tuple[Table, QueryOptions]:
    """The file in the body, and the options of the query."""
    given = _parameters(request, QueryOptions)
    options = validate(QueryOptions, given)
    for name in given.keys() - _parameters_of(command):
        raise InvalidInput((name,), "has no use in this route; leave it out")
    if command == "calibrate" and options.format not in (None, "json"):
        raise InvalidInput(("format",), "must be json here, or be left out")
    if options.positions and options.format != "json":
        raise InvalidInput(("positions",), "needs format=json")

    def read(budget: Budget) -> Table:
        with _as_problem():
            file, markets = file_and_markets(call.body, request.headers.get("content-type", ""))
            if markets and command == "calibrate":
                raise BadFile("a market has no use in this route; leave it out")
            whole: BookOptions = options.model_copy(update={"market": options.market + markets})
            row_limit = "max_batch_rows" if command == "price" else "max_chain_rows"
            return open_table(io.BytesIO(file), whole, command, budget.limits, row_limit)

    return await call.run_in_pool(read), options


async def _answer_rows(request: Request, call: Call, command: Command) -> Response:
    table, options = await _open(request, call, command)
    typed = options.format in ("json", "xlsx")
    book = book_of(table, command, typed, marked=True, with_positions=options.positions)
    sizes: list[int] = []

    def price_chunk(chunk: list[Any], budget: Budget) -> Priced:
        priced = book.price(chunk, budget)
        sizes.append(len(to_json(priced.cells) if priced.cells else priced.text.encode()))
        if sum(sizes) > (limit := budget.limits.max_answer_bytes):
            raise over_limit((), "must be split: its answer is", "max_answer_bytes", limit)
        return priced

    chunks = await call.run_in_pool(lambda _: list(book.short_chunks(_HEAVY_ROWS[command])))
    parts = await call.spread(price_chunk, chunks)
    content, media_type, headers = await call.run_in_pool(
        lambda budget: table_reply(table, book, parts, command, options, budget.limits)
    )
    return Response(content, media_type=media_type, headers=headers)


@router.post(
    "/v1/book",
    operation_id="price_book",
    summary="Price a CSV book",
    response_class=CsvResponse,
    responses=_TABLE_RESPONSES,
    openapi_extra=_file_operation("price", "Two vanillas", _EXAMPLE_BOOK),
)
async def price_book(request: Request, call: CurrentCall) -> Response:
    """A CSV file or a workbook, as `pricer price` takes it. A bad row costs only itself.

    The pricing columns are the parameters of `/v1/value`, and `greeks`. Others are passed through.
    To send a market with it, post a multipart form with the parts `file` and `market`.
    """
    return await _answer_rows(request, call, "price")


@router.post(
    "/v1/book/implied",
    operation_id="imply_book",
    summary="Find the implied volatilities of a file of quotes",
    response_class=CsvResponse,
    responses=_TABLE_RESPONSES,
    openapi_extra=_file_operation("implied", "Calls beside puts", _EXAMPLE_CHAIN),
)
async def imply_book(request: Request, call: CurrentCall) -> Response:
    """A CSV file or a workbook, as `pricer implied` takes it. The answer has a row an option.

    A market, for its curves and dividends, goes in a form as for `/v1/book`.
    """
    return await _answer_rows(request, call, "implied")


@router.post(
    "/v1/book/calibrate",
    operation_id="calibrate_book",
    summary="Fit a market to a file of quotes",
    responses={
        200: {
            "description": "A market, or an object of markets by underlying. With `format=json`, "
            "also how the file was read, and each expiry's quotes beside the fit.",
            "content": {"application/json": {"schema": {"type": "object"}}},
        }
    },
    openapi_extra=_file_operation("calibrate", "Calls beside puts", _EXAMPLE_CHAIN),
)
async def calibrate_book(request: Request, call: CurrentCall) -> Response:
    """A CSV file or a workbook, as `pricer calibrate` takes it."""
    table, options = await _open(request, call, "calibrate")

    def fit(budget: Budget) -> tuple[bytes, dict[str, str]]:
        with _as_problem():
            return fit_reply(table, budget, in_full=options.format == "json")

    content, headers = await call.run_in_pool(fit)
    return Response(content, media_type="application/json", headers=headers)


@router.get(
    "/v1/value",
    operation_id="get_value",
    summary="One number as text, for a spreadsheet",
    response_class=PlainTextResponse,
    response_description="The number, with a decimal point.",
    openapi_extra={"parameters": _field_parameters() + _option_parameters(ValueOptions)},
)
async def get_value(request: Request, call: CurrentCall) -> Response:
    """For Excel's WEBSERVICE. The trade's parameters are written as the cells of a CSV book.

    Lists are separated by `|`. A price that did not converge is refused, unless `accept` says so.
    """
    fields = _parameters(request, ValueOptions)
    given = {name: fields.pop(name) for name in ValueOptions.model_fields if name in fields}
    options = validate(ValueOptions, given)
    value = await call.run(lambda budget: value_of(fields, options, budget))
    # The address may hold an API key, so no cache on the way is to keep it.
    return PlainTextResponse(repr(value), headers={"Cache-Control": "no-store"})

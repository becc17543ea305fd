"""One request to one answer, with or without a server."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import pricing_core as core
from app.budget import Budget
from app.logs import log_failure
from app.problems import Json, Refusal, invalid
from app.schemas.methods import settings_json
from app.schemas.parsing import validate
from app.schemas.product import PriceRequest
from app.schemas.products import PRODUCTS
from app.schemas.times import Reader
from app.settings import Limits
from pricing_core import InvalidInput, LimitExceeded

_DEFAULT_LIMITS = Limits()


def price_request(request: Any, budget: Budget | None = None) -> Json:
    """Prices a request that names its `product`, as an item of a batch.

    Returns `id`, and either `result` (the answer) or `error` (a problem), in plain JSON types.
    """
    budget = budget or Budget(_DEFAULT_LIMITS)
    identifier = identifier_of(request)
    try:
        return {"id": identifier, "result": answer(read_request(request, budget), budget)}
    except Exception as error:
        return {"id": identifier, "error": as_refusal(error).problem}


def identifier_of(request: Any) -> str | None:
    """The `id` of a request, even of one that fails its schema."""
    identifier = request.get("id") if isinstance(request, dict) else None
    return identifier if isinstance(identifier, str) else None


def read_request(request: Any, budget: Budget) -> PriceRequest:
    """Checks the shape of a request that names its `product`."""
    name = request.get("product") if isinstance(request, dict) else None
    product = PRODUCTS.get(name) if isinstance(name, str) else None
    try:
        if product is not None:
            return validate(product.request, request)
        if isinstance(request, dict):
            raise invalid(InvalidInput(("product",), f"must be one of: {', '.join(PRODUCTS)}"))
        raise invalid(InvalidInput((), "must be an object with product, instrument and market"))
    except Refusal:
        budget.record(product.name if product else "unknown", "unknown", "refused", 1)
        raise


def as_refusal(error: Exception) -> Refusal:
    """What to tell the client. A fault of ours is logged, and shown as nothing but a 500."""
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InvalidInput):
        return invalid(error)
    log_failure(error)
    return Refusal(500, "the service failed on this request; the failure is in its log")


def reader_of(request: PriceRequest, budget: Budget) -> Reader:
    expiry = request.instrument.last_date()
    return Reader(
        request.market,
        budget.limits,
        expiry=expiry,
        show_dates=request.show_dates,
        on_work=budget.charge,
    )


def core_trade(request: PriceRequest, reader: Reader) -> tuple[core.Instrument, core.AnyMarket]:
    """Afterwards `reader.warnings` holds what the answer must say about the dates."""
    return request.instrument.to_core(reader), request.market.to_core(reader)


def answer(request: PriceRequest, budget: Budget) -> Json:
    """Raises `InvalidInput`, which names the field at fault."""
    started = perf_counter()
    try:
        reader = reader_of(request, budget)
        instrument, market = core_trade(request, reader)
        method = request.method.to_core()
    except InvalidInput:
        budget.record(request.product, request.method.type, "refused", 1)
        raise
    result = priced(request, instrument, market, method, budget)
    return _answer_json(request, result, reader, 1e3 * (perf_counter() - started))


def priced(
    request: PriceRequest,
    instrument: core.Instrument,
    market: core.AnyMarket,
    method: core.Method,
    budget: Budget,
) -> core.Result:
    """The core's price under the limits, counted in the metrics."""
    try:
        result = core.price(
            instrument,
            market,
            method,
            tolerance=request.tolerance,
            greeks=request.greeks,
            boundary=request.boundary,
            max_work=budget.limits.max_work_per_trade,
            on_work=budget.charge,
        )
    except InvalidInput as error:
        budget.record(request.product, method.name, "refused", 1)
        if isinstance(error, LimitExceeded) and "work" in error.detail:
            named = f"{error.detail} (see the method's work_limit and max_work_per_trade)"
            raise LimitExceeded(error.path, named) from None
        raise
    diagnostics = result.diagnostics
    outcome = "converged" if diagnostics.converged else "not_converged"
    budget.record(request.product, diagnostics.settings.name, outcome, 1)
    return result


def echoed_settings(product: str, settings: core.Method) -> Json:
    # A trade with no chance left is priced by a formula even if its product lists none.
    return settings_json(settings if settings.name in PRODUCTS[product].methods else core.Auto())


def plain(value: Any) -> Any:
    """A number, or arrays, lists and mappings of numbers, in JSON's own types."""
    if isinstance(value, float | int):
        return float(value)
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value.tolist()


def _answer_json(
    request: PriceRequest, result: core.Result, reader: Reader, elapsed_ms: float
) -> Json:
    reply: Json = {"product": request.product, "price": result.price}
    if request.id is not None:
        reply["id"] = request.id
    for detail, figure in result.details.items():
        reply[detail] = plain(figure)
    reply["greeks"] = {name: plain(value) for name, value in result.greeks.items()}
    if result.boundary is not None:
        reply["boundary"] = [entry._asdict() for entry in result.boundary]
    if reader.dates_used is not None:
        reply["dates"] = reader.dates_used
    diagnostics = result.diagnostics
    reply["diagnostics"] = {
        "method": diagnostics.settings.name,
        "settings": echoed_settings(request.product, diagnostics.settings),
        "tolerance": diagnostics.tolerance,
        "error_estimate": diagnostics.error_estimate,
        "error_kind": diagnostics.error_kind,
        "converged": diagnostics.converged,
        "elapsed_ms": round(elapsed_ms, 4),
        "warnings": [notice._asdict() for notice in (*reader.warnings, *diagnostics.warnings)],
    }
    if diagnostics.greek_errors:
        reply["diagnostics"]["greek_errors"] = plain(diagnostics.greek_errors)
    return reply

"""`POST /v1/calibrate`."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np

import pricing_core as core
from app.budget import Budget
from app.problems import Json, over_limit
from app.schemas.calibrate import CalibrateAnswer, CalibrateRequest
from app.schemas.columns import read_exercise, read_expiries, read_signs
from app.schemas.markets import Market, core_dividends
from app.schemas.parsing import parse
from app.schemas.times import Reader
from app.serving.call import Call
from app.serving.operation import Operation
from app.serving.replies import to_json
from pricing_core import InvalidInput

_COLUMNS = ("option_type", "strike", "expiry", "bid", "ask", "price")
# The request's own words for each time, so that a market given in dates comes back in dates.
_Labels = Mapping[float, float | str | None]


def calibrated(body: bytes, budget: Budget) -> Json:
    """The answer, with its columns as arrays."""
    limits = budget.limits
    request = parse(CalibrateRequest, body, limits)
    given = {name: column for name in _COLUMNS if (column := getattr(request, name)) is not None}
    for name, column in given.items():
        if len(column) > limits.max_chain_rows:
            raise over_limit(
                (name,), f"has {len(column):,} rows", "max_chain_rows", limits.max_chain_rows
            )
    expiries = set(request.expiry)
    reader = Reader(request, limits, (), expiry=expiries.pop() if len(expiries) == 1 else None)
    given["option_type"] = read_signs(request.option_type)
    given["expiry"], bad_dates = read_expiries(request.expiry, reader)
    if bad_dates and not any(given["expiry"]):
        pointer, detail = next(iter(bad_dates.items()))
        raise InvalidInput(("expiry", int(pointer.rpartition("/")[2])), detail)
    columns: Json = {name: np.array(column, dtype=np.float64) for name, column in given.items()}
    found = core.calibrate(
        **columns,
        **_market_terms(request, reader),
        fit=request.fit,
        fixed=request.fixed,
        tolerance=request.tolerance,
        max_work=limits.max_work_per_request,
        on_work=budget.charge,
    )
    answer = {field.name: getattr(found, field.name) for field in fields(found)}
    labels = dict(zip(given["expiry"], request.expiry, strict=True))
    notes = [note._asdict() for note in found.notes]
    for note in notes:
        if detail := bad_dates.get(f"/expiry/{note['index']}", ""):
            note["message"] = f"its expiry {detail}, so it is left out"
    warnings = [notice._asdict() for notice in (*reader.warnings, *found.diagnostics.warnings)]
    return answer | {
        "market": _written_market(request, found.market, labels),
        "notes": notes,
        "diagnostics": asdict(found.diagnostics) | {"warnings": warnings},
    }


def _market_terms(request: CalibrateRequest, reader: Reader) -> Json:
    exercise = read_exercise(request.exercise, reader)
    terms = {
        name: getattr(request, name) for name in ("spot", "rate", "dividend_yield", "underlying")
    }
    for name in ("curve", "dividend_curve"):
        terms[name] = (curve := getattr(request, name)) and curve.to_core(reader, name)
    dividends = core_dividends(request.dividends, reader, "dividends")
    return terms | {"exercise": exercise, "dividends": dividends}


def _written_market(request: CalibrateRequest, market: core.Market, labels: _Labels) -> Json:
    """What the request gave of a market, as it gave it, and what was fitted."""
    written = request.model_dump(
        mode="json", include=set(Market.model_fields), exclude_unset=True, exclude_none=True
    )
    if request.dividend_curve is None and market.dividend_curve is not None:
        written["dividend_curve"] = _written(market.dividend_curve, labels)
    assert market.model is not None
    return written | {"model": {"type": market.model.name} | _written(market.model, labels)}


def _written(part: Any, labels: _Labels) -> Json:
    """A curve, a model or a part of one. Its schema has the same fields."""
    written: Json = {}
    for name in (field.name for field in fields(part) if field.init):
        match name, getattr(part, name):
            case _, None:
                continue
            case "expiry", time:
                written[name] = labels.get(time, time)
            case "times", times:
                written[name] = [labels.get(time, time) for time in times]
            case "slices", slices:
                written[name] = [_written(item, labels) for item in slices]
            case "jumps", jumps:
                written[name] = _written(jumps, labels)
            case _, value:
                written[name] = list(value) if isinstance(value, tuple) else value
    return written


async def _handler(call: Call) -> bytes:
    return await call.run_in_pool(partial(_reply, call.body))


def _reply(body: bytes, budget: Budget) -> bytes:
    return to_json(calibrated(body, budget))


_EXAMPLE = {
    "option_type": ["put", "put", "put", "call", "call", "call"],
    "strike": [80, 90, 100, 100, 110, 120],
    "expiry": [0.5],
    "bid": [0.55, 1.8, 5.0, 6.2, 1.95, 0.35],
    "ask": [0.65, 1.9, 5.2, 6.4, 2.05, 0.45],
    "spot": 100,
    "rate": 0.04,
}

OPERATION = Operation(
    path="/v1/calibrate",
    operation_id="calibrate",
    tag="many",
    summary="Fit a market to option quotes",
    description="Quotes in, a market without arbitrage out. A bad quote is named in `notes` and "
    "left out.",
    request=CalibrateRequest,
    answer=CalibrateAnswer,
    examples={"Surface": _EXAMPLE, "Term structure": _EXAMPLE | {"fit": "term_structure"}},
    handler=_handler,
)

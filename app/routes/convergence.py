"""`POST /v1/convergence`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from time import thread_time

import pricing_core as core
from app.budget import Budget
from app.problems import Json, Refusal, invalid, over_limit, under
from app.schemas.convergence import ConvergenceAnswer, ConvergenceRequest
from app.schemas.parsing import parse
from app.schemas.product import PriceRequest
from app.schemas.products import PRODUCTS
from app.serving.call import Call
from app.serving.operation import Operation
from app.serving.replies import to_json
from app.trades import as_refusal, core_trade, echoed_settings, read_request, reader_of
from pricing_core import InvalidInput

# Relative to the trade's scale.
_REFERENCE_TOLERANCE = 1e-11
# Cold caches can triple the time of a short run, so it is repeated and the least time is kept.
_SHORT_RUN_WORK, _REPEATS = 2e6, 2


@dataclass(frozen=True)
class _Study:
    request: ConvergenceRequest
    trade: PriceRequest
    instrument: core.Instrument
    market: core.AnyMarket
    methods: list[core.Method]
    warnings: list[core.Notice]


def _read(body: bytes, budget: Budget) -> _Study:
    limits = budget.limits
    request = parse(ConvergenceRequest, body, limits)
    if "max_work" in request.model_fields_set and request.max_work > limits.max_work_per_trade:
        raise over_limit(
            ("max_work",), "is too large", "max_work_per_trade", limits.max_work_per_trade
        )
    try:
        trade = read_request(request.trade, budget)
        for name in ("greeks", "boundary", "show_dates"):
            if getattr(trade, name):
                raise InvalidInput((name,), "is not part of a convergence study; leave it out")
        reader = reader_of(trade, budget)
        instrument, market = core_trade(trade, reader)
        own = trade.method.to_core()
        suitable = core.methods_for(instrument, market)
    except (InvalidInput, Refusal) as error:
        raise as_refusal(error).under(("trade",)) from None
    classes = PRODUCTS[trade.product].methods
    for index, name in enumerate(request.methods or ()):
        if name not in classes:
            raise InvalidInput(("methods", index), f"must be one of: {', '.join(classes)}")
    names = dict.fromkeys(request.methods or suitable)
    if not isinstance(own, core.Auto):
        names[own.name] = None
    methods = [own if name == own.name else classes[name]() for name in names]
    return _Study(request, trade, instrument, market, methods, reader.warnings)


def _reference_by_auto(study: _Study, budget: Budget) -> Json | None:
    scale = study.instrument.scale(study.market)
    tolerance = study.trade.tolerance
    try:
        result = core.price(
            study.instrument,
            study.market,
            tolerance=_REFERENCE_TOLERANCE * scale if tolerance is None else tolerance,
            max_work=min(study.request.max_work, budget.limits.max_work_per_trade),
            on_work=budget.charge,
        )
    except InvalidInput as error:
        if error.path[:1] == ("method",):  # a named method may still manage
            return None
        raise under(("trade",), error) from None
    found = result.diagnostics
    return {"price": result.price, "error_estimate": found.error_estimate, "method": found.method}


def _timed(
    study: _Study, method: core.Method, levels: int, budget: Budget
) -> Iterator[tuple[core.ConvergencePoint, float]]:
    """Each resolution, with its processor time in milliseconds."""
    started = 0.0

    def charge(work: float) -> None:
        nonlocal started
        budget.charge(work)
        started = started or thread_time()  # checking the trade is no part of the first resolution

    resolutions = core.convergence(
        study.instrument,
        study.market,
        method,
        levels=levels,
        max_work=min(study.request.max_work, budget.limits.max_work_per_trade),
        on_work=charge,
    )
    for point in resolutions:
        yield point, round(1e3 * (thread_time() - started), 4) if started else 0.0
        started = thread_time()


def _run(study: _Study, method: core.Method, budget: Budget) -> Json:
    points: list[Json] = []
    outcome = {"method": method.name, "points": points}
    short_runs = 0
    try:
        for point, elapsed_ms in _timed(study, method, study.request.levels, budget):
            short_runs += point.work < _SHORT_RUN_WORK
            points.append(
                {
                    "settings": echoed_settings(study.trade.product, point.settings),
                    "price": point.price,
                    "error_estimate": point.error_estimate,
                    "elapsed_ms": elapsed_ms,
                }
            )
    except InvalidInput as error:
        return outcome | {"error": invalid(under(("trade",), error)).problem}
    for _ in range(_REPEATS if short_runs else 0):
        for index, (_point, elapsed_ms) in enumerate(_timed(study, method, short_runs, budget)):
            points[index]["elapsed_ms"] = min(points[index]["elapsed_ms"], elapsed_ms)
    return outcome


async def _handler(call: Call) -> bytes:
    study = await call.run(partial(_read, call.body))
    by_auto = await call.run_in_pool(partial(_reference_by_auto, study))
    runs = await call.spread(partial(_run, study), study.methods)
    candidates = [by_auto] if by_auto else []
    for run in runs:
        candidates += [
            {key: point[key] for key in ("price", "error_estimate")} | {"method": run["method"]}
            for point in run["points"][-1:]
        ]
    bounded = (found for found in candidates if found["error_estimate"] is not None)
    reference = min(bounded, key=lambda found: found["error_estimate"], default=None)
    for run in runs:
        for point in run["points"]:
            point["error"] = abs(point["price"] - reference["price"]) if reference else None
    warnings = [notice._asdict() for notice in study.warnings]
    return to_json({"reference": reference, "methods": runs, "warnings": warnings})


_AMERICAN_PUT = PRODUCTS["vanilla"].examples["American put"]

OPERATION = Operation(
    path="/v1/convergence",
    operation_id="study_convergence",
    tag="many",
    summary="Compare methods over rising resolution",
    description="One trade by several methods, with the price, error and time of each resolution.",
    request=ConvergenceRequest,
    answer=ConvergenceAnswer,
    examples={
        "American put": {
            "trade": {key: _AMERICAN_PUT[key] for key in ("product", "instrument", "market")},
            "methods": ["integral_equation", "tree", "pde"],
            "levels": 5,
        }
    },
    handler=_handler,
)

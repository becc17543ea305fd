"""`POST /v1/scenarios`."""

import itertools
import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pydantic_core
from numpy.typing import NDArray

import pricing_core as core
from app.budget import Budget
from app.problems import Json, over_limit, under
from app.routes.batch import check_rows
from app.schemas.parsing import parse
from app.schemas.product import PriceRequest
from app.schemas.products import PRODUCTS
from app.schemas.scenarios import Position, ScenariosAnswer, ScenariosRequest, Shifts
from app.serving.call import Call
from app.serving.operation import Operation
from app.serving.replies import to_json
from app.settings import Limits
from app.trades import as_refusal, core_trade, identifier_of, plain, priced, read_request, reader_of
from pricing_core import InvalidInput

# From the slowest to the fastest.
_AXES = ("time", "rate", "volatility", "spot")
# Shifting a trade checks it again, which takes time that grows with its dates and assets.
_SHIFT_WORK, _SHIFT_WORK_PER_BYTE = 3e4, 200.0
_SHIFT_SHARE_OF_DATE_WORK = 0.3


@dataclass
class _Holding:
    """A position that has a base price. Threads fill in its scenarios."""

    place: core.FieldPath
    request: PriceRequest
    trade: tuple[core.Instrument, core.AnyMarket]
    method: core.Method
    base: core.Result
    date_warnings: list[core.Notice]
    shift_work: float
    # A row of prices and one of their estimates; a column per scenario.
    figures: NDArray[np.float64]
    # By Greek, then by scenario. An entry has the Greek's own shape.
    greeks: dict[str, list[Any]] = field(default_factory=dict)
    greek_errors: dict[str, list[Any]] = field(default_factory=dict)
    errors: list[Json] = field(default_factory=list)
    warnings: list[Json] = field(default_factory=list)


def _read(body: bytes, limits: Limits) -> tuple[list[Position], list[core.Shift]]:
    request = parse(ScenariosRequest, body, limits)
    check_rows(len(request.positions), "positions", limits)
    axes = [getattr(request.shifts, name) for name in _AXES]
    cells = len(request.positions) * math.prod(map(len, axes))
    if cells > limits.max_scenario_cells:
        asked = f"times the positions make {cells:,} cells"
        raise over_limit(("shifts",), asked, "max_scenario_cells", limits.max_scenario_cells)
    _check_shifts(request.shifts)
    grid = itertools.product(*axes)
    return request.positions, [core.Shift(**dict(zip(_AXES, at, strict=True))) for at in grid]


def _check_shifts(shifts: Shifts) -> None:
    for name in _AXES:
        for index, size in enumerate(getattr(shifts, name)):
            try:
                core.Shift(**{name: size})
            except InvalidInput as error:
                raise InvalidInput(("shifts", name, index), error.detail) from None


def _hold(scenarios: int, entry: tuple[int, Position], budget: Budget) -> _Holding | Json:
    """The position with its base price, or the problem with it."""
    index, position = entry
    place = ("positions", index, "trade")
    share = budget.share()
    try:
        request = read_request(position.trade, share)
        reader = reader_of(request, share)
        trade, method = core_trade(request, reader), request.method.to_core()
        _check_wanted(request)
        base = priced(request, *trade, method, share)
    except Exception as error:
        return as_refusal(error).under(place).problem
    # Pydantic's writer, since that of the replies refuses integers beyond 64 bits.
    shift_work = _SHIFT_WORK + _SHIFT_WORK_PER_BYTE * len(pydantic_core.to_json(position.trade))
    shift_work += _SHIFT_SHARE_OF_DATE_WORK * reader.work
    figures = np.full((2, scenarios), np.nan)
    return _Holding(place, request, trade, method, base, reader.warnings, shift_work, figures)


def _check_wanted(request: PriceRequest) -> None:
    for name in ("boundary", "show_dates"):
        if getattr(request, name):
            raise InvalidInput((name,), "is not given in scenarios; leave it out")


def _make_room_for_greeks(holdings: list[_Holding], scenarios: int, limits: Limits) -> None:
    """A matrix for each scenario can outgrow the answer's limit, which cells alone do not show."""
    shaped = (
        value
        for item in holdings
        for value in item.base.greeks.values()
        if not isinstance(value, float)
    )
    size = 2 * scenarios * sum(len(to_json(plain(value))) for value in shaped)
    if size > limits.max_answer_bytes:
        asked = f"and the Greeks by asset or pillar make an answer of about {size:,} bytes"
        raise over_limit(("shifts",), asked, "max_answer_bytes", limits.max_answer_bytes)
    for holding in holdings:
        for columns in (holding.greeks, holding.greek_errors):
            columns.update({name: [None] * scenarios for name in holding.base.greeks})


def _price_cell(cell: tuple[_Holding, tuple[int, core.Shift]], budget: Budget) -> None:
    holding, (index, shift) = cell
    budget.charge(holding.shift_work)
    try:
        trade = core.shifted(*holding.trade, shift)
        result = priced(holding.request, *trade, holding.method, budget)
    except InvalidInput as error:
        if error.path[:1] == ("shift",):
            located = InvalidInput(("shifts", *error.path[1:]), error.detail)
        else:
            located = under(
                holding.place, InvalidInput(error.path, f"once shifted, {error.detail}")
            )
        holding.errors.append(
            {"index": index, "pointer": located.pointer, "detail": located.detail}
        )
        return
    diagnostics = result.diagnostics
    holding.figures[:, index] = result.price, diagnostics.error_estimate
    for name, value in result.greeks.items():
        holding.greeks[name][index] = plain(value)
    for name, bound in diagnostics.greek_errors.items():
        holding.greek_errors[name][index] = plain(bound)
    notices = (*holding.date_warnings, *diagnostics.warnings)
    holding.warnings.extend({"index": index, **notice._asdict()} for notice in notices)


def _prices(holding: _Holding) -> Json:
    price, estimate = holding.figures
    return {
        "base_price": holding.base.price,
        "price": price,
        "error_estimate": estimate,
        "greeks": holding.greeks,
        **({"greek_errors": holding.greek_errors} if holding.greeks else {}),
        "errors": sorted(holding.errors, key=lambda error: error["index"]),
        "warnings": sorted(holding.warnings, key=lambda notice: notice["index"]),
    }


def _reply(positions: list[Position], held: list[Any], shifts: list[core.Shift]) -> bytes:
    items, base_value = [], 0.0
    value, estimate = np.zeros((2, len(shifts)))
    for position, holding in zip(positions, held, strict=True):
        item: Json = {"id": identifier_of(position.trade), "quantity": position.quantity}
        if isinstance(holding, _Holding):
            item["result"] = _prices(holding)
            base_value += position.quantity * holding.base.price
            value += position.quantity * holding.figures[0]
            estimate += abs(position.quantity) * holding.figures[1]
        else:
            item["error"] = holding
            base_value = value[:] = estimate[:] = math.nan
        items.append(item)
    total = {
        "base_value": base_value,
        "value": value,
        "change": value - base_value,
        "error_estimate": estimate,
    }
    scenarios = {name: [getattr(shift, name) for shift in shifts] for name in reversed(_AXES)}
    return to_json({"scenarios": scenarios, "positions": items, "total": total})


async def _handler(call: Call) -> bytes:
    budget = call.budget
    limit = budget.limits.max_work_per_request
    positions, shifts = await call.run_in_pool(lambda _: _read(call.body, budget.limits))

    def expected_work() -> float:
        """A scenario costs about what the base price does, so a refusal need not wait for them."""
        return budget.spent * (1 + len(shifts))

    held = await call.spread(
        partial(_hold, len(shifts)), enumerate(positions), until=lambda: expected_work() > limit
    )
    if expected_work() > limit:
        raise budget.exhausted(expected_work())
    holdings = [holding for holding in held if isinstance(holding, _Holding)]
    _make_room_for_greeks(holdings, len(shifts), budget.limits)
    await call.spread(_price_cell, itertools.product(holdings, enumerate(shifts)))
    return await call.run_in_pool(lambda _: _reply(positions, held, shifts))


def _example_trade(name: str, option_type: str, strike: float) -> Json:
    market = PRODUCTS["vanilla"].examples["American put"]["market"]
    instrument = {"option_type": option_type, "strike": strike, "expiry": 0.5}
    return {"product": "vanilla", "id": name, "instrument": instrument, "market": market}


OPERATION = Operation(
    path="/v1/scenarios",
    operation_id="price_scenarios",
    tag="many",
    summary="Price a book over a grid of shifts",
    description="One trade, or a book with quantities, under every combination of spot, "
    "volatility, rate and time shifts, with totals.",
    request=ScenariosRequest,
    answer=ScenariosAnswer,
    examples={
        "A collar": {
            "positions": [
                {"quantity": 100, "trade": _example_trade("floor", "put", 95)},
                {"quantity": -100, "trade": _example_trade("cap", "call", 110)},
            ],
            "shifts": {"spot": [-0.1, 0, 0.1], "volatility": [0, 0.05], "time": [0, 0.25]},
        }
    },
    handler=_handler,
)

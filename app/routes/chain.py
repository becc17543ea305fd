"""`POST /v1/chain` and `POST /v1/chain/implied-volatility`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pricing_core as core
from app.budget import Budget
from app.problems import Json, over_limit
from app.schemas.chain import (
    ChainAnswer,
    ChainRequest,
    ChainTerms,
    ImpliedVolatilityAnswer,
    ImpliedVolatilityRequest,
)
from app.schemas.columns import read_exercise, read_expiries, read_signs
from app.schemas.markets import Market, core_dividends
from app.schemas.parsing import parse
from app.schemas.times import Reader
from app.serving.blocks import Block, Blocks, Charge, Rows
from app.serving.call import Call
from app.serving.operation import Operation
from app.serving.replies import to_json
from app.settings import Limits
from pricing_core import InvalidInput

Floats = NDArray[np.float64]

# How many neighbouring rows one call of an array kernel takes.
_FORMULA_ROWS, _MODEL_ROWS, _AMERICAN_ROWS = 16_384, 2_048, 256
_GRID_ROWS, _LOOSE = 32, 1e-4
# Each row checks the dividends again, even a row that is then refused.
_WORK_PER_DIVIDEND = 3e3
_COLUMNS = ("option_type", "strike", "expiry", "spot", "rate", "dividend_yield")


@dataclass(frozen=True)
class _Chain:
    columns: dict[str, Floats]
    size: int
    # The core's arguments that apply to all rows.
    shared: Json
    # Why an entry of `expiry` could not be read, by its pointer.
    bad_dates: dict[str, str]
    # Those about the dates and the market, which hold for all rows.
    warnings: list[core.Notice]

    def rows_together(self) -> int:
        exercise = self.shared["exercise"]
        market = self.shared.get("market")
        if isinstance(exercise, core.American):
            if market and not isinstance(market.model, core.TermStructure | None):
                return 1
            if not self.dividends and (market is None or market.is_flat):
                return _AMERICAN_ROWS
            # A grid's rows share no work, so only cheap ones are kept together.
            return _GRID_ROWS if (self.shared["tolerance"] or _LOOSE) >= _LOOSE else 1
        by_formula = market is not None and isinstance(market.model, core.Surface)
        if (self.dividends and not by_formula) or isinstance(exercise, core.Bermudan):
            return 1
        return _MODEL_ROWS if market and market.model else _FORMULA_ROWS

    @property
    def dividends(self) -> Sequence[core.Dividend]:
        market = self.shared.get("market")
        return market.dividends if market else self.shared["dividends"]

    def row_error(self, rows: Rows, error: core.RowError) -> Json:
        """The error of a block that holds `rows`, as one of the whole chain."""
        index, pointer = int(rows[error.index]), error.pointer
        name = pointer.split("/")[1] if pointer else ""
        if name in self.columns:
            pointer = f"/{name}/{index % len(self.columns[name])}"
        detail = self.bad_dates.get(pointer, error.detail)
        return {"index": index, "pointer": pointer, "detail": detail}


def _read(schema: type[ChainTerms], quoted: str, body: bytes, budget: Budget) -> _Chain:
    limits = budget.limits
    request = parse(schema, body, limits)
    given = {name: getattr(request, name) for name in (*_COLUMNS, quoted)}
    given = {name: column for name, column in given.items() if name in request.model_fields_set}
    size = _checked_size(given, limits)
    expiries = set(request.expiry)
    expiry, market = expiries.pop() if len(expiries) == 1 else None, request.market
    reader = Reader(market or request, limits, ("market",) if market else (), expiry=expiry)
    reader.expiry_path = ("expiry",)
    given["option_type"] = read_signs(request.option_type)
    given["expiry"], bad_dates = read_expiries(request.expiry, reader)
    exercise = read_exercise(request.exercise, reader)
    shared: Json = {
        "exercise": exercise,
        "tolerance": request.tolerance,
        "max_work": limits.max_work_per_trade,
    }
    if isinstance(request, ChainRequest):
        shared |= {"greeks": request.greeks, "implied_volatility": request.implied_volatility}
    warnings: tuple[core.Notice, ...] = ()
    if market is None:
        shared["dividends"] = core_dividends(request.dividends, reader, "dividends")
        shared["underlying"] = request.underlying
        for name in ("spot", "rate", quoted):
            if name not in given:
                raise InvalidInput((name,), "is required, unless market is given")
    else:
        shared["market"], warnings = _whole_market(request, market, reader, budget)
    columns = {name: np.array(values, dtype=np.float64) for name, values in given.items()}
    return _Chain(columns, size, shared, bad_dates, [*reader.warnings, *warnings])


def _whole_market(
    request: ChainTerms, schema: Market, reader: Reader, budget: Budget
) -> tuple[core.Market, tuple[core.Notice, ...]]:
    for name in Market.model_fields:
        if name != "volatility" and name in request.model_fields_set:
            raise InvalidInput((name,), "belongs in market when that is given; leave it out here")
    sought = isinstance(request, ImpliedVolatilityRequest)
    by_row = "volatility" in request.model_fields_set
    has_own = schema.volatility is not None or schema.model is not None
    if not has_own and (sought or by_row):
        schema = schema.model_copy(update={"volatility": 0.0})
    market = schema.to_core(reader)
    normal = market.model is not None and market.model.signed_prices
    if has_own and by_row and not normal:
        raise InvalidInput(("volatility",), "is also given by market; leave out one of the two")
    if sought and has_own and not normal:
        market = replace(market, volatility=0.0, model=None)
        message = (
            "each row's own Black volatility takes the place of the market's volatility or model"
        )
        return market, (core.Notice("volatility_replaced", message), *market.warnings())
    if market.model is not None:  # its warnings may need it built
        budget.charge(market.model.setup_work)
    return market, market.warnings()


def _checked_size(columns: dict[str, list[Any]], limits: Limits) -> int:
    size = max((len(column) for column in columns.values() if len(column) != 1), default=1)
    for name, column in columns.items():
        if len(column) > limits.max_chain_rows:
            asked = f"has {len(column):,} rows"
            raise over_limit((name,), asked, "max_chain_rows", limits.max_chain_rows)
        if len(column) not in (1, size):
            raise InvalidInput((name,), f"must hold 1 or {size} entries, not {len(column)}")
    return size


def _solve_rows(solve: Callable[..., Any], chain: _Chain, rows: Rows, charge: Charge) -> Any:
    columns = {
        name: column if len(column) in (1, len(rows)) else column[rows]
        for name, column in chain.columns.items()
    }
    charge(_WORK_PER_DIVIDEND * len(chain.dividends) * len(rows))
    return solve(**columns, **chain.shared, on_work=charge)


def _reply(chain: _Chain, blocks: list[Block[Any]], found: str, budget: Budget) -> bytes:
    def joined(column: Callable[[Any], Floats]) -> Floats:
        whole = np.empty(chain.size)
        for rows, part in blocks:
            whole[rows] = column(part)
        return whole

    def by_greek(field: str) -> Json:
        return {
            name: joined(lambda part, name=name: getattr(part, field)[name])  # type: ignore[misc]
            for name in blocks[0].part.greeks
        }

    fields = [found, "error_estimate"]
    if chain.shared.get("implied_volatility"):
        fields += ["implied_volatility", "implied_volatility_error"]
    reply: Json = {field: joined(attrgetter(field)) for field in fields}
    if "greeks" in chain.shared:
        reply["greeks"] = by_greek("greeks")
    if chain.shared.get("greeks"):
        reply["greek_errors"] = by_greek("greek_errors")
    errors = (chain.row_error(rows, error) for rows, part in blocks for error in part.errors)
    warnings = (
        notice._asdict() | {"index": int(rows[notice.index])}
        for rows, part in blocks
        for notice in part.warnings
        if notice[1:] not in chain.warnings
    )
    reply["errors"] = sorted(errors, key=itemgetter("index"))
    reply["warnings"] = sorted(warnings, key=itemgetter("index"))
    # These hold for the whole chain, and are given once.
    reply["warnings"][:0] = [notice._asdict() | {"index": 0} for notice in chain.warnings]
    _record(reply, chain.size, "chain" if found == "price" else "implied_volatility", budget)
    return to_json(reply)


def _record(reply: Json, size: int, method: str, budget: Budget) -> None:
    refused = len(reply["errors"])
    short = sum(notice["code"] == "not_converged" for notice in reply["warnings"])
    counts = {"converged": size - refused - short, "not_converged": short, "refused": refused}
    for outcome, count in counts.items():
        if count:
            budget.record("vanilla", method, outcome, count)


async def _answer(
    schema: type[ChainTerms], quoted: str, solve: Callable[..., Any], found: str, call: Call
) -> bytes:
    """`solve` takes the column `quoted`, and gives the column `found`."""
    chain = await call.run(lambda budget: _read(schema, quoted, call.body, budget))
    together = chain.rows_together()
    blocks = Blocks(call, partial(_solve_rows, solve, chain), chain.size, together)

    def in_one(budget: Budget) -> bytes | None:
        block = blocks.in_one(budget)
        return None if block is None else _reply(chain, [block], found, budget)

    if chain.size <= together and (reply := await call.run(in_one)):
        return reply
    return await call.run_in_pool(partial(_reply, chain, await blocks.in_many(), found))


_EXAMPLE = {
    "option_type": ["put", "put", "call"],
    "strike": [90, 100, 110],
    "expiry": [0.5],
    "spot": [100],
    "rate": [0.05],
}
_SMILE = {"volatility": [0.24, 0.21, 0.19], "greeks": ["delta", "gamma", "vega"]}
_QUOTES = {"price": [2.05, 4.7, 2.65]}
_AMERICAN = {"exercise": {"type": "american"}}
_ON_A_MARKET = {name: _EXAMPLE[name] for name in ("option_type", "strike", "expiry")} | {
    "market": {"spot": 100, "curve": {"times": [0.25, 1], "zero_rates": [0.052, 0.047]}}
}

OPERATIONS = (
    Operation(
        path="/v1/chain",
        operation_id="price_chain",
        tag="many",
        summary="Price vanillas given as columns",
        description="The fast path. A row that fails is null, and is listed in `errors`.",
        request=ChainRequest,
        answer=ChainAnswer,
        examples={
            "European": _EXAMPLE | _SMILE,
            "American": _EXAMPLE | _SMILE | _AMERICAN,
            "Whole market": _ON_A_MARKET | _SMILE,
        },
        handler=partial(_answer, ChainRequest, "volatility", core.price_chain, "price"),
    ),
    Operation(
        path="/v1/chain/implied-volatility",
        operation_id="implied_volatility",
        tag="many",
        summary="Find the implied volatilities of a chain",
        description="A quote with no solution, or no unique one, is null, and `errors` gives the "
        "bound that it breaks.",
        request=ImpliedVolatilityRequest,
        answer=ImpliedVolatilityAnswer,
        examples={
            "European": _EXAMPLE | _QUOTES,
            "American": _EXAMPLE | _QUOTES | _AMERICAN,
            "Whole market": _ON_A_MARKET | _QUOTES,
        },
        handler=partial(
            _answer, ImpliedVolatilityRequest, "price", core.implied_volatility, "volatility"
        ),
    ),
)

"""The method table: which method prices what."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from heapq import heappop, heappush
from typing import Any

from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.models.base import MODEL
from pricing_core.methods.contract import Example, Job, Row
from pricing_core.methods.expectation.performance.rows import ROWS as PERFORMANCE
from pricing_core.methods.expectation.rows import ROWS as EXPECTATION
from pricing_core.methods.explicit_grid.rows import ROWS as EXPLICIT_GRID
from pricing_core.methods.formula.bachelier import ROWS as BACHELIER
from pricing_core.methods.formula.geske.rows import ROWS as GESKE
from pricing_core.methods.formula.rows import ROWS as FORMULA
from pricing_core.methods.formula.surface import ROWS as SURFACE_FORMULA
from pricing_core.methods.integral_equation.basket.rows import ROWS as BASKET_INTEGRAL_EQUATION
from pricing_core.methods.integral_equation.rows import ROWS as INTEGRAL_EQUATION
from pricing_core.methods.lattice.basket.rows import ROWS as BASKET_LATTICE
from pricing_core.methods.mellin.characteristic.rows import ROWS as MODEL_MELLIN
from pricing_core.methods.mellin.rows import ROWS as MELLIN
from pricing_core.methods.pde.rows import ROWS as PDE
from pricing_core.methods.quad.asian.rows import ROWS as ASIAN_QUAD
from pricing_core.methods.quad.basket.rows import ROWS as BASKET_QUAD
from pricing_core.methods.quad.rows import ROWS as QUAD
from pricing_core.methods.quad.swaption.rows import ROWS as SWAPTION_QUAD
from pricing_core.methods.tree.rows import ROWS as TREE
from pricing_core.methods.tree.swaption.rows import ROWS as SWAPTION_TREE
from pricing_core.needs import Need, Needs
from pricing_core.products.base import Instrument
from pricing_core.products.catalogue import PRODUCTS
from pricing_core.settings import Auto, Method

_LISTED: tuple[Row, ...] = (
    *FORMULA,
    *SURFACE_FORMULA,
    *BACHELIER,
    *QUAD,
    *INTEGRAL_EQUATION,
    *EXPLICIT_GRID,
    *ASIAN_QUAD,
    *BASKET_QUAD,
    *SWAPTION_QUAD,
    *SWAPTION_TREE,
    *MELLIN,
    *MODEL_MELLIN,
    *BASKET_INTEGRAL_EQUATION,
    *BASKET_LATTICE,
    *TREE,
    *PDE,
    *GESKE,
    *PERFORMANCE,
    *EXPECTATION,
)

_SAMPLE_MARKET = Market(spot=100, rate=0.05, volatility=0.2)
_MODELS_ONLY = frozenset(
    {
        Need.IMPLIED_SURFACE,
        Need.CHARACTERISTIC_FUNCTION,
        Need.STOCHASTIC_VARIANCE,
        Need.NORMAL_PRICE,
    }
)


def _needs_model(row: Row) -> bool:
    """Whether the row prices under its models alone, and not under a flat volatility."""
    return not _MODELS_ONLY.isdisjoint(row.honours)


def _unmet_needs(row: Row, job: Job[Any, Any]) -> list[tuple[str, FieldPath]]:
    """The words and the field for each need of the trade that `row` does not list."""
    unmet = [(need.words, need.path) for need in sorted(job.needs - row.honours)]
    for model in job.market.models:
        if row.honours.isdisjoint(model.descriptions):
            others = [item for item in unmet if item[1] != MODEL]
            return [*others, (f"the {model.name} model", MODEL)]
    return unmet


def _objection(row: Row, job: Job[Any, Any]) -> str | None:
    if _needs_model(row) and not job.market.models:
        return "cannot honour a flat volatility"
    if (not job.needs <= row.honours or job.market.models) and (unmet := _unmet_needs(row, job)):
        return f"cannot honour {' or '.join(words for words, _ in unmet)}"
    return _limit(row, job)


def _limit(row: Row, job: Job[Any, Any]) -> str | None:
    """What else keeps a row from a trade whose needs it honours."""
    objection = row.solver.objection(job.instrument, job.market)
    if objection is None and job.boundary and not row.solver.gives_boundary:
        return "gives no exercise boundary"
    return objection


def _for_each_product(row: Row) -> Iterator[Row]:
    """A row that reads events, once for each product with a sample whose needs it honours."""
    if row.product is not Instrument:
        yield row
        return
    for product in PRODUCTS:
        samples = [sample.resolved(_SAMPLE_MARKET) for sample in product.samples()]
        suited = [item for item in samples if item.needs(_SAMPLE_MARKET) <= row.honours]
        if suited:
            own = [example for example in row.examples if type(example.instrument) is product]
            market = row.examples[0].market if _needs_model(row) else _SAMPLE_MARKET
            needs = {need for item in suited for need in item.needs(_SAMPLE_MARKET)}
            caveats = [words for need, words in row.caveats.items() if need in needs]
            honours = row.honours if product.signed_prices else row.honours - {Need.SIGNED_PRICES}
            yield replace(
                row,
                product=product,
                honours=honours,
                covers="; ".join([row.covers, *caveats]),
                examples=own or [Example(suited[0], market)],
            )


METHOD_TABLE: tuple[Row, ...] = tuple(
    row for listed in _LISTED for row in _for_each_product(listed)
)

_ROWS_OF = {
    product: [row for row in METHOD_TABLE if row.product.product == product]
    for product in {row.product.product for row in METHOD_TABLE}
}
_AUTO_ROWS_OF = {
    product: sorted(
        (row.auto_rank, place, row) for place, row in enumerate(rows) if row.auto_rank is not None
    )
    for product, rows in _ROWS_OF.items()
}
_HONOURED_FOR = {
    product: frozenset().union(*(row.honours for row in rows)) for product, rows in _ROWS_OF.items()
}


def check_needs(product: str, needs: Needs) -> None:
    """Refuses a need that none of the product's rows honours, and names the products that do."""
    for need in sorted(needs - _HONOURED_FOR.get(product, needs)):
        others = " and ".join(name for name in sorted(_ROWS_OF) if need in _HONOURED_FOR[name])
        detail = f"no method honours {need.words} for this {product} option, only for {others}"
        raise InvalidInput(need.path, f"{detail} options")


def _rows_for(job: Job[Any, Any]) -> list[Row]:
    rows = _ROWS_OF.get(job.instrument.product, [])
    return rows if job.market.models else [row for row in rows if not _needs_model(row)]


@cache
def _auto_rows_honouring(
    product: str, needs: Needs, descriptions: tuple[Needs, ...]
) -> list[tuple[float, int, Row]]:
    """`descriptions` are those of each model in the market."""
    return [
        (rank, place, row)
        for rank, place, row in _AUTO_ROWS_OF.get(product, ())
        if needs <= row.honours
        and (
            all(ways & row.honours for ways in descriptions)
            if descriptions
            else not _needs_model(row)
        )
    ]


def _descriptions(market: Any) -> tuple[Needs, ...]:
    return tuple({model.descriptions for model in models}) if (models := market.models) else ()


def chain_row(needs: Needs, market: Market) -> Row | None:
    """The first of `auto`'s rows for vanillas that honours these needs and takes many at once."""
    rows = _auto_rows_honouring("vanilla", needs, _descriptions(market))
    return next((row for _, _, row in rows if row.chain is not None), None)


def methods_of(product: str) -> dict[str, type[Method]]:
    """The settings class of each method that `product` has, by name, `auto` first."""
    return {Auto.name: Auto} | {row.method: row.settings for row in _ROWS_OF.get(product, ())}


def suitable_methods(instrument: Instrument, market: Any, boundary: bool = False) -> list[str]:
    """The names of the methods that can price a resolved trade."""
    job = Job(instrument, market, boundary=boundary)
    rows = _rows_for(job)
    return list(dict.fromkeys(row.method for row in rows if _objection(row, job) is None))


def named_row(job: Job[Any, Any], name: str) -> Row:
    """The row of method `name` that suits the trade, or an error that lists those that do."""
    product = job.instrument.product
    objections: list[tuple[int, str]] = []
    for row in _rows_for(job):
        if row.method == name:
            objection = _objection(row, job)
            if objection is None:
                return row
            objections.append((len(_unmet_needs(row, job)), objection))
    # The last of the rows that come nearest gives the reason.
    nearest = min(reversed(objections), key=lambda objection: objection[0], default=None)
    reason = nearest[1] if nearest else f"is not a method for {product} options"
    others = suitable_methods(job.instrument, job.market, job.boundary)
    if not others:
        raise _no_method(job)
    raise InvalidInput(("method",), f"{name} {reason}; use auto or one of: {', '.join(others)}")


def auto_rows(job: Job[Any, Any], tolerance: float | None) -> Iterator[Row]:
    """The rows for `auto` to try, cheapest first.

    Asking every row takes as long as a cheap price, so each is asked only once it could be next.
    """
    waiting: list[tuple[float, int, Row]] = []
    found = False
    rows = _auto_rows_honouring(job.instrument.product, job.needs, _descriptions(job.market))
    for rank, place, row in rows:
        while waiting and waiting[0][0] <= rank:
            yield heappop(waiting)[2]
        if _limit(row, job) is None:
            wanted = tolerance or row.default_tolerance * job.instrument.scale(job.market)
            if (penalty := row.solver.auto_penalty(job, wanted)) < math.inf:
                heappush(waiting, (rank + penalty, place, row))
                found = True
    if not found:
        raise _no_method(job)
    yield from (row for _, _, row in sorted(waiting))


def _no_method(job: Job[Any, Any]) -> InvalidInput:
    """Blames the input whose removal would let some method work."""
    product, rows = job.instrument.product, _rows_for(job)
    if job.boundary and suitable_methods(job.instrument, job.market):
        return InvalidInput(("boundary",), "is not available for this trade; leave it out")
    if others := suitable_methods(job.instrument, job.market):
        return InvalidInput(("method",), f"must be named for this trade: {', '.join(others)}")
    unmet = [_unmet_needs(row, job) for row in rows]
    if rows and all(unmet):
        # The market is likelier to be at fault than the terms, which the product has accepted.
        words, path = min(unmet, key=lambda needs: (len(needs), needs[-1][1][0] != "market"))[-1]
        return InvalidInput(path, f"no method honours {words} for this {product} option")
    reasons = {
        row.method: _objection(row, job)
        for row, needs in zip(rows, unmet, strict=True)
        if not needs
    }
    listed = "; ".join(f"{name} {reason}" for name, reason in reasons.items())
    return InvalidInput(("instrument",), f"has no method that prices it: {listed}")

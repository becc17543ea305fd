"""One trade from the parameters of a query, and one number for it."""

from difflib import get_close_matches
from typing import Literal

from pydantic import Field

from app.books.cells import Cells
from app.books.contents import Held
from app.books.entries import RowReader
from app.books.fields import COLUMNS, GREEKS, OWN_ELSEWHERE
from app.books.given import Given
from app.books.names import Source
from app.books.options import Spelling
from app.books.rows import price_entries
from app.books.units import may_be_days
from app.budget import Budget
from app.problems import invalid
from pricing_core import InvalidInput

FIELDS = [name for name in COLUMNS if name != "greeks"]
# A bare number cannot carry these warnings, so it is withheld, and this parameter is blamed.
_DOUBTS = {"not_converged": "tolerance", "no_error_estimate": "method", "looks_like_percentage": ""}


class ValueOptions(Spelling):
    output: Literal[
        "price", "error_estimate", "delta", "gamma", "theta", "vega", "rho", "dividend_rho",
        "vanna", "volga",
    ] = "price"  # fmt: skip
    """The number to return."""
    accept: list[
        Literal["not_converged", "no_error_estimate", "looks_like_percentage", "looks_like_days"]
    ] = Field(default_factory=list)
    """A warning despite which the number is wanted. May repeat."""


def value_of(fields: dict[str, str], options: ValueOptions, budget: Budget) -> float:
    """Raises a `Refusal` that points at the parameter at fault."""
    for name in fields:
        if name not in FIELDS:
            close = get_close_matches(name[:64].lower(), [*FIELDS, *ValueOptions.model_fields], n=1)
            hint = f"did you mean {close[0]}?" if close else f"they are: {', '.join(FIELDS)}"
            raise InvalidInput((name[:64],), f"is not a parameter here; {hint}")
    cells = Cells(options)
    cells.learn(fields.items())
    sources = {name: Source(position, name) for position, name in enumerate(fields)}
    greeks = (options.output,) if options.output in GREEKS else ()
    entries = RowReader(sources, cells, Given({"greeks": greeks})).read([[*fields.values()]])
    for name in OWN_ELSEWHERE:
        if fields.get(name) and name not in entries[0].values:
            raise InvalidInput((name,), "does not apply to this product; leave it out")
    (outcome,) = price_entries(entries, cells, budget)
    if outcome.faults:
        raise invalid(*(_blame(name, detail) for name, detail in outcome.faults))
    accepted = {*options.accept, *(["not_converged"] if options.output == "error_estimate" else [])}
    if may_be_days(Held([fields.get("expiry", "")])) and "looks_like_days" not in accepted:
        detail = "is in years but looks like days; add accept=looks_like_days if years are meant"
        raise _blame("expiry", detail)
    for warning in outcome.warnings:
        if (code := warning["code"]) in _DOUBTS and code not in accepted:
            detail = f"{warning['message']}; add accept={code} to get the number all the same"
            raise _blame(_DOUBTS[code] or warning["message"].split()[0], detail)
    value = outcome.greeks[options.output] if greeks else getattr(outcome, options.output)
    if value is None:
        raise InvalidInput(("output",), f"{outcome.method_used} gives no error estimate here")
    return value


def _blame(name: str, detail: str) -> InvalidInput:
    name = "output" if name == "greeks" else name
    return InvalidInput((name,) if name else (), detail)

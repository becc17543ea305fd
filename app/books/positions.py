"""What a holding is worth: its price and Greeks, times its quantity and contract size."""

import math
from collections.abc import Sequence

from app.books.cells import Cells
from app.books.entries import Entry
from app.books.nesting import nested
from app.books.options import BadCell
from app.books.outcome import Outcome, Totals
from app.problems import Json

# A call with no strike, on an asset that pays nothing, is the asset. No shift outlasts this one,
# or takes its volatility below zero.
_SHARE = {"option_type": "call", "strike": 0.0, "expiry": 100.0, "rate": 0.0, "volatility": 1.0}


def position_columns(greeks: Sequence[str]) -> list[str]:
    return ["value", *(f"position_{name}" for name in greeks)]


def share_outcome(entry: Entry) -> Outcome:
    greeks = {name: float(name == "delta") for name in entry.values["greeks"]}
    return Outcome(entry.values["spot"], 0.0, True, "share", greeks)


def valued(
    entry: Entry, outcome: Outcome, greeks: Sequence[str], totals: Totals
) -> tuple[Outcome, list[float | None]]:
    """The figures under `position_columns`, which are also added to `totals`.

    A quantity that cannot be read costs the row its value, with a warning, but not its price.
    """
    figures: list[float | None] = [None] * (1 + len(greeks))
    try:
        units = _units(entry) if outcome.price is not None else None
    except BadCell as fault:
        units, outcome = None, outcome.warned("no_value", f"there is no value, as {fault}")
    if units is None:
        totals.left_out += 1
        return outcome, figures
    if not entry.is_share and "symbol" in entry.desk and "contract_size" not in entry.desk:
        message = "nothing gives the contract size, so it is taken as 1; many contracts are for 100"
        outcome = outcome.warned("no_contract_size", message)
    per_unit = (outcome.price, *map(outcome.greeks.get, greeks))
    figures = [None if figure is None else figure * units + 0.0 for figure in per_unit]
    group = entry.ticker, entry.desk.get("currency", "").upper()[:16]
    totals.count(group, dict(zip(("value", *greeks), figures, strict=True)))
    return outcome, figures


def position_of(entry: Entry, outcome: Outcome, cells: Cells, is_held: bool) -> Json | None:
    """The row as `/v1/scenarios` takes it. `is_held` says whether the file has quantities."""
    if outcome.faults:
        return None
    try:
        units = _units(entry) if is_held else 1.0
    except BadCell:
        return None
    values = {name: value for name, value in entry.values.items() if name != "greeks"}
    trade = nested(_SHARE | values if entry.is_share else values, cells)
    return None if units is None else {"trade": trade, "quantity": units}


def _units(entry: Entry) -> float | None:
    """The signed number of units of the underlying; None if the quantity is blank."""
    desk = entry.desk
    for name in ("quantity", "contract_size", "side"):
        if isinstance(desk.get(name), BadCell):
            raise BadCell(f"the {name.replace('_', ' ')} {desk[name]}")
    if (quantity := desk.get("quantity")) is None:
        return None
    size, side = desk.get("contract_size", 1.0), desk.get("side")
    if entry.is_share:
        size = 1.0  # a file may fill the whole column with the size of its options
    if size <= 0 or not math.isfinite(quantity * size):
        raise BadCell("the contract size must be positive, and the quantity finite")
    if side not in (None, "long", "short") or (side == "long" and quantity < 0):
        raise BadCell("the side must be long or short, and a long quantity must not be negative")
    return (-abs(quantity) if side == "short" else quantity) * size

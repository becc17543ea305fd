"""From a file of quotes to a market for each underlying, by way of `/v1/calibrate`."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low
from typing import Any, NamedTuple

from app.books.entries import Entry, opening_of
from app.books.implied import WHOLE_MARKET, Quoted, quoted
from app.books.nesting import BadField, Values, nested
from app.books.options import BadFile
from app.books.plain import years_of
from app.books.table import Table
from app.budget import Budget
from app.problems import Json
from app.routes.calibrate import calibrated
from app.serving.replies import to_json
from app.trades import as_refusal

# These may change from row to row. All else must be the same for one underlying.
_OF_EACH_ROW = (
    "option_type", "strike", "expiry", "spot", "rate", "dividend_yield", "valuation_date",
    "greeks", "tolerance", "product",
)  # fmt: skip
# A snapshot takes minutes, in which the spot moves a little; more shows several snapshots.
_WIDEST_SPOTS = 1.02
_LARGEST_USUAL_YIELD = 0.5
_ROW = re.compile(r"\brow (\d+)")


class Line(NamedTuple):
    number: int
    entry: Entry
    row: Quoted


@dataclass(frozen=True)
class Fit:
    ticker: str
    # The line of each quote, the body of `/v1/calibrate`, and its answer.
    lines: list[int]
    request: Json
    answer: Json
    # The time and the zero rate of each expiry in the request.
    years: dict[Any, float]
    rates: dict[Any, float]


class Fits(NamedTuple):
    fits: list[Fit]
    notes: list[str]
    # The lines that could not be read, with their errors.
    unread: list[tuple[int, str]]

    def markets(self) -> Json:
        """What `--market` reads: one market, or an object of them by underlying."""
        if len(self.fits) == 1:
            return self.fits[0].answer["market"]
        return {fit.ticker: fit.answer["market"] for fit in self.fits}


def fit_table(table: Table, budget: Budget) -> Fits:
    groups: dict[str, list[Line]] = defaultdict(list)
    unread = []
    for number, entry in table.entries():
        faults = entry.faults
        if not faults and not entry.is_share:
            try:
                for name in WHOLE_MARKET.intersection(entry.values):
                    raise BadField(name, "has no use in a fit; give each row its expiry's rate")
                row = quoted(entry, table.reader, table.options)
                groups[entry.ticker].append(Line(number, entry, row))
            except BadField as fault:
                faults = fault.faults
        if faults:
            unread.append((number, table.reader.error(faults, table.options)))
    if not groups:
        first = "; line {}: {}".format(*unread[0]) if unread else ""
        raise BadFile(f"no row holds a quote that can be read{first}")
    if "" in groups and len(groups) > 1:
        raise BadFile(f"line {groups[''][0].number} names no underlying, though other rows do")
    notes: list[str] = []
    fits = [_fit(ticker, lines, table, budget, notes) for ticker, lines in groups.items()]
    return Fits(fits, notes, unread)


def _fit(ticker: str, lines: list[Line], table: Table, budget: Budget, notes: list[str]) -> Fit:
    of = f" of {ticker}" * bool(ticker)
    lines, today = _of_one_day(lines, table, of)
    _part_settlements(lines, of, notes)
    try:
        shared = _shared(lines, of) | today
        trade = nested(shared, table.reader.cells)
        by_expiry = defaultdict(list)
        for line in lines:
            by_expiry[line.row.values["expiry"]].append(line)
        years = {expiry: years_of(shared | {"expiry": expiry})[0] for expiry in by_expiry}
    except BadField as fault:
        raise BadFile(table.reader.error(fault.faults, table.options)) from None
    rates = {expiry: _middle(group, "rate") for expiry, group in by_expiry.items()}
    request = trade["market"] | trade["instrument"] | {"fit": table.options.fit}
    request |= _flat_or_curve("rate", "curve", rates, years)
    scales = dict.fromkeys(range(len(lines)), 1.0)
    if all("forward" in line.entry.desk for line in lines):
        forwards = {expiry: _middle(group, "spot") for expiry, group in by_expiry.items()}
        request |= _carry_to(forwards, lines, rates, years, of, notes)
        if table.options.price_unit == "coins":  # on one forward for the expiry, not the row's own
            rows = enumerate(line.row.values for line in lines)
            scales = {at: forwards[row["expiry"]] / row["spot"] for at, row in rows}
    elif any("forward" in line.entry.desk for line in lines):
        raise BadFile(f"only some rows{of} have a forward; give all one, or none")
    else:
        request["spot"] = _one_spot([line.row.values["spot"] for line in lines], of, notes)
        if any("dividend_yield" in line.row.values for line in lines):
            yields = {
                expiry: _middle(group, "dividend_yield") for expiry, group in by_expiry.items()
            }
            request |= _flat_or_curve("dividend_yield", "dividend_curve", yields, years)
    request |= _columns(lines, list(scales.values()), table)
    try:
        answer = calibrated(to_json(request), budget)
    except Exception as error:
        if (refusal := as_refusal(error)).status != 422:
            raise refusal from None
        raise BadFile(f"the quotes{of} cannot be fitted: {refusal.detail.lstrip('/')}") from None
    numbers = [line.number for line in lines]
    for note in answer["notes"]:
        note["message"] = _ROW.sub(lambda row: f"line {numbers[int(row[1])]}", note["message"])
    return Fit(ticker, numbers, request, answer, years, rates)


def _of_one_day(lines: list[Line], table: Table, of: str) -> tuple[list[Line], Values]:
    """The lines of one day, and its middle moment as the valuation date."""

    def today(line: Line) -> str:
        return line.row.values.get("valuation_date", "")

    days = sorted({today(line)[:10] for line in lines})
    if len(days) > 1:
        chosen = table.reader.given.common.get("valuation_date", "?")[:10]
        if chosen not in days:
            raise BadFile(
                f"the quotes{of} are of {len(days)} days, from {days[0] or 'no date'} to "
                f"{days[-1]}; choose one with {table.options.option('valuation_date', days[-1])}",
                [("valuation_date", "DATE")],
            )
        lines = [line for line in lines if today(line)[:10] == chosen]
    moment = sorted(map(today, lines))[len(lines) // 2]
    return lines, {"valuation_date": moment} if moment else {}


def _part_settlements(lines: Sequence[Line], of: str, notes: list[str]) -> None:
    """Where one date has options that settle at the open and at the close, each gets a slice."""
    at_close = {
        line.row.values["expiry"]
        for line in lines
        if line.entry.desk.get("settles_at_open") is False
    }
    parted = set()
    for line in lines:
        values = line.row.values
        if values["expiry"] in at_close and (opening := opening_of(values, line.entry.desk)):
            parted.add(opening)
            values["expiry"] = opening
    if parted:
        notes.append(
            f"some dates have options{of} that settle at the open and others at the close; "
            "the former get slices of their own, 6.5 hours earlier"
        )


def _shared(lines: Sequence[Line], of: str) -> Values:
    def part(line: Line) -> Values:
        return {name: value for name, value in line.row.values.items() if name not in _OF_EACH_ROW}

    shared = part(lines[0])
    for line in lines:
        if (other := part(line)) != shared:
            name = min(name for name in shared | other if shared.get(name) != other.get(name))
            raise BadFile(
                f"lines {lines[0].number} and {line.number} differ in {name}, but one fit takes "
                f"the same for all the quotes{of}"
            )
    return shared


def _middle(lines: Sequence[Line], name: str) -> float:
    return median_low(line.row.values.get(name, 0.0) for line in lines)


def _one_spot(spots: Sequence[float], of: str, notes: list[str]) -> float:
    low, high, spot = min(spots), max(spots), median(spots)
    if low < high:
        span = f"the spot{of} runs from {low:g} to {high:g}"
        if high > _WIDEST_SPOTS * low:
            raise BadFile(
                f"{span}, so the quotes are not of one moment; if that column holds forwards, "
                "name it forward"
            )
        notes.append(f"{span}; the market has the middle one, {spot:g}")
    return spot


def _flat_or_curve(flat: str, curve: str, rates: dict[Any, float], years: dict[Any, float]) -> Json:
    pillars = sorted({years[expiry]: expiry for expiry in rates if years[expiry] > 0}.items())
    if len({rates[expiry] for _, expiry in pillars}) < 2:
        return {flat: rates[pillars[0][1]] if pillars else 0.0}
    times = [expiry for _, expiry in pillars]
    return {curve: {"times": times, "zero_rates": [rates[expiry] for expiry in times]}}


def _carry_to(
    forwards: dict[Any, float],
    lines: Sequence[Line],
    rates: dict[Any, float],
    years: dict[Any, float],
    of: str,
    notes: list[str],
) -> Json:
    """A spot, and the yields that carry it to each expiry's forward."""
    spots = [line.entry.desk["spot"] for line in lines if "spot" in line.entry.desk]
    if min(*forwards.values(), *spots, 1.0) <= 0:
        raise BadFile(f"the spot and the forwards{of} must be positive")
    if not spots and len(set(forwards.values())) == 1:
        return {"spot": max(forwards.values()), "underlying": "future"}
    if lines[0].row.values.get("exercise") != "european":
        raise BadFile(f"early exercise{of} needs a spot, or one future for all expiries")
    if not spots:
        notes.append(f"the file has no spot{of}, so the market has the nearest forward as its own")
    spot = _one_spot(spots, of, notes) if spots else forwards[min(years, key=years.__getitem__)]
    yields = {
        expiry: rates[expiry] - math.log(forward / spot) / years[expiry]
        for expiry, forward in forwards.items()
        if years[expiry] > 0
    }
    if odd := [expiry for expiry, size in yields.items() if abs(size) > _LARGEST_USUAL_YIELD]:
        notes.append(
            f"the forward{of} for {odd[0]} is {forwards[odd[0]] / spot - 1:+.1%} from the spot, "
            f"which takes a yield of {yields[odd[0]]:.0%} a year; check that both are of one moment"
        )
    carry = _flat_or_curve("dividend_yield", "dividend_curve", yields, years)
    return {"spot": spot, "underlying": "spot", **carry}


def _columns(lines: Sequence[Line], scales: Sequence[float], table: Table) -> Json:
    columns = {
        name: [line.row.values[name] for line in lines]
        for name in ("option_type", "strike", "expiry")
    }
    by_spread = table.options.quote in (None, "mid") and any(line.row.quote.ask for line in lines)
    for name in ("bid", "ask") if by_spread and "bid" in table.reader.sources else ("price",):
        quotes = (getattr(line.row.quote, name) for line in lines)
        columns[name] = [
            quote and quote * scale for quote, scale in zip(quotes, scales, strict=True)
        ]
    return columns

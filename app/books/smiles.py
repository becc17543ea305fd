"""What a fit shows: a few lines for a terminal, or each expiry's quotes in volatility."""

from collections import Counter
from typing import Any

import numpy as np

import pricing_core as core
from app.books.fitting import Fit, Fits
from app.budget import Budget
from app.problems import Json


def report_lines(fits: Fits) -> list[str]:
    lines = []
    for fit in fits.fits:
        diagnostics, name = fit.answer["diagnostics"], f"{fit.ticker}: " * bool(fit.ticker)
        misfit, expiries = diagnostics["out_of_the_money"], len(diagnostics["expiries"])
        noun = "expiry" if expiries == 1 else "expiries"
        parts = [f"{diagnostics['used']:,} of {len(fit.lines):,} quotes used, in {expiries} {noun}"]
        if (share := misfit["share_inside_spread"]) is not None:
            parts.append(f"{share:.1%} of those out of the money are priced inside their spread")
        if (error := misfit["rms_error_points"]) is not None:
            parts.append(f"the root mean square error is {error:.2g} volatility points")
        lines.append(name + "; ".join(parts))
        counts = Counter(note["code"] for note in fit.answer["notes"])
        firsts = {note["code"]: note for note in reversed(fit.answer["notes"])}
        for code, count in counts.most_common():
            line, message = fit.lines[firsts[code]["index"]], firsts[code]["message"]
            lines.append(f"{name}{count:,} noted as {code}, the first on line {line}: {message}")
    return lines


def warning_lines(fits: Fits) -> list[str]:
    lines = [
        f"{fit.ticker}: " * bool(fit.ticker) + warning["message"]
        for fit in fits.fits
        for warning in fit.answer["diagnostics"]["warnings"]
    ]
    if fits.unread:
        count, (line, error) = len(fits.unread), fits.unread[0]
        lines.append(f"{count:,} rows could not be read, the first on line {line}: {error}")
    return lines


def fit_json(fit: Fit, budget: Budget) -> Json:
    diagnostics, request = dict(fit.answer["diagnostics"]), fit.request
    warnings = diagnostics.pop("warnings")
    reasons: list[str | None] = [None] * len(fit.lines)
    for note in fit.answer["notes"]:
        reasons[note["index"]] = note["message"]
    table: dict[str, Any] = {
        "line": np.array(fit.lines),
        "option_type": np.array(request["option_type"]),
        **{name: _floats(request, name) for name in ("strike", "bid", "ask", "price")},
        **{name: np.asarray(fit.answer[name]) for name in _OF_THE_ANSWER},
        "reason": np.array(reasons, dtype=object),
    }
    if "price" not in request:
        table["price"] = (table["bid"] + table["ask"]) / 2
    times = np.array([fit.years[expiry] for expiry in request["expiry"]])
    expiries = []
    for item in diagnostics["expiries"]:
        (rows,) = np.nonzero(np.abs(times - item["expiry"]) < 1e-9)
        rows = rows[np.argsort(table["strike"][rows], kind="stable")]
        label = request["expiry"][rows[0]]
        quotes = {name: column[rows] for name, column in table.items()}
        terms = {"expiry": item["expiry"], "spot": item["forward"], "rate": fit.rates[label]}
        quotes |= _spread_volatilities(quotes, terms, budget)
        listed = {name: column.tolist() for name, column in quotes.items()}
        expiries.append(item | {"expiry": label, "years": item["expiry"], "quotes": listed})
    return {
        "underlying": fit.ticker or None,
        "market": fit.answer["market"],
        "diagnostics": diagnostics,
        "warnings": warnings,
        "expiries": expiries,
    }


_OF_THE_ANSWER = ("implied_volatility", "model_price", "model_volatility", "used", "inside_spread")


def _floats(request: Json, name: str) -> Any:
    return np.array(request.get(name, [None] * len(request["strike"])), dtype=np.float64)


def _spread_volatilities(quotes: Json, terms: Json, budget: Budget) -> Json:
    """Black's on the forward, as the mid's is: each side less the premium for early exercise."""

    def black(solve: Any, rows: Any, **column: Any) -> Any:
        options = {name: quotes[name][rows] for name in ("option_type", "strike")}
        return solve(**options, **terms, **column, underlying="future", on_work=budget.charge)

    has_mid = np.isfinite(quotes["implied_volatility"])
    volatility = np.where(has_mid, quotes["implied_volatility"], quotes["model_volatility"])
    price = np.where(has_mid, quotes["price"], quotes["model_price"])
    known = np.greater(volatility, 0)
    premium = np.zeros(len(price))
    premium[known] = (
        price[known] - black(core.price_chain, known, volatility=volatility[known]).price
    )
    found = {}
    for side in ("bid", "ask"):
        rows, column = quotes[side] - premium > 0, np.full(len(price), np.nan)
        european = (quotes[side] - premium)[rows]
        column[rows] = black(core.implied_volatility, rows, price=european).volatility
        found[f"{side}_implied_volatility"] = column
    return found

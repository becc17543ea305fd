"""From flat fields to the API's request, and from its errors back to the fields."""

from typing import Any

import pricing_core as core
from app.books.cells import Cells
from app.books.fields import COLUMNS, SETTINGS, Kind
from app.books.options import BadCell, shown
from app.problems import Json
from app.schemas.products import PRODUCTS

Values = dict[str, Any]

_SCHEDULED = {"exercise": "bermudan", "monitoring": "discrete"}
_STYLES = {
    "exercise": ("european", "american", "bermudan"),
    "monitoring": ("continuous", "discrete"),
}
# Each flat field of a market, and the field that may take its place.
TWINS = {"rate": "curve", "dividend_yield": "dividend_curve", "volatility": "model"}
_STAGE = ("option_type", "strike", "expiry")
_DIVIDEND = {
    "dividend_times": "time",
    "dividend_amounts": "amount",
    "dividend_fractions": "fraction",
}
_SETTING_KINDS: dict[Any, Kind] = {int: "number", float: "number", bool: "flag"}
_BY_PATH: dict[tuple[str, ...], str] = {
    **{column.path: name for name, column in COLUMNS.items()},
    ("instrument", "stages"): "option_type",
    ("market", "dividends"): "dividend_times",
    ("market", "model"): "model",
    ("instrument", "observations"): "observation_times",
    **{("market", name): f"{name}_zero_rates" for name in ("curve", "dividend_curve")},
    **{("instrument", "stages", name): name for name in _STAGE},
    **{("instrument", name): name for name in _SCHEDULED},
}


class BadField(Exception):
    """Its arguments are the field, and what is wrong with it."""

    @property
    def faults(self) -> list[tuple[str, str]]:
        return [(self.args[0], self.args[1])]


def nested(values: Values, cells: Cells) -> Json:
    """The request for these fields, all of which apply to its product."""
    values = {"product": "vanilla", **values}
    request: Json = {"instrument": {}, "market": {}}
    whole_market = values.pop("market", None)
    for name in _SCHEDULED:
        _settle_schedule(name, values)
    if "method" in values or not values.keys().isdisjoint(SETTINGS):
        _read_settings(values, cells)
    if "greeks" in values:
        values["greeks"] = list(values["greeks"])
    if values["product"] == "compound":
        request["instrument"]["stages"] = _stages(values)
    if not values.keys().isdisjoint(_DIVIDEND):
        request["market"]["dividends"] = _dividends(values)
    for name, value in values.items():
        if isinstance(value, list) and name in _STAGE:
            raise BadField(name, "may hold several entries only for a compound")
        *parents, leaf = COLUMNS[name].path
        place = request
        for parent in parents:
            place = place.setdefault(parent, {})
        place[leaf] = value
    if whole_market:
        request["market"] = merged_market(whole_market, request["market"])
    return request


def merged_market(base: Json, over: Json) -> Json:
    """`base` with the fields of `over` in place of its own, and of their twins."""
    twins = TWINS | {whole: flat for flat, whole in TWINS.items()}
    displaced = {twins[name] for name in over.keys() & twins}
    market = {name: value for name, value in base.items() if name not in displaced} | over
    # The bare day of a row does not undo the market's time of day.
    fitted, today = base.get("valuation_date"), over.get("valuation_date")
    if isinstance(fitted, str) and isinstance(today, str) and fitted.startswith(today):
        market["valuation_date"] = fitted
    return market


def faults_of(problem: Json) -> list[tuple[str, str]]:
    return [_located(**error) for error in problem.get("errors", ())] or [("", problem["detail"])]


def _located(pointer: str, detail: str) -> tuple[str, str]:
    """An error of the API as a field and its fault. The field is empty if no one is at fault."""
    parts = pointer.split("/")[1:]
    path = tuple(part for part in parts if not part.isdigit())
    name = "method" if path == ("method",) else _BY_PATH.get(path, "")
    if not name and path[:1] == ("market",):  # a part that only a whole market has
        return "", f"{'.'.join(parts)}: {detail}"
    if path != tuple(parts) and name != "greeks":
        detail = f"entry {int(next(filter(str.isdigit, parts))) + 1} {detail}"
    return name, detail.replace("market.valuation_date", "valuation_date")


def _settle_schedule(name: str, values: Values) -> None:
    scheduled, parts = _SCHEDULED[name], (f"{name}_times", f"{name}_count", f"{name}_every")
    given = [part for part in parts if part in values]
    style = values.setdefault(name, scheduled) if given else values.get(name)
    if window := [part for part in (f"{name}_start", f"{name}_end") if part in values]:
        style = values.setdefault(name, "continuous")
        if style == scheduled:
            raise BadField(window[0], f"applies only if {name} is continuous; leave it blank")
    if style is not None and style not in _STYLES[name]:
        raise BadField(name, f"must be one of: {', '.join(_STYLES[name])}; not {shown(style)}")
    if given and style != scheduled:
        raise BadField(given[0], f"applies only if {name} is {scheduled}; leave it blank")
    if style == scheduled and len(given) != 1:
        raise BadField(
            name, f"{scheduled} needs exactly one of {parts[0]} and {parts[1]}, or {parts[2]}"
        )


def _read_settings(values: Values, cells: Cells) -> None:
    methods, method = PRODUCTS[values["product"]].methods, values.setdefault("method", "auto")
    if method not in methods:
        raise BadField("method", f"must be one of: {', '.join(methods)}; not {shown(method)}")
    specs = {f"method_{spec.name}": spec for spec in core.setting_specs(methods[method])}
    for name in filter(SETTINGS.__contains__, values):
        if name not in specs:
            raise BadField(
                name, f"is no setting of {method}, which has {', '.join(specs) or 'none'}"
            )
        try:
            kind = _SETTING_KINDS.get(specs[name].kind, "word")
            values[name] = cells.entry(kind, name, values[name])
        except BadCell as fault:
            raise BadField(name, str(fault)) from None


def _stages(values: Values) -> list[Json]:
    lists = {name: values.pop(name, None) for name in _STAGE}
    for name, listed in lists.items():
        if not isinstance(listed, list) or len(listed) != len(lists["option_type"]):
            raise BadField(name, "needs one entry for each of two or more stages, separated by |")
    return [dict(zip(_STAGE, stage, strict=True)) for stage in zip(*lists.values(), strict=True)]


def _dividends(values: Values) -> list[Json]:
    times = values.pop("dividend_times", [])
    sizes = {name: listed for name in _DIVIDEND if (listed := values.pop(name, None))}
    if times and not sizes:
        raise BadField("dividend_times", "needs dividend_amounts or dividend_fractions")
    for name, listed in sizes.items():
        if len(listed) != len(times):
            raise BadField(name, f"needs one entry for each of the {len(times)} dividend_times")
    dividends = []
    for index, time in enumerate(times):
        # Where both columns are filled, a 0 says that this dividend is of the other kind.
        size = {_DIVIDEND[name]: listed[index] for name, listed in sizes.items() if listed[index]}
        dividends.append({"time": time, **(size or {"amount": 0.0})})
    return dividends

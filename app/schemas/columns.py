"""Reads the terms of options that are given as columns."""

from functools import cache
from typing import Any

import pricing_core as core
from app.schemas.times import Exercise, Reader
from pricing_core import InvalidInput

_SIGNS = {"call": 1.0, "c": 1.0, "put": -1.0, "p": -1.0}


def read_signs(option_types: list[Any]) -> list[float | None]:
    """None for a word that is no option type, which fails its row."""
    sign_of = {word: _SIGNS.get((word or "").strip().lower()) for word in set(option_types)}
    return [sign_of[word] for word in option_types]


def read_expiries(times: list[Any], reader: Reader) -> tuple[list[Any], dict[str, str]]:
    if str not in set(map(type, times)):
        return times, {}
    in_years = cache(reader.years)
    years, bad_dates = [], {}
    for index, time in enumerate(times):
        try:
            years.append(in_years(time, "expiry") if isinstance(time, str) else time)
        except InvalidInput as error:
            years.append(None)
            bad_dates[f"/expiry/{index}"] = error.detail
    return years, bad_dates


def read_exercise(exercise: Exercise, reader: Reader) -> core.Exercise:
    try:
        return exercise.to_core(reader)
    except InvalidInput as error:  # it points into an instrument, which columns do not have
        path = error.path[1:] if error.path[:1] == ("instrument",) else error.path
        raise type(error)(path, error.detail) from None

"""The exercise boundary, as a march writes it down."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.exercise import record_between, record_contact
from pricing_core.methods.lattice.terms import (
    KIND,
    LOWER_LEVEL,
    MEMBER,
    UPPER_LEVEL,
    Date,
    Tables,
    Watch,
)
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import kernel


class Record(NamedTuple):
    """Rows (time, lower, upper) of the exercise boundary; the first `filled[0]` are in use."""

    watch: Watch
    rows: Floats
    filled: Ints


@kernel
def record_piece(
    tables: Tables,
    date: Date,
    levels: Floats,
    exercised: np.ndarray[tuple[int], np.dtype[np.bool_]],
    start: float,
    end: float,
    joined: int,
    record: Record,
) -> int:
    """Adds a row if the piece is exercised, or extends row `joined`; returns the open row or -1."""
    count = record.filled[0]
    if count == len(record.rows) or not exercised.any():
        return -1
    time, row = tables.dates[date.period, terms.TIME] * (date.period >= 0), record.rows[count]
    if not record_between(record.watch, levels, date.before, start, end, time, row):
        return -1
    clip_to_barriers(tables, date.period, int(np.argmax(exercised)), row)
    if row[1] > row[2] or joined >= 0:
        if joined >= 0:
            record.rows[joined, 2] = row[2]
        row[0] = math.nan
        return joined
    record.filled[0] += 1
    return count


@kernel
def clip_to_barriers(tables: Tables, period: int, member: int, row: Floats) -> None:
    for k in range(len(tables.windows)):
        window = tables.windows[k]
        covers = window[terms.PERIOD] <= max(period, 0) <= window[terms.LAST_PERIOD]
        if covers and window[MEMBER] == member:
            row[1], row[2] = max(row[1], window[LOWER_LEVEL]), min(row[2], window[UPPER_LEVEL])


@kernel
def record_step(
    tables: Tables,
    date: Date,
    levels: Floats,
    member: int,
    nodes: tuple[int, int],
    values: Floats,
    payoff: Floats,
    time: float,
    record: Record,
) -> None:
    if record.filled[0] < len(record.rows):
        (first, stop), row = nodes, record.rows[record.filled[0]]
        line, alive, floor = levels[first:stop], values[member, first:stop], payoff[first:stop]
        record_contact(record.watch, line, date.before, alive, floor, time, row)
        clip_to_barriers(tables, date.period, member, row)
        record.filled[0] += not math.isnan(row[0])


@kernel
def record_barriers(
    tables: Tables,
    date: Date,
    held: list[int],
    rights: Ints,
    ranges: Ints,
    time: float,
    record: Record,
) -> None:
    """An American is exercised at a barrier that would pay it less."""
    for member in held:
        for side in range(2):
            window = ranges[member, side + 2]
            if rights[member] < 0 or window < 0 or tables.windows[window, KIND] != terms.KNOCK:
                continue
            knock, right = tables.windows[window], tables.windows[rights[member]]
            level = knock[LOWER_LEVEL + side]
            gained = right[terms.CASH] - knock[terms.CASH] - knock[terms.DEFERRED] * date.accrual
            gained += (right[terms.ASSET] - knock[terms.ASSET]) * level
            if gained > 0.0 and record.filled[0] < len(record.rows):
                row = record.rows[record.filled[0]]
                row[0], row[1], row[2] = time, level, level
                record.filled[0] += 1

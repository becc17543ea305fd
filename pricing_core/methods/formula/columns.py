"""Black-Scholes over columns, in blocks that stay in the first-level cache."""

import numpy as np

from pricing_core.methods.formula.black_scholes import european_value
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors

BLOCK = 128
_INPUTS = 7


@inlined
def load_block(columns: tuple[Floats, ...], start: int, size: int, block: Floats) -> None:
    """Copies rows into `block`, one column per BLOCK entries; a column of one value is repeated."""
    for field in range(len(columns)):
        column, target = columns[field], block[field * BLOCK :]
        if len(column) == 1:
            for i in range(size):
                target[i] = column[0]
        else:
            source = column[start:]
            for i in range(size):
                target[i] = source[i]


@kernel
def european_columns(columns: tuple[Floats, ...], fields: tuple[int, ...], out: Floats) -> None:
    """Row `fields[k]` of `out`, unless negative, gets field k of `european_value`.

    `columns` are that function's arguments.
    """
    prefer_wide_vectors()
    # One buffer with fixed offsets, so the compiler sees that inputs and outputs do not overlap.
    block = np.ones((_INPUTS + 10) * BLOCK)
    for start in range(0, out.shape[1], BLOCK):
        size = min(BLOCK, out.shape[1] - start)
        load_block(columns, start, size, block)
        for i in range(BLOCK):
            value = european_value(
                block[i],
                block[BLOCK + i],
                block[2 * BLOCK + i],
                block[3 * BLOCK + i],
                block[4 * BLOCK + i],
                block[5 * BLOCK + i],
                block[6 * BLOCK + i],
            )
            block[7 * BLOCK + i] = value.price
            block[8 * BLOCK + i] = value.error
            block[9 * BLOCK + i] = value.delta
            block[10 * BLOCK + i] = value.gamma
            block[11 * BLOCK + i] = value.theta
            block[12 * BLOCK + i] = value.vega
            block[13 * BLOCK + i] = value.rho
            block[14 * BLOCK + i] = value.dividend_rho
            block[15 * BLOCK + i] = value.vanna
            block[16 * BLOCK + i] = value.volga
        for field in range(len(fields)):
            if fields[field] >= 0:
                source, target = block[(_INPUTS + field) * BLOCK :], out[fields[field], start:]
                for i in range(size):
                    target[i] = source[i]


@kernel
def clear_outside(column: Floats, low: float, high: float, inside: np.ndarray) -> None:
    """Clears `inside` for the rows where `column` is NaN or not within [low, high]."""
    if len(column) == 1:
        if not low <= column[0] <= high:
            inside[:] = False
        return
    for i in range(len(inside)):
        inside[i] &= (low <= column[i]) & (column[i] <= high)

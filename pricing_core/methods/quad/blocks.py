"""On equal panels a step is one small matrix, a block, which is the same for every panel."""

import math

import numpy as np

from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.jumps import CHANCE, SHIFT, WIDTH
from pricing_core.methods.quad.nodal import PLACES, WEIGHTS
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store

# Panels are stepped this many at a time, so up to one fewer are written beyond those asked for.
GROUP = 4


@inlined
def _window(terms: Floats, term: int, reach: float) -> tuple[float, float]:
    """The moves that count in one normal of a mixture, for values that may grow like eˣ."""
    shift, deviation = terms[term, SHIFT], terms[term, WIDTH]
    square = reach * reach + 2.0 * math.log(terms[term, CHANCE])
    growth = max(2.0 * (shift - terms[0, SHIFT]) + deviation**2, 0.0) if term else 0.0
    if square + growth <= 0.0:
        return math.inf, -math.inf
    distance = deviation * math.sqrt(square + growth)
    return shift - distance, shift + distance + deviation**2


@kernel
def band(terms: Floats, reach: float) -> tuple[float, float]:
    """The least and the greatest move that count."""
    low, high = math.inf, -math.inf
    for term in range(len(terms)):
        window = _window(terms, term, reach)
        low, high = min(low, window[0]), max(high, window[1])
    return low, high


@inlined
def _figures_below(place: float) -> int:
    panel = math.floor(place)
    count = panel * ORDER
    for i in range(ORDER):
        count += PLACES[i] < place - panel
    return count


@kernel
def step_block(
    terms: Floats, discount: float, width: float, reach: float, targets: Floats
) -> tuple[Floats, int]:
    """A row of weights at `targets` for each source figure, and the first one's offset."""
    prefer_wide_vectors()
    low, high = band(terms, reach)
    offset = _figures_below(low / width)
    size = (_figures_below(1.0 + high / width) - offset) * ORDER
    room = np.zeros(size + LANES)
    skipped = (-(room.ctypes.data // 8)) & np.uint64(LANES - 1)  # aligned loads are twice as quick
    block, gaps = room[int(skipped) : int(skipped) + size], np.empty(size)
    for row in range(size // ORDER):
        place = (offset + row) // ORDER + PLACES[(offset + row) % ORDER]
        for half in range(0, ORDER, LANES):
            gap = (repeated(place) - load(targets, half)) * repeated(width)
            store(gaps, row * ORDER + half, gap)
    for term in range(len(terms)):
        low, high = _window(terms, term, reach)
        if low < high:
            shift, scale = terms[term, SHIFT], 1.0 / terms[term, WIDTH]
            height, first = terms[term, CHANCE] * scale, _figures_below(low / width) - offset
            count = _figures_below(1.0 + high / width) - offset - first
            for k in range(count * ORDER):
                at = np.uint64(first * ORDER + k)
                z = (gaps[at] - shift) * scale
                block[at] += height * exp(-0.5 * z * z)
    # Dividing by the rule's own mass cancels most of the cut tails and of the rounding.
    for half in range(0, ORDER, LANES):
        mass = repeated(0.0)
        for row in range(size // ORDER):
            mass = mass + load(block, row * ORDER + half) * repeated(
                WEIGHTS[(offset + row) % ORDER]
            )
        store(gaps, 0, mass)
        for i in range(LANES):
            gaps[i] = discount / gaps[i]
        for row in range(size // ORDER):
            factor = load(gaps, 0) * repeated(WEIGHTS[(offset + row) % ORDER])
            store(block, row * ORDER + half, load(block, row * ORDER + half) * factor)
    return block, offset


@kernel
def apply_block(
    block: Floats, offset: int, source: Floats, first: int, last: int, target: Floats
) -> bool:
    """Steps the panels from `first` to `last`, unless the block would reach beyond the arrays."""
    prefer_wide_vectors()
    end = (last + GROUP) * ORDER + max(offset + len(block) // ORDER - ORDER, 0)
    if first * ORDER + min(offset, 0) < 0 or end > len(source):
        return False
    for start in range(first * ORDER, (last + 1) * ORDER, GROUP * ORDER):
        a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = repeated(0.0)
        for row in range(len(block) // ORDER):
            lower, upper = load(block, row * ORDER), load(block, row * ORDER + LANES)
            at = start + offset + row
            a, b = repeated(source[np.uint64(at)]), repeated(source[np.uint64(at + ORDER)])
            c = repeated(source[np.uint64(at + 2 * ORDER)])
            d = repeated(source[np.uint64(at + 3 * ORDER)])
            a0, a1, b0, b1 = a0 + a * lower, a1 + a * upper, b0 + b * lower, b1 + b * upper
            c0, c1, d0, d1 = c0 + c * lower, c1 + c * upper, d0 + d * lower, d1 + d * upper
        store(target, start, a0)
        store(target, start + LANES, a1)
        store(target, start + 2 * LANES, b0)
        store(target, start + 3 * LANES, b1)
        store(target, start + 4 * LANES, c0)
        store(target, start + 5 * LANES, c1)
        store(target, start + 6 * LANES, d0)
        store(target, start + 7 * LANES, d1)
    return True

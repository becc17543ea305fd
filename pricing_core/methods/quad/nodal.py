"""A value as its figures at the Gauss nodes of equal panels, in one flat array.

A place is measured in panels: panel p runs from p to p + 1, and holds 16 figures. Where
a panel has a kink, its figures are those that the Gauss rule turns into the right integrals against
polynomials, so the step across it needs no other care.
"""

import math

import numpy as np

from pricing_core.methods.quad.curve import CENTRE, HALF, HIGH, LOW, ORDER, coefficients, panel_at
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, polynomial, summing_kernel
from pricing_core.numerics.lanes import LANES, load, repeated, store
from pricing_core.numerics.quadrature import gauss_legendre

PLACES, WEIGHTS = (np.array(table) for table in gauss_legendre(ORDER, 0.0, 1.0))
_SCALES = 1.0 / (PLACES[:, None] - PLACES + np.eye(ORDER)).prod(axis=1)
# The weights that give a smooth value on an edge, from the 8 figures on each side of it.
_AROUND = np.append(PLACES[LANES:] - 1.0, PLACES[:LANES])
_ON_EDGE = _AROUND.prod() / -_AROUND / (_AROUND[:, None] - _AROUND + np.eye(ORDER)).prod(axis=1)
# Scratch space: places, figures at them, and each Lagrange polynomial at them.
_FIGURES, _BASIS, SCRATCH = ORDER, 2 * ORDER, ORDER * (ORDER + 2)


@inlined
def on_edge(values: Floats, place: int) -> float:
    total = 0.0
    for i in range(ORDER):
        total += _ON_EDGE[i] * values[np.uint64(place * ORDER - LANES + i)]
    return total


@kernel
def _interpolate(values: Floats, first: int, scratch: Floats) -> None:
    """Fills in the basis at the scratch's places, and there the polynomial of `values[first:]`."""
    for half in range(0, ORDER, LANES):
        places, product, total = load(scratch, half), repeated(1.0), repeated(0.0)
        for j in range(ORDER):
            store(scratch, _BASIS + j * ORDER + half, product * repeated(_SCALES[j]))
            product = product * (places - repeated(PLACES[j]))
        product = repeated(1.0)
        for j in range(ORDER - 1, -1, -1):
            basis = load(scratch, _BASIS + j * ORDER + half) * product
            store(scratch, _BASIS + j * ORDER + half, basis)
            total = total + basis * repeated(values[first + j])
            product = product * (places - repeated(PLACES[j]))
        store(scratch, _FIGURES + half, total)


@summing_kernel
def _add_projection(values: Floats, first: int, length: float, scratch: Floats) -> None:
    """Adds the scratch's figures, which lie at the Gauss nodes of a piece of this `length`."""
    for j in range(ORDER):
        total = 0.0
        for i in range(ORDER):
            total += scratch[_BASIS + j * ORDER + i] * scratch[_FIGURES + i] * WEIGHTS[i]
        values[first + j] += total * length / WEIGHTS[j]


@kernel
def add_from(values: Floats, place: float, sign: float, other: Floats, scratch: Floats) -> None:
    """Adds `sign` times the polynomial of `other`, from `place` to the end of its panel."""
    panel = int(place)
    start = place - panel
    for i in range(ORDER):
        scratch[i] = start + (1.0 - start) * PLACES[i]
    _interpolate(other, panel * ORDER, scratch)
    _add_projection(values, panel * ORDER, sign * (1.0 - start), scratch)


@kernel
def root_after(values: Floats, index: int, scratch: Floats) -> float:
    """The place at which the sign changes between figure `index` and the next."""
    panel, i = index // ORDER, index % ORDER
    low, high = PLACES[i], PLACES[i + 1] if i + 1 < ORDER else 1.0 + PLACES[0]
    before, after, positive = values[index], values[index + 1], values[index] > 0.0
    for _ in range(2):
        for k in range(ORDER):
            scratch[k] = low + (high - low) * (k + 1) / (ORDER + 1)
        _interpolate(values, panel * ORDER, scratch)
        for k in range(ORDER):
            if (scratch[_FIGURES + k] > 0.0) != positive:
                high, after = scratch[k], scratch[_FIGURES + k]
                break
            low, before = scratch[k], scratch[_FIGURES + k]
    return panel + low + (high - low) * before / (before - after)


@inlined
def _piece_end(curve: Floats, panel: int, origin: float, width: float) -> float:
    return (curve[panel, HIGH] - origin) / width if panel < len(curve) - 1 else math.inf


@kernel
def project(curve: Floats, origin: float, width: float, values: Floats, scratch: Floats) -> None:
    """Fills `values`, which are zero, from a curve. Place 0 is the state `origin`."""
    source, lowest, highest = panel_at(curve, origin), curve[0, LOW], curve[-1, HIGH]
    for panel in range(len(values) // ORDER):
        start = float(panel)
        while start < panel + 1:
            while _piece_end(curve, source, origin, width) <= start:
                source += 1
            end = min(_piece_end(curve, source, origin, width), panel + 1.0)
            whole = end - start == 1.0
            if not whole:
                for i in range(ORDER):
                    scratch[i] = start - panel + (end - start) * PLACES[i]
                _interpolate(values, 0, scratch)
            terms, centre = coefficients(curve, source), curve[source, CENTRE]
            scale = 1.0 / curve[source, HALF]
            for i in range(ORDER):
                x = origin + width * (start + (end - start) * PLACES[i])
                x = lowest if x < lowest else highest if x > highest else x
                scratch[_FIGURES + i] = polynomial(terms, (x - centre) * scale)
            if whole:
                for half in range(0, ORDER, LANES):
                    store(values, panel * ORDER + half, load(scratch, _FIGURES + half))
            else:
                _add_projection(values, panel * ORDER, end - start, scratch)
            start = end


@kernel
def switches(gain: Floats, first: int, last: int, tie: float, ends: Floats, scratch: Floats) -> int:
    """The ends of the places where `gain` is positive, judged from figure `first` to `last`.

    Returns their number, or -1 if the figures leave doubt. A gain within `tie` decides nothing.
    """
    count, decided, crossing = 0, False, first
    here, after = gain[first - 1], gain[first]
    for k in range(first, last + 1):
        before, here, after = here, after, gain[np.uint64(k + 1)]
        if (here > 0.0) != (before > 0.0):
            crossing = k - 1
        if (here - before) * (after - here) < 0.0:
            beyond = here + 2.0 * here - before - after
            if here * beyond < 0.0 and abs(beyond) > tie:  # an interval may hide between nodes
                return -1
        if abs(here) > tie:
            if (here > 0.0) != (count & 1 == 1):
                if count + 1 == len(ends):
                    return -1
                ends[count] = root_after(gain, crossing, scratch) if decided else -math.inf
                count += 1
            decided = True
    ends[count] = math.inf
    return count + (count & 1)

"""The explicit step, on the time value u = V - sign·(S - K).

Nodes drift with the spot, so that a step is u ← e^(-rΔt)·(u₋ + 4u + u₊)/6 - f, where f is what
waiting forgoes: for a put, the interest on the strike less the yield. With a spacing of σ√(3Δt)
that is of fourth order where u is smooth. The option is exercised only where f > 0.
"""

from typing import NamedTuple

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import (
    LANES,
    Lanes,
    any_of,
    left_neighbours,
    load,
    repeated,
    right_neighbours,
    square_root,
    store,
    where,
)


class Step(NamedTuple):
    side: float
    middle: float
    # f = per_ratio·(a node's spot over the central one) + constant.
    per_ratio: float
    constant: float
    # The ratio of neighbouring spots, and that of the central spot to its value a step later.
    outward: float
    shrink: float


@inlined
def _beside_boundary(held: Lanes, forgone: Lanes) -> Lanes:
    """In place of max(held, 0), for -f/2 < held < 3f.

    At d spacings from the boundary u = 3f·d². A step there sees zero at the exercised neighbour,
    where the parabola has 3f·(1 - d)², and so gives f·(3d² - (1 - d)²/2). Solving that for d
    restores u, and removes the error of second order in the spacing.
    """
    inner = repeated(0.72) * forgone + repeated(1.2) * held
    return inner + repeated(0.12) * forgone - square_root(repeated(0.48) * forgone * inner)


@kernel
def take_steps(values: Floats, ratios: Floats, count: int, step: Step) -> None:
    """In place, on a multiple of `LANES` nodes. Beyond them u is a straight line in the spot."""
    prefer_wide_vectors()
    nodes, per_ratio, inward = len(values), step.per_ratio, 1.0 / step.outward
    side, middle, constant = repeated(step.side), repeated(step.middle), repeated(step.constant)
    zero, three, minus_half = repeated(0.0), repeated(3.0), repeated(-0.5)
    for _ in range(count):
        forgoes = max(per_ratio * ratios[0], per_ratio * ratios[nodes - 1]) + step.constant > 0.0
        before = repeated(values[0] + (values[0] - values[1]) * inward)
        top = values[nodes - 1]
        beyond = repeated(top + (top - values[nodes - 2]) * step.outward)
        here, slope = load(values, 0), repeated(per_ratio)
        for start in range(0, nodes, LANES):
            after = load(values, start + LANES) if start + LANES < nodes else beyond
            forgone = slope * load(ratios, start) + constant
            neighbours = left_neighbours(before, here) + right_neighbours(here, after)
            held = side * neighbours + (middle * here - forgone)
            if forgoes and any_of(held < three * forgone):
                near = (zero < forgone) & (held < three * forgone)
                beside = near & (minus_half * forgone < held)
                found = _beside_boundary(held, forgone) if any_of(beside) else zero
                held = where(beside, found, where(near, zero, held))
            store(values, start, held)
            before, here = here, after
        per_ratio *= step.shrink

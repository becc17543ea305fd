"""Products with, and inverses of, the small dense matrices of the variance axis.

Their size is a whole number of vectors. A library call would cost more than the arithmetic.
"""

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store


@kernel
def multiply(rows: Floats, matrix: Floats, first: int, last: int, product: Floats) -> None:
    """Four rows at a time, which share each load of the matrix."""
    prefer_wide_vectors()
    size = len(matrix)
    for a in range(first, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for j in range(0, size, LANES):
            one = two = three = four = repeated(0.0)
            for k in range(np.uint64(size)):
                column = load(matrix, np.int64(k) * size + j)
                one = one + repeated(rows[np.uint64(a), k]) * column
                two = two + repeated(rows[np.uint64(b), k]) * column
                three = three + repeated(rows[np.uint64(c), k]) * column
                four = four + repeated(rows[np.uint64(d), k]) * column
            store(product, a * size + j, one)
            store(product, b * size + j, two)
            store(product, c * size + j, three)
            store(product, d * size + j, four)


@kernel
def invert_variance(generator: Floats, weight: float, inverse: Floats) -> None:
    """(1 - weight·generator)⁻¹, by Gauss and Jordan with row pivots."""
    prefer_wide_vectors()
    size = len(generator)
    both = np.zeros((size, 2 * size))
    for i in range(size):
        for j in range(size):
            both[i, j] = -weight * generator[i, j]
        both[i, i] += 1.0
        both[i, size + i] = 1.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(both[i, k]) > abs(both[best, k]) else best
        start, scale = k - k % LANES, repeated(1.0 / both[best, k])
        for j in range(start, 2 * size, LANES):
            pivot_row = load(both, 2 * size * best + j) * scale
            store(both, 2 * size * best + j, load(both, 2 * size * k + j))
            store(both, 2 * size * k + j, pivot_row)
        for i in range(size):
            factor = repeated(both[i, k] if i != k else 0.0)
            for j in range(start, 2 * size, LANES):
                at = 2 * size * i + j
                store(both, at, load(both, at) - factor * load(both, 2 * size * k + j))
    for i in range(size):
        for j in range(0, size, LANES):
            store(inverse, size * i + j, load(both, size * (2 * i + 1) + j))

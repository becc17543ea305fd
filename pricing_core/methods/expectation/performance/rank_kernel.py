"""The expected rank weight when rivals finish ahead independently, and its derivatives.

Rival j is ahead with probability pⱼ = Φ(scores[j, point] + slopes[j]·own[point, node]). Folding it
into the weights, w(k) ← w(k) + pⱼ·(w(k + 1) - w(k)), leaves a table one shorter, and the last fold
leaves the expectation. Pairs of a point and a node go through in blocks, along the last axis.
"""

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors, summing_kernel
from pricing_core.numerics.normal import cdf, inverse_cdf, pdf

_BLOCK = 128


@kernel
def above(level: float, normals: Floats) -> Floats:
    """Standard normals, mapped to normals that are given to be above `level`."""
    prefer_wide_vectors()
    mapped, chance = np.empty(len(normals)), cdf(-level)
    for b in range(len(normals)):
        mapped[b] = -inverse_cdf(min(max(chance * cdf(-normals[b]), 1e-300), 1.0 - 2e-16))
    return mapped


@kernel
def _gather(block: Floats, scores: Floats, slopes: Floats, own: Floats, start: int) -> int:
    """Fills `block` with the scores of the pairs from `start` on, and gives their number."""
    prefer_wide_vectors()
    nodes = own.shape[1]
    values = own.reshape(-1)[start : start + _BLOCK]
    for j in range(len(slopes)):
        slope, row = slopes[j], block[j]
        if nodes == 1:
            common = scores[j, start:]
            for b in range(len(values)):
                row[b] = common[b] + slope * values[b]
            continue
        for point in range(start // nodes, (start + len(values) - 1) // nodes + 1):
            first, end = max(point * nodes - start, 0), (point + 1) * nodes - start
            score, source, target = scores[j, point], values[first:end], row[first:end]
            for b in range(len(source)):
                target[b] = score + slope * source[b]
    return len(values)


@inlined
def _varying_ranks(weights: Floats) -> int:
    """From this rank on the weights are equal, and folding leaves them as they are."""
    count = len(weights) - 1
    while count > 0 and weights[count - 1] == weights[-1]:
        count -= 1
    return count


@inlined
def _fill(table: Floats, weights: Floats) -> None:
    for k in range(len(weights)):
        weight = weights[k]
        for b in range(_BLOCK):
            table[k, b] = weight


@kernel
def expected_weights(scores: Floats, slopes: Floats, own: Floats, weights: Floats) -> Floats:
    """E w(k) for each entry of `own`."""
    prefer_wide_vectors()
    rivals, varying = len(slopes), _varying_ranks(weights)
    values, table = np.empty(own.size), np.empty((rivals + 1, _BLOCK))
    block = np.zeros((rivals, _BLOCK))
    for start in range(0, own.size, _BLOCK):
        size = _gather(block, scores, slopes, own, start)
        _fill(table, weights[: varying + 1])
        for j in range(rivals):
            chances = block[j]
            for b in range(_BLOCK):
                chances[b] = cdf(chances[b])
            for k in range(min(rivals - j, varying)):
                here, behind = table[k], table[k + 1]
                for b in range(_BLOCK):
                    here[b] += chances[b] * (behind[b] - here[b])
        part = values[start:]
        for b in range(size):
            part[b] = table[0, b]
    return values.reshape(own.shape)


@kernel
def weight_derivatives(
    scores: Floats, slopes: Floats, own: Floats, weights: Floats, payoffs: Floats, rises: Floats
) -> Floats:
    """Sums over the entries of `own`, of derivatives of E w(k) by the scores.

    Row j has payoff·∂²/∂scoreⱼ∂scoreₖ for k ≥ j, then payoff·∂/∂scoreⱼ, then rise·∂/∂scoreⱼ.
    """
    prefer_wide_vectors()
    rivals, varying = len(slopes), _varying_ranks(weights)
    sums = np.zeros((rivals, rivals + 2))
    block, chances = np.zeros((rivals, _BLOCK)), np.empty((rivals, _BLOCK))
    densities, effect, ones = np.empty((rivals, _BLOCK)), np.empty(_BLOCK), np.ones(_BLOCK)
    # later[j, r]: the expected weight, if r are ahead besides those among rivals j and up.
    later = np.empty((rivals + 1, rivals + 1, _BLOCK))
    # The distribution of the number ahead among earlier rivals, and the same without rival j.
    earlier, between = np.empty((rivals + 1, _BLOCK)), np.empty((rivals + 1, _BLOCK))
    for j in range(rivals + 1):
        _fill(later[j], weights)
    for start in range(0, own.size, _BLOCK):
        size = _gather(block, scores, slopes, own, start)
        payoff, rise = payoffs[start : start + size], rises[start : start + size]
        for j in range(rivals - 1, -1, -1):
            score, chance, density = block[j], chances[j], densities[j]
            for b in range(_BLOCK):
                chance[b], density[b] = cdf(score[b]), pdf(score[b])
            for r in range(min(j + 1, varying)):
                folded, here, behind = later[j, r], later[j + 1, r], later[j + 1, r + 1]
                for b in range(_BLOCK):
                    folded[b] = here[b] + chance[b] * (behind[b] - here[b])
        for b in range(_BLOCK):
            earlier[0, b] = 1.0
        for j in range(rivals):
            ranks = min(j + 1, varying)
            _expected_difference(effect, earlier, later[j + 1], ranks, False, densities[j])
            sums[j, j] -= _dot(payoff, effect, block[j])
            sums[j, rivals] += _dot(payoff, effect, ones)
            sums[j, rivals + 1] += _dot(rise, effect, ones)
            for r in range(ranks):
                source, target = earlier[r], between[r]
                for b in range(_BLOCK):
                    target[b] = source[b]
            for k in range(j + 1, rivals):
                _expected_difference(
                    effect, between, later[k + 1], min(k, varying), True, densities[k]
                )
                sums[j, k] += _dot(payoff, effect, densities[j])
                _admit(between, chances[k], k, varying)
            _admit(earlier, chances[j], j + 1, varying)
    return sums


@kernel
def _admit(counts: Floats, chance: Floats, length: int, most: int) -> None:
    """Adds one rival to a distribution of `length` counts, of which the first `most` matter."""
    prefer_wide_vectors()
    for b in range(_BLOCK):
        counts[length, b] = 0.0
    for r in range(min(length, most - 1), 0, -1):
        here, fewer = counts[r], counts[r - 1]
        for b in range(_BLOCK):
            here[b] += chance[b] * (fewer[b] - here[b])
    for b in range(_BLOCK):
        counts[0, b] *= 1.0 - chance[b]


@kernel
def _expected_difference(
    result: Floats, counts: Floats, table: Floats, ranks: int, second: bool, factor: Floats
) -> None:
    """factor·Σ counts[r]·Δtable[r], with the first or the second forward difference."""
    prefer_wide_vectors()
    for b in range(_BLOCK):
        result[b] = 0.0
    for r in range(ranks):
        count, here, behind, further = counts[r], table[r], table[r + 1], table[r + 1 + second]
        for b in range(_BLOCK):
            step = behind[b] - here[b]
            result[b] += count[b] * (further[b] - behind[b] - step if second else step)
    for b in range(_BLOCK):
        result[b] *= factor[b]


@summing_kernel
def _dot(first: Floats, second: Floats, third: Floats) -> float:
    prefer_wide_vectors()
    total = 0.0
    for b in range(len(first)):
        total += first[b] * second[b] * third[b]
    return total

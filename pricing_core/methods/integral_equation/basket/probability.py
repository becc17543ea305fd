"""The chance that a basket lies on one side of its exercise boundary after a given time.

There are always three holdings X₀, X₁, X₂; a smaller basket leaves the first ones empty. Three
independent normal factors drive them: the outer one moves X₀/X₁, the inner one moves X₂ against
that pair, and the common one moves all alike. Given the first two, the composition is known and
the basket's level is lognormal, so the common factor integrates in closed form. The other two
take the trapezoid rule.

A composition is a pair of root ratios, √(X₀/X₁) and √(X₂/(X₀ + X₁)). The boundary is a cubic
spline in t/(1 + t) of each, and its value is strike over critical level.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors, summing_kernel
from pricing_core.numerics.normal import INV_SQRT_2PI, cdf_given_gaussian

LEAST_CRITICAL_RATIO = 1e-30
_LARGEST_EXPONENT = 150.0


@inlined
def _bounded_exp(x: float) -> float:
    return math.exp(min(max(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))


@inlined
def _locate(root_ratio: float, low: float, density: float, cells: int) -> tuple[int, float]:
    """The spline's cell and the place within it. Beyond its ends the spline is flat."""
    place = (root_ratio / (1.0 + root_ratio) - low) * density
    place = place if place > 0.0 else 0.0  # also catches NaN
    place = min(place, cells - 1e-9)
    cell = int(place)
    return cell, place - cell


@inlined
def _band_limited_cdf(x: float, excess: float) -> float:
    """Φ(x/√(1 - excess)), by three terms of its series in `excess`.

    A step that is too sharp for the trapezoid rule is thereby widened without changing its first
    seven moments, so the rule keeps order eight even when the common factor has no variance.
    """
    x = min(max(x, -40.0), 40.0)
    square = x * x
    gaussian = exp(-0.5 * square)
    third, fifth = square - 3.0, (square - 10.0) * square + 15.0
    series = x * excess * (0.5 - excess * (0.125 * third - excess * fifth * (1.0 / 48.0)))
    return cdf_given_gaussian(x, gaussian) + INV_SQRT_2PI * gaussian * series


@kernel
def _fill_normal_weights(weights: Floats, points: Floats, mean: float) -> None:
    """Trapezoid weights that sum to one. The end points serve only as neighbours.

    They are tilted to give back the mean and variance that the cut tails take, so that a value does
    not depend on how its variance is split among the factors.
    """
    if len(points) == 1:
        weights[0] = 1.0
        return
    total = first = second = weights[0] = weights[len(points) - 1] = 0.0
    for k in range(1, len(points) - 1):
        x = points[k] - mean
        weights[k] = math.exp(-0.5 * x * x)
        total += weights[k]
        first += weights[k] * x
        second += weights[k] * (x * x - 1.0)
    tilted = total * total - first * first - 0.5 * second * second
    for k in range(len(points)):
        x = points[k] - mean
        weights[k] *= (total - first * x - 0.5 * second * (x * x - 1.0)) / tilted


@kernel
def _fill_inner_cubics(cubics: Floats, spline: Floats, cell: int, x: float) -> None:
    """The spline along the inner axis at one outer place, as four coefficients a cell."""
    rest = 1.0 - x
    w0, w3 = rest * rest * rest / 6.0, x * x * x / 6.0
    w1, w2 = 2.0 / 3.0 - x * x + 3.0 * w3, 2.0 / 3.0 - rest * rest + 3.0 * w0
    a = b = c = 0.0
    for k in range(spline.shape[1]):
        d = w0 * spline[cell, k] + w1 * spline[cell + 1, k]
        d += w2 * spline[cell + 2, k] + w3 * spline[cell + 3, k]
        if k >= 3:
            cubics[k - 3, 0] = (a + 4.0 * b + c) / 6.0
            cubics[k - 3, 1] = 0.5 * (c - a)
            cubics[k - 3, 2] = 0.5 * (a + c) - b
            cubics[k - 3, 3] = (d - a) / 6.0 + 0.5 * (b - c)
        a, b, c = b, c, d


@summing_kernel
def _sum_probabilities(
    gaps: Floats,
    weights: Floats,
    mix: tuple[float, float, float],
    strides: tuple[int, int],
    side: float,
    variance: float,
    sharpness: float,
) -> tuple[float, float]:
    """Σ weight·Φ(side·d₂) and Σ weight·Φ(side·d₁); `gaps` comes as level over critical level."""
    prefer_wide_vectors()
    for k in range(len(gaps)):
        gaps[k] = log(gaps[k])
    outer, inner = strides
    margin = max(outer, inner)
    here, left, right = gaps[margin:], gaps[margin - inner :], gaps[margin + inner :]
    below, above = gaps[margin - outer :], gaps[margin + outer :]
    cash, first, second, third = weights[0], weights[1], weights[2], weights[3]
    cash_probabilities = asset_probabilities = 0.0
    for k in range(len(cash)):
        gap = here[k]
        rise = (left[k] - gap) ** 2 + (right[k] - gap) ** 2
        rise += (below[k] - gap) ** 2 + (above[k] - gap) ** 2
        per_width = side / math.sqrt(max(variance, 0.5 * sharpness * rise) + 1e-40)
        excess = 1.0 - variance * per_width * per_width
        assets = mix[0] * first[k] + mix[1] * second[k] + mix[2] * third[k]
        cash_probabilities += cash[k] * _band_limited_cdf(gap * per_width, excess)
        asset_probabilities += assets * _band_limited_cdf((gap + variance) * per_width, excess)
    return cash_probabilities, asset_probabilities


@kernel
def weighted_probabilities(
    side: float,
    drifts: Floats,
    loadings: Floats,
    outer_points: Floats,
    inner_points: Floats,
    sharpness: float,
    chart: Floats,
    lags: Floats,
    flows: Floats,
    splines: Floats,
    outer_ratios: Floats,
    inner_ratios: Floats,
    critical_ratios: Floats,
) -> Floats:
    """N = Σ flow·P(side) over the lags, and D, the same under each holding's own measure.

    They are found from every start (time, outer ratio, inner ratio), where strike over level is
    `critical_ratios`. `side` is +1 for above the boundary. `lags[time, k]` has the boundary
    `splines[time, k]` and the `flows[time, k]` of cash and of each holding. A row of `chart` has
    an axis's low end and cells per unit. D is weighted by the holdings' shares at the start.
    """
    rows, columns = len(outer_points), len(inner_points)
    strides = (columns if rows > 1 else 0, 1 if columns > 1 else 0)
    margin = max(strides[0], strides[1])
    # Whole vectors only; the points that this adds have no weight.
    count = (rows * columns - 2 * margin + 7) // 8 * 8
    outer_cells, inner_cells = splines.shape[2] - 3, splines.shape[3] - 3
    sums = np.zeros(
        (2, critical_ratios.shape[0], critical_ratios.shape[1], critical_ratios.shape[2])
    )
    weights, gaps = np.zeros((4, count)), np.ones(count + 2 * margin)
    row_weights, column_weights = np.empty(rows), np.empty(columns)
    growths, pairs = np.empty((rows, 3)), np.empty((rows, 2))
    pair_moves, ratio_moves = np.empty(columns), np.empty(columns)
    cubics = np.empty((rows, inner_cells, 4))

    for time in range(lags.shape[0]):
        for k in range(lags.shape[1]):
            lag, flow = lags[time, k], flows[time, k]
            root = math.sqrt(lag)
            variance = loadings[2, 2] ** 2 * lag
            for leg in range(4):
                shift = root if leg else 0.0
                _fill_normal_weights(row_weights, outer_points, shift * loadings[leg - 1, 0])
                _fill_normal_weights(column_weights, inner_points, shift * loadings[leg - 1, 1])
                for p in range(rows):
                    for q in range(columns):
                        if 0 <= p * columns + q - margin < count:
                            weight = flow[leg] * row_weights[p] * column_weights[q]
                            weights[leg, p * columns + q - margin] = weight
            for p in range(rows):
                for asset in range(3):
                    move = drifts[asset] * lag + root * loadings[asset, 0] * outer_points[p]
                    growths[p, asset] = _bounded_exp(move)
            for q in range(columns):
                move = root * inner_points[q]
                pair_moves[q] = _bounded_exp(move * loadings[1, 1])
                ratio_moves[q] = _bounded_exp(0.5 * move * (loadings[2, 1] - loadings[1, 1]))

            for i in range(len(outer_ratios)):
                second = 1.0 / (1.0 + outer_ratios[i] ** 2)
                first = second * outer_ratios[i] ** 2
                for p in range(rows):
                    pairs[p, 0] = first * growths[p, 0] + second * growths[p, 1]
                    pairs[p, 1] = math.sqrt(growths[p, 2] / pairs[p, 0])
                    ratio = outer_ratios[i] * math.sqrt(growths[p, 0] / growths[p, 1])
                    cell, x = _locate(ratio, chart[0, 0], chart[0, 1], outer_cells)
                    _fill_inner_cubics(cubics[p], splines[time, k], cell, x)
                low, density = chart[1, 0], chart[1, 1]
                for j in range(len(inner_ratios)):
                    pair = 1.0 / (1.0 + inner_ratios[j] ** 2)
                    for p in range(rows):
                        level = pair * pairs[p, 0] / critical_ratios[time, i, j]
                        start = inner_ratios[j] * pairs[p, 1]
                        row, cubic = gaps[p * columns :], cubics[p]
                        for q in range(columns):
                            ratio = start * ratio_moves[q]
                            cell, x = _locate(ratio, low, density, inner_cells)
                            at = np.uint64(cell)
                            critical_ratio = cubic[at, 2] + x * cubic[at, 3]
                            critical_ratio = max(
                                cubic[at, 0] + x * (cubic[at, 1] + x * critical_ratio),
                                LEAST_CRITICAL_RATIO,
                            )
                            row[q] = level * pair_moves[q] * (1.0 + ratio * ratio) * critical_ratio
                    for spare in range(rows * columns, len(gaps)):
                        gaps[spare] = 1.0
                    mix = (pair * first, pair * second, pair * inner_ratios[j] ** 2)
                    cash, assets = _sum_probabilities(
                        gaps, weights, mix, strides, side, variance, sharpness
                    )
                    sums[0, time, i, j] += cash
                    sums[1, time, i, j] += assets
    return sums

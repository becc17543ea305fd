"""Performance options at 1e-3. No other library prices them, so there is no ratio."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pricing_core as pc
from benchmarks.harness import Comparison
from pricing_core.numerics.arrays import Floats

TOLERANCE = 1e-3
_METHODS = pc.methods_of("performance")
_WEIGHTS = {4: [1, 0.5, 0.25, 0], 8: [1, 0.75, 0.5, 0.25, 0, 0, 0, 0]}


def _one_factor(count: int, random: np.random.Generator) -> Floats:
    betas = random.uniform(0.3, 0.8, count)
    return np.where(np.eye(count), 1.0, np.outer(betas, betas))


def _unstructured(count: int, random: np.random.Generator) -> Floats:
    """As estimated from a short history, which leaves no few factors to exploit."""
    returns = random.normal(size=(count, 2 * count)) + 0.7 * random.normal(size=2 * count)
    return np.asarray(np.corrcoef(returns))


def _comparison(name: str, correlation: Floats, random: np.random.Generator) -> Comparison:
    count = len(correlation)
    assets = [
        pc.Asset(spot=100, volatility=volatility, dividend_yield=0.01)
        for volatility in random.uniform(0.15, 0.45, count).tolist()
    ]
    market = pc.MultiMarket(rate=0.03, assets=assets, correlation=correlation.tolist())
    option = pc.Performance(option_type="call", strike=100, expiry=3, rank_weights=_WEIGHTS[count])
    ours = partial(pc.price, option, market, tolerance=TOLERANCE)
    result = ours()
    other = "quasi_monte_carlo" if result.diagnostics.method != "quasi_monte_carlo" else "korn"
    resolution = {"points": 1 << 18} if other == "korn" else {"paths": 1 << 21}
    reference = pc.price(option, market, _METHODS[other](**resolution))
    return Comparison(
        workload=f"Performance option, {count} assets, {name} correlations, to 1e-3",
        work=ours,
        error=abs(result.price - reference.price),
    )


def comparisons() -> Iterator[Comparison]:
    for count in _WEIGHTS:
        for name, draw in (("one-factor", _one_factor), ("unstructured", _unstructured)):
            random = np.random.default_rng(count)
            yield _comparison(name, draw(count, random), random)

"""Each expiry's own smile, and the stale quotes and expiries that it shows up."""

import math
from collections.abc import Sequence

import numpy as np

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.fit import Charge
from pricing_core.engine.calibration.quotes import Quotes
from pricing_core.engine.calibration.smile_targets import SmileTargets, Variances
from pricing_core.markets.models.surface.smiles import Nodes

# In y. An expiry whose variance at the money is further out of order than this is stale as a whole.
_OUT_OF_ORDER = 0.05
# Volatilities.
_BELIEVABLE = (5e-4, 30.0)
_WORK_PER_EXPIRY, _WORK_PER_QUOTE = 3e5, 1e3


def screened_smiles(
    quotes: Quotes, terms: BlackTerms, charge: Charge
) -> list[tuple[SmileTargets, Nodes]]:
    """Each expiry's targets and its own smile, once stale quotes and expiries are left out."""
    variances, found = Variances.of(quotes, terms), []
    log_years = np.log(np.where(quotes.valid, quotes.expiry, 1.0))
    least, most = (log_years + 2.0 * math.log(volatility) for volatility in _BELIEVABLE)
    quotes.note(
        variances.mid < least, "below_bound", f"it implies a volatility under {_BELIEVABLE[0]:g}"
    )
    quotes.note(
        variances.mid > most, "above_bound", f"it implies a volatility over {_BELIEVABLE[1]:g}"
    )
    for rows in quotes.by_expiry():
        charge(_WORK_PER_EXPIRY + _WORK_PER_QUOTE * len(rows))
        if (targets := SmileTargets.of(quotes, variances, rows, charge)) is None:
            quotes.note(rows, "no_smile", "no quote of its expiry has a bid above its lower bound")
            continue
        smile, stale = targets.screened(quotes.has_spreads)
        quotes.note(stale, "stale", "it is far from the smile that its neighbours make")
        found.append((targets, smile))
    quotes.check_any_used()
    kept = _in_order([smile for _, smile in found], [len(item.rows) for item, _ in found])
    for index in sorted(set(range(len(found))) - set(kept)):
        words = "the total variance of its expiry is out of order with that of the others"
        quotes.note(quotes.expiry == found[index][0].years, "stale", words)
    return [found[index] for index in kept]


def _in_order(smiles: Sequence[Nodes], counts: Sequence[int]) -> list[int]:
    """The expiries with the most quotes among which total variance does not fall by much."""

    def falls(earlier: Nodes, later: Nodes) -> bool:
        low, high = max(earlier.k[0], later.k[0]), min(earlier.k[-1], later.k[-1])
        k = min(max(0.0, low), high)
        gap = np.interp(k, later.k, later.y) - np.interp(k, earlier.k, earlier.y)
        return bool(low <= high and gap < -_OUT_OF_ORDER)

    runs: list[tuple[int, list[int]]] = []
    for index, smile in enumerate(smiles):
        before = (run for run in sorted(runs, reverse=True) if not falls(smiles[run[1][-1]], smile))
        count, run = next(before, (0, []))
        runs.append((count + counts[index], [*run, index]))
    return max(runs)[1]

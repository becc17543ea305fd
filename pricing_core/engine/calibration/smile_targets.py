"""One expiry's quotes as bands of log total variance, and the smile that stays inside them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.fit import Charge
from pricing_core.engine.calibration.quotes import Indices, Quotes, is_among
from pricing_core.markets.models.surface.arbitrage import Margins
from pricing_core.markets.models.surface.smile import NO_SMILE, Smile, fit_smile
from pricing_core.markets.models.surface.smiles import Nodes, values_at
from pricing_core.numerics.arrays import Floats

_MOST_NODES = 32
_REWEIGHTINGS, _MOST_ATTEMPTS = 2, 8
# The share of its margins that a smile must keep.
_SLACK = 0.3
# In y, twice the relative volatility: no quote is trusted further than the first, and one that is
# wider than the second says too little to be a node.
_LEAST_WIDTH, _WIDEST_NODE = 5e-4, 0.7
# What a quote without a bid is taken to have.
_UNKNOWN_WIDTH = 0.1
# Per half spread: the pull to the mid, and that back into the inner part of the spread.
_MID_PULL, _BAND_PULL, _INNER = 1.0, 12.0, 0.8
_IN_THE_MONEY_WEIGHT, _NO_BID_WEIGHT = 0.2, 0.2
# A quote that is this many half spreads from the smile of its neighbours is stale.
_STALE, _SCREENING_PULL = 6.0, 3.0
_ALONE = Margins(0.04, 1.0, 0.0, False)
_NO_BANDS = np.empty((0, 4))


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


class Variances(NamedTuple):
    """y = ln(total variance) at each quote's bid, mid and ask; infinite beyond the bounds."""

    k: Floats
    low: Floats
    mid: Floats
    high: Floats

    @classmethod
    def of(cls, quotes: Quotes, terms: BlackTerms) -> "Variances":
        low, mid, high = (
            np.log(terms.volatilities(prices) ** 2 * terms.expiry)
            for prices in (quotes.bid, quotes.mid, quotes.ask)
        )
        low[np.isnan(low)], high[np.isnan(high)] = -math.inf, math.inf
        return cls(terms.k, low, mid, high)


@dataclass(slots=True)
class SmileTargets:
    """Of the used quotes of one expiry, by strike."""

    years: float
    rows: Indices
    k: Floats
    low: Floats
    mid: Floats
    high: Floats
    # Half the spread, and the weight of each quote.
    width: Floats
    weight: Floats
    # The positions of the quotes whose strikes are the nodes.
    nodes: Indices
    charge: Charge

    @classmethod
    def of(
        cls, quotes: Quotes, variances: Variances, rows: Indices, charge: Charge
    ) -> "SmileTargets | None":
        """None if no quote has both sides."""
        rows = rows[np.isfinite(variances.high[rows])]
        k, low, mid, high = (column[rows] for column in variances)
        two_sided = np.isfinite(low)
        if not two_sided.any():
            return None
        mid = np.where(two_sided, mid, high)
        width = np.maximum(np.where(two_sided, 0.5 * (high - low), _UNKNOWN_WIDTH), _LEAST_WIDTH)
        weight = quotes.weight[rows] * np.where(
            quotes.sign[rows] * k < 0, _IN_THE_MONEY_WEIGHT, 1.0
        )
        # A quote in the money stands in fully for a twin that is missing.
        weight[~is_among(k, k[two_sided & (quotes.sign[rows] * k >= 0)]) & two_sided] = 1.0
        targets = cls(
            float(quotes.expiry[rows[0]]), rows, k, low, mid, high, width, weight, rows, charge
        )
        targets.choose_nodes()
        return targets

    @property
    def deviation(self) -> float:
        sided = np.flatnonzero(np.isfinite(self.low) & (self.weight > 0))
        nearest = sided[np.abs(self.k[sided]).argsort()[:5]]
        return math.exp(0.5 * _median(self.mid[nearest]))

    def choose_nodes(self) -> None:
        """Quoted strikes, closest together at the money."""
        sided = np.isfinite(self.low) & (self.weight > 0)
        full = sided & (self.weight > _IN_THE_MONEY_WEIGHT) & (self.width < _WIDEST_NODE)
        places = np.flatnonzero(full if full.any() else sided)
        stretched = np.arcsinh(self.k[places] / self.deviation)
        distinct = np.diff(stretched, prepend=-math.inf) > 1e-3
        places, stretched = places[distinct], stretched[distinct]
        if len(places) > _MOST_NODES:
            wanted = np.linspace(stretched[0], stretched[-1], _MOST_NODES)
            nearest = np.rint(np.interp(wanted, stretched, np.arange(len(places))))
            places = places[np.unique(nearest.astype(np.int64))]
        self.nodes = places

    def add_guesses(self, k: Floats, y: Floats) -> None:
        """Loose quotes beyond the real ones, each a node. They have no rows."""
        ones, count = np.ones(len(k)), len(self.k)
        width = _UNKNOWN_WIDTH * ones
        added = {"k": k, "low": y - width, "mid": y, "high": y + width, "width": width}
        order = np.append(self.k, k).argsort(kind="stable")
        for name, column in (added | {"weight": 0.4 * ones, "rows": np.full(len(k), -1)}).items():
            setattr(self, name, np.append(getattr(self, name), column)[order])
        self.nodes = np.flatnonzero(np.isin(order, self.nodes) | (order >= count))

    def screened(self, has_spreads: bool) -> tuple[Nodes, Indices]:
        """The smile of this expiry alone, and the rows of the stale quotes, which lose all weight.

        The fit is to the mids, with weights that fall as the misses grow.
        """
        sided = np.isfinite(self.low)
        # No quote may pull harder than most do, or a tight one that is wrong would lead the fit.
        scale = np.maximum(self.width, max(_median(self.width[sided]), 0.01))
        trust = np.where(sided, 1.0, 0.0)
        for attempt in range(5):
            pull = _SCREENING_PULL * self.weight * trust / scale
            bands = np.column_stack([self.k, self.mid, self.mid, pull])[sided]
            pieces = self._fit(bands, NO_SMILE, _ALONE).pieces
            misses = values_at(pieces, self.k) - self.mid
            sizes = np.abs(misses) / scale
            if (sizes < 2.0)[sided].all():
                break
            # At last the far ones count for nothing, which clears good quotes beside them.
            trust = (
                sided
                / np.hypot(1.0, 0.5 * sizes)
                * np.where((sizes > _STALE) & (attempt > 1), 1e-3, 1.0)
            )
        noise = 1.5 * _median(np.abs(misses[sided]))
        if not has_spreads:
            self.width = np.maximum(self.width, noise)
        smile = self.sampled(pieces)
        stale = (np.abs(misses) > _STALE * np.maximum(scale, noise)) & (sided | (misses > 0))
        stale &= sided | ((self.k >= smile.k[0]) & (self.k <= smile.k[-1]))
        if stale.any() and (sided & ~stale).any():
            self.weight[stale] = 0.0
            self.choose_nodes()
            return self.sampled(pieces), self.rows[stale]
        return smile, self.rows[:0]

    def fitted(self, ceilings: Floats, earlier: Floats, margins: Margins) -> Floats:
        """Where quotes contradict each other a few give way, and not all of them a little."""
        sided = np.isfinite(self.low)
        low = self.mid - np.maximum(_INNER * (self.mid - self.low), 0.5 * self.width)
        high = self.mid + np.maximum(_INNER * (self.high - self.mid), 0.5 * self.width)
        high[~sided] = self.high[~sided] - (1.0 - _INNER) * _UNKNOWN_WIDTH
        pull, trust = self.weight * np.where(sided, 1.0, _NO_BID_WEIGHT) / self.width, 1.0
        for attempt in range(_MOST_ATTEMPTS):
            mids = np.column_stack([self.k, self.mid, self.mid, _MID_PULL * pull * trust])[sided]
            spreads = np.column_stack([self.k, low, high, _BAND_PULL * pull * trust])
            smile = self._fit(np.concatenate([mids, spreads, ceilings]), earlier, margins)
            y = values_at(smile.pieces, self.k)
            outside = np.maximum(np.maximum(low - y, y - high) / self.width - (1.0 - _INNER), 0.0)
            if not smile.slack > _SLACK:  # the quotes pull harder than the penalties on arbitrage
                pull *= 0.25
            elif attempt >= _REWEIGHTINGS or outside[sided & (self.weight >= 0.5)].sum() < 1.0:
                break
            trust = 1.0 / (1.0 + 4.0 * np.nan_to_num(outside))
        return smile.pieces

    def fitted_alone(self) -> Floats:
        return self.fitted(_NO_BANDS, NO_SMILE, _ALONE)

    def sampled(self, pieces: Floats) -> Nodes:
        return Nodes(self.years, self.k[self.nodes], values_at(pieces, self.k[self.nodes]))

    def _fit(self, bands: Floats, earlier: Floats, margins: Margins) -> Smile:
        smile = fit_smile(self.k[self.nodes], self.deviation, bands, earlier, margins)
        self.charge(smile.work + 2e5)
        return smile

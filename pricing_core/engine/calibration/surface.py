"""A surface, or a term structure, from European quotes."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.optimize import isotonic_regression

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.fit import Charge, Fit
from pricing_core.engine.calibration.quotes import Indices, Quotes
from pricing_core.engine.calibration.screening import screened_smiles
from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.model import Slice, Surface
from pricing_core.markets.models.surface.pure_price import PurePrice, same_value
from pricing_core.markets.models.surface.smile import NO_SMILE
from pricing_core.markets.models.surface.smiles import (
    Nodes,
    ceilings,
    margins_between,
    smiles_through,
    values_at,
)
from pricing_core.markets.models.surface.values import surface_values
from pricing_core.markets.models.term_structure import TermStructure
from pricing_core.numerics.arrays import Floats

# The fit keeps further from arbitrage than a surface must, so that its nodes are taken as given.
_MARGIN_FACTOR, _CEILING_FACTOR = 2.5, 4.0
_ATTEMPTS = 6


class SurfaceFit(Fit):
    on_pure_price = True

    def model(self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Surface:
        return _fit_surface(quotes, market, terms, charge)

    def prices(self, quotes: Quotes, market: Market, terms: BlackTerms, rows: Indices) -> Floats:
        columns = quotes.sign[rows], quotes.strike[rows], quotes.expiry[rows]
        return surface_values(market, *columns).vanilla


class TermStructureFit(Fit):
    def model(
        self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge
    ) -> TermStructure:
        return _fit_term_structure(quotes, terms, charge)

    def prices(self, quotes: Quotes, market: Market, terms: BlackTerms, rows: Indices) -> Floats:
        terms = terms.rows(rows)
        return terms.prices(np.sqrt(market.variance(terms.expiry)))


def _fit_surface(quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Surface:
    """Expiry by expiry, each above the one before. `terms` are of the pure price."""
    found = screened_smiles(quotes, terms, charge)
    years, levels = [smile.years for _, smile in found], [smile.level for _, smile in found]
    later = np.concatenate(
        [
            np.column_stack([smile.k, smile.y, np.full(len(smile.k), smile.level)])
            for _, smile in found
        ]
    )
    earlier, slices = NO_SMILE, []
    for index, (targets, alone) in enumerate(found):
        later = later[len(alone.k) :]
        margins = margins_between(years, levels, index, _MARGIN_FACTOR)
        above = ceilings(alone.k, levels[index], later)
        above[:, 3] *= _CEILING_FACTOR
        earlier = targets.fitted(above, earlier, margins)
        slices.append(targets.sampled(earlier))
    strikes = {item.years: quotes.strike[item.rows[item.nodes]] for item, _ in found}
    slices = _as_a_surface_takes_them(slices, quotes, charge)
    return _surface(slices, [strikes[nodes.years] for nodes in slices], market)


def _as_a_surface_takes_them(slices: list[Nodes], quotes: Quotes, charge: Charge) -> list[Nodes]:
    """A surface draws its own wings, so it may have to move nodes: then those are written.

    If that does not settle, of the two expiries that clash the one with fewer nodes goes.
    """
    for attempt in count(1):
        smiles = smiles_through(slices, None, charge)
        moved = [index for index, mended in enumerate(smiles) if not mended.is_exact]
        if not moved or (len(slices) == 1 and attempt > _ATTEMPTS):
            break
        for index in moved:
            y = values_at(smiles[index].smile.pieces, slices[index].k)
            slices[index] = slices[index]._replace(y=y)
        if attempt >= _ATTEMPTS and len(slices) > 1:
            index = min(moved[0], max(moved[0] - 1, 0), key=lambda index: len(slices[index].k))
            words = "its expiry has arbitrage against its neighbours"
            quotes.note(quotes.expiry == slices.pop(index).years, "stale", words)
    return slices


def _surface(slices: Sequence[Nodes], strikes: Sequence[np.ndarray], market: Market) -> Surface:
    forwards, floors = PurePrice(market).at(np.array([nodes.years for nodes in slices]))
    written = []
    for nodes, own, forward, floor in zip(slices, strikes, forwards, floors, strict=True):
        deviation = np.exp(0.5 * nodes.y)
        if floor:
            log_ratio = np.log1p(-floor / forward)
            deviation = same_value(nodes.k, deviation, np.log(own / forward), log_ratio)
        volatilities = (deviation / math.sqrt(nodes.years)).tolist()
        written.append(Slice(expiry=nodes.years, strikes=own.tolist(), volatilities=volatilities))
    return Surface(slices=written)


def _fit_term_structure(quotes: Quotes, terms: BlackTerms, charge: Charge) -> TermStructure:
    """Each expiry's volatility at the forward, or the nearest ones whose variance does not fall."""
    found = screened_smiles(quotes, terms, charge)
    totals = []
    for targets, alone in found:
        smile = targets.fitted_alone()
        totals.append(math.exp(values_at(smile, np.clip([0.0], alone.k[0], alone.k[-1]))[0]))
    times = np.array([targets.years for targets, _ in found])
    rising = isotonic_regression(totals, weights=[len(targets.rows) for targets, _ in found]).x
    return TermStructure(times=times.tolist(), volatilities=np.sqrt(rising / times).tolist())

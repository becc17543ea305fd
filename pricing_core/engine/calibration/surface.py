"""A surface, or a term structure, from European quotes."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
import scipy  # loads `optimize` at its first use

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.fit import Charge, Fit
from pricing_core.engine.calibration.quotes import Quotes
from pricing_core.engine.calibration.screening import screened_smiles
from pricing_core.engine.calibration.smile_targets import SmileTargets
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
_FEW_STRIKES, _MANY_STRIKES = 5, 9


class SurfaceFit(Fit):
    on_pure_price = True

    def model(self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Surface:
        return _fit_surface(quotes, market, terms, charge)

    def prices(self, market: Market, terms: BlackTerms) -> Floats:
        return surface_values(market, terms.sign, terms.strike, terms.expiry).vanilla


class TermStructureFit(Fit):
    def model(
        self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge
    ) -> TermStructure:
        return _fit_term_structure(quotes, terms, charge)

    def prices(self, market: Market, terms: BlackTerms) -> Floats:
        return terms.prices(np.sqrt(market.variance(terms.expiry)))


def _fit_surface(quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Surface:
    """Expiry by expiry, each above the one before. `terms` are of the pure price."""
    found = _with_borrowed_wings(screened_smiles(quotes, terms, charge))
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
    slices = _as_a_surface_takes_them(slices, quotes, charge)
    return _surface(slices, market)


def _with_borrowed_wings(
    found: list[tuple[SmileTargets, Nodes]],
) -> list[tuple[SmileTargets, Nodes]]:
    """An expiry with few strikes takes its shape beyond them from the nearest one with many."""
    lenders = [item for item in found if len(item[1].k) >= _MANY_STRIKES]
    for index, (targets, own) in enumerate(found):
        if len(own.k) > _FEW_STRIKES or not lenders:
            continue
        _, lent = min(lenders, key=lambda item: abs(math.log(item[1].years / own.years)))
        stretch = math.sqrt(own.years / lent.years)
        k, room = stretch * lent.k[::2], 0.5 * targets.deviation
        gaps = own.y - np.interp(own.k, stretch * lent.k, lent.y)
        y = lent.y[::2] + np.interp(k, own.k, gaps)
        below, above = k < own.k[0] - room, k > own.k[-1] + room
        targets.add_guesses(k[below | above], y[below | above])
        joined = (
            np.concatenate([x[below], mine, x[above]]) for x, mine in ((k, own.k), (y, own.y))
        )
        found[index] = targets, Nodes(own.years, *joined)
    return found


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


def _surface(slices: Sequence[Nodes], market: Market) -> Surface:
    forwards, floors = PurePrice(market).at(np.array([nodes.years for nodes in slices]))
    written = []
    for nodes, forward, floor in zip(slices, forwards, floors, strict=True):
        # Rounding gives back the strikes as they were quoted.
        own = np.array([float(f"{x:.13g}") for x in floor + (forward - floor) * np.exp(nodes.k)])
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
    weights = [len(targets.rows) for targets, _ in found]
    rising = scipy.optimize.isotonic_regression(totals, weights=weights).x
    return TermStructure(times=times.tolist(), volatilities=np.sqrt(rising / times).tolist())

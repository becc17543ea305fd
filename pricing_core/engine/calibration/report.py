"""What a calibration gives back."""

from dataclasses import dataclass

import numpy as np

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.quotes import Quotes
from pricing_core.engine.chain.columns import RowNotice
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.results import Notice

# A fit that leaves more of the quotes out of the money outside their spread draws a warning.
_POOR_SHARE = 0.8


@dataclass(frozen=True, slots=True)
class Misfit:
    """Of some used quotes. Errors are in volatility points: 1 is 0.01 of volatility."""

    quotes: int
    # None without spreads, or without quotes.
    share_inside_spread: float | None
    rms_error_points: float | None
    largest_error_points: float | None


@dataclass(frozen=True, slots=True)
class ExpiryFit:
    expiry: float
    forward: float
    out_of_the_money: Misfit


@dataclass(frozen=True, slots=True)
class FitDiagnostics:
    quotes: int
    used: int
    # Of all used quotes. None without spreads.
    share_inside_spread: float | None
    # The used quotes with a bid that are out of the money, or stand in for one that is missing.
    out_of_the_money: Misfit
    expiries: list[ExpiryFit]
    work: float
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, slots=True)
class Calibration:
    """One entry per quote, NaN where there is none. Volatilities are Black's, on the forward."""

    market: Market
    # What `market` gives for each quote, used or not.
    model_price: Floats
    model_volatility: Floats
    # Of the mid, less its premium for early exercise.
    implied_volatility: Floats
    used: Bools
    inside_spread: Bools
    # Why a quote was left out, or counts for less.
    notes: list[RowNotice]
    diagnostics: FitDiagnostics


def report(
    given: Quotes,
    screened: Quotes,
    market: Market,
    prices: Floats,
    europeans: Floats,
    work: float,
    warnings: tuple[Notice, ...],
) -> Calibration:
    """`prices` are the model's for the `given` quotes, and `europeans` without early exercise."""
    terms, used = BlackTerms.of(given, market), screened.used
    quoted = np.where((given.bid <= given.ask) & (given.ask > 0), given.mid, np.nan)
    implied = terms.volatilities(quoted - (prices - europeans))
    modelled = terms.volatilities(europeans)
    inside = (given.bid <= prices) & (prices <= given.ask) & given.has_spreads
    # A price too small to have a volatility misses by the whole of the quote's.
    errors = 100.0 * np.abs(np.nan_to_num(modelled) - implied)

    def misfit(rows: np.ndarray) -> Misfit:
        known = errors[rows][np.isfinite(errors[rows])]
        share = float(inside[rows].mean()) if given.has_spreads and len(rows) else None
        if len(known) == 0:
            return Misfit(len(rows), share, None, None)
        return Misfit(len(rows), share, float(np.sqrt(np.mean(known**2))), float(known.max()))

    groups = screened.by_expiry()
    is_leading = terms.leading(screened)
    leading = [rows[is_leading[rows]] for rows in groups]
    expiries = [
        ExpiryFit(float(terms.expiry[rows[0]]), float(terms.forward[rows[0]]), misfit(own))
        for rows, own in zip(groups, leading, strict=True)
    ]
    overall = misfit(np.concatenate(leading))
    if (share := overall.share_inside_spread) is not None and share < _POOR_SHARE:
        message = f"only {share:.0%} of the quotes out of the money are priced inside their spread"
        warnings += (Notice("poor_fit", message),)
    stale = sum(note.code == "stale" for note in screened.notes)
    if stale > (1.0 - _POOR_SHARE) * (stale + used.sum()):
        message = f"{stale} quotes were left out as stale; check the spot, rate and expiries"
        warnings += (Notice("many_stale", message),)
    diagnostics = FitDiagnostics(
        len(used),
        int(used.sum()),
        misfit(np.flatnonzero(used)).share_inside_spread,
        overall,
        expiries,
        work,
        warnings,
    )
    notes = sorted(screened.notes, key=lambda note: note.index)
    # Of a quote that was left out, only the reason for that is worth reading.
    last = {note.index: note for note in notes}
    notes = [note for note in notes if used[note.index] or last[note.index] is note]
    return Calibration(market, prices, modelled, implied, used, inside, notes, diagnostics)

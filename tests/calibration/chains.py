"""Option chains quoted around known markets."""

import numpy as np

import pricing_core as pc
from tests.surface.smiles import black, ssvi

RATE, YIELD = 0.03, 0.012


def grid(expiries=(0.05, 0.25, 0.5, 1.0), strikes=21):
    """Columns of a call and a put at each strike."""
    rows = [
        (sign, round(100 * np.exp(0.2 * years**0.5 * reach), 1), years)
        for years in expiries
        for reach in np.linspace(-3, 2, strikes)
        for sign in (1, -1)
    ]
    return dict(zip(("option_type", "strike", "expiry"), np.array(rows).T.copy(), strict=True))


def true_prices(terms):
    sign, strike, years = (terms[name] for name in ("option_type", "strike", "expiry"))
    forward = 100 * np.exp((RATE - YIELD) * years)
    volatility = ssvi(np.log(strike / forward), years)
    return np.exp(-RATE * years) * black(sign, forward, strike, years, volatility)


def quoted(terms, prices, seed=0):
    """Spreads in whole cents, which hold the prices but are not centred on them."""
    below, above = np.random.default_rng(seed).uniform(0.4, 1, (2, len(prices))) * (
        2 + 0.6 * prices
    )
    bid, ask = np.floor(100 * prices - below) / 100, np.ceil(100 * prices + above) / 100
    return terms | {"bid": np.maximum(bid, 0), "ask": ask, "spot": 100, "rate": RATE}


def european_chain(**options):
    terms = grid(**options)
    return quoted(terms, true_prices(terms))


def prices_on(market, terms, **options):
    found = pc.price_chain(**terms, market=market, **options)
    assert found.errors == []
    return found.price


def rows_of(chain, rows):
    return {name: item[rows] if np.ndim(item) else item for name, item in chain.items()}

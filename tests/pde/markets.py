"""Markets for the tests of grids, and a comparison within the estimates."""

from dataclasses import replace

import pricing_core as pc

FLAT = pc.Market(spot=100, rate=0.05, volatility=0.2)
CURVED = pc.Market(
    spot=100,
    curve=pc.Curve(times=[0.15, 0.5, 2], zero_rates=[0.01, 0.04, 0.05]),
    dividend_curve=pc.Curve(times=[0.35, 2], zero_rates=[0.03, 0.015]),
    model=pc.TermStructure(times=[0.15, 0.55, 1.5], volatilities=[0.32, 0.24, 0.26]),
)
CASH = [pc.Dividend(time=0.3, amount=2), pc.Dividend(time=0.75, amount=1.5)]
PAYING = replace(CURVED, dividends=CASH)
# No variance builds up between the first two pillars.
QUIET_SUMMER = replace(
    CURVED, model=pc.TermStructure(times=[0.36, 0.49, 1], volatilities=[0.28, 0.24, 0.25])
)


def assert_agrees(trade, market, reference, method="pde", **options):
    ours, theirs = pc.price(trade, market, method, **options), pc.price(trade, market, reference)
    allowed = ours.diagnostics.error_estimate + theirs.diagnostics.error_estimate
    assert abs(ours.price - theirs.price) <= allowed
    return ours

"""An American's boundary ends at its limit as expiry nears, by every method."""

import math

import pytest

import pricing_core as pc

SAMPLING = ("monte_carlo", "quasi_monte_carlo")


@pytest.mark.parametrize("volatility", [0.2, 0])
@pytest.mark.parametrize("dividends", [(), [pc.Dividend(time=0.5, amount=2)]], ids=["", "paying"])
@pytest.mark.parametrize(
    ("option_type", "rate", "dividend_yield", "limit"),
    [
        ("put", 0.02, 0.06, (0, 100 / 3)),
        ("put", 0.06, 0.02, (0, 100)),
        ("call", 0.06, 0.02, (300, math.inf)),
        ("call", -0.02, 0.0, (100, math.inf)),
        ("put", -0.01, -0.05, (20, 100)),
        ("call", -0.05, -0.01, (100, 500)),
        ("call", 0.05, 0.0, None),
        ("put", -0.01, 0.0, None),
    ],
)
def test_last_point(option_type, rate, dividend_yield, limit, dividends, volatility):
    option = pc.Vanilla(option_type=option_type, strike=100, expiry=1, exercise=pc.American())
    market = pc.Market(
        spot=100,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
        dividends=dividends,
    )
    answered = 0
    for method in pc.methods_for(option, market) if volatility else ["auto"]:
        if method in SAMPLING:
            continue
        try:
            boundary = pc.price(option, market, method, tolerance=1e-2, boundary=True).boundary
        except pc.InvalidInput as refusal:
            assert "boundary" in refusal.detail  # noqa: PT017
            continue
        last = [(row.lower, row.upper or math.inf) for row in boundary if row.time == 1]
        assert last == ([pytest.approx(limit, rel=1e-4)] if limit else []), method
        answered += 1
    assert answered >= (2 if volatility else 1)


@pytest.mark.parametrize("monitoring", [pc.Continuous(), pc.Discrete(count=4)], ids=str)
def test_a_fixed_strike_lookback_is_exercised_short_of_its_extremum(monitoring):
    option = pc.Lookback(
        option_type="call",
        strike_type="fixed",
        strike=90,
        expiry=1,
        running_extremum=110,
        monitoring=monitoring,
        exercise=pc.American(),
    )
    boundary = pc.price(
        option, pc.Market(spot=100, rate=0.05, volatility=0.2), boundary=True
    ).boundary
    assert tuple(boundary[-1]) == pytest.approx((1, 0, 110))
    assert 100 < boundary[-2].upper < 110

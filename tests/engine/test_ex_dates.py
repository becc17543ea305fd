"""Exercise on an ex-date, and on a day that the day count ties to one."""

from dataclasses import replace

import pytest

import pricing_core as pc

TIE = 4e-12  # how far apart the service puts two days that have one number
MARKET = pc.Market(spot=100, rate=0.08, volatility=0.25)
QUARTERS = pc.Bermudan(times=[0.25, 0.5, 0.75])


def row_at(time, option, market, method):
    boundary = pc.price(option, market, method, boundary=True, tolerance=1e-2).boundary
    (row,) = (row for row in boundary if row.time == time)
    return row.lower, row.upper


@pytest.mark.parametrize("drop", [{"amount": 8}, {"fraction": 0.08}], ids=str)
@pytest.mark.parametrize(
    ("method", "volatility"), [("quad", 0.25), ("pde", 0.25), ("tree", 0.25), ("closed_form", 0)]
)
@pytest.mark.parametrize("time", [0.5, 1.0])
def test_a_puts_boundary_is_in_the_spots_after_the_drop(time, method, volatility, drop):
    """From then on no dividend is left, so it is the boundary of a share that never had one."""
    put = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=QUARTERS)
    plain = replace(MARKET, volatility=volatility)
    paying = replace(plain, dividends=[pc.Dividend(time=time, **drop)])
    expected = row_at(time, put, plain, "auto")
    assert row_at(time, put, paying, method) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("method", ["quad", "pde", "tree"])
def test_a_calls_boundary_is_in_the_spots_before_the_drop(method):
    call = pc.Vanilla(option_type="call", strike=100, expiry=1, exercise=QUARTERS)
    market = replace(MARKET, dividends=[pc.Dividend(time=0.5, amount=8)])
    critical, _ = row_at(0.5, call, market, method)
    rest = pc.Vanilla(option_type="call", strike=100, expiry=0.5)
    held = pc.price(rest, replace(MARKET, spot=critical - 8)).price
    assert critical - 100 == pytest.approx(held, abs=0.03)


def test_a_knock_outs_boundary_ends_at_its_barrier():
    terms = {"knock": "out", "lower": 70, "monitoring": pc.Continuous(), "exercise": QUARTERS}
    put = pc.Barrier(option_type="put", strike=100, expiry=1, **terms)
    market = replace(MARKET, dividends=[pc.Dividend(time=0.5, amount=8)])
    by_quad = row_at(0.5, put, market, "quad")
    assert row_at(0.5, put, market, "pde") == pytest.approx(by_quad, abs=0.1)
    assert by_quad[0] == pytest.approx(70)


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize(
    ("times", "ex_dates", "expiry"),
    [
        ([0.3], [0.3 + TIE], 1),
        ([0.3 + TIE], [0.3], 1),
        ([0.3, 0.3 + TIE], [0.3], 1),
        ([0.3, 0.3 + TIE], [0.3 + TIE], 1),
        ([0.2], [0.3, 0.3 + TIE], 1),
        ([0.3], [0.5], 0.5 + TIE),
        (None, [0.5], 0.5 + TIE),
    ],
)
def test_the_tree_keeps_the_order_of_tied_days(option_type, times, ex_dates, expiry):
    exercise = pc.Bermudan(times=times) if times else pc.American()
    option = pc.Vanilla(option_type=option_type, strike=100, expiry=expiry, exercise=exercise)
    market = replace(MARKET, dividends=[pc.Dividend(time=time, amount=6) for time in ex_dates])
    tree = pc.price(option, market, "tree", max_work=2e8)
    other = pc.price(option, market, tolerance=1e-4)
    assert tree.diagnostics.converged
    assert abs(tree.price - other.price) <= tree.diagnostics.error_estimate + 1e-4

from dataclasses import replace

import pytest

import pricing_core as pc

MARKET = pc.Market(spot=100, rate=0.05, volatility=0.2, dividends=[pc.Dividend(time=0.2, amount=1)])
CALL = {"option_type": "call", "strike": 100, "expiry": 1.0}
QUARTERS = pc.Discrete(count=4)
LATER = pc.Shift(time=0.6)


def test_every_input_moves_and_a_paid_dividend_comes_off_the_spot():
    shift = pc.Shift(spot=-0.1, volatility=0.05, rate=-0.01, time=0.25)
    option, market = pc.shifted(pc.Vanilla(**CALL), MARKET, shift)
    assert option.expiry == 0.75
    assert (market.spot, market.volatility, market.rate) == pytest.approx((0.9 * 99, 0.25, 0.04))
    assert not market.dividends


def test_fixings_that_pass_see_the_unshifted_spot():
    asian = pc.Asian(**CALL, average="arithmetic", monitoring=QUARTERS)
    later, _ = pc.shifted(asian, MARKET, replace(LATER, spot=0.1))
    assert later.past_fixings == (99, 99)
    assert later.monitoring.times == pytest.approx((0.15, 0.4))


def test_a_defaulted_extremum_stays_at_the_unshifted_spot():
    lookback = pc.Lookback(**CALL, strike_type="fixed", monitoring=pc.Continuous())
    assert pc.shifted(lookback, MARKET, pc.Shift(spot=-0.2))[0].running_extremum == 100


def test_barrier_levels_follow_their_dates():
    barrier = pc.Barrier(**CALL, knock="out", lower=[90, 91, 92, 93], monitoring=QUARTERS)
    later, _ = pc.shifted(barrier, MARKET, LATER)
    assert (later.lower, later.breached) == ((92, 93), False)
    assert pc.shifted(replace(barrier, lower=[90, 99, 92, 93]), MARKET, LATER)[0].breached


def test_a_barrier_past_its_last_observation_is_a_vanilla():
    barrier = pc.Barrier(**CALL, knock="out", lower=90, monitoring=pc.Discrete(times=[0.5]))
    value, vanilla = (
        pc.price(*pc.shifted(option, MARKET, LATER)).price
        for option in (barrier, pc.Vanilla(**CALL))
    )
    assert value == pytest.approx(vanilla, abs=1e-6)


def test_time_cannot_pass_expiry():
    with pytest.raises(pc.InvalidInput) as caught:
        pc.shifted(pc.Vanilla(**CALL), MARKET, pc.Shift(time=1.5))
    assert caught.value.pointer == "/shift/time"

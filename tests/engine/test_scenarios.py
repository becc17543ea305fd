import math
from dataclasses import replace

import pytest

import pricing_core as pc
from audit.trades import PRODUCTS, desk_trade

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


PLAIN = replace(MARKET, dividends=())
ALWAYS = pc.Continuous()
NOTE = pc.Autocallable(
    expiry=1,
    observations=pc.Observations(count=4),
    call_level=1.05,
    coupon=0.02,
    coupon_level=0.8,
    memory=True,
    knock_in_level=0.7,
    monitoring=ALWAYS,
)


def value(option, market=PLAIN, **shift):
    return pc.price(*pc.shifted(option, market, pc.Shift(**shift)), tolerance=1e-7).price


def at_spot(option, spot):
    return pc.price(option, replace(PLAIN, spot=spot), tolerance=1e-7).price


@pytest.mark.parametrize("monitoring", [ALWAYS, pc.Discrete(times=[0, 0.5, 1])])
def test_a_barrier_that_is_hit_at_the_base_spot_stays_hit(monitoring):
    out = pc.Barrier(**CALL, knock="out", lower=101, monitoring=monitoring)
    assert value(out, spot=0.1) == 0
    vanilla = at_spot(pc.Vanilla(**CALL), 110)
    assert value(replace(out, knock="in"), spot=0.1) == pytest.approx(vanilla, abs=1e-6)


def test_a_payment_for_todays_hit_is_due_in_every_scenario_until_time_passes():
    rebate = pc.Barrier(**CALL, knock="out", lower=101, monitoring=ALWAYS, rebate=3)
    touch = pc.Touch(expiry=1, knock="in", lower=101, monitoring=ALWAYS, cash=3)
    for option in (rebate, touch):
        assert [value(option), value(option, spot=0.2), value(option, time=0.1)] == [3, 3, 0]
    deferred = replace(rebate, rebate_paid="expiry"), replace(touch, paid="expiry")
    for option in deferred:
        assert value(option, spot=0.2, time=0.5) == pytest.approx(3 * math.exp(-0.025))


def test_a_lookback_keeps_the_extremum_that_the_base_spot_set():
    put = pc.Lookback(option_type="put", strike_type="floating", expiry=1, monitoring=ALWAYS)
    expected = at_spot(replace(put, running_extremum=100), 90)
    assert value(replace(put, running_extremum=95), spot=-0.1) == pytest.approx(expected)


def test_todays_fixing_is_the_base_spot():
    asian = pc.Asian(**CALL, average="geometric", monitoring=pc.Discrete(times=[0, 1]))
    fixed = replace(asian, past_fixings=[100], monitoring=pc.Discrete(times=[1]))
    assert value(asian, spot=0.1) == pytest.approx(at_spot(fixed, 110))


def test_a_dividend_that_passes_is_seen_by_barriers_and_extrema():
    barrier = pc.Barrier(**CALL, knock="out", lower=99.5, monitoring=ALWAYS)
    assert value(barrier, MARKET, time=0.3, spot=0.1) == 0
    assert value(barrier, MARKET, time=0.1, spot=0.1) > 5
    call = pc.Lookback(option_type="call", strike_type="floating", expiry=1, monitoring=ALWAYS)
    assert pc.shifted(call, MARKET, pc.Shift(time=0.3, spot=0.1))[0].running_extremum == 99


def test_a_window_counts_only_once_it_has_opened_and_until_it_closes():
    window = pc.Continuous(start=0.3, end=0.5)
    missed = pc.Barrier(**CALL, knock="out", lower=90, monitoring=window)
    hit = replace(missed, lower=101)
    assert value(hit, time=0.2, spot=0.1) > 5
    assert value(hit, time=0.4, spot=0.1) == 0
    vanilla = at_spot(pc.Vanilla(**CALL | {"expiry": 0.4}), 85)
    assert value(missed, time=0.6, spot=-0.15) == pytest.approx(vanilla, abs=1e-6)


def test_a_note_that_is_called_in_a_scenario_is_called():
    assert value(NOTE, time=0.25, spot=0.1) == pytest.approx(102)
    passed = pc.shifted(replace(NOTE, reference_price=90), PLAIN, pc.Shift(time=0.3, spot=-0.5))
    result = pc.price(*passed)
    assert (result.price, result.diagnostics.warnings[0].code) == (0, "note_called")
    today = replace(NOTE, reference_price=90, observations=pc.Observations(times=[0, 1]))
    assert value(today, spot=-0.5) == value(today) == pytest.approx(102)


def test_a_note_remembers_missed_coupons_and_a_knock_in():
    down = replace(NOTE, reference_price=150, missed_coupons=1)
    later = pc.shifted(down, PLAIN, pc.Shift(time=0.6, spot=0.4))[0]
    assert (later.missed_coupons, later.breached, later.observations.size) == (3, True, 2)
    paid = pc.shifted(replace(down, reference_price=110), PLAIN, LATER)[0]
    assert (paid.missed_coupons, paid.breached) == (0, False)


def test_curves_and_term_structures_age_along_their_forwards():
    market = pc.Market(
        spot=100,
        curve=pc.Curve(times=[0.5, 2], zero_rates=[0.01, 0.04]),
        dividend_curve=pc.Curve(times=[0.6, 1], zero_rates=[0.03, 0.018]),
        model=pc.TermStructure(times=[0.6, 0.8], volatilities=[0.3, 0.28]),
    )
    forward_volatility = math.sqrt((0.28**2 - 0.3**2 * 0.6) / 0.4)
    flat = pc.Market(spot=100, rate=0.05 + 0.01, volatility=forward_volatility)
    expected = pc.price(pc.Vanilla(**CALL | {"expiry": 0.4}), flat).price
    assert value(pc.Vanilla(**CALL), market, time=0.6, rate=0.01) == pytest.approx(expected)


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_scenario_without_shifts_is_the_base(product):
    for number in range(40):
        option, market = desk_trade(product, number, seed=2)
        if not isinstance(market, pc.RatesMarket):
            assets = [replace(asset, volatility=0.0, model=None) for asset in market.assets]
            market = market.with_assets(assets)
        elif option.has_boundary:
            continue
        same = pc.price(*pc.shifted(option, market, pc.Shift())).price
        assert same == pytest.approx(pc.price(option, market).price, rel=1e-12), number

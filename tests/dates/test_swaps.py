"""Swaps and swaptions that are given in dates."""

import math
import random
from datetime import date, timedelta
from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pytest

from app.trades import price_request
from tests.app.trades import first_error

TERMS = {"side": "payer", "fixed_rate": 0.02, "notional": 1e7, "payments_per_year": 1}
RUNNING = {"start": "2025-02-15", "end": "2034-02-15"}
HULL_WHITE = {"type": "hull_white", "mean_reversion": 0.05, "volatility": 0.01}
HOLIDAYS = [f"{year}-{day}" for year in range(2020, 2045) for day in ("01-01", "05-01", "12-31")]
RATE = 0.035


def trade(product, instrument, market, **fields):
    market = {"rate": RATE} | market
    return {"product": product, "instrument": TERMS | instrument, "market": market, **fields}


def answer(*parts, **fields):
    reply = price_request(trade(*parts, **fields))
    assert "error" not in reply, (reply, parts)
    return reply["result"]


def codes(found):
    return [warning["code"] for warning in found["diagnostics"]["warnings"]]


# A schedule and a valuation built on NumPy's dates, which share nothing with the service's.


def months_from(day, months):
    month = np.datetime64(day, "M") + months
    last = (month + 1).astype("datetime64[D]") - 1
    return min(month.astype("datetime64[D]") + day.day - 1, last).item()


def roll(day, holidays):
    if not holidays:
        return day
    return np.busday_offset(day, 0, "modifiedfollowing", holidays=holidays).item()


def schedule(start, end, per_year, holidays):
    days = (months_from(end, -k * 12 // per_year) for k in range(20 * per_year))
    return sorted({roll(day, holidays) for day in [start, *(day for day in days if day > start)]})


def fraction(first, last, day_count):
    if day_count == "act_act":
        days = (first + timedelta(n) for n in range((last - first).days))
        return sum(1 / (366 if day.year % 4 == 0 else 365) for day in days)
    if day_count.startswith("act"):
        return (last - first).days / int(day_count[4:7])
    one = min(first.day, 30)
    two = 30 if last.day == 31 and (one == 30 or day_count == "30e_360") else last.day
    return (last.year - first.year) + (last.month - first.month) / 12 + (two - one) / 360


def legs(days, today, day_count, fixed_day_count, fixing=None):
    """The annuity and the floating leg, summed coupon by coupon."""
    annuity = floating = 0.0
    for reset, paid in pairwise(days):
        if paid > today:
            discount = math.exp(-RATE * fraction(today, paid, day_count))
            annuity += fraction(reset, paid, fixed_day_count) * discount
            if reset < today:
                floating += fixing * fraction(reset, paid, day_count) * discount
            else:
                floating += math.exp(-RATE * fraction(today, reset, day_count)) - discount
    return annuity, floating


def drawn(seed):
    draw = random.Random(seed)
    day_counts = ["act_365f", "act_360", "act_act", "30_360", "30e_360"]
    start = date(2024, draw.randint(1, 12), 1) + timedelta(draw.choice([-1, -2, 14, 28, 29]))
    conventions = draw.choice([1, 2, 3, 4, 6, 12]), draw.choice([None, HOLIDAYS])
    return draw, start, *conventions, draw.choice(day_counts), draw.choice(day_counts)


@pytest.mark.parametrize("batch", range(4))
def test_swaps_agree_with_an_independent_schedule(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        draw, start, per_year, holidays, day_count, fixed_day_count = drawn(seed)
        end = months_from(start, 12 * draw.randint(2, 9)) + timedelta(draw.choice([0, 0, 1, 40]))
        days = schedule(start, end, per_year, holidays)
        today = draw.choice(days[:-1]) + timedelta(draw.choice([0, 1, -1, 9, -400]))
        terms = {"start": str(start), "end": str(end), "payments_per_year": per_year}
        terms["fixed_day_count"] = fixed_day_count
        if today > days[0] and today not in days:
            terms["current_fixing"] = 0.045
        market = {"valuation_date": str(today), "day_count": day_count, "holidays": holidays}
        annuity, floating = legs(days, today, day_count, fixed_day_count, 0.045)
        found = answer("swap", terms, market)
        assert found["price"] == pytest.approx(1e7 * (floating - 0.02 * annuity), abs=1e-4), seed


def test_european_swaptions_agree_with_an_independent_schedule():
    today, normal = date(2023, 3, 15), NormalDist()
    for seed in range(100):
        draw, expiry, per_year, holidays, day_count, fixed_day_count = drawn(seed)
        months = draw.choice([12, 18, 60])
        end = months_from(expiry, months)
        terms = draw.choice([{"swap_end": str(end)}, {"swap_tenor": months / 12}])
        terms |= {"expiry": str(expiry), "payments_per_year": per_year, "fixed_rate": 0.035}
        terms["fixed_day_count"] = fixed_day_count
        market = {"valuation_date": str(today), "day_count": day_count, "holidays": holidays}
        market["model"] = {"type": "normal", "volatility": 0.01}
        days = schedule(expiry, end, per_year, holidays)
        annuity, floating = legs(days, today, day_count, fixed_day_count)
        deviation = 0.01 * math.sqrt(fraction(today, expiry, day_count))
        d = (floating / annuity - 0.035) / deviation
        expected = 1e7 * annuity * deviation * (d * normal.cdf(d) + normal.pdf(d))
        assert answer("swaption", terms, market)["price"] == pytest.approx(expected, abs=1e-4), seed


@pytest.mark.parametrize(
    ("terms", "market", "price"),
    [
        (
            RUNNING | {"current_fixing": 0.045},
            {"rate": 0.04, "valuation_date": "2027-02-16"},
            1286594.269585,
        ),
        (RUNNING, {"rate": 0.042, "valuation_date": "2027-02-15"}, 1360495.099889),
        (
            {"start": "2026-03-29", "end": "2036-03-29", "current_fixing": 0.035}
            | {"fixed_rate": 0.03, "notional": 1e6, "payments_per_year": 2}
            | {"fixed_day_count": "30_360"},
            {"rate": 0.0305, "valuation_date": "2027-01-04", "calendar": "target"},
            8276.795144045,
        ),
    ],
)
def test_pinned_swaps(terms, market, price):
    found = answer("swap", terms, market)
    assert (found["price"], codes(found)) == (pytest.approx(price, abs=1e-5), [])


def test_a_payment_due_today_is_made_at_any_hour():
    market = {"valuation_date": "2027-02-15T10:00:00+01:00", "close_time": "16:00"}
    shown = answer("swap", RUNNING, market, show_dates=True)["dates"][0]
    assert shown["times"][:2] == pytest.approx([0, 365.25 / 365])
    assert shown["accruals"][:2] == pytest.approx([1, 366 / 365])


def test_a_start_in_years_beside_an_end_date():
    market = {"valuation_date": "2027-02-15"}
    for days, fixing in ((100, {}), (0, {}), (-730, {}), (365, {})):
        start = str(date(2027, 2, 15) + timedelta(days))
        by_date, by_years = (
            answer("swap", RUNNING | fixing | {"start": given}, market)["price"]
            for given in (start, days / 365)
        )
        assert by_years == pytest.approx(by_date, abs=1e-6)


def test_weekly_payments_fall_on_one_weekday():
    terms = {"start": "2027-03-01", "end": "2027-03-24", "payments_per_year": 52}
    found = answer("swap", terms, {"valuation_date": "2027-02-15"}, show_dates=True)
    assert [day[-2:] for day in found["dates"][0]["dates"]] == ["01", "03", "10", "17", "24"]
    assert codes(found) == ["stub_period"]


BERMUDAN = {
    "expiry": "2036-03-16",
    "swap_end": "2037-03-16",
    "fixed_rate": 0.035,
    "notional": 100,
    "exercise": {"type": "bermudan", "every": "year"},
}
DATED = {"valuation_date": "2027-01-04", "day_count": "act_360", "model": HULL_WHITE}


def test_a_dated_bermudan_against_a_pinned_quantlib_value():
    """QuantLib 1.44's FdHullWhiteSwaptionEngine, on a grid of 3,200 × 3,200."""
    found = answer("swaption", BERMUDAN | {"fixed_day_count": "30_360"}, DATED)
    assert (found["price"], codes(found)) == (pytest.approx(4.9682221, abs=3e-6), [])


@pytest.mark.parametrize("length", [{}, {"swap_end": None, "swap_tenor": 3}])
@pytest.mark.parametrize("calendar", [None, "target"])
def test_early_exercise_adds_value(length, calendar):
    terms = BERMUDAN | length | {"expiry": "2030-03-16", "fixed_day_count": "30_360"}
    styles = {"type": "european"}, terms["exercise"], {"type": "bermudan", "count": 200}
    european, yearly, dense, american = (
        answer(
            "swaption", terms | {"exercise": style}, DATED | {"calendar": calendar}, tolerance=1e-4
        )
        for style in (*styles, {"type": "american"})
    )
    assert european["price"] < yearly["price"] < dense["price"] < american["price"]
    assert american["price"] == pytest.approx(dense["price"], abs=5e-3)


def later(client, body, days):
    shifts = {"time": [days / 360]}
    found = client.post("/v1/scenarios", json={"positions": [{"trade": body}], "shifts": shifts})
    return found.json()["total"]["value"][0]


@pytest.mark.parametrize("days", [1, 70, 71, 72, 300, 500])
def test_a_swap_ages_into_the_swap_of_that_day(client, days):
    """Coupons are paid, and later fixings are today's forward rates."""
    terms = {"start": "2026-03-16", "end": "2031-03-16", "fixed_day_count": "30_360"}
    market = {"valuation_date": "2027-01-04", "day_count": "act_360", "calendar": "target"}
    aged = later(client, trade("swap", terms | {"current_fixing": 0.02}, market), days)
    years = (366 if days < 437 else 365) / 360
    fixing = 0.02 if days < 71 else math.expm1(RATE * years) / years
    then = {"valuation_date": str(date(2027, 1, 4) + timedelta(days))}
    expected = answer("swap", terms | {"current_fixing": fixing}, market | then)["price"]
    assert aged == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("length", [{}, {"swap_end": None, "swap_tenor": 3}])
@pytest.mark.parametrize("days", [30, 72, 500])
def test_a_swaption_ages_past_its_exercise_dates(client, days, length):
    terms = BERMUDAN | length | {"fixed_day_count": "30_360"}
    market = DATED | {"calendar": "target"}
    then = {"valuation_date": str(date(2027, 1, 4) + timedelta(days))}
    expected = answer("swaption", terms, market | then)["price"]
    assert later(client, trade("swaption", terms, market), days) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(
    ("product", "terms", "market", "field"),
    [
        ("swap", {"start": 1, "end": 5, "fixed_day_count": "30_360"}, {}, "fixed_day_count"),
        ("swap", RUNNING, {}, "current_fixing"),
        ("swap", RUNNING | {"end": "2027-01-04"}, {}, "end"),
        ("swap", RUNNING | {"start": "2035-01-04"}, {}, "end"),
        ("swap", RUNNING | {"start": 20}, {}, "end"),
        ("swap", RUNNING | {"end": "2101-02-15"}, {"calendar": "target"}, "end"),
        ("swap", RUNNING | {"end": "2201-02-15", "payments_per_year": 365}, {}, "end"),
        ("swap", RUNNING | {"payments_per_year": 0}, {}, "payments_per_year"),
        ("swaption", BERMUDAN | {"swap_end": "2036-03-16"}, {}, "swap_end"),
        ("swaption", BERMUDAN | {"swap_tenor": 1}, {}, "swap_tenor"),
        ("swaption", {"expiry": "2026-01-04", "swap_tenor": 1}, {}, "expiry"),
        ("swaption", {"expiry": "2099-01-05", "swap_tenor": 5}, {"calendar": "nyse"}, "swap_tenor"),
        ("swaption", {"expiry": "2029-01-05", "swap_tenor": 1e308}, {}, "swap_tenor"),
    ],
)
def test_refusals_name_the_field(client, product, terms, market, field):
    market = market | (DATED if product == "swaption" else {"valuation_date": "2027-01-04"})
    refused = client.post(f"/v1/price/{product}", json=trade(product, terms, market))
    assert first_error(refused)[0] == f"/instrument/{field}"


def test_equal_steps_that_miss_the_payment_dates_earn_a_warning():
    terms = BERMUDAN | {"exercise": {"type": "bermudan", "count": 9}}
    assert codes(answer("swaption", terms, DATED)) == ["stub_period"]


def test_making_dates_counts_as_work(make_client):
    terms = {"start": "2027-01-04", "end": "2057-01-04", "payments_per_year": 365}
    client = make_client(max_work_per_request=2e7)
    by_years = trade("swap", terms | {"start": 0, "end": 30}, {})
    assert client.post("/v1/price/swap", json=by_years).status_code == 200
    by_dates = trade("swap", terms, {"valuation_date": "2027-01-04"})
    assert "max_work_per_request" in first_error(client.post("/v1/price/swap", json=by_dates))[1]

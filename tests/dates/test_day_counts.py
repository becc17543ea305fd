"""Day counts and calendars."""

import random
from datetime import date, datetime, time, timedelta
from itertools import islice

import pytest

import pricing_core as pc


@pytest.mark.parametrize(
    ("start", "end", "day_count", "years"),
    [
        # The examples of ISDA's note on actual/actual (1998).
        ("2003-11-01", "2004-05-01", "act_act", 0.49772438056740776),
        ("1999-02-01", "1999-07-01", "act_act", 150 / 365),
        ("2002-08-15", "2003-07-15", "act_act", 334 / 365),
        ("2027-01-15", "2027-03-31", "30e_360", 75 / 360),
        ("2027-01-15", "2027-03-31", "30_360", 76 / 360),
        ("2027-01-15", "2027-04-01", "30_360", 76 / 360),
        ("2027-08-31", "2028-02-29", "30e_360", 179 / 360),
        ("2027-03-30", "2027-03-31", "30_360", 0.0),
        ("2027-03-30T10:00", "2027-03-30T16:00", "30_360", 0.25 / 360),
        ("2027-03-31T10:00", "2027-03-31T16:00", "30_360", 0.25 / 360),
        ("2027-03-15T10:00", "2027-03-31T10:00", "30_360", 16 / 360),
        ("2027-03-15T10:00", "2027-04-01T10:00", "30_360", 16 / 360),
        # 02:00 UTC on 1 March is still February in New York.
        ("2027-02-27T21:00-05:00", "2027-03-01T02:00Z", "30_360", 1 / 360),
    ],
)
def test_year_fractions(start, end, day_count, years):
    found = pc.year_fraction(datetime.fromisoformat(start), datetime.fromisoformat(end), day_count)
    assert found == pytest.approx(years, abs=1e-15)


@pytest.mark.parametrize("day_count", ["30_360", "30e_360", "act_act"])
@pytest.mark.parametrize("close", [None, time(16)])
def test_time_never_runs_backwards(day_count, close):
    draw = random.Random(1)
    for day in range(26, 34):
        start = datetime(2027, 12, 1, draw.choice([0, 10, 18])) + timedelta(day)
        ends = [start + timedelta(hours=hours) for hours in range(-72, 2400, 2)]
        years = [pc.year_fraction(start, end, day_count, close) for end in ends]
        assert years == sorted(years)
        assert pc.year_fraction(start, start, day_count, close) == 0


# The weekdays on which each is closed, as month and day.
CLOSED = {
    ("nyse", 2025): "0101 0109 0120 0217 0418 0526 0619 0704 0901 1127 1225",
    ("nyse", 2026): "0101 0119 0216 0403 0525 0619 0703 0907 1126 1225",
    ("nyse", 2027): "0101 0118 0215 0326 0531 0618 0705 0906 1125 1224",
    ("nyse", 2028): "0117 0221 0414 0529 0619 0704 0904 1123 1225",
    ("target", 2026): "0101 0403 0406 0501 1225",
    ("target", 2027): "0101 0326 0329",
    ("london", 2022): "0103 0415 0418 0502 0602 0603 0829 0919 1226 1227",
    ("london", 2027): "0101 0326 0329 0503 0531 0830 1227 1228",
    ("weekends", 2027): "",
}


@pytest.mark.parametrize(("name", "year"), CLOSED)
def test_closed_days(name, year):
    days = [date(year, 1, 1) + timedelta(n) for n in range(365)]
    open_on = pc.Calendar(name=name).is_business_day
    closed = [f"{day:%m%d}" for day in days if day.weekday() < 5 and not open_on(day)]
    assert closed == CLOSED[name, year].split()
    assert not any(open_on(day) for day in days if day.weekday() >= 5)


def test_an_exchange_keeps_its_own_weekend():
    riyadh = pc.Calendar(name="xsau")
    assert riyadh.is_business_day(date(2027, 1, 10))  # a Sunday
    assert not riyadh.is_business_day(date(2027, 1, 8))


@pytest.mark.parametrize(
    ("day", "rolled"),
    [("2027-03-26", "2027-03-30"), ("2027-07-31", "2027-07-30"), ("2027-06-15", "2027-06-16")],
)
def test_modified_following(day, rolled):
    calendar = pc.Calendar(name="target", holidays=[date(2027, 6, 15)])
    assert str(calendar.rolled(date.fromisoformat(day))) == rolled


def test_february_shortens_no_other_month():
    days = islice(pc.counted_back(date(2028, 3, 31), months=1), 3)
    assert [str(day) for day in days] == ["2028-03-31", "2028-02-29", "2028-01-31"]

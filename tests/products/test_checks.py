import math
import pickle
from datetime import date, datetime, timedelta, timezone

import pytest

import pricing_core as pc

CALL = {"option_type": "call", "strike": 100, "expiry": 1}
MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.2}
TWINS = {"rate": 0.0, "assets": [pc.Asset(spot=1, volatility=0.2)] * 2}
MONTHLY = pc.Discrete(count=12)


@pytest.mark.parametrize(
    ("kind", "fields", "pointer"),
    [
        (pc.Market, MARKET | {"spot": math.nan}, "/market/spot"),
        (pc.Market, MARKET | {"spot": 0}, "/market/spot"),
        (pc.Market, MARKET | {"spot": 10**400}, "/market/spot"),
        (pc.Market, MARKET | {"rate": True}, "/market/rate"),
        (pc.Market, MARKET | {"volatility": "0.2"}, "/market/volatility"),
        (
            pc.Market,
            MARKET | {"underlying": "future", "dividend_yield": 0.01},
            "/market/dividend_yield",
        ),
        (pc.Market, MARKET | {"dividends": [pc.Dividend(time=1)]}, "/market/dividends/0"),
        (
            pc.Market,
            MARKET | {"dividends": [pc.Dividend(time=0, amount=1)]},
            "/market/dividends/0/time",
        ),
        (pc.MultiMarket, TWINS | {"correlation": [[1, 0.5], [0.4, 1]]}, "/market/correlation/0/1"),
        (pc.MultiMarket, TWINS | {"correlation": [[1]]}, "/market/correlation"),
        (pc.RatesMarket, {}, "/market/rate"),
        (pc.Bermudan, {"times": [0.5, 0.5]}, "/instrument/exercise/times/1"),
        (pc.Bermudan, {"times": [0.5], "count": 2}, "/instrument/exercise"),
        (pc.Discrete, {"count": 10**9}, "/instrument/monitoring/count"),
        (pc.Vanilla, CALL | {"expiry": -0.1}, "/instrument/expiry"),
        (pc.Vanilla, CALL | {"exercise": pc.Bermudan(times=[2])}, "/instrument/exercise/times/0"),
        (pc.Digital, CALL | {"payoff": "asset_or_nothing", "cash": 5}, "/instrument/cash"),
        (
            pc.Barrier,
            CALL | {"knock": "in", "monitoring": MONTHLY, "lower": [90]},
            "/instrument/lower",
        ),
        (
            pc.Lookback,
            CALL | {"strike_type": "floating", "monitoring": MONTHLY},
            "/instrument/strike",
        ),
        (pc.Compound, {"stages": [pc.Stage(**CALL)]}, "/instrument/stages"),
    ],
)
def test_bad_input_names_its_field(kind, fields, pointer):
    with pytest.raises(pc.InvalidInput) as caught:
        kind(**fields)
    assert pickle.loads(pickle.dumps(caught.value)).pointer == pointer


def test_an_impossible_correlation_gives_its_smallest_eigenvalue():
    rows = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
    with pytest.raises(pc.InvalidInput, match=r"-0\.8\b"):
        pc.MultiMarket(rate=0, assets=[pc.Asset(spot=1, volatility=0.2)] * 3, correlation=rows)


@pytest.mark.parametrize(
    ("start", "end", "day_count", "years"),
    [
        (date(2027, 1, 4), date(2027, 7, 5), "act_365f", 182 / 365),
        (date(2028, 1, 1), date(2029, 1, 1), "act_360", 366 / 360),
        (date(2027, 1, 31), date(2027, 3, 31), "30_360", 60 / 360),
        (date(2027, 1, 15), date(2027, 3, 31), "30_360", 76 / 360),
        (date(2027, 2, 28), date(2027, 3, 1), "30_360", 3 / 360),
        (date(2027, 1, 4), datetime(2027, 1, 4, 6), "30_360", 0.25 / 360),
        (
            datetime(2027, 1, 4, 12),
            datetime(2027, 1, 4, 12, tzinfo=timezone(timedelta(hours=-6))),
            "act_365f",
            0.25 / 365,
        ),
    ],
)
def test_year_fractions(start, end, day_count, years):
    assert pc.year_fraction(start, end, day_count) == pytest.approx(years, abs=1e-15)

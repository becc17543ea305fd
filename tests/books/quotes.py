"""A small chain whose quotes come from Black's formula, and so give a known volatility back."""

import math
from statistics import NormalDist

SPOT, RATE, DAYS, VOLATILITY = 52.0, 0.04, 74, 0.3
STRIKES = (47.5, 50, 55)
MARKET = ("--spot", "52", "--rate", "4%", "--valuation-date", "2027-01-04")
OPTIONS = (*MARKET, "--exercise", "european")
EXPIRY = ("--expiry", "2027-03-19")


def black(kind, strike, volatility=VOLATILITY, spot=SPOT, years=DAYS / 365, rate=RATE):
    sign, deviation = 1 if kind[0] in "cC" else -1, volatility * math.sqrt(years)
    cash = strike * math.exp(-rate * years)
    high = math.log(spot / cash) / deviation + deviation / 2
    cdf = NormalDist().cdf
    return sign * (spot * cdf(sign * high) - cash * cdf(sign * (high - deviation)))


def spread(kind, strike):
    return f"{black(kind, strike) - 0.05:.8f},{black(kind, strike) + 0.05:.8f}"


def one_a_line(header, row):
    """`row` may use the type, its letter, the strike, its OCC form, and the mid or `bid,ask`."""
    lines = [
        row.format(
            kind=kind,
            letter=kind[0].upper(),
            strike=strike,
            occ=f"{round(1000 * strike):08}",
            mid=black(kind, strike),
            spread=spread(kind, strike),
        )
        for strike in STRIKES
        for kind in ("call", "put")
    ]
    return "\n".join([header, *lines, ""])


def side_by_side(header, row):
    lines = [
        row.format(
            strike=strike,
            occ=f"{round(1000 * strike):08}",
            call=spread("call", strike),
            put=spread("put", strike),
        )
        for strike in STRIKES
    ]
    return "\n".join([header, *lines, ""])

"""One chain, in the layouts of exchanges, brokers and data vendors, gives one volatility."""

import pytest

from app.books.symbols import terms_of
from tests.books.quotes import (
    EXPIRY,
    MARKET,
    OPTIONS,
    STRIKES,
    VOLATILITY,
    black,
    one_a_line,
    side_by_side,
)

STYLE = ("--rate", "4%", "--exercise", "european")
LAYOUTS = {
    "symbols alone": (one_a_line("Symbol,Bid,Ask", "XYZ   270319{letter}{occ},{spread}"), OPTIONS),
    "two columns": (one_a_line("Contract,Mid", "O:XYZ270319{letter}{occ},{mid}"), OPTIONS),
    "a stale last trade": (
        one_a_line(
            "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,contractSize",
            "XYZ270319{letter}{occ},2026-12-01 16:20:02+00:00,{strike},9,{spread},9.5,REGULAR",
        ),
        OPTIONS,
    ),
    "all in the file": (
        one_a_line(
            "underlying_symbol,quote_date,expiration,strike,right,bid_1545,ask_1545,Ul Px,Style",
            "^XYZ,1/4/2027,Fri 3/19/2027,{strike},{letter},{spread},$52.00,E",
        ),
        ("--rate", "0.04"),
    ),
    "epoch times": (
        one_a_line(
            "timestamp,expiration_timestamp,type,strike_price,mark_price,underlying_price",
            "1799020800,1805414400000,{kind},{strike},{mid},52",
        ),
        STYLE,
    ),
    "days to expiry": (
        one_a_line("DTE,Option Type,Strike,LTP,Spot (USD)", "74,{letter}E,{strike},{mid},52"),
        STYLE,
    ),
    "thousandths": (
        one_a_line(
            "date,exdate,cp_flag,strike_price,best_bid,best_offer",
            "20270104,20270319,{letter},{occ},{spread}",
        ),
        ("--spot", "52", *STYLE, "--strike-unit", "thousandths"),
    ),
    "sections": (
        one_a_line("Type,Strike,Bid,Ask\nExpiry: 19 Mar 2027,,,", "{kind},{strike},{spread}")
        + "Quotes are delayed by at least fifteen minutes.\n",
        OPTIONS,
    ),
    "an exchange's daily file": (
        one_a_line(
            "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,SETTLE_PR,CONTRACTS,OI,TIMESTAMP",
            "OPTSTK,XYZ,19-Mar-2027,{strike},{letter}E,{mid},10,500,04-JAN-2027,",
        ),
        ("--spot", "52", *STYLE),
    ),
    "titles and repeated names": (
        side_by_side(
            '\nXYZ Corp,Last: 52\n"Date: January 4, 2027",Bid: 51,Ask: 53\n'
            "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask",
            "Fri Mar 19 2027,XYZ270319C{occ},{call},{strike},XYZ270319P{occ},{put}",
        ),
        OPTIONS,
    ),
    "mirrored under two rows": (
        side_by_side(
            "CALLS,,PUTS\n,OI,LTP,BID,ASK,STRIKE,BID,ASK,LTP,OI,",
            ',"1,07,458",-,{call},{strike},{put},-,-,',
        )
        + 'Total,"3,22,374",,,,,,,,0,\n',
        (*OPTIONS, *EXPIRY),
    ),
    "merged cells, puts first": (
        side_by_side(
            "Date,Expiry,Strike,Puts,,Calls,\n,,,Bid,Ask,Bid,Ask",
            "2027-01-04,2027-03-19,{strike},{put},{call}",
        ),
        ("--spot", "52", *STYLE),
    ),
    "prefixes": (
        side_by_side(
            "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], "
            "[P_ASK]",
            "2027-01-04, 52, 2027-03-19, {call}, {strike}, {put}",
        ),
        STYLE,
    ),
    "camel case": (
        side_by_side(
            "strike,callBidPrice,callAskPrice,putBidPrice,putAskPrice", "{strike},{call},{put}"
        ),
        (*OPTIONS, *EXPIRY),
    ),
    "a price a side": (
        "Strike,Call,Put\n" + "".join(f"{k},{black('c', k)},{black('p', k)}\n" for k in STRIKES),
        (*OPTIONS, *EXPIRY),
    ),
    "suffixes": (
        side_by_side("strike,bid_put,ask_put,bid_call,ask_call", "{strike},{put},{call}"),
        (*OPTIONS, *EXPIRY),
    ),
    "a type on each side": (
        side_by_side("Type,Bid,Ask,Strike,Type,Bid,Ask", "Put,{put},{strike},Call,{call}"),
        (*OPTIONS, *EXPIRY),
    ),
    "sides told by their prices": (
        side_by_side("Bid,Ask,Strike,Bid.1,Ask.1", "{put},{strike},{call}"),
        (*OPTIONS, *EXPIRY),
    ),
    "two frames merged": (
        side_by_side("strike,bid_x,ask_x,bid_y,ask_y", "{strike},{call},{put}"),
        (*OPTIONS, *EXPIRY),
    ),
    "flattened JSON": (
        one_a_line(
            "details.contract_type,details.exercise_style,details.expiration_date,"
            "details.strike_price,last_quote.bid,last_quote.ask,underlying_asset.price",
            "{kind},european,2027-03-19,{strike},{spread},52",
        ),
        ("--rate", "4%", "--valuation-date", "2027-01-04"),
    ),
    "the dates of last trades": (
        one_a_line(
            "type,strike,last,bid,ask,trade_date", "{kind},{strike},1,{spread},2026-12-31"
        ).replace("2026-12-31", "2026-11-30", 1),
        (*OPTIONS, *EXPIRY),
    ),
    "thousandths in a symbol": (
        one_a_line("Code,Bid,Ask", "XYZ270319{letter}{occ},{spread}")
        .replace("C000", "C")
        .replace("P000", "P"),
        (*OPTIONS, "--strike-unit", "thousandths"),
    ),
    "a month joined to its day": (
        one_a_line("Financial Instrument,Mid", "XYZ Mar19'27 {strike} {kind},{mid}"),
        OPTIONS,
    ),
    "decimal commas": (
        side_by_side("Call Bid,Call Ask,Strike,Put Bid,Put Ask", "{call},{strike},{put}")
        .replace(",", ";")
        .replace(".", ","),
        (*OPTIONS, *EXPIRY),
    ),
}


def figures(run, name):
    return [float(row[name].replace(",", ".")) for row in run.rows]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_volatility_of_its_quotes(imply_file, layout):
    run = imply_file(LAYOUTS[layout][0], *LAYOUTS[layout][1])
    assert run.status == 0, run.messages
    assert figures(run, "implied_volatility") == pytest.approx([VOLATILITY] * 6, abs=1e-7)
    slopes = [
        (black(kind, strike, spot=52.001) - black(kind, strike, spot=51.999)) / 0.002
        for strike in STRIKES
        for kind in ("call", "put")
    ]
    assert figures(run, "delta") == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize(
    "symbol",
    [
        "XYZ   270319P00047500",
        "XYZ270319P00047500",
        ".XYZ270319P47.5",
        " -XYZ270319P47.5",
        "XYZ-19MAR27-47.5-P",
        "XYZ_USDC-19MAR27-47d5-P",
        "XYZ-USD-270319-47.5-P",
        "XYZ-19MAR27-47.5-P-USDT",
        "XYZ 19MAR27 47.5 P",
        "XYZ 03/19/2027 47.50 P",
        "XYZ US 03/19/27 P47.5 Equity",
        "XYZ Mar 19 '27 $47.5 Put",
        "xyz 3/19/2027 Put $47.50",
    ],
)
def test_terms_are_read_from_a_symbol(price_file, symbol):
    run = price_file(f"Symbol,Qty\n{symbol},1\n", *OPTIONS, "--volatility", "XYZ=0.3")
    (row,) = run.rows
    assert (row["option_type"], row["strike"], row["expiry"]) == ("put", "47.5", "2027-03-19")
    assert float(row["price"]) == pytest.approx(black("put", 47.5))


@pytest.mark.parametrize("text", ["XYZ", "T-01", "US0378331005", "037833100", "XYZ CORP CL C"])
def test_other_names_are_no_symbols(text):
    assert terms_of(text) is None


def test_a_symbol_that_contradicts_its_row_fails_it(imply_file):
    text = "Symbol,Strike,Mark\nXYZ270319C00055000,50,3\nXYZ270319C00055000,55,3\n"
    wrong, right = imply_file(text, *OPTIONS).rows
    assert wrong["error"].startswith("Strike: is not the 55.0 of the symbol")
    assert right["error"] == ""


def test_the_reading_is_printed(imply_file):
    messages = imply_file(LAYOUTS["mirrored under two rows"][0], *OPTIONS, *EXPIRY).messages
    assert "calls stand beside puts" in messages
    assert "'STRIKE' as strike; 'BID' as bid" in messages
    assert "passed over on line 6" in messages


def test_one_message_lists_all_that_is_missing(imply_file):
    run = imply_file(LAYOUTS["titles and repeated names"][0])
    assert (run.status, run.text, run.messages.count("\n")) == (2, "", 1)
    assert "add --valuation-date DATE --spot PRICE --rate RATE --exercise STYLE" in run.messages
    assert "the titles say 'Last: 52'" in run.messages


def test_the_style_of_quotes_is_never_guessed(imply_file, price_file):
    text = LAYOUTS["symbols alone"][0]
    assert "add --exercise STYLE" in imply_file(text, *MARKET).messages
    assert "add --exercise STYLE" in price_file(text, *MARKET, "--volatility", "0.3").messages


def test_strikes_in_thousandths_are_never_guessed(imply_file):
    run = imply_file(LAYOUTS["thousandths"][0], "--spot", "52", *STYLE)
    assert run.status == 2
    assert "--strike-unit thousandths or --strike-unit currency" in run.messages


def test_a_volatility_in_percent_is_never_guessed(price_file):
    text = one_a_line("Symbol,IV", "XYZ270319{letter}{occ},30")
    assert "--volatility-unit percent" in price_file(text, *OPTIONS).messages
    for run in (
        price_file(text, *OPTIONS, "--volatility-unit", "percent"),
        price_file(text.replace("IV", "IV (%)"), *OPTIONS),
        price_file(text.replace(",30", ",30%"), *OPTIONS),
    ):
        assert float(run.prices[0]) == pytest.approx(black("call", 47.5))


def test_prices_in_coins_are_never_guessed_and_each_row_has_its_forward(imply_file):
    # From 20:00 UTC on 4 January to 08:00 on 19 March.
    forward, years = 51_000, 73.5 / 365
    coins = black("put", 48_000, 0.8, forward, years, rate=0) / forward
    text = "instrument_name,timestamp,underlying_price,index_price,interest_rate,mark_price\n"
    text += f"BTC-19MAR27-48000-P,1799092800000,{forward},50000,0,{coins}\n"
    assert "--price-unit coins" in imply_file(text, "--exercise", "european").messages
    run = imply_file(text, "--exercise", "european", "--price-unit", "coins")
    assert figures(run, "implied_volatility") == pytest.approx([0.8])
    assert "08:00 UTC" in run.messages


def test_a_book_with_its_own_columns_for_calls_and_puts_is_not_unfolded(price_row):
    assert price_row(call_premium=1, put_premium=2)["price"] == price_row()["price"]


def test_each_section_has_the_type_and_the_expiry_of_its_headings(imply_file):
    text = "".join(
        f"{date}\n{kind}\nStrike,Mark\n50,{black(kind, 50, years=days / 365)}\n"
        for date, days in (("2027-03-19", 74), ("Expiry: 18 Jun 2027 (165 days)", 165))
        for kind in ("Calls", "Puts")
    )
    run = imply_file(text, *OPTIONS)
    assert figures(run, "implied_volatility") == pytest.approx([VOLATILITY] * 4)


def test_sides_that_nothing_tells_apart_are_refused(imply_file):
    run = imply_file("Bid,Ask,Strike,Bid,Ask\n1,2,50,1,2\n", *OPTIONS, *EXPIRY)
    assert "nothing shows which side has the calls" in run.messages


@pytest.mark.parametrize(("shares", "spot"), [("XYZ,1,52\n", ()), ("", ("--spot", "52"))])
def test_a_symbol_whose_strike_may_be_in_thousandths_stops(price_file, shares, spot):
    text = f"Symbol,Quantity,Mark\n{shares}XYZ270319C55000,-3,1.9\n"
    run = price_file(text, *OPTIONS[2:], *spot, "--volatility", "0.3")
    assert run.status == 2
    assert "--strike-unit thousandths" in run.messages


def test_a_strike_column_settles_the_strike_of_a_symbol(imply_file):
    text = f"Symbol,Strike,Mid\nXYZ 270319C55000,55,{black('call', 55)}\n"
    (row,) = imply_file(text, *OPTIONS).rows
    assert float(row["implied_volatility"]) == pytest.approx(VOLATILITY)


def test_an_amount_beside_a_side_is_the_quantity(price_file):
    text = "L/S,Amount,Call/Put,Strike\nShort,3,Call,55\n"
    (row,) = price_file(text, *OPTIONS, *EXPIRY, "--volatility", "0.3").rows
    assert float(row["value"]) == pytest.approx(-3 * black("call", 55))

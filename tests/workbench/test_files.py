"""Dropped files, the heat map, and input that must survive."""

import csv
import json

import pytest

from tests.app.servers import ROOT
from tests.app.trades import black_scholes, vanilla

MARKUP = "<img src=x onerror=alert(1)>"
BOOK = f"""\
name,quantity,option_type,strike,expiry,spot,rate,volatility
{MARKUP},10,call,100,1,100,5%,20%
second,-4,call,90,1,100,5%,20%
"""
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def drop(bench, name, text):
    bench.settled()
    bench.page.evaluate(DROP, [name, text])
    return bench.settled("file-result")


def heat(bench, part):
    """The changes by the labels of their row and column."""
    (_, *columns), *rows = (
        row.locator("th, td").all_text_contents() for row in bench.plot(part).locator("tr").all()
    )
    return {
        (row[0], x): float(cell) for row in rows for x, cell in zip(columns, row[1:], strict=True)
    }


def test_a_dropped_chain_is_fitted_and_prices_any_product(open_trade, live_server):
    bench, chain = open_trade(vanilla()), (ROOT / "examples" / "chain.csv").read_text()
    assert "no column for rate, exercise" in drop(bench, "chain.csv", chain).text_content()
    assert "is needed" in bench.page.locator('[id="fault/rate"]').text_content()
    bench.control("/rate").fill("4%")
    bench.control("/exercise").fill("european")
    assert "100.31" in bench.settled("file-result").text_content()
    assert "Underlying Price" in bench.page.locator("#reading").text_content()
    smile = bench.settled("smile")
    assert smile.locator(".u-label").all_text_contents() == ["strike", "bid", "ask", "fit"]
    smile.get_by_label("Expiry to plot").select_option("2027-06-18")
    assert "101.13" in bench.settled("smile").locator("p.note").text_content()

    bench.page.get_by_role("button", name="Price on this market").click()
    bench.page.select_option("#product", "digital")
    with live_server.client() as client:
        market = client.post("/v1/book/calibrate?rate=0.04&exercise=european", content=chain).json()
        terms = {"option_type": "call", "strike": 100, "expiry": 1, "payoff": "cash_or_nothing"}
        request = {"instrument": terms | {"cash": 10}, "market": market}
        expected = client.post("/v1/price/digital", json=request).json()["price"]
    assert bench.price() == pytest.approx(expected, rel=1e-6)


def test_a_dropped_book_has_totals_a_download_and_a_heat_map(open_trade):
    def value(**market):
        return 10 * black_scholes(**market) - 4 * black_scholes(strike=90, **market)

    bench = open_trade(vanilla())
    card = drop(bench, "book.csv", BOOK)
    assert float(card.locator("#totals td").last.text_content()) == pytest.approx(value(), rel=1e-6)
    assert MARKUP in card.text_content()
    assert bench.page.locator("img").count() == 0
    with bench.page.expect_download() as saved:
        card.get_by_role("button", name="Download CSV").click()
    rows = list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["price"]) == pytest.approx(black_scholes())
    change = value(spot=90, volatility=0.25) - value()
    assert heat(bench, "book-heat")["+5 pts", "-10%"] == pytest.approx(change, rel=1e-3)


def test_a_trades_heat_map_shows_the_change_in_each_scenario(open_trade):
    bench = open_trade(vanilla())
    changes, expected = (
        heat(bench, "heat"),
        black_scholes(spot=110, volatility=0.15) - black_scholes(),
    )
    assert (changes["0 pts", "0%"], changes["-5 pts", "+10%"]) == pytest.approx(
        (0, expected), rel=1e-3
    )


def test_input_survives_a_change_of_product_and_a_reload(open_trade):
    bench = open_trade(vanilla())
    bench.control("/market/volatility").fill("31%")
    bench.control("/instrument/strike").fill("97")
    bench.page.select_option("#product", "barrier")
    assert bench.control("/market/volatility").input_value() == "0.31"
    bench.page.select_option("#product", "vanilla")
    expected = pytest.approx(black_scholes(strike=97, volatility=0.31))
    assert bench.price() == expected
    bench.page.reload()
    assert bench.price() == expected


def test_fields_show_their_units_and_a_european_has_no_boundary_card(open_trade):
    bench = open_trade(vanilla())
    assert "per year" in bench.page.locator('label[for="/market/rate"]').text_content()
    assert not bench.page.locator("#boundary").is_visible()
    bench.control("/instrument/exercise").select_option("american")
    assert bench.page.locator("#boundary").is_visible()


def test_curves_and_a_model_can_be_typed_in(open_trade):
    bench = open_trade(vanilla(greeks=["rho_by_pillar"]))
    bench.control("/market/rate").fill("")
    bench.control("/market/curve").check()
    bench.control("/market/curve/times").fill("0.5 1")
    bench.control("/market/curve/zero_rates").fill("2% 5%")
    bench.control("/market/volatility").fill("")
    bench.control("/market/model").select_option("term_structure")
    bench.control("/market/model/times").fill("1")
    bench.control("/market/model/volatilities").fill("30%")
    assert bench.price() == pytest.approx(black_scholes(volatility=0.3))
    assert (
        len(json.loads(bench.page.locator("#answer").text_content())["greeks"]["rho_by_pillar"])
        == 2
    )

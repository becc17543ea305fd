import json
import os
import subprocess
from urllib.parse import quote

import pytest

from app.schemas.products import PRODUCTS
from tests.app.servers import running
from tests.app.trades import black_scholes, vanilla
from tests.workbench.bench import PATIENCE_MS, Workbench

MARKUP = "<img src=x onerror=alert(1)>'$(false)\""


def test_the_page_has_a_policy_and_loads_nothing_from_elsewhere(client):
    response = client.get("/")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "unsafe" not in response.headers["content-security-policy"]
    assert "://" not in response.text
    assert "MIT" in client.get("/workbench/vendor/uplot/LICENSE").text


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_every_example_passes_through_the_form_unchanged(open_trade, live_server, product):
    bench = open_trade(vanilla())
    bench.page.route("**/v1/scenarios", lambda route: route.abort())
    for title, request in product.examples.items():
        bench.choose(product.name, title)
        shown_price = bench.price()
        shown = json.loads(bench.page.locator("#answer").text_content())
        with live_server.client() as client:
            expected = client.post(f"/v1/price/{product.name}", json=request).json()
        for answer in (shown, expected):
            del answer["diagnostics"]["elapsed_ms"]
        assert shown == expected
        estimate = expected["diagnostics"]["error_estimate"]
        assert shown_price == pytest.approx(expected["price"], abs=estimate, rel=1e-13)


def test_an_edit_gives_a_new_price_and_greeks(open_trade):
    bench = open_trade(vanilla())
    bench.control("/market/volatility").fill("30%")
    bench.control("/instrument/strike").press("ArrowUp")
    bench.page.get_by_label("delta").check()

    def exact(spot):
        return black_scholes(strike=101, volatility=0.3, spot=spot)

    assert bench.price() == pytest.approx(exact(100), abs=1e-11)
    delta = float(bench.page.locator("#figure-delta").text_content())
    assert delta == pytest.approx((exact(100.01) - exact(99.99)) / 0.02, abs=1e-6)
    assert "within 1.0e-6" in bench.page.locator("#accuracy").text_content()


@pytest.mark.parametrize(
    ("pointer", "typed", "words"),
    [
        ("/market/volatility", "-0.2", "zero or more"),
        ("/instrument/strike", "1,250", "must be a number"),
        ("/instrument/strike", "", "is required"),
        ("/tolerance", "1e999", "must be a number"),
        ("/instrument/exercise/times", "0.5 2", "entry 2 "),
        ("/market/dividends/0/time", "soon", "ISO date"),
    ],
)
def test_a_fault_is_shown_beside_its_field_and_no_old_price_stays(
    open_trade, pointer, typed, words
):
    exercise, dividends = {"type": "bermudan", "times": [0.5]}, [{"time": 0.7, "amount": 1}]
    bench = open_trade(vanilla({"exercise": exercise}, {"dividends": dividends}))
    price, control = bench.price(), bench.control(pointer)
    before = control.input_value()
    control.fill(typed)
    assert words in bench.fault(pointer)
    assert control.get_attribute("aria-invalid") == "true"
    assert bench.page.locator("#price, canvas").count() == 0
    control.fill(before)
    assert (bench.fault(pointer), bench.price()) == ("", price)


def fixed_asian(fixings):
    instrument = {"option_type": "call", "strike": 90, "expiry": 0, "average": "arithmetic"}
    instrument |= {"monitoring": {"type": "discrete", "times": []}, "past_fixings": fixings}
    return vanilla() | {"product": "asian", "instrument": instrument}


def paste(bench, pointer, text):
    bench.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    bench.control(pointer).select_text()
    bench.page.keyboard.press("ControlOrMeta+V")


def test_a_pasted_comma_that_may_be_within_a_number_never_splits_it(open_trade):
    bench, pointer = open_trade(fixed_asian([100])), "/instrument/past_fixings"
    assert bench.price() == 10
    for text in ("4,810.50", "4,810.50\n4,820.25", "4,810.50,4,820.25", "97,5\t98,5", "4.810,50"):
        paste(bench, pointer, text)
        assert "entry 1 must be a number" in bench.fault(pointer)
        assert bench.page.get_by_text("is unclear").is_visible()
        assert bench.page.locator("#price").count() == 0
    means = {"95, 105": 100, "95.5,106.5": 101, "[100,104]": 102, "4\u202f810.50\n4809.5": 4810}
    for text, mean in means.items():
        paste(bench, pointer, text)
        assert bench.price() == pytest.approx(mean - 90)
        assert bench.page.get_by_text("is unclear").count() == 0


def test_rows_can_be_added_and_removed(open_trade):
    bench = open_trade(vanilla())
    for index, fraction in enumerate(("0.5", "10%")):
        bench.page.get_by_role("button", name="Add").click()
        bench.control(f"/market/dividends/{index}/time").fill("0.5")
        bench.control(f"/market/dividends/{index}/fraction").fill(fraction)
    bench.page.get_by_role("button", name="Remove row 1").click()
    assert bench.price() == pytest.approx(black_scholes(spot=90), abs=1e-6)


def test_a_price_that_falls_short_says_so(open_trade):
    bench = open_trade(vanilla(method={"type": "tree", "steps": 20}))
    assert "not shown to be within" in bench.settled().locator(".badge").text_content()
    assert "too coarse" in bench.page.locator(".warning").text_content()
    assert bench.page.locator(".doubtful").text_content()


def test_the_profile_shows_the_price_the_payoff_and_a_greek(open_trade):
    bench = open_trade(vanilla(greeks=["delta"]))
    at_the_top = {"spot": 130, "price": black_scholes(spot=130), "payoff": 30}
    assert bench.readings("spot", 1) == pytest.approx(at_the_top, rel=1e-5)
    bench.page.get_by_label("Figure to plot").select_option("delta")
    slope = (black_scholes(spot=100.01) - black_scholes(spot=99.99)) / 0.02
    assert bench.readings("spot", 0.5) == pytest.approx({"spot": 100, "delta": slope}, rel=1e-5)
    bench.page.get_by_label("Figure to plot").select_option("price")


def test_a_swap_is_plotted_against_rates(open_trade):
    bench = open_trade(PRODUCTS["swap"].examples["Forward-starting payer"])
    assert bench.readings("spot", 0)["price"] < bench.price() < bench.readings("spot", 1)["price"]


def test_the_boundary_of_a_put_rises_toward_its_strike(open_trade):
    bench = open_trade(PRODUCTS["vanilla"].examples["American put"])
    today, late = (bench.readings("boundary", at)["exercise at or below"] for at in (0, 1))
    assert today < 100 < late <= 110


def test_the_boundary_of_two_assets_is_drawn_in_their_plane(open_trade):
    bench = open_trade(PRODUCTS["basket"].examples["American put on two assets"])
    # At expiry it is where half of each spot makes the strike of 100.
    assert bench.readings("boundary", 0)["t = 1"] == pytest.approx(200)


def test_the_study_has_a_line_and_a_row_for_each_method(open_trade):
    panel = open_trade(PRODUCTS["vanilla"].examples["American put"], study=True).plot("study")
    methods = panel.locator("tbody th[scope=row]").all_text_contents()
    assert {"integral_equation", "tree", "pde"} <= set(methods)
    assert {"integral_equation", "tree", "pde"} <= set(
        panel.locator(".u-label").all_text_contents()
    )
    assert "11.97282" in panel.locator("p.note").text_content()


def test_text_stays_text_in_the_page_the_link_and_the_shell(open_trade, find_program):
    bench = open_trade(vanilla(id=MARKUP))
    assert MARKUP in bench.settled().text_content()
    assert bench.page.locator("img").count() == 0
    assert quote("onerror=alert") in bench.copied("Copy link")
    find_program("curl")
    done = subprocess.run(
        bench.copied("Copy as curl"),
        shell=True,
        capture_output=True,
        env=os.environ | {"no_proxy": "127.0.0.1"},
    )
    assert json.loads(done.stdout)["id"] == MARKUP


def test_a_link_with_a_choice_that_is_not_on_offer_is_refused(open_trade):
    assert "'call' or 'put'" in open_trade(vanilla({"option_type": MARKUP})).fault(
        "/instrument/option_type"
    )


def test_a_key_is_asked_for_used_and_kept_out_of_what_is_copied(browser):
    bench = Workbench(browser)
    with running(api_keys="desk-secret") as server:
        bench.page.route("**/v1/convergence", lambda route: route.abort())
        bench.page.goto(f"{server.url}/#{quote(json.dumps(vanilla()))}")
        assert "API key" in bench.settled().text_content()
        bench.page.get_by_label("API key").fill("desk-secret")
        assert bench.price() == pytest.approx(black_scholes())
        assert bench.plot("spot").locator("canvas").count() == 1
        command = bench.copied("Copy as curl")
        assert "$PRICER_API_KEY" in command
        assert "desk-secret" not in command + bench.copied("Copy link")
    bench.context.close()


def test_the_api_docs_run_an_example_without_the_internet(browser, live_server):
    page = browser.new_page()
    page.set_default_timeout(PATIENCE_MS)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{live_server.url}/docs#/price/price_digital")
    with page.expect_response("**/v1/price/digital") as answered:
        page.get_by_role("button", name="Execute").click()
    assert answered.value.json()["price"] > 0
    assert all(url.startswith((live_server.url, "data:")) for url in requested)
    page.close()

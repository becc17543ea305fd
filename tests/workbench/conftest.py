import json
from urllib.parse import quote

import pytest
from playwright.sync_api import sync_playwright

from tests.workbench.bench import BROWSERS, Workbench


@pytest.fixture(scope="module")
def browser(find_program):
    path = find_program(*BROWSERS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def shared_bench(browser):
    return Workbench(browser)


@pytest.fixture
def open_trade(shared_bench, live_server):
    """Opens a request by its link. The study, the dearest plot, is left out unless wanted."""
    page = shared_bench.page

    def go(request, study=False):
        page.unroute_all()
        if not study:
            page.route("**/v1/convergence", lambda route: route.abort())
        link = f"{live_server.url}/#{quote(json.dumps(request))}"
        if page.url.startswith(live_server.url):
            # Within the page, which is much cheaper than loading it again.
            page.evaluate("sessionStorage.clear()")
            page.evaluate("link => { history.replaceState(null, '', link); onhashchange() }", link)
        else:
            page.goto(link)
        return shared_bench

    yield go
    complaints, shared_bench.complaints = shared_bench.complaints, []
    assert complaints == []

"""The manual's examples run, and give the figures that it shows. `check.py` has the convention."""

import shutil
import socket
import threading

import pytest
import uvicorn

from app.factory import create_app
from app.settings import Settings
from tests.app.servers import ROOT
from tests.project.manual.check import page_faults
from tests.project.manual.pages import PAGES, page_name, parts_of
from tests.project.manual.reader import Reader


@pytest.fixture(scope="module")
def address():
    """The service on a thread of this process, which loads each kernel only once."""
    app = create_app(Settings(warm_up=False, threads=2, access_log=False))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@pytest.fixture
def faults_of(address, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda markdown: list(page_faults(parts_of(markdown), Reader(address).run))


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_a_page_shows_what_its_examples_give(page, faults_of):
    if faults := faults_of(page.read_text("utf-8")):
        pytest.fail("\n\n".join(faults), pytrace=False)


# The call is Hull's example, which is worth 4.76.
SAMPLE = """
```json
{"product": "vanilla", "instrument": {"option_type": "call", "strike": 40, "expiry": 0.5},
 "market": {"spot": 42, "rate": 0.1, "volatility": 0.2}, "greeks": ["delta"]}
```

```json
{"price": 4.7594, "greeks": {"delta": 0.7791}, "diagnostics": {"method": "closed_form", ...}}
```

At a rate of 10%, the `price` is 4.76.

```csv title="call.csv"
option_type,strike,expiry,spot,rate,volatility
call,40,0.5,42,0.1,0.2
```

```sh
pricer price call.csv  # price 4.76
```

| `strike` | `price` |
|---|---|
| 40 | 4.759 |

```python
print(1 / 3, 2.4e-7)  # 0.333 and 2e-7
print("sevenths:", [1 / 7, 2 / 7, 3 / 7])
```

```text
sevenths: [0.143, 0.286, ...]
```

## Another section

<!-- not checked: it is no example's output -->
```text
1.25
```
"""


def test_a_true_page_passes(faults_of):
    assert faults_of(SAMPLE) == []


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("4.7594", "4.7595"),
        ("0.7791", "0.7790"),
        ("4.7594", "4.759422392871532"),
        ('"closed_form"', '"tree"'),
        ('{"delta"', '{"gamma"'),
        ("10%", "11%"),
        ("is 4.76", "is 4.75"),
        ("is 4.76", "is 0.78"),
        ("is 4.76", "is 4"),
        ("# price 4.76", "# price 6"),
        ("| 4.759 |", "| 4.758 |"),
        ("# 0.333", "# 0.334"),
        ("and 2e-7", "and 2e-8"),
        ("0.333 and 2e-7", "2e-7 and 0.333"),
        ("# price 4.76", "# price 0.10"),
        ("0.286", "0.285"),
        ("[0.143, 0.286", "[0.286, 0.143"),
        ("<!-- not checked: it is no example's output -->", ""),
        ("it is no example's output", ""),
        ("<!-- not checked: it is no example's output -->\n```text", "```console\npricer price a"),
    ],
)
def test_one_wrong_figure_fails_a_page(true, false, faults_of):
    assert len(faults_of(SAMPLE.replace(true, false))) == 1


def test_a_page_may_not_show_digits_beyond_the_estimate(faults_of):
    request = SAMPLE.split("\n\n")[0].replace('"greeks": ["delta"]', '"method": {"type": "tree"}')
    request = request.replace('"tree"', '"tree", "steps": 25')
    (fault,) = faults_of(request + '\n\n```json\n{"price": 4.772}\n```\n')
    assert "beyond its estimate" in fault

"""How soon a server with an empty cache answers a European, an American, and is ready.

    python -m benchmarks.first_start

It compiles everything, so it takes minutes, and needs an otherwise idle machine.
"""

import tempfile
import time

import psutil

from tests.app.servers import running
from tests.app.trades import AMERICAN, vanilla

_PRICE = "/v1/price/vanilla"
_GREEKS = ["delta", "gamma", "vega"]
_AWAITED = {
    "European": ("POST", _PRICE, vanilla(greeks=_GREEKS)),
    "American": ("POST", _PRICE, vanilla({"option_type": "put", "exercise": AMERICAN})),
    "Ready": ("GET", "/health/ready", None),
}


def _seconds_until_answered(cache: str) -> tuple[dict[str, float], float]:
    """Also the CPU seconds of the server and its compilers."""
    started, answered = time.monotonic(), {}
    with (
        running(wait_for="/health/live", warm_up=True, cache_dir=cache, threads="") as server,
        server.client() as client,
    ):
        while len(answered) < len(_AWAITED):
            for name, (method, path, body) in _AWAITED.items():
                if name not in answered and client.request(method, path, json=body).is_success:
                    answered[name] = time.monotonic() - started
            time.sleep(0.2)
        return answered, sum(psutil.Process(server.process.pid).cpu_times()[:4])


def main() -> None:
    print("| Start | Answered | Seconds | Share of the time to be ready |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as cache:
        for start in ("First", "Second"):
            answered, processor = _seconds_until_answered(cache)
            for name, seconds in answered.items():
                print(f"| {start} | {name} | {seconds:.1f} | {seconds / answered['Ready']:.0%} |")
            print(f"| {start} | CPU, of all processes | {processor:.1f} | |")


if __name__ == "__main__":
    main()

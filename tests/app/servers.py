"""Real `pricer serve` processes on loopback, for tests and benchmarks."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
PRICER_SERVE = (sys.executable, "-m", "app", "serve")


@dataclass
class Server:
    port: int
    process: subprocess.Popen[bytes]
    log_file: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def client(self) -> httpx.Client:
        return httpx.Client(base_url=self.url, timeout=600, trust_env=False)

    def log(self) -> str:
        return self.log_file.read_text()

    def events(self, name: str) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.log().splitlines() if f'"event":"{name}"' in line]

    def wait_for(self, path: str, seconds: float = 1800) -> None:
        deadline = time.monotonic() + seconds
        with self.client() as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    if client.get(path).status_code == 200:
                        return
                except httpx.TransportError:
                    pass  # not listening yet
                time.sleep(0.1)
        raise RuntimeError(f"{path} did not answer:\n{self.log()}")


def metric(client: httpx.Client, name: str) -> float:
    families = text_string_to_metric_families(client.get("/metrics").text)
    return sum(item.value for family in families for item in family.samples if item.name == name)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(
    command: Sequence[str] = PRICER_SERVE, wait_for: str = "/health/ready", **settings: object
) -> Iterator[Server]:
    """A server with the given `Settings`. Unless `warm_up=True`, kernels load at first use."""
    port = free_port()
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PRICER_") or name in ("PRICER_CACHE_DIR", "PRICER_CPU")
    }
    chosen = {"warm_up": False, "threads": 2} | settings
    environment = inherited | {f"PRICER_{name.upper()}": str(chosen[name]) for name in chosen}
    with tempfile.TemporaryDirectory() as folder:
        log_file = Path(folder, "server.log")
        with log_file.open("wb") as log:
            process = subprocess.Popen(
                [*command, "--port", str(port)], cwd=ROOT, env=environment, stdout=log, stderr=log
            )
        try:
            server = Server(port, process, log_file)
            server.wait_for(wait_for)
            yield server
        finally:
            process.kill()
            process.wait()

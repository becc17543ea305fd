"""Fixtures for tests of the service. Imports are late, so that other tests do not pay for them."""

import os
import shutil

import pytest

from app.environment import prepare_environment

# As the service does, so that PRICER_CPU and the single BLAS thread hold in the tests too.
prepare_environment(os.environ)


@pytest.fixture(scope="session")
def make_client():
    """`make_client(max_dates=10)` is an in-process client of an app with those settings."""
    from fastapi.testclient import TestClient

    from app.factory import create_app
    from app.settings import Settings

    def make(**settings):
        return TestClient(create_app(Settings(**{"warm_up": False, "threads": 2} | settings)))

    return make


@pytest.fixture(scope="session")
def client(make_client):
    return make_client()


@pytest.fixture(scope="session")
def live_server():
    """A `pricer serve` process with default limits; see `tests.app.servers.running` for others."""
    from tests.app.servers import running

    with running() as server:
        yield server


@pytest.fixture(scope="session")
def find_program():
    """The path of the first of some programs. Without any, a test is skipped, but fails in CI."""

    def find(*names):
        # Debian keeps nginx in a folder that is on root's PATH only.
        folders = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
        for name in names:
            if path := shutil.which(name, path=folders):
                return path
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"{names[0]} is not installed")

    return find

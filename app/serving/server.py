"""Runs the app under uvicorn, in one process."""

import logging
import os
import signal
import sys
import threading
import traceback
from functools import partial
from typing import cast

import uvicorn

from app.factory import create_app
from app.logs import JsonHandler, log
from app.serving.protocol import Protocol
from app.serving.service import Service
from app.serving.warming import warm_up
from app.settings import Settings

# The event loop waits this long for the GIL, several times a request, while a batch runs.
_GIL_TURN_SECONDS = 2e-4
# Longer than a proxy keeps an idle connection, so that it never writes to one that is closing.
_KEEP_ALIVE_SECONDS = 75
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def serve(settings: Settings) -> int:
    """Returns the exit status, once a signal has come and the requests in flight are answered."""
    app = create_app(settings)
    service: Service = app.state.service
    config = uvicorn.Config(
        app,
        host=settings.host,
        port=settings.port,
        http=cast(type[Protocol], partial(Protocol, head_seconds=settings.header_timeout_seconds)),
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=settings.shutdown_seconds,
    )
    logging.basicConfig(handlers=[JsonHandler()])
    logging.getLogger("uvicorn").setLevel(logging.INFO)
    sys.setswitchinterval(_GIL_TURN_SECONDS)
    _warn_if_open(settings)
    server = uvicorn.Server(config)
    failed = threading.Event()

    def get_ready() -> None:
        try:
            app.openapi()  # builds every schema, which would hold up the first requests
            warm_up(lambda progress: setattr(service, "warming", progress), settings.threads)
        except Exception:
            log("warm_up_failed", "error", traceback=traceback.format_exc())
            failed.set()
            server.should_exit = True
        else:
            service.warming = None
            log("ready", threads=settings.threads, api_keys=len(settings.api_keys))

    if settings.warm_up:
        threading.Thread(target=get_ready, name="warm-up", daemon=True).start()
    # uvicorn raises the signal again after its orderly stop, which would read as a failure.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
    server.run()
    return int(failed.is_set())


def _warn_if_open(settings: Settings) -> None:
    """An unset secret in a compose file gives an empty variable, which looks like a choice."""
    emptied = "PRICER_API_KEYS" in os.environ
    if not settings.api_keys and (emptied or settings.host not in _LOOPBACK):
        message = (
            f"AUTHENTICATION IS OFF: PRICER_API_KEYS is {'empty' if emptied else 'not set'}, so "
            "anyone who reaches this port may call the API. PRICER_REQUIRE_API_KEYS=true "
            "refuses such a start."
        )
        log("no_api_keys", "warning", message=message)

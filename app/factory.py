"""Puts the app together."""

from functools import cache
from typing import cast

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.routing import Route
from starlette.types import ASGIApp

from app.problems import Refusal, invalid
from app.routes import batch, calibrate, chain, convergence, desk, price, scenarios, status
from app.routes.workbench import mount_workbench
from app.schemas.faults import in_words
from app.serving.access import Cors
from app.serving.gate import Gate
from app.serving.replies import problem_response
from app.serving.service import Service
from app.serving.spec import build_spec
from app.settings import Settings
from pricing_core import InvalidInput

OPERATIONS = (
    *price.OPERATIONS,
    batch.OPERATION,
    *chain.OPERATIONS,
    calibrate.OPERATION,
    scenarios.OPERATION,
    convergence.OPERATION,
)

_DESCRIPTION = """\
Name the accuracy you want as `tolerance`, and get a price with an error estimate that holds.

Rates, yields and volatilities are decimals per year, continuously compounded: 0.05, not 5.
A time is a year fraction from now, or an ISO date or date-time if `valuation_date` is given.
Unknown fields are refused. Every refusal is `application/problem+json`.
"""
_HINTS = {404: "there is no such route; /docs lists them", 405: "this route takes another method"}


def create_app(settings: Settings | None = None) -> FastAPI:
    """With `settings.warm_up`, the app is not ready until `serve` has warmed it."""
    settings = settings or Settings()
    app = FastAPIOffline(
        title="Option pricer",
        version="1",
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        # FastAPI's own telemetry would record URLs and error messages, which hold keys and trades.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        # The default validator is a public web service, which the page would call.
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        exception_handlers={HTTPException: _http_problem, RequestValidationError: _query_problem},
    )
    app.state.service = service = Service(settings)
    # The gate takes their POSTs; the router knows them so that it answers other methods with 405.
    app.router.routes.extend(Route(item.path, item, methods=["POST"]) for item in OPERATIONS)
    app.include_router(status.router)
    app.include_router(desk.router)
    mount_workbench(app)
    app.middleware_stack = _guarded(app, service)
    app.openapi = cache(lambda: build_spec(app, OPERATIONS))  # type: ignore[method-assign]
    return app


def _guarded(app: FastAPI, service: Service) -> ASGIApp:
    """The gate answers failures itself, so it replaces the outermost layer, which exists for that.

    An operation then passes through none of FastAPI's layers, and saves their time.
    """
    inner = cast(ServerErrorMiddleware, app.build_middleware_stack()).app
    gate = Gate(inner, service, OPERATIONS)
    if not service.settings.cors_origins:
        return gate
    return Cors(
        gate,
        allow_origins=service.settings.cors_origins,
        allow_methods=["GET", "HEAD", "POST"],
        allow_headers=["*"],
        expose_headers=["Retry-After", "X-Request-ID", "X-Rows-Failed", "X-Rows-Not-Converged"],
    )


async def _http_problem(request: Request, error: HTTPException) -> Response:
    detail = _HINTS.get(error.status_code, error.detail)
    return problem_response(Refusal(error.status_code, detail, headers=error.headers))


async def _query_problem(request: Request, error: RequestValidationError) -> Response:
    errors = (InvalidInput(tuple(fault["loc"][1:]), in_words(fault)) for fault in error.errors())
    return problem_response(invalid(*errors))

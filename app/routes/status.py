"""What the service offers, and how it is doing."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

import pricing_core as core
from app.schemas.catalogue import Catalogue, Health, MethodRow
from app.schemas.products import PRODUCTS
from app.settings import Limits

router = APIRouter(tags=["service"])


@router.get("/v1/methods", operation_id="list_methods", summary="List the methods and the limits")
async def list_methods(request: Request) -> Catalogue:
    """Which method prices what, with its default tolerance and its work limit."""
    rows = [
        MethodRow(
            product=product,
            method=row.method,
            covers=row.covers,
            honours=[need.value for need in core.Need if need in row.honours],
            error_kind=row.error_kind,
            default_tolerance=row.default_tolerance,
            work_limit=row.work_limit,
            used_by_auto=row.auto_rank is not None,
            gives_boundary=row.solver.gives_boundary,
            settings=[spec.name for spec in core.setting_specs(row.settings)],
        )
        for product in PRODUCTS
        for row in core.METHOD_TABLE
        if row.product.product == product
    ]
    settings = request.app.state.service.settings
    limits = Limits(**{name: getattr(settings, name) for name in Limits.model_fields})
    return Catalogue(methods=rows, limits=limits)


@router.get("/health/live", operation_id="live", summary="Whether the process answers")
async def live() -> Health:
    return Health(status="live")


@router.get(
    "/health/ready",
    operation_id="ready",
    summary="Whether the kernels are compiled",
    responses={503: {"description": "The kernels are being compiled or loaded."}},
)
async def ready(request: Request) -> Health:
    request.app.state.service.check_ready()
    return Health(status="ready")


@router.get(
    "/metrics",
    operation_id="metrics",
    summary="Metrics for Prometheus",
    response_class=PlainTextResponse,
)
async def metrics(request: Request) -> PlainTextResponse:
    text = generate_latest(request.app.state.service.metrics.registry)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

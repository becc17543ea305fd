"""The OpenAPI document: FastAPI's own routes, the operations, and what the gate adds to all."""

from collections.abc import Sequence

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from app.problems import MEDIA_TYPE, Json
from app.schemas.answers import Problem
from app.serving.access import GUARDED_PREFIX, KEY_HEADER, KEY_PARAMETER
from app.serving.operation import Operation

_REFERENCE = "#/components/schemas/{model}"
_REFUSALS = {
    "400": "A compressed body is damaged.",
    "401": "The service has API keys, and none of them was given.",
    "408": "The body did not arrive in time.",
    "413": "The body is too large.",
    "415": "The body's Content-Encoding is neither gzip nor deflate.",
    "422": "The input is invalid, or past a limit. `errors` names each field.",
    "503": "The service is warming up, overloaded or stopping.",
}
_KEY_SCHEMES = {
    "KeyHeader": {"type": "apiKey", "in": "header", "name": KEY_HEADER},
    "KeyBearer": {"type": "http", "scheme": "bearer"},
    "KeyQuery": {"type": "apiKey", "in": "query", "name": KEY_PARAMETER},
}


class _Untitled(GenerateJsonSchema):
    """Client generators name an inline type after its title, and titles of fields collide."""

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def build_spec(app: FastAPI, operations: Sequence[Operation]) -> Json:
    spec = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    models = [model for item in operations for model in (item.request, item.answer, Problem)]
    references, definitions = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_REFERENCE,
        schema_generator=_Untitled,
    )
    components = spec.setdefault("components", {})
    schemas = components.get("schemas", {}) | definitions["$defs"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    components["schemas"] = dict(sorted(schemas.items()))
    components["securitySchemes"] = _KEY_SCHEMES
    described = {
        item.path: {
            "post": _describe(
                item, references[item.request, "validation"], references[item.answer, "validation"]
            )
        }
        for item in operations
    }
    spec["paths"] = described | spec["paths"]
    for path, methods in spec["paths"].items():
        for operation in methods.values():
            _add_refusals(path, operation)
    return spec


def _describe(operation: Operation, request: Json, answer: Json) -> Json:
    examples = {title: {"value": body} for title, body in operation.examples.items()}
    return {
        "tags": [operation.tag],
        "summary": operation.summary,
        "description": operation.description,
        "operationId": operation.operation_id,
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": request, "examples": examples}},
        },
        "responses": {
            "200": {
                "description": "The answer.",
                "content": {"application/json": {"schema": answer}},
            }
        },
    }


def _add_refusals(path: str, operation: Json) -> None:
    responses = operation["responses"]
    if path.startswith(GUARDED_PREFIX):
        # The empty entry says that a service without keys needs none.
        operation["security"] = [{}, *({name: []} for name in _KEY_SCHEMES)]
        responses.update({status: {"description": words} for status, words in _REFUSALS.items()})
    for status, response in responses.items():
        if int(status) >= 400:
            problem = {"$ref": _REFERENCE.format(model=Problem.__name__)}
            response["content"] = {MEDIA_TYPE: {"schema": problem}}
    if "503" in responses:
        wait = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
        responses["503"]["headers"] = {"Retry-After": wait}

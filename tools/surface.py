"""All that users can depend on by name: routes, schemas, Python names, settings and flags.

    python -m tools.surface > tests/project/released.txt

Run it at a release. A test then holds every later version to each word of each line.
"""

import argparse
import inspect
from collections.abc import Iterator
from typing import Any

import pricing_core
from app import cli
from app.factory import create_app
from app.settings import Settings

Json = dict[str, Any]
Entries = Iterator[tuple[str, list[str]]]


def surface() -> dict[str, set[str]]:
    spec = create_app().openapi()
    entries = (*_routes(spec), *_schemas(spec), *_python(), *_commands())
    return {name: set(words) for name, words in entries} | {"settings": set(Settings.model_fields)}


def _choices(shape: Json, spec: Json) -> list[str]:
    """The words and the named objects that a value may be, however the schema nests them."""
    if "$ref" in shape:
        name = shape["$ref"].rpartition("/")[2]
        target = spec["components"]["schemas"][name]
        return [name] if "properties" in target else _choices(target, spec)
    words = shape.get("enum", [shape["const"]] if "const" in shape else [])
    parts = [*shape.get("anyOf", ()), *shape.get("oneOf", ()), *filter(None, [shape.get("items")])]
    return [*map(str, words), *(word for part in parts for word in _choices(part, spec))]


def _field(name: str, shape: Json, required: bool, spec: Json) -> list[str]:
    """`name?` is a field that may be left out, and `name=word` is one of its choices."""
    choices = [f"{name}={choice}" for choice in _choices(shape, spec)]
    return [name if required else f"{name}?", *choices]


def _routes(spec: Json) -> Entries:
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            words = [operation["operationId"], *(f"tag={tag}" for tag in operation["tags"])]
            for item in operation.get("parameters", ()):
                words += _field(item["name"], item["schema"], item.get("required", False), spec)
            parts = {"body": operation.get("requestBody", {})} | operation["responses"]
            for name, part in parts.items():
                for content in part.get("content", {}).values():
                    words += _field(name, content["schema"], True, spec)
                words += part.get("headers", {})
            yield f"{method.upper()} {path}", words


def _schemas(spec: Json) -> Entries:
    for name, schema in spec["components"]["schemas"].items():
        words = _choices(schema, spec)
        for field, shape in schema.get("properties", {}).items():
            words += _field(field, shape, field in schema.get("required", ()), spec)
        yield f"schema {name}", words


def _python() -> Entries:
    for name in pricing_core.__all__:
        value, words = getattr(pricing_core, name), []
        is_ours = getattr(value, "__module__", "").startswith("pricing_core")
        if is_ours and (inspect.isfunction(value) or inspect.isclass(value)):
            words = _parameters(value)
        yield f"pricing_core.{name}", words


def _parameters(function: Any) -> list[str]:
    """`name@2` may be given as the third argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with no constructor of its own
        return []
    return [
        item.name
        + f"@{place}" * (item.kind is item.POSITIONAL_OR_KEYWORD)
        + "?" * (item.default is not item.empty)
        for place, item in enumerate(parameters)
    ]


def _commands() -> Entries:
    actions = cli._parser()._actions
    (commands,) = (item for item in actions if isinstance(item, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        yield f"pricer {name}", [flag for item in command._actions for flag in item.option_strings]


if __name__ == "__main__":
    for entry, found in surface().items():
        print(f"{entry}:", *sorted(found))

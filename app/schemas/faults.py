"""Pydantic's errors as pointers into the request, with words that say what would work."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from app.problems import Refusal, invalid
from pricing_core import InvalidInput

_MOST_REPORTED = 20
_WORDS = {
    "missing": "is required",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be a string",
    "list_type": "must be a list",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "model_attributes_type": "must be an object",
    "literal_error": "must be {expected}",
    "too_long": "may hold at most {max_length} items",
    "too_short": "must hold at least {min_length}",
    "string_too_long": "may hold at most {max_length} characters",
}


def refusal_for(error: ValidationError, schema: type[BaseModel]) -> Refusal:
    faults = error.errors(include_url=False, include_input=False)
    # Causes come first: a wrong type makes fields unknown, and a misspelt field is also missing.
    faults.sort(key=lambda fault: (not _is_wrong_type(fault), fault["type"] != "extra_forbidden"))
    return invalid(*(_located(fault, schema) for fault in faults[:_MOST_REPORTED]))


def _is_wrong_type(fault: Mapping[str, Any]) -> bool:
    return bool(fault["type"] == "literal_error" and fault["loc"][-1:] == ("type",))


def in_words(fault: Mapping[str, Any]) -> str:
    words = _WORDS.get(fault["type"])
    if words is None:
        return str(fault["msg"]).replace("Input should", "must")
    return words.format(**fault.get("ctx", {}))


def _located(fault: Mapping[str, Any], schema: type[BaseModel]) -> InvalidInput:
    """Follows the error's location through the schemas, dropping the union tags in it."""
    path: list[str | int] = []
    owner = schema
    members: tuple[type[BaseModel], ...] = (schema,)
    expects_tag = False
    for part in fault["loc"]:
        if isinstance(part, int):
            path.append(part)
        elif expects_tag:
            members = tuple(member for member in members if _tag(member) == part)
            expects_tag = False
        else:
            path.append(part)
            owner = members[0] if members else owner
            members = _schemas_of_field(owner, part) if part in owner.model_fields else ()
            expects_tag = len(members) > 1 and _tag(members[0]) is not None
    if fault["type"] == "extra_forbidden":
        return InvalidInput(tuple(path), _unknown_field(str(path[-1]), owner))
    if expects_tag and fault["type"].startswith(("union_tag", "dict_type", "model_")):
        tags = ", ".join(str(_tag(member)) for member in members)
        return InvalidInput(tuple(path), f"must be an object whose type is one of: {tags}")
    return InvalidInput(tuple(path), in_words(fault))


def _unknown_field(name: str, owner: type[BaseModel]) -> str:
    known = list(owner.model_fields)
    close = get_close_matches(name[:64].lower(), known, n=1)
    hint = f"did you mean {close[0]}? The" if close else "the"
    return f"is not a field here; {hint} fields are: {', '.join(known)}"


def _tag(schema: type[BaseModel]) -> str | None:
    field = schema.model_fields.get("type")
    return get_args(field.annotation)[0] if field else None


@cache
def _schemas_of_field(owner: type[BaseModel], name: str) -> tuple[type[BaseModel], ...]:
    return schemas_in(owner.model_fields[name].annotation)


def schemas_in(annotation: Any) -> tuple[type[BaseModel], ...]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return (annotation,)
    inner = (annotation.__value__,) if hasattr(annotation, "__value__") else get_args(annotation)
    return tuple(schema for part in inner for schema in schemas_in(part))

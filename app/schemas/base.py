"""What all schemas are made of."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetPydanticSchema, create_model
from pydantic_core import core_schema
from typing_extensions import TypeAliasType

Item = TypeVar("Item")
Base = TypeVar("Base", bound=BaseModel)


class Schema(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def derived(name: str, base: type[Base], /, **fields: Any) -> type[Base]:
    """A subclass made at run time. Pydantic would search long for its source, in vain."""
    return create_model(
        name, __base__=base, __cls_kwargs__={"use_attribute_docstrings": False}, **fields
    )


def one_error(message: str) -> GetPydanticSchema:
    """Makes a union of plain values fail with one message, and not with one per member."""

    def schema(source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.custom_error_schema(
            handler(source), "no_member_fits", custom_error_message=message
        )

    return GetPydanticSchema(schema)


def _whole_float_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# JSON does not tell 12 from 12.0, and spreadsheets send either.
# Bounds go before it, or the OpenAPI document gets them under names that are not JSON Schema's.
WHOLE = BeforeValidator(_whole_float_as_int)
Whole = Annotated[int, WHOLE]
# Stops at the first bad item, so that a million of them cost no more than one.
Many = Annotated[list[Item], Field(fail_fast=True)]
Identifier = Annotated[str, Field(max_length=256)]
OptionType = TypeAliasType("OptionType", Literal["call", "put"])

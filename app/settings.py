"""Everything an operator can set. A field `name` is the environment variable `PRICER_NAME`."""

import os
from typing import Annotated, Any

from pydantic import BaseModel, Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from pricing_core import DEFAULT_MAX_WORK

_MEBIBYTE = 2**20


class Limits(BaseModel):
    """What one request may ask for. A unit of work is about a nanosecond of one core."""

    max_body_bytes: int = Field(default=16 * _MEBIBYTE, gt=0, description="Size of a request body.")
    max_nesting: int = Field(default=16, gt=0, description="Depth of JSON lists and objects.")
    max_json_containers: int = Field(
        default=500_000, gt=0, description="JSON lists and objects in a request."
    )
    max_json_values: int = Field(
        default=1_500_000, gt=0, description="JSON values and field names in a request."
    )
    max_object_fields: int = Field(default=1000, gt=0, description="Fields in one JSON object.")
    max_batch_rows: int = Field(default=20_000, gt=0, description="Trades in a batch or a book.")
    max_chain_rows: int = Field(default=200_000, gt=0, description="Rows in a chain.")
    max_dates: int = Field(
        default=20_000,
        gt=0,
        description="Dates in a schedule; also dividends, stages and curve points.",
    )
    max_assets: int = Field(default=100, gt=0, description="Assets in a market.")
    max_scenario_cells: int = Field(
        default=100_000, gt=0, description="Positions times scenarios in a request."
    )
    max_answer_bytes: int = Field(
        default=64 * _MEBIBYTE, gt=0, description="Size of a batch's answer."
    )
    max_workbook_bytes: int = Field(
        default=64 * _MEBIBYTE, gt=0, description="Size of a workbook once it is unpacked."
    )
    max_work_per_trade: float = Field(
        default=DEFAULT_MAX_WORK, gt=0, description="Counted work of one trade, Greeks included."
    )
    max_work_per_request: float = Field(
        default=1.2e11, gt=0, description="Counted work of one request, Greeks included."
    )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(
        env_prefix="PRICER_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = Field(default="127.0.0.1", description="Address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="Port to listen on.")
    threads: int = Field(
        default_factory=usable_cores, gt=0, description="Threads for heavy work; one per core."
    )
    queue_size: int = Field(
        default=64, ge=0, description="Heavy requests that may wait for a thread."
    )
    inline_work: float = Field(
        default=1e6, ge=0, description="Counted work up to which a price skips the pool."
    )
    max_buffered_bytes: int = Field(
        default=128 * _MEBIBYTE, gt=0, description="Large request bodies held at once, in all."
    )
    header_timeout_seconds: float = Field(
        default=10, gt=0, description="Time for a request's headers to arrive."
    )
    body_timeout_seconds: float = Field(default=60, gt=0, description="Time for a body to arrive.")
    shutdown_seconds: int = Field(
        default=900, gt=0, description="Time for requests in flight to finish after SIGTERM."
    )
    api_keys: Annotated[list[SecretStr], NoDecode] = Field(
        default=[], description="Keys, separated by commas. With none, no key is needed."
    )
    require_api_keys: bool = Field(default=False, description="Refuse to start without a key.")
    cors_origins: Annotated[list[str], NoDecode] = Field(
        default=[], description="Origins whose pages may call the API, separated by commas."
    )
    access_log: bool = Field(default=True, description="Log a line for each request.")
    warm_up: bool = Field(
        default=True,
        description="Compile all kernels before being ready, and not at their first use.",
    )

    @field_validator("api_keys", "cors_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        items = [item.strip() for item in value.split(",") if item.strip()]
        if not items:  # a template that expanded to nothing must not switch the keys off
            raise ValueError("holds no entry; give one or more, or unset it")
        return items

    @field_validator("require_api_keys")
    @classmethod
    def _check_keys_given(cls, required: bool, info: ValidationInfo) -> bool:
        if required and not info.data.get("api_keys"):
            raise ValueError("is set, but PRICER_API_KEYS holds no key")
        return required

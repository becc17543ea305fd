"""What the service says of itself."""

from typing import Literal

from app.schemas.answers import ErrorKind, Reply
from app.settings import Limits


class MethodRow(Reply):
    """One way to price one product."""

    product: str
    method: str
    covers: str
    """The trades of this product that it prices."""
    honours: list[str]
    """The needs of a trade that it can meet. A trade with any other is refused."""
    error_kind: ErrorKind
    default_tolerance: float
    """Relative to the trade's scale: the spot, the gross basket value or the notional."""
    work_limit: float
    """Counted work at which refinement stops; explicit settings that cost more are refused."""
    used_by_auto: bool
    gives_boundary: bool
    settings: list[str]
    """The names of its settings."""


class Catalogue(Reply):
    methods: list[MethodRow]
    limits: Limits


class Health(Reply):
    status: Literal["live", "ready"]

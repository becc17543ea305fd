"""The settings of this package's method."""

from dataclasses import dataclass

from pricing_core.errors import InvalidInput
from pricing_core.settings import Method, setting


@dataclass(frozen=True, kw_only=True)
class ExplicitGrid(Method):
    """An explicit scheme on nodes that drift with the spot, corrected at the exercise boundary."""

    name = "explicit_grid"
    steps: int | None = setting(
        None,
        "Steps of equal variance, a multiple of 16; those near today and expiry are split further.",
        low=128,
        high=2**20,
        resolution=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.steps is not None and self.steps % 16:
            below = self.steps - self.steps % 16
            detail = f"must be a multiple of 16, such as {below} or {below + 16}"
            raise InvalidInput(("method", "steps"), detail)

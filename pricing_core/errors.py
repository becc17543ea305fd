"""What the library raises."""

from collections.abc import Iterator
from contextlib import contextmanager

FieldPath = tuple[str | int, ...]


class InvalidInput(ValueError):
    """An input that cannot be priced. `path` names it, e.g. `("market", "volatility")`."""

    def __init__(self, path: FieldPath, detail: str) -> None:
        super().__init__(path, detail)
        self.path = path
        self.detail = detail

    @property
    def pointer(self) -> str:
        """The path as a JSON Pointer (RFC 6901)."""
        return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in self.path)

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}"


class LimitExceeded(InvalidInput):
    """A valid input that asks for more work or memory than is allowed."""


@contextmanager
def located_at(*path: str | int) -> Iterator[None]:
    """Points the errors of a curve or model, which name its usual place, at where it really is."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)((*path, *error.path[2:]), error.detail) from None

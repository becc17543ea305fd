"""Where compiled kernels are kept between runs.

numba's own cache watches only the file that defines a kernel, so it serves stale code when a callee
in another file changes. Here a kernel's files are named after a hash of its code and of everything
that the code names, however indirectly. The name holds no path or time, so a cache built in an
image stays valid wherever it is copied, and may be read-only.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching
from platformdirs import user_cache_path

# These shape every kernel, though none names them.
_COMPILER_FILES = ("jit.py", "dispatcher.py", "linking.py")


def cache_root() -> Path:
    """`PRICER_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("PRICER_CACHE_DIR") or user_cache_path("option-pricer"))


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _named_values(function: FunctionType) -> Iterator[Any]:
    """The defaults, closure and globals that the compiler freezes into `function`."""
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = dict.fromkeys(name for code in _blocks(function.__code__) for name in code.co_names)
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.startswith("pricing_core"):
            yield from (getattr(value, name) for name in names if hasattr(value, name))


def _fingerprints(value: Any, seen: set[int]) -> Iterator[bytes]:
    # A kernel keeps its Python function as `py_func`, and an intrinsic as `_defn`.
    value = getattr(value, "py_func", None) or getattr(value, "_defn", None) or value
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}".encode()
        if id(value) not in seen and value.__module__.startswith("pricing_core"):
            seen.add(id(value))
            for code in _blocks(value.__code__):
                constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
                yield code.co_code + repr((code.co_names, constants)).encode()
            for named in _named_values(value):
                yield from _fingerprints(named, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + _checksum(value)
    elif isinstance(value, tuple):
        for item in value:
            yield from _fingerprints(item, seen)
    else:
        yield repr(
            (value, getattr(value, "_fields", 0), getattr(value, "_field_defaults", 0))
        ).encode()


def _checksum(table: Any) -> bytes:
    """Computed tables differ between CPUs in their last bits, which must not change the name."""
    if table.dtype.kind != "f":
        return table.tobytes()
    sizes = np.arcsinh(np.nan_to_num(table.ravel()))
    return f"{(abs(sizes) + 0.5 * sizes) @ (2.0 + np.sin(np.arange(sizes.size))):.11e}".encode()


@cache
def kernel_digest(function: Callable[..., Any]) -> str:
    """A hash of a kernel's code, and of the kernels and constants that it reaches."""
    digest = hashlib.sha256(_toolchain())
    for fingerprint in _fingerprints(function, set()):
        digest.update(fingerprint)
    return digest.hexdigest()[:16]


@cache
def _toolchain() -> bytes:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILER_FILES)
    return f"{numba.__version__}{sys.version_info[:2]}".encode() + sources


class _ContentLocator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source
        self._function = function
        self._digest = kernel_digest(function)

    def get_cache_path(self) -> str:
        return str(cache_root() / self._function.__module__)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return self._digest

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_ContentLocator":
        return cls(py_func, py_file)


class _ContentCacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_ContentLocator]  # noqa: RUF012 - numba's own attribute


class _CheckedFile(caching.IndexDataCacheFile):
    """Keeps each key beside its code: two processes that compile at once may pick one file name.

    A file that is cut short counts as missing, so it is written anew. Unpickling it may raise
    almost anything.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            stored_key, data = super().load(key)
            return data if stored_key == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}


class _DiskCache(caching.FunctionCache):
    _impl_class = _ContentCacheImpl

    def __init__(self, function: Callable[..., Any], part: str) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        name = f"{self._impl.filename_base}.{part}"
        self._cache_file = _CheckedFile(self._cache_path, name, stamp)


class EntryCache(caching.NullCache):
    """Keeps machine code. It opens at first use, when every name in the kernel has been defined."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _disk(self) -> _DiskCache:
        return _DiskCache(self._function, "entry")

    # A cache that cannot be read or written costs a compilation, which beats not starting.
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return self._disk.load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            self._disk.save_overload(sig, data)


class BodyCache:
    """Keeps bitcode for callers that are yet to be compiled, perhaps by another process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _disk(self) -> _DiskCache:
        return _DiskCache(self._function, "body")

    def load(self, arguments: Any, context: Any) -> Any:
        with suppress(OSError):
            return self._disk._cache_file.load(self._disk._index_key(arguments, context.codegen()))
        return None

    def save(self, arguments: Any, context: Any, body: Any) -> None:
        with suppress(OSError):
            self._disk._impl.locator.ensure_cache_path()
            self._disk._cache_file.save(self._disk._index_key(arguments, context.codegen()), body)

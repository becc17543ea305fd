"""The project's jit decorators.

Kernels are serial and release the GIL; parallelism is the caller's thread pool. No flag assumes
that values are finite, so NaN checks keep working.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pricing_core.numerics.dispatcher import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_ORDERED = {"contract", "nsz"}


def _compile(function: Function, fastmath: set[str], forceinline: bool = False) -> Function:
    # Each is given, since numba takes one that is not from whichever caller compiles first.
    options = {"error_model": "numpy", "fastmath": fastmath, "forceinline": forceinline}
    return cast(Function, Kernel(function, options))


def kernel(function: Function) -> Function:
    """Compile a function, keeping the order of its arithmetic."""
    return _compile(function, fastmath=_ORDERED)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, which lets reductions vectorise."""
    return _compile(function, fastmath=_ORDERED | {"reassoc"})


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that their loops still vectorise."""
    return _compile(function, fastmath=_ORDERED, forceinline=True)


def _prefer_wide_vectors(_context: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, *_: Any) -> Any:
        # llvmlite's own `add` knows only attributes without a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


def _polynomial(_context: Any, coefficients: Any, _x: Any) -> Any:
    def generate(_context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> Any:
        terms, x = values
        total = builder.extract_value(terms, 0)
        for k in range(1, len(coefficients)):
            product = builder.fmul(total, x, flags=["contract"])
            total = builder.fadd(product, builder.extract_value(terms, k), flags=["contract"])
        return total

    return types.float64(coefficients, types.float64), generate


def _bit_cast(source: Any, target: Any) -> Any:
    def typer(_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


# Called first in a kernel with long loops: LLVM otherwise uses half of an AVX-512 register.
prefer_wide_vectors: Callable[[], None] = intrinsic(_prefer_wide_vectors)
# Horner's rule over a tuple, highest power first. Unrolled here, since a loop that LLVM leaves
# rolled stops the caller from vectorising.
polynomial: Callable[[tuple[float, ...], float], float] = intrinsic(_polynomial)
float_from_bits: Callable[[int], float] = _bit_cast(types.int64, types.float64)
bits_of_float: Callable[[float], int] = _bit_cast(types.float64, types.int64)

"""Eight floats as one value inside kernels, with `+`, `-`, `*`, `/`, `<` and `&`.

It is for stencils on a hundred nodes or so, where LLVM's own vector loops spend most of their time
on alias checks, remainders and unaligned loads. LLVM splits it to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_PLACES = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    pass


_LANES, _MASK = _Vector("lanes"), _Vector("lane_mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _FLAGS)


def _instruction(signature: Any, write: Callable[..., Any]) -> Any:
    """An intrinsic whose code is `write(builder, *arguments)`."""

    def generate(_context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> Any:
        return write(builder, *values)

    typers: tuple[Callable[..., Any], ...] = (
        lambda _context, a: (signature, generate),
        lambda _context, a, b: (signature, generate),
        lambda _context, a, b, c: (signature, generate),
    )
    return intrinsic(typers[len(signature.args) - 1])


def _define(symbol: Any, signature: Any, write: Callable[..., Any]) -> None:
    @type_callable(symbol)  # type: ignore[untyped-decorator]
    def result(_context: Any) -> Any:
        return lambda a, b: signature.return_type if (a, b) == signature.args else None

    lower_builtin(symbol, *signature.args)(lambda _, builder, __, values: write(builder, *values))


_ARITHMETIC = _LANES(_LANES, _LANES)
_define(operator.add, _ARITHMETIC, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, _ARITHMETIC, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, _ARITHMETIC, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, _ARITHMETIC, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, _MASK(_LANES, _LANES), lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.and_, _MASK(_MASK, _MASK), lambda builder, a, b: builder.and_(a, b))


def _repeated(builder: ir.IRBuilder, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES([0] * LANES))


def _square_root(builder: ir.IRBuilder, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
    return builder.call(function, [value])


def _any(builder: ir.IRBuilder, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _window(start: int) -> Any:
    places = _PLACES(list(range(start, start + LANES)))
    return _instruction(_ARITHMETIC, lambda builder, a, b: builder.shuffle_vector(a, b, places))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _load(_context: Any, array: Any, _start: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, types.int64), generate) if array.layout == "C" else None


def _store(_context: Any, array: Any, _start: Any, _lanes: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _LANES), generate) if array.layout == "C" else None


# load(array, start) and store(array, start, lanes) check no bounds.
load, store = intrinsic(_load), intrinsic(_store)
repeated = _instruction(_LANES(types.float64), _repeated)
square_root = _instruction(_LANES(_LANES), _square_root)
where = _instruction(_LANES(_MASK, _LANES, _LANES), lambda builder, *args: builder.select(*args))
any_of = _instruction(types.boolean(_MASK), _any)
# left_neighbours(before, lanes) and right_neighbours(lanes, after), of lanes that lie side by side.
left_neighbours, right_neighbours = _window(LANES - 1), _window(1)

"""A numba dispatcher that compiles a kernel in two parts.

The body is what other kernels call. The entry, which unpacks Python's arguments and holds the
machine code, is built only when Python calls the kernel. Most kernels never need one.
"""

from collections.abc import Callable
from copy import copy
from functools import cache
from typing import Any, NamedTuple

from numba import types
from numba.core import compiler, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import _FunctionCompiler  # type: ignore[attr-defined]
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from pricing_core.numerics.kernel_cache import BodyCache, EntryCache
from pricing_core.numerics.linking import BodyLibrary, Code, EntryLibrary


class _Body(NamedTuple):
    signature: Any
    descriptor: Any
    code: Code


def _without_constants(kind: Any) -> Any:
    """numba would compile a kernel again for each constant that it is given, such as a first 0."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_without_constants(item) for item in kind])
    return types.unliteral(kind)


@cache
def _remembering(typing_context: Any, _flags: str) -> Any:
    """A typing context that keeps its answers: numba asks about each `+` and `[]` many times.

    There is one for each set of flags, since those also shape the library code behind a call.
    """
    known: dict[Any, Any] = {}

    def resolve(function: Any, args: Any, kws: Any) -> Any:
        if kws or not isinstance(function, types.Function):
            return typing_context.resolve_function_type(function, args, kws)
        if (question := (function, *args)) not in known:
            if (signature := typing_context.resolve_function_type(function, args, kws)) is None:
                return None
            known[question] = signature, function.get_impl_key(signature)
        signature, implementation = known[question]
        function._impl_keys[signature.args] = implementation
        return signature

    remembering = copy(typing_context)
    remembering.resolve_function_type, remembering.refresh = resolve, typing_context.refresh
    return remembering


class _Compiler(_FunctionCompiler):
    def __init__(self, function: Callable[..., Any], target: Any, options: dict[str, Any]) -> None:
        super().__init__(function, target, options, {}, compiler.Compiler)
        self.bodies: dict[tuple[Any, ...], _Body] = {}
        self._cache = BodyCache(function)
        self._context = target.target_context

    def body(self, arguments: tuple[Any, ...]) -> _Body:
        with global_compiler_lock:
            if arguments not in self.bodies:
                body = self._cache.load(arguments, self._context)
                if body is None:
                    body = self._compile_body(arguments)
                    if not body.code.holds_addresses:
                        self._cache.save(arguments, self._context, body)
                self._context.insert_user_function(body.code, body.descriptor, [body.code])
                self.bodies[arguments] = body
            return self.bodies[arguments]

    def _compile_body(self, arguments: tuple[Any, ...]) -> _Body:
        flags = self.targetdescr.options.parse_as_flags(compiler.Flags(), self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = BodyLibrary(self._context.codegen(), self.py_func.__qualname__)
        typing_context = _remembering(self.targetdescr.typing_context, flags.get_mangle_string())
        result = compiler.compile_extra(
            typing_context, self._context, self.py_func, arguments, None, flags, {}, library
        )
        descriptor = result.fndesc
        descriptor.typemap = descriptor.calltypes = None  # large, and not always fit to pickle
        code = library.code(descriptor.mangled_name, flags.forceinline)
        return _Body(result.signature, descriptor, code)

    def _compile_core(self, args: tuple[Any, ...], return_type: Any) -> Any:
        """Builds the entry."""
        context, body = self._context, self.body(tuple(args))
        # The wrapper keeps constants in its environment, which a caller's cache must not replace.
        descriptor = copy(body.descriptor)
        descriptor.env_name += ".entry"
        environment = Environment.from_fndesc(descriptor)
        library = EntryLibrary(context.codegen(), self.py_func.__qualname__)
        library.enable_object_caching()
        library.add_linking_library(body.code)
        library.add_linking_library(rtsys.library)
        wrapping = context.subtarget(enable_nrt=True, fndesc=descriptor, environment=environment)
        with wrapping.push_code_library(library):
            wrapping.create_cpython_wrapper(library, descriptor, environment, None, True)
        return compiler.compile_result(
            typing_context=context.typing_context,
            target_context=context,
            entry_point=context.get_executable(library, descriptor, environment),
            library=library,
            signature=body.signature,
            objectmode=False,
            lifted=(),
            fndesc=descriptor,
            environment=environment,
            reload_init=[],
        )


class Kernel(CPUDispatcher):
    """Releases the GIL when Python calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options | {"nopython": True})
        self._compiler = _Compiler(function, self.targetdescr, self.targetoptions)
        self._cache = EntryCache(function)

    # numba asks these two when another kernel calls this one: to type the call, then to write it.
    def get_call_template(self, args: Any, kws: Any) -> Any:
        parameters, arguments = self.fold_argument_types(args, kws)
        arguments = tuple(map(_without_constants, arguments))
        signatures = [self._compiler.body(arguments).signature]
        name = self.py_func.__name__
        return typing.make_concrete_template(name, name, signatures), parameters, arguments, {}

    def get_overload(self, sig: Any) -> Any:
        return self._compiler.bodies[tuple(sig)].code

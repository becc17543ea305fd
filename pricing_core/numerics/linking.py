"""Optimises each kernel once, and makes machine code only for those that Python calls.

Left to itself, numba links a kernel's whole tree of callees into it, and then optimises that tree
and makes machine code of it: again for every kernel on the way up. Here a callee that is too large
to be inlined joins its callers only at the end, when they have been optimised.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

# LLVM inlines up to about a hundred instructions, or some more where arguments are constant.
_MOST_LINES_TO_INLINE = 400


class Code:
    """A kernel's optimised bitcode. To numba it is a library that can be linked."""

    _reload_init = ()

    def __init__(self, name: str, own: bytes, inlinable: bool, callees: dict[str, bytes]) -> None:
        self.name, self.own, self.inlinable = name, own, inlinable
        self.callees = callees  # all that `own` leaves undefined, each before its callers

    @property
    def holds_addresses(self) -> bool:
        """As of a large global array. Such code is of no use to another process."""
        return any(b"numba.dynamic.globals" in part for part in (self.own, *self.callees.values()))

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = llvm.parse_bitcode(self.own)
        _link_callees(module, self.callees)
        return module


def _link_callees(module: Any, callees: dict[str, bytes]) -> None:
    # The linker takes only what the module already calls, so callers go first.
    for bitcode in reversed(callees.values()):
        module.link_in(llvm.parse_bitcode(bitcode))


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """As numba's, which also builds a pipeline for each function that is only declared."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimise(self, inline: bool) -> dict[str, bytes]:
        """Returns the callees that are still to be linked."""
        callees: dict[str, bytes] = {}
        for library in dict.fromkeys(self._linking_libraries):
            if not isinstance(library, Code):
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
                continue
            callees |= library.callees
            if inline and library.inlinable:
                self._final_module.link_in(llvm.parse_bitcode(library.own))
            else:
                callees[library.name] = library.own
        self._optimize_final_module()
        return callees


class BodyLibrary(_Library):
    """Receives the code of a kernel itself."""

    def code(self, name: str, always_inline: bool) -> Code:
        callees = self._optimise(inline=True)
        function = self._final_module.get_function(name)
        function.linkage = "linkonce_odr"  # so that a caller drops it once it is inlined
        inlinable = always_inline or str(function).count("\n") <= _MOST_LINES_TO_INLINE
        return Code(name, self._final_module.as_bitcode(), inlinable, callees)


class EntryLibrary(_Library):
    """Receives the wrapper through which Python calls a kernel, and makes the machine code."""

    def finalize(self) -> None:
        _link_callees(self._final_module, self._optimise(inline=False))
        self._final_module.verify()
        self._finalize_final_module()

"""From kernels to one object file.

Left to itself, numba optimises and assembles a callee again inside every caller, which makes deep call trees slow to
compile. Here numba only translates each kernel to LLVM IR; the whole tree is then optimised and assembled once.
"""

import functools
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock

from ..cache import cached, compile_listeners
from ..definition import Definition
from ..modes import BOUNDS_CHECKED
from . import arithmetic, integers, lanes, spans, structs
from .calls import SPECIALISATION_MARK, kernel_signature
from .datatypes import TARGET, VectorType
from .loader import target_machine

RULE_MODULES = (arithmetic, integers, lanes, spans, structs)  # importing them registers their rules


class _Translation(JITCodeLibrary):
    """A numba library that collects IR and compiles nothing."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def module(self) -> Any:
        """The kernel's IR, with that of numba's own helpers linked in."""
        for helper in set(self._linking_libraries):
            self._final_module.link_in(helper._get_module_for_linking(), preserve=True)
        return self._final_module


def _parse_symbol(symbol: str) -> tuple[Definition, VectorType | None]:
    """The kernel that a symbol names, and the vector type that it is specialised for, if any."""
    name, _, vector = symbol.partition(SPECIALISATION_MARK)
    dtype, _, lane_count = vector.rpartition("x")
    return Definition.by_name[name], VectorType(dtype, int(lane_count)) if vector else None


def _translate(symbol: str) -> bytes:
    """The LLVM bitcode of one kernel, without its callees."""
    kernel, vector = _parse_symbol(symbol)
    for listener in compile_listeners:
        listener(kernel.name)
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = kernel.inlined
    sig = kernel_signature(kernel, vector)
    context = TARGET.target_context
    library = _Translation(context.codegen(), symbol)
    with global_compiler_lock:
        result = compiler.compile_extra(
            TARGET.typing_context, context, kernel.function, sig.args, sig.return_type, flags, {}, library
        )
        module = library.module()
    module.get_function(result.fndesc.mangled_name).name = symbol
    for variable in module.global_variables:
        variable.linkage = "private"
    return module.as_bitcode()


@functools.cache
def _bitcode(symbol: str) -> bytes:
    return cached(f"bitcode {symbol}", _parse_symbol(symbol)[0].function, lambda: _translate(symbol))


def _link(entry: str) -> Any:
    """One module with `entry` and every kernel that it reaches."""
    symbols, modules = [entry], []
    for symbol in symbols:
        modules.append(llvm.parse_bitcode(_bitcode(symbol)))
        for function in modules[-1].functions:
            if function.name.partition(SPECIALISATION_MARK)[0] in Definition.by_name and function.name not in symbols:
                symbols.append(function.name)
    program = modules[0]
    for module in modules[1:]:
        program.link_in(module)
    for function in program.functions:
        if not function.is_declaration and function.name != entry:
            function.linkage = "internal"
    return program


def build_object(entry: str) -> bytes:
    """The optimised object file of the kernel of this name, and all that it calls."""
    program = _link(entry)
    machine = target_machine()
    # Bounds checks multiply the branches, and full optimisation of the encoder then takes minutes.
    tuning = llvm.create_pipeline_tuning_options(speed_level=1 if BOUNDS_CHECKED else 3)
    tuning.loop_vectorization = tuning.loop_unrolling = not BOUNDS_CHECKED
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(program, builder)
    return machine.emit_object(program)

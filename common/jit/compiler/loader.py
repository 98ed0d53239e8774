"""The CPU that kernels are built for, and the loading of their machine code into this process."""

import functools
import os
from typing import Any

import llvmlite.binding as llvm


@functools.cache
def target_cpu() -> tuple[str, str]:
    """The CPU's name and features: this machine's, unless numba's environment variables choose others."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def target_machine() -> Any:
    """LLVM's code generator for `target_cpu`. Each call makes a new one, since an engine takes it over."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = target_cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def load_function(object_code: bytes, symbol: str) -> int:
    """The address of `symbol`, once its object file is linked into this process."""
    _engine().add_object_file(llvm.ObjectFileRef.from_data(object_code))
    _engine().finalize_object()
    return _engine().get_function_address(symbol)

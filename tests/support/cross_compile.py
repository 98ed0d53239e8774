"""Spares an emulated arm64 Python most of its compiling, which takes it ten times as long as the host.

Imported there, as a pytest plugin, it has the host's Python build the product's kernels for arm64, from the same IR
and with the same LLVM. The kernels that tests define are still compiled under emulation, which tests the compiler.
"""

import importlib
import os
import subprocess
import sys

import llvmlite.binding as llvm

from fadecast.common.jit.cache import cached
from fadecast.common.jit.compiler import entry

TRIPLE = "aarch64-unknown-linux-gnu"
CPU = os.environ["ARM_CPU"]
compile_here = entry._machine_code


def machine_code(kernel):
    module = kernel.function.__module__
    if not module.startswith("fadecast."):
        return compile_here(kernel)
    command = [os.environ["HOST_PYTHON"], __file__, module, kernel.name]
    return cached(
        f"{TRIPLE} {CPU} {kernel.name}", kernel.function, lambda: subprocess.check_output(command, env=host())
    )


def host():
    """The environment without what the emulated Python's launcher added."""
    added = ("PYTHONHOME", "PYTHONPATH", "NUMBA_CPU_NAME", "FADECAST_CACHE_DIR")
    kept = {name: value for name, value in os.environ.items() if name not in added}
    return kept | {"PYTHONPATH": os.environ["HOST_PYTHONPATH"], "PYTHONSAFEPATH": "1"}


def build_for_arm(module, name):
    from fadecast.common.jit.compiler import link

    importlib.import_module(module)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(TRIPLE).create_target_machine(CPU, opt=3, codemodel="jitdefault", jit=True)
    program = link._link(name)
    program.triple, program.data_layout = TRIPLE, str(machine.target_data)
    link._link, link.target_machine = lambda name: program, lambda: machine
    return link.build_object(name)


if __name__ == "__main__":
    sys.stdout.buffer.write(build_for_arm(*sys.argv[1:]))
else:
    entry._machine_code = machine_code

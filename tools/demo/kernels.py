"""Compiling all that the page's controls can reach, so that no change has to wait for a kernel in mid-stream."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

from ... import channel, common, receiver, sender
from ...common.jit.kernel import Kernel

_WITHOUT_KERNELS = (".common.jit", ".channel.traces")  # and slow to import


def compile_reachable(stopped: Callable[[], bool]) -> None:
    """Leave every kernel of the three endpoints in the cache, unless `stopped` says so first."""
    for entry in entry_kernels():
        if stopped():
            return
        entry.load()


def entry_kernels() -> list[Kernel]:
    """The kernels that plain Python functions name. The others are compiled as parts of these."""
    modules = [module for package in (sender, receiver, channel, common) for module in _modules_in(package)]
    return list(dict.fromkeys(entry for module in modules for entry in _named_kernels(module)))


def _modules_in(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if not found.name.endswith(_WITHOUT_KERNELS):
            module = importlib.import_module(found.name)
            yield from _modules_in(module) if found.ispkg else [module]


def _named_kernels(module: Any) -> list[Kernel]:
    """The kernels that the module's own functions name, directly or as attributes of a module that it imports."""
    scopes = [vars(module), *(vars(value) for value in vars(module).values() if isinstance(value, ModuleType))]
    names = sorted(set(_names_in(module.__loader__.get_code(module.__name__), module.__name__)))
    return [value for scope in scopes for name in names if isinstance(value := scope.get(name), Kernel)]


def _names_in(code: CodeType, module_name: str) -> Iterator[str]:
    """The global names and attributes in the functions within this code, leaving out kernels."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and f"{module_name}.{inner.co_qualname}" not in Kernel.by_name:
            yield from inner.co_names
            yield from _names_in(inner, module_name)

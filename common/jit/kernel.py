"""The decorators that make a function a kernel."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from .compiler.entry import compiled
from .definition import Definition
from .interpreter import interpreted
from .modes import PLAIN_KERNELS

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_loading = threading.Lock()


class Kernel(Definition):
    """A kernel that Python can call. It is loaded at its first call: as machine code, or as plain Python."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        functools.update_wrapper(self, function)
        super().__init__(function, inlined)
        self._run: Callable[..., Any] | None = None

    def load(self) -> Callable[..., Any]:
        """The function that runs this kernel, which the first call compiles or takes from the cache."""
        with _loading:
            self._run = self._run or (interpreted if PLAIN_KERNELS else compiled)(self)
            return self._run

    def __call__(self, *arguments: Any) -> Any:
        return (self._run or self.load())(*arguments)


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function for the one signature that its annotations give.

    Other kernels can call it, and so can Python, without the GIL, unless it takes or returns vectors or tuples.
    """
    return cast(Any, Kernel(function, inlined=False))


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A kernel that is always expanded in its callers, where constant arguments specialise it."""
    return cast(Any, Kernel(function, inlined=True))


def warm_up(*kernels: Any) -> None:
    """Load kernels now, compiling them if need be, rather than at their first call."""
    for entry in kernels:
        entry.load()

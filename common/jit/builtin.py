"""Builtins: the operations that kernels are made of.

The body of each says in plain Python what it does, and is what plain kernels run. `compiler` has its machine code.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Builtin:
    """Marks a function as one that the compiler replaces with code of its own."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        self.name = plain.__name__
        self.__doc__ = plain.__doc__
        self._plain = plain

    def __call__(self, *arguments: Any) -> Any:
        return self._plain(*arguments)


def builtin(plain: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Declare an operation for kernels. `compiler.calls.implements` gives it its machine code."""
    return Builtin(plain)  # pyright: ignore[reportReturnType]

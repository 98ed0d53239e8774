"""Operations that exist only inside kernels. Each is declared with its types, and implemented in `compiler`."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Builtin:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *_: Any) -> Any:
        raise TypeError(f"{self.name} can only be called from a kernel")


def builtin(declaration: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    return Builtin(declaration.__name__)  # pyright: ignore[reportReturnType]

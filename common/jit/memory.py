"""Spans: how kernels see memory.

Python passes a contiguous NumPy array, and the kernel sees a pointer to its first element. There, `span + n` is the
span that starts n elements on, a negative index reaches back, and an element reads as a plain `int` or `float`.
"""

import os
from dataclasses import dataclass
from typing import Annotated, Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .builtin import builtin

# With this set, every access is checked against the array it came from, and a stray one raises IndexError.
BOUNDS_CHECKED = os.environ.get("FADECAST_BOUNDS_CHECK", "0") != "0"


_Element = TypeVar("_Element", bound=np.generic, covariant=True)


class Span(Protocol[_Element]):
    """What a NumPy array and a kernel's pointer have in common."""

    @property
    def dtype(self) -> np.dtype[_Element]: ...
    def __getitem__(self, index: Any, /) -> Any: ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def __add__(self, offset: int, /) -> Any: ...
    def __sub__(self, offset: int, /) -> Any: ...


@dataclass(frozen=True)
class SpanOf:
    """The kind of a span. With a `row_shape`, indexing it gives a row rather than an element."""

    element: Any  # a NumPy dtype or a Struct class
    row_shape: tuple[int, ...] = ()


Bytes = Annotated[Span[np.uint8], SpanOf(np.dtype(np.uint8))]
Chars = Annotated[Span[np.int8], SpanOf(np.dtype(np.int8))]
Shorts = Annotated[Span[np.int16], SpanOf(np.dtype(np.int16))]
Words = Annotated[Span[np.uint16], SpanOf(np.dtype(np.uint16))]
Ints = Annotated[Span[np.int32], SpanOf(np.dtype(np.int32))]
Longs = Annotated[Span[np.int64], SpanOf(np.dtype(np.int64))]
Floats = Annotated[Span[np.float32], SpanOf(np.dtype(np.float32))]
Doubles = Annotated[Span[np.float64], SpanOf(np.dtype(np.float64))]


class Table(np.ndarray):
    """An array that is compiled into the kernels that name it."""


def table(values: ArrayLike, dtype: DTypeLike) -> Any:
    """A module-level constant. Kernels index one of several dimensions row by row: `TABLE[i][j]`."""
    constant = np.array(values, dtype, order="C").view(Table)
    constant.flags.writeable = False
    return constant


def span_words(array: Any, kind: SpanOf) -> tuple[int, ...]:
    """The machine words by which a kernel knows an array: its address, and its bounds when they are checked."""
    if isinstance(kind.element, np.dtype):
        if not (isinstance(array, np.ndarray) and array.dtype == kind.element and array.flags.c_contiguous):
            raise TypeError(f"a kernel needs a contiguous array of {kind.element}, not {array!r:.60}")
        address = array.__array_interface__["data"][0]
    elif array.element is kind.element:
        address = array.memory_address
    else:
        raise TypeError(f"a kernel needs an Array of {kind.element.__name__}, not of {array.element.__name__}")
    if not BOUNDS_CHECKED:
        return (address,)
    return address, address, address + array.nbytes


@builtin
def scratch(dtype: type[np.generic], count: int) -> Span[Any]:
    """Uninitialised memory on the stack, which lasts until the kernel returns. `count` is a constant."""
    ...


@builtin
def view(span: Span[Any], dtype: type[np.generic]) -> Span[Any]:
    """The same memory, read as another type."""
    ...


@builtin
def copy(target: Span[Any], source: Span[Any], count: int) -> None:
    """Copy `count` elements between spans that do not overlap."""


@builtin
def fill(target: Span[Any], value: float, count: int) -> None:
    """Set `count` elements to `value`."""

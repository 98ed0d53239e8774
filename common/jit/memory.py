"""Spans: how kernels see memory.

Python passes a contiguous NumPy array, and the kernel sees a pointer to its first element. There, `span + n` is the
span that starts n elements on, a negative index reaches back, and an element reads as a plain `int` or `float`.
"""

import ctypes
import math
import threading
from typing import Annotated, Any, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .builtin import builtin
from .kinds import SpanOf, element_bytes
from .modes import BOUNDS_CHECKED
from .pointers import SpanPointer, pointer

_UNINITIALISED_BYTE = 0xA5  # not zero, so that a plain kernel which relies on fresh scratch memory shows it

_Element = TypeVar("_Element", bound=np.generic, covariant=True)


class Span(Protocol[_Element]):
    """What a NumPy array and a kernel's pointer have in common."""

    @property
    def dtype(self) -> np.dtype[_Element]: ...
    def __getitem__(self, index: Any, /) -> Any: ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def __add__(self, offset: int, /) -> Any: ...
    def __sub__(self, offset: int, /) -> Any: ...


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


class _ScratchStack(threading.local):
    """The scratch memory of the plain kernels that a thread is in."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []


scratch_stack = _ScratchStack()


@builtin
def scratch(dtype: type[np.generic], count: int) -> Span[Any]:
    """Uninitialised memory on the stack, which lasts until the kernel returns. `count` is a constant."""
    array = np.full(count * np.dtype(dtype).itemsize, _UNINITIALISED_BYTE, np.uint8).view(dtype)
    scratch_stack.arrays.append(array)
    return cast(Any, SpanPointer.to_array(array))


@builtin
def view(span: Span[Any], dtype: type[np.generic]) -> Span[Any]:
    """The same memory, read as another type."""
    old = pointer(span)
    return cast(Any, SpanPointer(SpanOf(np.dtype(dtype)), old.address, old.start, old.end))


@builtin
def copy(target: Span[Any], source: Span[Any], count: int) -> None:
    """Copy `count` elements between spans that do not overlap."""
    kind = pointer(target).kind
    size_bytes = count * element_bytes(kind.element) * math.prod(kind.row_shape)
    ctypes.memmove(pointer(target).locate(0, count), pointer(source).locate(0, count), size_bytes)


@builtin
def fill(target: Span[Any], value: float, count: int) -> None:
    """Set `count` elements to `value`."""
    pointer(target).write(0, np.full(count, value).astype(pointer(target).kind.element))


@builtin
def prefetch(span: Span[Any], offset: int) -> None:
    """A hint that this element will soon be read. It may lie outside the array."""

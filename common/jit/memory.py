"""Spans: how kernels see memory.

Python passes a contiguous NumPy array, and the kernel sees a pointer to its first element. There, `span + n` is the
span that starts n elements on, a negative index reaches back, and an element reads as a plain `int` or `float`.
"""

import os
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .builtin import builtin

# With this set, every access is checked against the array it came from, and a stray one raises IndexError.
BOUNDS_CHECKED = os.environ.get("FADECAST_BOUNDS_CHECK", "0") != "0"


@dataclass(frozen=True)
class SpanOf:
    """The kind of a span. With a `row_shape`, indexing it gives a row rather than an element."""

    element: Any  # a NumPy dtype or a Struct class
    row_shape: tuple[int, ...] = ()


Bytes = Annotated[NDArray[np.uint8], SpanOf(np.dtype(np.uint8))]
Chars = Annotated[NDArray[np.int8], SpanOf(np.dtype(np.int8))]
Shorts = Annotated[NDArray[np.int16], SpanOf(np.dtype(np.int16))]
Words = Annotated[NDArray[np.uint16], SpanOf(np.dtype(np.uint16))]
Ints = Annotated[NDArray[np.int32], SpanOf(np.dtype(np.int32))]
Longs = Annotated[NDArray[np.int64], SpanOf(np.dtype(np.int64))]
Floats = Annotated[NDArray[np.float32], SpanOf(np.dtype(np.float32))]
Doubles = Annotated[NDArray[np.float64], SpanOf(np.dtype(np.float64))]


class Table(np.ndarray):
    """An array that is compiled into the kernels that name it."""


def table(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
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
        address = array.address
    else:
        raise TypeError(f"a kernel needs an Array of {kind.element.__name__}, not of {array.element.__name__}")
    if not BOUNDS_CHECKED:
        return (address,)
    return address, address, address + array.nbytes


@builtin
def scratch(dtype: type[np.generic], count: int) -> NDArray[Any]:
    """Uninitialised memory on the stack, which lasts until the kernel returns. `count` is a constant."""
    ...


@builtin
def view(span: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    """The same memory, read as another type."""
    ...


@builtin
def copy(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    """Copy `count` elements between spans that do not overlap."""


@builtin
def fill(target: NDArray[Any], value: float, count: int) -> None:
    """Set `count` elements to `value`."""

"""Kinds: what the annotations of kernels and structs mean, to the compiler and the interpreter alike.

A kind is `int`, `float`, `bool`, `None`, a Struct class, a `SpanOf`, a vector's kind, or a tuple of kinds.
"""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from .modes import BOUNDS_CHECKED

SCALAR_CTYPES: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
SPAN_WORD_COUNT = 3 if BOUNDS_CHECKED else 1  # the address, and then where its array starts and ends


@dataclass(frozen=True)
class SpanOf:
    """The kind of a span. With a `row_shape`, indexing it gives a row rather than an element."""

    element: Any  # a NumPy dtype or a Struct class
    row_shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class Field:
    """Where a field lies in its struct. `inline_shape` is None for a scalar or a pointer."""

    kind: Any
    offset: int
    size_bytes: int
    inline_shape: tuple[int, ...] | None


def element_bytes(element: Any) -> int:
    """The size of a NumPy dtype or a Struct class."""
    return element.itemsize if isinstance(element, np.dtype) else ctypes.sizeof(element.layout)

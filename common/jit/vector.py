"""Portable SIMD for kernels. LLVM lowers these operations to SSE, AVX2, AVX-512 or NEON with the same results.

Operators work lane by lane and wrap around; the other operand is a vector of the same type, or a scalar.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from .builtin import builtin
from .memory import Span


class Vector:
    """In a kernel's signature, every bare `Vector` stands for the same type: that of the first such argument."""

    def _lanewise(self, other: "Vector | float", /) -> "Vector": ...
    def _unary(self) -> "Vector": ...
    def __getitem__(self, lane: int) -> Any: ...

    __add__ = __sub__ = __mul__ = __truediv__ = __and__ = __or__ = __xor__ = __lshift__ = __rshift__ = _lanewise
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rand__ = _lanewise
    __neg__ = __invert__ = __abs__ = _unary
    # Comparisons give a mask: a vector of booleans.
    __lt__ = __le__ = __gt__ = __ge__ = _lanewise

    def __eq__(self, other: Any) -> Any: ...
    def __ne__(self, other: Any) -> Any: ...


@dataclass(frozen=True)
class VectorOf:
    """The kind of a vector."""

    dtype: np.dtype[Any]
    lanes: int


U8x16 = Annotated[Vector, VectorOf(np.dtype(np.uint8), 16)]
U8x64 = Annotated[Vector, VectorOf(np.dtype(np.uint8), 64)]
I16x8 = Annotated[Vector, VectorOf(np.dtype(np.int16), 8)]
I16x16 = Annotated[Vector, VectorOf(np.dtype(np.int16), 16)]
I16x32 = Annotated[Vector, VectorOf(np.dtype(np.int16), 32)]
I32x16 = Annotated[Vector, VectorOf(np.dtype(np.int32), 16)]
F32x16 = Annotated[Vector, VectorOf(np.dtype(np.float32), 16)]


class Pattern:
    """A module-level constant for `shuffle`: the source lane of each lane of the result."""

    def __init__(self, lanes: Iterable[int]) -> None:
        self.lanes = tuple(int(lane) for lane in lanes)


@builtin
def load(span: Span[Any], offset: int, lanes: int) -> Vector:
    """`lanes` is a constant."""
    ...


@builtin
def store(span: Span[Any], offset: int, vector: Vector) -> None: ...


@builtin
def splat(dtype: type[np.generic], value: float, lanes: int) -> Vector: ...


@builtin
def convert(vector: Vector, dtype: type[np.generic]) -> Vector:
    """As a C cast: integers wrap around, floats round towards zero, and a true lane is 1."""
    ...


@builtin
def saturate(vector: Vector, dtype: type[np.generic]) -> Vector:
    """Signed integers as a narrower type, clamped to its range."""
    ...


@builtin
def reinterpret(vector: Vector, dtype: type[np.generic]) -> Vector:
    """The same bits in lanes of another type."""
    ...


@builtin
def shuffle(vector: Vector, pattern: Pattern) -> Vector: ...


@builtin
def concatenate(low: Vector, high: Vector) -> Vector: ...


@builtin
def low_half(vector: Vector) -> Vector: ...


@builtin
def high_half(vector: Vector) -> Vector: ...


@builtin
def minimum(a: Vector, b: Vector | float) -> Vector: ...


@builtin
def maximum(a: Vector, b: Vector | float) -> Vector: ...


@builtin
def add_saturated(a: Vector, b: Vector | int) -> Vector: ...


@builtin
def subtract_saturated(a: Vector, b: Vector | int) -> Vector: ...


@builtin
def average(a: Vector, b: Vector) -> Vector:
    """(a + b + 1) >> 1 of unsigned lanes, without overflow."""
    ...


@builtin
def select(mask: Vector, if_true: Vector, if_false: Vector | float) -> Vector: ...


@builtin
def mask_bits(mask: Vector) -> int:
    """Lane i of a mask as bit i."""
    ...


@builtin
def total(vector: Vector) -> Any:
    """The sum of the lanes. Integers are summed in 32 bits, and floats in an order that no CPU changes."""
    ...


@builtin
def largest(vector: Vector) -> int: ...


@builtin
def smallest(vector: Vector) -> int: ...

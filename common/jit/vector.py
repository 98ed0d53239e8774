"""Portable SIMD for kernels. LLVM lowers these operations to SSE, AVX2, AVX-512 or NEON with the same results.

Operators work lane by lane and wrap around; the other operand is a vector of the same type, or a scalar.
"""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from .builtin import builtin
from .memory import Span
from .pointers import pointer, wrapped

_Lanes = NDArray[Any]


def _operand_lanes(vector: "Vector", other: "Vector | float") -> _Lanes:
    """The lanes of the other operand: a vector of the same type, or a scalar that is cast to it."""
    if not isinstance(other, Vector):
        return np.asarray(other).astype(vector.lanes.dtype)
    if (other.lanes.dtype, len(other.lanes)) != (vector.lanes.dtype, len(vector.lanes)):
        raise TypeError(f"{vector!r} and {other!r} are of different types")
    return other.lanes


def _lanewise(operation: Callable[[_Lanes, _Lanes], _Lanes]) -> Callable[["Vector", "Vector | float"], "Vector"]:
    """An operator method that applies `operation` to the lanes of both operands."""
    return lambda vector, other: Vector(operation(vector.lanes, _operand_lanes(vector, other)))


def _reflected(operation: Callable[[_Lanes, _Lanes], _Lanes]) -> Callable[["Vector", "Vector | float"], "Vector"]:
    """The method for `scalar - vector` and its like, where the vector is the right operand."""
    return _lanewise(lambda a, b: operation(b, a))


def _divide(a: _Lanes, b: _Lanes) -> _Lanes:
    """The quotient, which for integers is rounded towards zero."""
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


class Vector:
    """Lanes of one type, as a SIMD register holds them. Comparisons give a mask: a vector of booleans.

    In a kernel's signature, every bare `Vector` stands for the same type: that of the first such argument.
    """

    def __init__(self, lanes: _Lanes) -> None:
        self.lanes = lanes  # for builtins and debuggers, not for kernels

    __add__ = __radd__ = _lanewise(operator.add)
    __mul__ = __rmul__ = _lanewise(operator.mul)
    __and__ = __rand__ = _lanewise(operator.and_)
    __or__ = __ror__ = _lanewise(operator.or_)
    __xor__ = __rxor__ = _lanewise(operator.xor)
    __sub__, __rsub__ = _lanewise(operator.sub), _reflected(operator.sub)
    __truediv__, __rtruediv__ = _lanewise(_divide), _reflected(_divide)
    __lshift__, __rlshift__ = _lanewise(operator.lshift), _reflected(operator.lshift)
    __rshift__, __rrshift__ = _lanewise(operator.rshift), _reflected(operator.rshift)
    __lt__, __le__ = _lanewise(operator.lt), _lanewise(operator.le)
    __gt__, __ge__ = _lanewise(operator.gt), _lanewise(operator.ge)

    def __eq__(self, other: Any) -> Any:
        return Vector(self.lanes == _operand_lanes(self, other))

    def __ne__(self, other: Any) -> Any:
        return (self < other) | (self > other)

    def __neg__(self) -> "Vector":
        return Vector(-self.lanes)

    def __invert__(self) -> "Vector":
        return Vector(~self.lanes)

    def __abs__(self) -> "Vector":
        return maximum(self, -self)

    def __getitem__(self, lane: int) -> Any:
        return self.lanes[lane].item()

    def __repr__(self) -> str:
        return f"{self.lanes.dtype}x{len(self.lanes)}{self.lanes}"


@dataclass(frozen=True)
class VectorOf:
    """The kind of a vector."""

    dtype: np.dtype[Any]
    lanes: int


U8x16 = Annotated[Vector, VectorOf(np.dtype(np.uint8), 16)]
U8x64 = Annotated[Vector, VectorOf(np.dtype(np.uint8), 64)]
I16x16 = Annotated[Vector, VectorOf(np.dtype(np.int16), 16)]
F32x16 = Annotated[Vector, VectorOf(np.dtype(np.float32), 16)]


class Pattern:
    """A module-level constant for `shuffle`: the source lane of each lane of the result."""

    def __init__(self, lanes: Iterable[int]) -> None:
        self.lanes = tuple(int(lane) for lane in lanes)


def _clamped(lanes: _Lanes, dtype: Any) -> Vector:
    limits = np.iinfo(dtype)
    return Vector(np.clip(lanes.astype(np.int64), limits.min, limits.max).astype(dtype))


@builtin
def load(span: Span[Any], offset: int, lanes: int) -> Vector:
    """`lanes` elements from `offset` on. `lanes` is a constant."""
    return Vector(pointer(span).read(offset, lanes))


@builtin
def store(span: Span[Any], offset: int, vector: Vector) -> None:
    """Write the lanes to the elements from `offset` on."""
    pointer(span).write(offset, vector.lanes)


@builtin
def splat(dtype: type[np.generic], value: float, lanes: int) -> Vector:
    """A vector with `value` in every lane."""
    return Vector(np.full(lanes, value).astype(dtype))


@builtin
def convert(vector: Vector, dtype: type[np.generic]) -> Vector:
    """As a C cast: integers wrap around, floats round towards zero, and a true lane is 1."""
    return Vector(vector.lanes.astype(dtype))


@builtin
def saturate(vector: Vector, dtype: type[np.generic]) -> Vector:
    """Signed integers as a narrower type, clamped to its range."""
    return _clamped(vector.lanes, dtype)


@builtin
def reinterpret(vector: Vector, dtype: type[np.generic]) -> Vector:
    """The same bits in lanes of another type."""
    return Vector(vector.lanes.view(dtype))


@builtin
def shuffle(vector: Vector, pattern: Pattern) -> Vector:
    """The lanes that `pattern` names, in its order. A lane may be taken twice, or not at all."""
    return Vector(vector.lanes.take(pattern.lanes))


@builtin
def concatenate(low: Vector, high: Vector) -> Vector:
    """Two vectors of one type, end to end."""
    return Vector(np.concatenate([low.lanes, _operand_lanes(low, high)]))


@builtin
def low_half(vector: Vector) -> Vector:
    return Vector(vector.lanes[: len(vector.lanes) // 2])


@builtin
def high_half(vector: Vector) -> Vector:
    return Vector(vector.lanes[len(vector.lanes) // 2 :])


@builtin
def minimum(a: Vector, b: Vector | float) -> Vector:
    return select(a < b, a, b)


@builtin
def maximum(a: Vector, b: Vector | float) -> Vector:
    return select(a > b, a, b)


@builtin
def add_saturated(a: Vector, b: Vector | int) -> Vector:
    """The sum, clamped to the range of the lanes' type."""
    return _clamped(a.lanes.astype(np.int64) + _operand_lanes(a, b), a.lanes.dtype)


@builtin
def subtract_saturated(a: Vector, b: Vector | int) -> Vector:
    """The difference, clamped to the range of the lanes' type."""
    return _clamped(a.lanes.astype(np.int64) - _operand_lanes(a, b), a.lanes.dtype)


@builtin
def average(a: Vector, b: Vector) -> Vector:
    """(a + b + 1) >> 1 of unsigned lanes, without overflow."""
    return Vector((a.lanes.astype(np.int64) + _operand_lanes(a, b) + 1 >> 1).astype(a.lanes.dtype))


@builtin
def select(mask: Vector, if_true: Vector, if_false: Vector | float) -> Vector:
    """Each lane from `if_true` where the mask is set, and from `if_false` elsewhere."""
    return Vector(np.where(mask.lanes, if_true.lanes, _operand_lanes(if_true, if_false)))


@builtin
def mask_bits(mask: Vector) -> int:
    """A mask as an integer, whose bit i is lane i."""
    return wrapped(int.from_bytes(np.packbits(mask.lanes, bitorder="little").tobytes(), "little"))


@builtin
def total(vector: Vector) -> Any:
    """The sum of the lanes. Integers are summed in 32 bits, and floats in an order that no CPU changes."""
    if vector.lanes.dtype.kind != "f":
        return int(vector.lanes.sum(dtype=np.int64 if vector.lanes.itemsize == 8 else np.int32))
    while len(vector.lanes) > 1:
        vector = low_half(vector) + high_half(vector)
    return vector[0]


@builtin
def largest(vector: Vector) -> int:
    """The largest lane of an integer vector."""
    return int(vector.lanes.max())


@builtin
def smallest(vector: Vector) -> int:
    """The smallest lane of an integer vector."""
    return int(vector.lanes.min())

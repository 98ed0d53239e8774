"""Bit tricks on 64-bit integers, for kernels."""

import numpy as np

from .builtin import builtin
from .memory import Bytes
from .pointers import pointer, wrapped

_ALL_BITS = 2**64 - 1


@builtin
def bit_length(value: int) -> int:
    """The position of the highest set bit, counted from 1; 0 for zero and 64 for a negative value."""
    return (value & _ALL_BITS).bit_length()


@builtin
def trailing_zeros(value: int) -> int:
    """The number of zeros below the lowest set bit; 64 for zero."""
    return (value & -value).bit_length() - 1 if value else 64


@builtin
def count_ones(value: int) -> int:
    """The number of set bits among the 64."""
    return (value & _ALL_BITS).bit_count()


@builtin
def shift_right_unsigned(value: int, count: int) -> int:
    """A logical shift, which fills with zeros where `>>` would repeat the sign."""
    return wrapped((value & _ALL_BITS) >> count)


@builtin
def wrapping_add(a: int, b: int) -> int:
    """The low 64 bits of the sum. The compiler takes it that `+` never overflows."""
    return wrapped(a + b)


@builtin
def wrapping_multiply(a: int, b: int) -> int:
    """The low 64 bits of the product. The compiler takes it that `*` never overflows."""
    return wrapped(a * b)


@builtin
def load_big_endian(span: Bytes, offset: int) -> int:
    """The eight bytes from `offset` on as one integer, with the first in the top bits."""
    return int.from_bytes(pointer(span).read(offset, 8).tobytes(), signed=True)


@builtin
def store_big_endian(span: Bytes, offset: int, value: int) -> None:
    """Write an integer as eight bytes from `offset` on, the top one first."""
    pointer(span).write(offset, np.frombuffer((value & _ALL_BITS).to_bytes(8), np.uint8))

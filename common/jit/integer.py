"""Bit tricks on 64-bit integers, for kernels."""

from .builtin import builtin
from .memory import Bytes


@builtin
def bit_length(value: int) -> int:
    """The position of the highest set bit, counted from 1; 0 for zero and 64 for a negative value."""
    ...


@builtin
def trailing_zeros(value: int) -> int:
    """64 for zero."""
    ...


@builtin
def count_ones(value: int) -> int: ...


@builtin
def shift_right_unsigned(value: int, count: int) -> int: ...


@builtin
def load_big_endian(span: Bytes, offset: int) -> int:
    """Eight bytes, the first in the top bits."""
    ...


@builtin
def store_big_endian(span: Bytes, offset: int, value: int) -> None: ...

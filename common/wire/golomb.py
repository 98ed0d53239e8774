"""Bit fields and exponential-Golomb codes of any order, for messages in which every byte counts."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from .rtp import MalformedPacket

_ORDER_BITS = 3
_MAX_PREFIX_BITS = 24  # no field of ours is anywhere near 2 ** 24


class BitWriter:
    """Writes fields from the top bit of each byte down."""

    def __init__(self) -> None:
        self._value = self._size_bits = 0

    def bits(self, value: int, count: int) -> None:
        """The low `count` bits of a value."""
        self._value = self._value << count | value & ((1 << count) - 1)
        self._size_bits += count

    def unsigned(self, value: int, order: int = 0) -> None:
        """Write value + 2 ** order in binary, after a zero for each of its bits beyond the first order + 1."""
        code = value + (1 << order)
        self.bits(code, 2 * code.bit_length() - order - 1)

    def signed(self, value: int, order: int = 0) -> None:
        """0, 1, -1, 2, -2 and so on are coded as 0, 1, 2, 3, 4."""
        self.unsigned(2 * value - 1 if value > 0 else -2 * value, order)

    def series(self, values: Sequence[int]) -> None:
        """Write each value's difference from the one before, in the code whose order suits the median difference."""
        if steps := [later - earlier for earlier, later in pairwise([0, *values])]:
            order = min(sorted(map(abs, steps))[(len(steps) - 1) // 2].bit_length(), (1 << _ORDER_BITS) - 1)
            self.bits(order, _ORDER_BITS)
            for step in steps:
                self.signed(step, order)

    def tobytes(self) -> bytes:
        padding = -self._size_bits % 8
        return (self._value << padding).to_bytes((self._size_bits + padding) // 8)


class BitReader:
    """Reads what BitWriter wrote. Raises MalformedPacket."""

    def __init__(self, data: bytes) -> None:
        self._digits = bin(int.from_bytes(b"\1" + data))[3:]
        self._at = 0

    def bits(self, count: int) -> int:
        start, self._at = self._at, self._at + count
        if self._at > len(self._digits):
            raise MalformedPacket("a message ends early")
        return int(self._digits[start : self._at], 2)

    def flag(self) -> bool:
        return self.bits(1) == 1

    def unsigned(self, order: int = 0) -> int:
        start = self._digits.find("1", self._at, self._at + _MAX_PREFIX_BITS)
        if start < 0:
            raise MalformedPacket("an impossible exponential-Golomb code")
        zeros, self._at = start - self._at, start
        return self.bits(zeros + order + 1) - (1 << order)

    def signed(self, order: int = 0) -> int:
        code = self.unsigned(order)
        return (code + 1) >> 1 if code & 1 else -(code >> 1)

    def series(self, count: int) -> list[int]:
        order = self.bits(_ORDER_BITS) if count else 0
        return list(accumulate(self.signed(order) for _ in range(count)))

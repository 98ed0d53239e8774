"""Reading and writing the fields of headers (7.2), in Python. Macroblock data has its own kernels, in `bitstream`."""

from ..errors import InputError

_MAX_HEADER_BYTES = 1024  # a PPS with eight scaling lists of the longest codes takes about 500


class DamagedStream(InputError):
    """The bits make no sense. A decoder drops the NAL unit and goes on."""


class UnsupportedStream(InputError):
    """The stream uses a tool that our decoder lacks."""

    def __init__(self, tool: str) -> None:
        super().__init__(f"the stream uses {tool}, which our H.264 decoder does not support")


class HeaderReader:
    """Reads fields from the start of a payload, which it holds as one integer: the shorter, the faster."""

    __slots__ = ("_left", "_size_bits", "_unread")

    def __init__(self, rbsp: bytes, max_bytes: int = _MAX_HEADER_BYTES) -> None:
        head = rbsp[:max_bytes]
        self._size_bits = self._left = 8 * len(head)
        self._unread = int.from_bytes(head)

    @property
    def position(self) -> int:
        return self._size_bits - self._left

    @property
    def has_more(self) -> bool:
        """Whether anything but the stop bit is left."""
        return self._unread.bit_count() > 1

    def bits(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise DamagedStream("a header ends early")
        value = self._unread >> self._left
        self._unread ^= value << self._left
        return value

    def flag(self) -> bool:
        return self.bits(1) == 1

    def unsigned(self, maximum: int = 2**32 - 2) -> int:
        """Read ue(v) (9.1). A value above `maximum` raises DamagedStream."""
        left = self._left = 2 * self._unread.bit_length() - self._left - 1
        if left < 0:
            raise DamagedStream("a header ends early")
        code = self._unread >> left
        self._unread ^= code << left
        if code > maximum + 1:
            raise DamagedStream(f"a header field is above its limit of {maximum}")
        return code - 1

    def signed(self, magnitude: int = 2**31 - 1) -> int:
        """Read se(v). A value beyond `magnitude` raises DamagedStream."""
        code = self.unsigned(2 * magnitude)
        return (code + 1) >> 1 if code & 1 else -(code >> 1)


class HeaderWriter:
    """Collects fields in one integer."""

    def __init__(self) -> None:
        self.value = 0
        self.size_bits = 0

    def bits(self, value: int, count: int) -> None:
        self.value = self.value << count | value
        self.size_bits += count

    def flags(self, *values: bool) -> None:
        for value in values:
            self.bits(value, 1)

    def unsigned(self, value: int) -> None:
        self.bits(value + 1, 2 * (value + 1).bit_length() - 1)

    def signed(self, value: int) -> None:
        self.unsigned(2 * value - 1 if value > 0 else -2 * value)

    def rbsp(self) -> bytes:
        """What was written, with the stop bit and padding."""
        padding = 7 - self.size_bits % 8
        return ((self.value << 1 | 1) << padding).to_bytes(self.size_bits // 8 + 1)

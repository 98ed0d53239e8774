"""Reading and writing bits and Exp-Golomb codes (9.1) in kernels."""

from ..jit.integer import bit_length, load_big_endian, shift_right_unsigned, store_big_endian
from ..jit.kernel import inlined
from ..jit.memory import Bytes
from ..jit.struct import Struct

PADDING_BYTES = 8  # a reader's or writer's buffer is this much longer than its content
_MAX_CODE_ZEROS = 24  # no field of a macroblock needs more


class BitReader(Struct):
    """Reads bits within its buffer. Reading past the end, or a bad code, puts `position` above `end` for good."""

    data: Bytes
    position: int
    end: int


@inlined
def peek(reader: BitReader) -> int:
    """At least the next 56 bits, from the top bit down, without consuming them."""
    return load_big_endian(reader.data, min(reader.position, reader.end) >> 3) << (reader.position & 7)


@inlined
def fail(reader: BitReader) -> None:
    """Mark the data as damaged."""
    reader.position = reader.end + 1


@inlined
def has_failed(reader: BitReader) -> bool:
    return reader.position > reader.end


@inlined
def top_bits(word: int, count: int) -> int:
    """A word's highest `count` bits, which may be none."""
    return shift_right_unsigned(shift_right_unsigned(word, 1), 63 - count)


@inlined
def read_bits(reader: BitReader, count: int) -> int:
    value = top_bits(peek(reader), count)
    reader.position += count
    return value


@inlined
def read_unsigned(reader: BitReader, maximum: int) -> int:
    """Read ue(v). A value above `maximum` fails the reader and reads as zero."""
    zeros = 64 - bit_length(peek(reader))
    value = read_bits(reader, 2 * min(zeros, _MAX_CODE_ZEROS) + 1) - 1
    if zeros > _MAX_CODE_ZEROS or value > maximum:
        fail(reader)
        return 0
    return value


@inlined
def read_signed(reader: BitReader, magnitude: int) -> int:
    """Read se(v). A value beyond `magnitude` fails the reader and reads as zero."""
    code = read_unsigned(reader, 2 * magnitude)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)


class BitWriter(Struct):
    """Writes bits. Restoring `position` and `recent_bits` takes back what was written since."""

    data: Bytes
    position: int
    recent_bits: int


@inlined
def put_bits(writer: BitWriter, emit: bool, value: int, count: int) -> int:
    """Write 1 to 32 bits, or without `emit` only count them. Like all the `put` functions, returns the count."""
    if emit:
        writer.recent_bits = writer.recent_bits << count | value
        store_big_endian(writer.data, writer.position >> 3, writer.recent_bits << (64 - count - (writer.position & 7)))
        writer.position += count
    return count


@inlined
def unsigned_size(value: int) -> int:
    """The length in bits of a value's ue(v) code."""
    return 2 * bit_length(value + 1) - 1


@inlined
def signed_size(value: int) -> int:
    """The length in bits of a value's se(v) code."""
    return 2 * bit_length(abs(value)) + 1


@inlined
def put_unsigned(writer: BitWriter, emit: bool, value: int) -> int:
    return put_bits(writer, emit, value + 1, unsigned_size(value))


@inlined
def put_signed(writer: BitWriter, emit: bool, value: int) -> int:
    return put_bits(writer, emit, 2 * value if value > 0 else 1 - 2 * value, signed_size(value))

"""CAVLC: one block of coefficient levels to bits and back (7.3.5.3.2, 9.2).

A block is a row of 16 levels in scan order. Its `size` is 16, 15 when its DC is coded apart, or 4 for chroma DC.
"""

import numpy as np

from ..jit.integer import bit_length, count_ones, trailing_zeros
from ..jit.kernel import inlined, kernel
from ..jit.memory import Shorts, Words, scratch
from ..jit.vector import splat, store
from .bitstream import BitReader, BitWriter, fail, peek, put_bits, read_bits, top_bits
from .cavlc_tables import (
    CHROMA_DC_TOTAL_ZEROS,
    DECODE_RUN,
    DECODE_TOKEN,
    DECODE_TOTAL_ZEROS,
    ENCODE_RUN,
    ENCODE_TOKEN,
    ENCODE_TOTAL_ZEROS,
    FIXED_LENGTH_CONTEXT,
    LENGTH_BITS,
    LENGTH_MASK,
)

MAX_LEVEL = 2063  # the most that a level_prefix of 15, Baseline's limit, can always express
_ESCAPE_PREFIX, _ESCAPE_SUFFIX_BITS = 15, 12
_LONGEST_PREFIX = 19  # High profile goes beyond 15, and this reaches every 16-bit level


@inlined
def _total_zeros_row(size: int, count: int) -> int:
    return count - 1 + (CHROMA_DC_TOTAL_ZEROS if size == 4 else 0)


@inlined
def _next_suffix_bits(suffix_bits: int, magnitude: int) -> int:
    """suffixLength after a level of this magnitude (9.2.2.1)."""
    suffix_bits = max(suffix_bits, 1)
    return suffix_bits + 1 if magnitude > 3 << (suffix_bits - 1) and suffix_bits < 6 else suffix_bits


@inlined
def _read_code(reader: BitReader, codes: Words) -> int:
    """The next symbol, by one of `cavlc_tables`' decoding tables."""
    word = peek(reader)
    zeros = min(64 - bit_length(word), 15)
    entry = codes[8 * zeros + top_bits(word << (zeros + 1), 3)]
    reader.position += entry & LENGTH_MASK
    if entry == 0:
        fail(reader)
    return entry >> LENGTH_BITS


@inlined
def _read_token(reader: BitReader, context: int) -> int:
    """coeff_token, as 4 * TotalCoeff + TrailingOnes."""
    if context != FIXED_LENGTH_CONTEXT:
        return _read_code(reader, DECODE_TOKEN[context])
    code = read_bits(reader, 6)
    return 0 if code == 3 else code + 4


@inlined
def _read_level_code(reader: BitReader, suffix_bits: int) -> int:
    """levelCode, from level_prefix and level_suffix (9.2.2.1)."""
    prefix = 64 - bit_length(peek(reader))
    reader.position += prefix + 1
    if prefix > _LONGEST_PREFIX:
        fail(reader)
        return 0
    if prefix >= _ESCAPE_PREFIX:
        escape = (1 << prefix - 3) - (1 << _ESCAPE_SUFFIX_BITS) + read_bits(reader, prefix - 3)
        return (30 if suffix_bits == 0 else 15 << suffix_bits) + escape
    return (prefix << suffix_bits) + read_bits(reader, 4 if prefix == 14 and suffix_bits == 0 else suffix_bits)


@kernel
def read_block(reader: BitReader, levels: Shorts, size: int, context: int) -> int:
    """Fill in a block, and return how many of its levels are not zero."""
    store(levels, 0, splat(np.int16, 0, 16))
    token = _read_token(reader, context)
    count, trailing_ones = token >> 2, token & 3
    if count == 0:
        return 0
    if count > size or trailing_ones > count:
        fail(reader)
        return 0

    values = scratch(np.int16, 16)
    signs = peek(reader)
    reader.position += trailing_ones
    for index in range(3):
        values[index] = (signs << index >> 63) | 1
    suffix_bits = 1 if count > 10 and trailing_ones < 3 else 0
    for index in range(trailing_ones, count):
        code = _read_level_code(reader, suffix_bits) + (2 if index == trailing_ones and trailing_ones < 3 else 0)
        magnitude = (code >> 1) + 1
        values[index] = -magnitude if code & 1 else magnitude
        suffix_bits = _next_suffix_bits(suffix_bits, magnitude)

    zeros = _read_code(reader, DECODE_TOTAL_ZEROS[_total_zeros_row(size, count)]) if count < size else 0
    position = count + zeros - (0 if size == 15 else 1)
    for index in range(count):
        if zeros < 0 or count + zeros > size:
            fail(reader)
            return 0
        levels[position] = values[index]
        run = _read_code(reader, DECODE_RUN[min(zeros, 7) - 1]) if zeros > 0 and index < count - 1 else 0
        zeros -= run
        position -= run + 1
    return count


@inlined
def _put_code(writer: BitWriter, emit: bool, entry: int) -> int:
    return put_bits(writer, emit, entry >> LENGTH_BITS, entry & LENGTH_MASK)


@inlined
def _put_level_code(writer: BitWriter, emit: bool, code: int, suffix_bits: int) -> int:
    escape_from = 30 if suffix_bits == 0 else 15 << suffix_bits
    if code >= escape_from:
        return put_bits(writer, emit, 1 << _ESCAPE_SUFFIX_BITS | code - escape_from, 16 + _ESCAPE_SUFFIX_BITS)
    if suffix_bits == 0 and code >= 14:
        return put_bits(writer, emit, 16 | code - 14, 19)
    suffix = code & ((1 << suffix_bits) - 1)
    return put_bits(writer, emit, 1 << suffix_bits | suffix, (code >> suffix_bits) + 1 + suffix_bits)


@inlined
def put_block(writer: BitWriter, emit: bool, levels: Shorts, present: int, size: int, context: int) -> int:
    """Write a block, or without `emit` only count its bits. Returns the count.

    `present` has a bit for each level that is not zero. Without `emit`, the levels' signs need not be right.
    """
    count = count_ones(present)
    if count == 0:
        return _put_code(writer, emit, ENCODE_TOKEN[context][0])
    remaining, trailing_ones, signs = present, 0, 0
    while remaining and trailing_ones < 3:
        position = bit_length(remaining) - 1
        if abs(levels[position]) != 1:
            break
        signs = signs << 1 | (levels[position] < 0)
        trailing_ones += 1
        remaining ^= 1 << position
    bits = _put_code(writer, emit, ENCODE_TOKEN[context][4 * count + trailing_ones])
    if trailing_ones:
        bits += put_bits(writer, emit, signs, trailing_ones)

    suffix_bits = 1 if count > 10 and trailing_ones < 3 else 0
    known_above_one = 2 if trailing_ones < 3 else 0
    while remaining:
        position = bit_length(remaining) - 1
        remaining ^= 1 << position
        level = levels[position]
        bits += _put_level_code(writer, emit, 2 * abs(level) - 2 + (level < 0) - known_above_one, suffix_bits)
        suffix_bits = _next_suffix_bits(suffix_bits, abs(level))
        known_above_one = 0
    if count == size:
        return bits

    position = bit_length(present) - 1
    zeros = position + (0 if size == 15 else 1) - count
    bits += _put_code(writer, emit, ENCODE_TOTAL_ZEROS[_total_zeros_row(size, count)][zeros])
    lowest, remaining = trailing_zeros(present), present
    while zeros and position > lowest:
        remaining ^= 1 << position
        run = position - bit_length(remaining)
        bits += _put_code(writer, emit, ENCODE_RUN[min(zeros, 7) - 1][run])
        zeros -= run
        position -= run + 1
    return bits

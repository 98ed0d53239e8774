"""CABAC's binary arithmetic encoder (9.3.4), and what a bin costs.

A `put` function writes if `emit` is set, and otherwise returns the bits that writing would take. Counting leaves
the contexts as they are.
"""

import numpy as np

from .....common.h264.bitstream import put_bits
from .....common.h264.cabac_tables import NEXT_STATE, RANGE_LPS
from .....common.jit.integer import bit_length
from .....common.jit.kernel import inlined, kernel
from .....common.jit.memory import table
from ..entropy_state import SliceWriter

_RANGE_BITS = 9
_FULL_RANGE = 510
_TERMINATING_RANGE = 2

# Marpe, Schwarz and Wiegand, "Context-based adaptive binary arithmetic coding in the H.264/AVC video compression
# standard": the less probable value's probability falls geometrically over the states, from 0.5 to 0.01875.
_LESS_PROBABLE = 0.5 * (0.01875 / 0.5) ** (np.arange(64) / 63)
_BITS = table(np.round(-np.log2([1 - _LESS_PROBABLE, _LESS_PROBABLE]).T.ravel(), 3), np.float32)  # by state ^ bin


@inlined
def start_arithmetic(writer: SliceWriter) -> None:
    """Initialise the arithmetic encoder (9.3.4.1). The output must be at a whole byte."""
    writer.low, writer.range, writer.spare_bits = 0, _FULL_RANGE, 0
    writer.held_byte, writer.held_ones, writer.zero_bytes = -1, 0, 0


@inlined
def _put_byte(writer: SliceWriter, byte: int) -> None:
    """Write a byte, and count the emulation prevention byte that it will need, if any."""
    put_bits(writer.output, True, byte, 8)
    if writer.zero_bytes == 2 and byte <= 3:
        writer.escapes += 1
        writer.zero_bytes = 0
    writer.zero_bytes = 0 if byte else writer.zero_bytes + 1


@inlined
def _release_held_bytes(writer: SliceWriter, carry: int) -> None:
    if writer.held_byte >= 0:
        _put_byte(writer, writer.held_byte + carry)
    while writer.held_ones:
        _put_byte(writer, 0 if carry else 0xFF)
        writer.held_ones -= 1


@kernel
def _drain(writer: SliceWriter) -> None:
    """Move whole bytes out of `low`."""
    while writer.spare_bits >= 8:
        writer.spare_bits -= 8
        byte = writer.low >> (writer.spare_bits + _RANGE_BITS)
        writer.low -= byte << (writer.spare_bits + _RANGE_BITS)
        if byte == 0xFF:
            writer.held_ones += 1
        else:
            _release_held_bytes(writer, byte >> 8)
            writer.held_byte = byte & 0xFF


@inlined
def _renormalise(writer: SliceWriter, low: int, width: int) -> None:
    shift = _RANGE_BITS - bit_length(width)
    writer.low, writer.range = low << shift, width << shift
    writer.spare_bits += shift
    if writer.spare_bits >= 8:
        _drain(writer)


@kernel
def write_bin(writer: SliceWriter, context: int, value: int) -> None:
    """Encode a bin in a context, and update the context (9.3.4.2)."""
    state = writer.states[context]
    narrow = RANGE_LPS[state][writer.range >> 6 & 3]
    wide, is_unlikely = writer.range - narrow, (state ^ value) & 1
    writer.states[context] = NEXT_STATE[state][value]
    _renormalise(writer, writer.low + wide * is_unlikely, wide + (narrow - wide) * is_unlikely)


@kernel
def write_bypass(writer: SliceWriter, value: int, count: int) -> None:
    """Encode up to 32 equally likely bins at once (9.3.4.4)."""
    writer.low = (writer.low << count) + value * writer.range
    writer.spare_bits += count
    if writer.spare_bits >= 8:
        _drain(writer)


@inlined
def write_continuation(writer: SliceWriter) -> None:
    """Encode a terminating bin of 0 (9.3.4.5)."""
    _renormalise(writer, writer.low, writer.range - _TERMINATING_RANGE)


@kernel
def write_termination(writer: SliceWriter) -> None:
    """Encode a terminating bin of 1 (9.3.4.5), and flush all of `low` with the stop bit, to a whole byte."""
    shift = _RANGE_BITS + (-(writer.spare_bits + _RANGE_BITS) & 7)
    writer.low = (writer.low + writer.range - _TERMINATING_RANGE | 1) << shift
    writer.spare_bits += shift
    _drain(writer)
    _release_held_bytes(writer, 0)


@inlined
def terminated_bits(writer: SliceWriter) -> int:
    """The length of the output, escapes included, if it were terminated now."""
    held_bytes = (writer.held_byte >= 0) + writer.held_ones
    return writer.output.position + 8 * (held_bytes + writer.escapes) + writer.spare_bits + _RANGE_BITS


@inlined
def bin_bits(writer: SliceWriter, context: int, value: int) -> float:
    """What a bin would cost in its context's present state."""
    return _BITS[writer.states[context] ^ value]


@inlined
def put_bin(writer: SliceWriter, emit: bool, context: int, value: int) -> float:
    if emit:
        write_bin(writer, context, value)
        return 0.0
    return bin_bits(writer, context, value)


@inlined
def put_bypass(writer: SliceWriter, emit: bool, value: int, count: int) -> float:
    if emit:
        write_bypass(writer, value, count)
    return count


@inlined
def put_exp_golomb(writer: SliceWriter, emit: bool, value: int, order: int) -> float:
    """The Exp-Golomb suffix of a large level or motion vector difference (9.3.2.3)."""
    size = bit_length(value + (1 << order)) - 1
    ones = size - order
    prefix, suffix = ((1 << ones) - 1) << 1, value + (1 << order) - (1 << size)
    return put_bypass(writer, emit, prefix << size | suffix, ones + 1 + size)


@inlined
def put_unary(writer: SliceWriter, emit: bool, value: int, first: int, second: int, last: int, limit: int) -> float:
    """`value` ones, and a zero unless there are `limit` (9.3.2.2); in contexts `first`, then `second` to `last`."""
    bits, context = 0.0, first
    for index in range(min(value + 1, limit)):
        bits += put_bin(writer, emit, context, index < value)
        context = min(second + index, last)
    return bits

"""CABAC's arithmetic decoder (9.3.3.2), and its inner loop: one block of coefficient levels (7.3.5.3.3)."""

import numpy as np

from ..jit.integer import bit_length
from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Longs, Shorts, scratch, table
from ..jit.struct import Struct, inline
from .bitstream import BitReader, read_bits
from .cabac_initial_states import CONTEXT_COUNT
from .cabac_tables import (
    FIRST_BIN_INCREMENT,
    FIRST_POSITION,
    LAST_CONTEXT,
    LAST_POSITION,
    LATER_BIN_INCREMENT,
    LEVEL_CONTEXT,
    LEVEL_PREFIX_BINS,
    NEXT_NODE,
    NEXT_STATE,
    RANGE_LPS,
    SIGNIFICANCE_CONTEXT,
)

# The registers. codIOffset and codIRange sit _SCALE bits up, and below the offset lie _AHEAD bits read in advance.
_OFFSET, _RANGE, _AHEAD = range(3)
_SCALE = 53
_REFILL_BITS = 48
_FULL_RANGE = 510
_LONGEST_SUFFIX = 16  # bits, of an Exp-Golomb code: levels and motion vector differences fit in that
_RANGE_LPS_WORDS = table(RANGE_LPS.view("<u4").ravel(), np.uint32)  # a state's four values, to load before the range


class CabacDecoder(Struct):
    """Decodes bins from `bits`, which it reads ahead of. Damaged data gives wrong bins, but never a wrong index."""

    bits: BitReader = inline()
    registers: Longs = inline(3)
    states: Bytes = inline(CONTEXT_COUNT)


@inlined
def fail_bins(decoder: CabacDecoder) -> None:
    """Mark the data as damaged, by putting `bits_consumed` past the end for good."""
    decoder.bits.position = decoder.bits.end + 4 * _REFILL_BITS


@inlined
def bits_consumed(decoder: CabacDecoder) -> int:
    """The position in bits of the standard's decoder, which does not read ahead."""
    return decoder.bits.position - decoder.registers[_AHEAD]


@kernel
def start_bins(decoder: CabacDecoder) -> None:
    """Initialise the arithmetic decoder at the next whole byte (9.3.1.2)."""
    decoder.bits.position += -decoder.bits.position & 7
    registers = decoder.registers
    registers[_OFFSET] = read_bits(decoder.bits, 9) << _SCALE
    registers[_RANGE], registers[_AHEAD] = _FULL_RANGE << _SCALE, 0
    if registers[_OFFSET] >= registers[_RANGE]:
        registers[_OFFSET] = 0
        fail_bins(decoder)


@inlined
def _shift_in(decoder: CabacDecoder, registers: Longs, offset: int, count: int) -> None:
    """Renormalise: shift the offset up by `count` bits, and refill below it when the bits read ahead run out."""
    offset, ahead = offset << count, registers[_AHEAD] - count
    if ahead < 0:
        offset |= read_bits(decoder.bits, _REFILL_BITS) << (_SCALE - _REFILL_BITS - ahead)
        ahead += _REFILL_BITS
    registers[_OFFSET], registers[_AHEAD] = offset, ahead


@inlined
def _decision(decoder: CabacDecoder, registers: Longs, context: int) -> int:
    """Decode a bin in a context (9.3.3.2.1). Masks replace branches, as no CPU can predict a well-coded bin."""
    state, offset, whole = decoder.states[context], registers[_OFFSET], registers[_RANGE]
    less_probable = (_RANGE_LPS_WORDS[state] >> (whole >> _SCALE + 3 & 24) & 0xFF) << _SCALE
    more_probable = whole - less_probable
    is_less = (more_probable - offset - 1) >> 63
    remaining = more_probable ^ ((more_probable ^ less_probable) & is_less)
    value = (state ^ is_less) & 1
    decoder.states[context] = NEXT_STATE[state][value]
    count = _SCALE + 9 - bit_length(remaining)
    registers[_RANGE] = remaining << count
    _shift_in(decoder, registers, offset - (more_probable & is_less), count)
    return value


@inlined
def _bypass(decoder: CabacDecoder, registers: Longs) -> int:
    """Decode a bin whose two values are equally likely (9.3.3.2.3)."""
    _shift_in(decoder, registers, registers[_OFFSET], 1)
    is_one = (registers[_RANGE] - registers[_OFFSET] - 1) >> 63
    registers[_OFFSET] -= registers[_RANGE] & is_one
    return is_one & 1


@inlined
def _exp_golomb(decoder: CabacDecoder, registers: Longs, order: int) -> int:
    """Decode the Exp-Golomb suffix of a UEGk code (9.3.2.3)."""
    first_order = order
    while _bypass(decoder, registers):
        order += 1
        if order > _LONGEST_SUFFIX:
            fail_bins(decoder)
            return 0
    value = 1
    for _ in range(order):
        value = 2 * value + _bypass(decoder, registers)
    return value - (1 << first_order)


@kernel
def read_bin(decoder: CabacDecoder, context: int) -> int:
    return _decision(decoder, decoder.registers, context)


@inlined
def read_bypass_bin(decoder: CabacDecoder) -> int:
    return _bypass(decoder, decoder.registers)


@inlined
def read_exp_golomb(decoder: CabacDecoder, order: int) -> int:
    return _exp_golomb(decoder, decoder.registers, order)


@inlined
def read_terminating_bin(decoder: CabacDecoder) -> bool:
    """Whether the arithmetic code ends here, before PCM samples or with the slice (9.3.3.2.4)."""
    registers = decoder.registers
    remaining = registers[_RANGE] - (2 << _SCALE)
    if registers[_OFFSET] >= remaining:
        return True
    count = _SCALE + 9 - bit_length(remaining)
    registers[_RANGE] = remaining << count
    _shift_in(decoder, registers, registers[_OFFSET], count)
    return False


@kernel
def read_levels(decoder: CabacDecoder, levels: Shorts, category: int) -> int:
    """Fill in a cleared block that is known to have coefficients, and return how many."""
    registers, positions = scratch(np.int64, 3), scratch(np.uint8, 64)
    for index in range(3):  # a private copy stays in the CPU's registers
        registers[index] = decoder.registers[index]
    position, last, count = FIRST_POSITION[category], LAST_POSITION[category], 0
    while position < last:
        if _decision(decoder, registers, SIGNIFICANCE_CONTEXT[category][position]):
            if _decision(decoder, registers, LAST_CONTEXT[category][position]):
                break
            positions[count] = position
            count += 1
        position += 1
    positions[count] = position
    node, first_context = 0, LEVEL_CONTEXT[category]
    for index in range(count, -1, -1):
        size = 1
        if _decision(decoder, registers, first_context + FIRST_BIN_INCREMENT[node]):
            size, context = 2, first_context + LATER_BIN_INCREMENT[category][node]
            while size <= LEVEL_PREFIX_BINS and _decision(decoder, registers, context):
                size += 1
            if size > LEVEL_PREFIX_BINS:
                size += _exp_golomb(decoder, registers, 0)
        node = NEXT_NODE[node][size > 1]
        sign = -_bypass(decoder, registers)
        levels[positions[index]] = (size ^ sign) - sign
    for index in range(3):
        decoder.registers[index] = registers[index]
    return count + 1

"""A macroblock in CAVLC (7.3.5). The code that writes its header also counts it."""

import numpy as np

from .....common.h264.bitstream import BitWriter, put_bits, put_signed, put_unsigned
from .....common.h264.cavlc import put_block, write_block
from .....common.h264.cavlc_tables import CHROMA_DC_CONTEXT, ENCODE_PATTERN, ENCODE_TOKEN, LENGTH_MASK
from .....common.h264.macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    FIRST_INTRA_TYPE,
    I_4X4,
    I_16X16,
    I_PCM,
    LUMA_DC,
    P_8X8,
    P_8X8_NEWEST_TYPE,
    P_SKIP,
    PARTITION_COUNT,
    PCM_TYPE,
    motion_x,
    motion_y,
)
from .....common.h264.neighbours import set_count, token_context
from .....common.jit.integer import bit_length
from .....common.jit.kernel import inlined, kernel
from .....common.jit.memory import Floats, Shorts, fill
from .....common.jit.vector import largest, load, mask_bits, splat, store
from ..candidate import CHROMA_START, STRIDE, Candidate, MacroblockCoder, has_qp

_PCM_BITS = 8 * 384


@inlined
def _put_intra_modes(writer: BitWriter, emit: bool, candidate: Candidate) -> int:
    bits = 0
    for index in range(16):
        mode, predicted = candidate.intra_modes[CODING_ORDER[index]], candidate.predicted_modes[CODING_ORDER[index]]
        bits += (
            put_bits(writer, emit, 1, 1) if mode == predicted else put_bits(writer, emit, mode - (mode > predicted), 4)
        )
    return bits


@inlined
def put_reference(coder: MacroblockCoder, emit: bool, reference: int) -> int:
    """te(v)."""
    if coder.reference_count == 2:
        return put_bits(coder.writer, emit, 1 - reference, 1)
    return put_unsigned(coder.writer, emit, reference) if coder.reference_count > 2 else 0


@inlined
def _put_motion(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> int:
    writer, kind, references = coder.writer, candidate.kind, candidate.motion.references
    all_newest = kind == P_8X8 and coder.reference_count > 1 and largest(load(references, 0, 4)) == 0
    bits = put_unsigned(writer, emit, P_8X8_NEWEST_TYPE if all_newest else kind)
    if kind == P_8X8:
        bits += put_bits(writer, emit, 0b1111, 4)  # none of the four is split further
    for index in range(0 if all_newest else PARTITION_COUNT[kind]):
        bits += put_reference(coder, emit, references[index])
    for index in range(PARTITION_COUNT[kind]):
        bits += put_signed(writer, emit, motion_x(candidate.motion_difference[index]))
        bits += put_signed(writer, emit, motion_y(candidate.motion_difference[index]))
    return bits


@inlined
def _put_header(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> int:
    writer, residual, kind = coder.writer, candidate.residual, candidate.kind
    first_intra_type = 0 if coder.state.is_intra else FIRST_INTRA_TYPE
    if kind == I_16X16:
        mb_type = 1 + residual.luma_mode + 4 * residual.chroma_pattern + (12 if residual.luma_pattern else 0)
        bits = put_unsigned(writer, emit, first_intra_type + mb_type)
    elif kind == I_4X4:
        bits = put_unsigned(writer, emit, first_intra_type)
        bits += _put_intra_modes(writer, emit, candidate)
    else:
        bits = _put_motion(coder, emit, candidate)
    if kind >= I_4X4:
        bits += put_unsigned(writer, emit, residual.chroma_mode)
    if kind != I_16X16:
        bits += put_unsigned(
            writer, emit, ENCODE_PATTERN[kind == I_4X4][residual.chroma_pattern << 4 | residual.luma_pattern]
        )
    if has_qp(candidate):
        bits += put_signed(writer, emit, (candidate.qp - coder.state.qp + 78) % 52 - 26)
    return bits


@kernel
def header_bits(coder: MacroblockCoder, candidate: Candidate) -> int:
    return _put_header(coder, False, candidate)


@kernel
def _write_coded(coder: MacroblockCoder, candidate: Candidate) -> None:
    _put_header(coder, True, candidate)
    writer, near, residual = coder.writer, coder.state.near, candidate.residual
    for block in range(BLOCK_COUNT):
        set_count(near, coder.state.macroblock, block, candidate.counts[block])
    if candidate.kind == I_16X16:
        write_block(writer, residual.levels[LUMA_DC], 16, token_context(near, 0))
    for index in range(16):
        if residual.luma_pattern >> (index >> 2) & 1:
            block = CODING_ORDER[index]
            write_block(
                writer, residual.levels[block], 15 if candidate.kind == I_16X16 else 16, token_context(near, block)
            )
    if residual.chroma_pattern:
        for plane in range(2):
            write_block(writer, residual.levels[CHROMA_DC + plane], 4, CHROMA_DC_CONTEXT)
    if residual.chroma_pattern == 2:
        for block in range(FIRST_CHROMA_BLOCK, BLOCK_COUNT):
            write_block(writer, residual.levels[block], 15, token_context(near, block))


@kernel
def _write_pcm(coder: MacroblockCoder) -> None:
    writer = coder.writer
    put_unsigned(writer, True, PCM_TYPE + (0 if coder.state.is_intra else FIRST_INTRA_TYPE))
    if writer.position & 7:
        put_bits(writer, True, 0, -writer.position & 7)
    for at in range(256):
        put_bits(writer, True, coder.pixels[at], 8)
    for at in range(128):
        put_bits(writer, True, coder.pixels[CHROMA_START + 8 * (at >> 6) + STRIDE * (at >> 3 & 7) + (at & 7)], 8)


@inlined
def _clear_empty_blocks(candidate: Candidate) -> None:
    for block in range(27):
        if candidate.counts[block] == 0:
            store(candidate.residual.levels[block], 0, splat(np.int16, 0, 16))


@inlined
def write_macroblock(coder: MacroblockCoder) -> None:
    state, writer, best, macroblock = coder.state, coder.writer, coder.best, coder.state.macroblock
    macroblock.kind = best.kind
    if best.kind == P_SKIP:
        coder.skip_run += 1
        fill(macroblock.coefficient_counts, 0, BLOCK_COUNT)
        return
    if not state.is_intra:
        put_unsigned(writer, True, coder.skip_run)
        coder.skip_run = 0
    position, recent_bits = writer.position, writer.recent_bits
    _clear_empty_blocks(best)
    _write_coded(coder, best)
    if writer.position - position > _PCM_BITS:
        writer.position, writer.recent_bits = position, recent_bits
        _write_pcm(coder)
        macroblock.kind, macroblock.qp = I_PCM, 0
        fill(macroblock.coefficient_counts, 16, BLOCK_COUNT)
    elif has_qp(best):
        state.qp = macroblock.qp = best.qp


@inlined
def end_slice(coder: MacroblockCoder) -> None:
    writer = coder.writer
    if coder.skip_run:
        put_unsigned(writer, True, coder.skip_run)
    padding = 7 - (writer.position & 7)
    put_bits(writer, True, 1 << padding, padding + 1)


@inlined
def _context(coder: MacroblockCoder, block: int) -> int:
    if block >= CHROMA_DC:
        return CHROMA_DC_CONTEXT
    return token_context(coder.state.near, 0 if block == LUMA_DC else block)


@inlined
def empty_block_bits(coder: MacroblockCoder, block: int) -> int:
    return ENCODE_TOKEN[_context(coder, block)][0] & LENGTH_MASK


@inlined
def level_bits(coder: MacroblockCoder, block: int, levels: Shorts, present: int, size: int) -> int:
    return _count_bits(coder.writer, levels, present, size, _context(coder, block))


@kernel
def _count_bits(writer: BitWriter, levels: Shorts, present: int, size: int, context: int) -> int:
    return put_block(writer, False, levels, present, size, context)


@inlined
def optimise_levels(
    coder: MacroblockCoder, block: int, levels: Shorts, coefficients: Floats, steps: Floats, size: int
) -> int:
    """Lower each level by one, highest frequency first, where the bits saved are worth the error. Returns the bits."""
    context = _context(coder, block)
    present = untried = mask_bits(load(levels, 0, 16) != 0)
    bits = _count_bits(coder.writer, levels, present, size, context)
    while untried:
        position = bit_length(untried) - 1
        untried ^= 1 << position
        level, step = levels[position], steps[position]
        added_error = step * (2 * abs(coefficients[position]) - (2 * abs(level) - 1) * step)
        if added_error > coder.lambda_mode * (10 if abs(level) == 1 else 4):  # more than such a change can save
            continue
        levels[position] = level - 1 if level > 0 else level + 1
        fewer = present ^ 1 << position if abs(level) == 1 else present
        fewer_bits = _count_bits(coder.writer, levels, fewer, size, context)
        if added_error < coder.lambda_mode * (bits - fewer_bits):
            present, bits = fewer, fewer_bits
        else:
            levels[position] = level
    return bits

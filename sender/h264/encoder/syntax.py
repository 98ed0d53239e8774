"""Writing a macroblock (7.3.5). The code that writes its header also counts it."""

from ....common.h264.bitstream import BitWriter, put_bits, put_signed, put_unsigned
from ....common.h264.cavlc import write_block
from ....common.h264.cavlc_tables import CHROMA_DC_CONTEXT, ENCODE_PATTERN
from ....common.h264.macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    FIRST_INTRA_TYPE,
    I_4X4,
    I_16X16,
    LUMA_DC,
    P_8X8,
    P_8X8_NEWEST_TYPE,
    PARTITION_COUNT,
    PCM_TYPE,
    motion_x,
    motion_y,
)
from ....common.h264.neighbours import set_count, token_context
from ....common.jit.kernel import inlined, kernel
from ....common.jit.vector import largest, load
from .candidate import CHROMA_START, STRIDE, Candidate, MacroblockCoder

PCM_BITS = 8 * 384


@inlined
def has_qp(candidate: Candidate) -> bool:
    return candidate.kind == I_16X16 or candidate.residual.luma_pattern != 0 or candidate.residual.chroma_pattern != 0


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
def write_macroblock(coder: MacroblockCoder, candidate: Candidate) -> None:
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
def write_pcm(coder: MacroblockCoder) -> None:
    writer = coder.writer
    put_unsigned(writer, True, PCM_TYPE + (0 if coder.state.is_intra else FIRST_INTRA_TYPE))
    if writer.position & 7:
        put_bits(writer, True, 0, -writer.position & 7)
    for at in range(256):
        put_bits(writer, True, coder.pixels[at], 8)
    for at in range(128):
        put_bits(writer, True, coder.pixels[CHROMA_START + 8 * (at >> 6) + STRIDE * (at >> 3 & 7) + (at & 7)], 8)

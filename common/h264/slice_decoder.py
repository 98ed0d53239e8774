"""Decoding the macroblocks of one slice (7.3.4, 7.3.5)."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import fill, scratch
from ..jit.struct import Array, Struct, inline
from .bitstream import BitReader, fail, has_failed, read_bits, read_signed, read_unsigned
from .cavlc import read_block
from .cavlc_tables import CHROMA_DC_CONTEXT, DECODE_PATTERN
from .inter import predict_partition
from .intra import predict_16x16, predict_chroma
from .macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    FIRST_INTRA_TYPE,
    I_4X4,
    I_16X16,
    I_PCM,
    LUMA_DC,
    NOT_DECODED,
    P_8X8,
    P_8X8_NEWEST_TYPE,
    P_SKIP,
    PARTITION_BLOCK,
    PARTITION_COUNT,
    PARTITION_HEIGHT,
    PARTITION_WIDTH,
    PCM_TYPE,
    Residual,
    motion_x,
    motion_y,
    pack_motion,
)
from .neighbours import (
    clear_motion,
    predicted_intra_mode,
    predicted_motion,
    save_motion,
    set_count,
    set_intra_mode,
    set_motion,
    skip_motion,
    token_context,
)
from .parameter_sets import MAX_REFERENCES
from .picture import Picture
from .reconstruction import add_chroma_residual, add_luma_residual, reconstruct_intra_4x4
from .slice_state import SliceState, enter_macroblock

_MAX_MOTION_DIFFERENCE = 1 << 15


class ListEntry(Struct):
    picture: Picture
    identity: int


class SliceDecoder(Struct):
    state: SliceState = inline()
    reader: BitReader = inline()
    residual: Residual = inline()
    reference_count: int
    references: Array[ListEntry] = inline(MAX_REFERENCES)


@inlined
def _apply_motion(decoder: SliceDecoder, block: int, width: int, height: int, reference: int, motion: int) -> None:
    state, entry = decoder.state, decoder.references[reference]
    set_motion(state.near, block, width, height, reference, motion)
    for row in range(height):
        fill(state.macroblock.reference_picture + (block + 4 * row), entry.identity, width)
    x, y = state.x + 4 * (block & 3), state.y + (block & 12)
    predict_partition(state.picture, entry.picture, x, y, 4 * width, 4 * height, motion)


@kernel
def _decode_skip(decoder: SliceDecoder) -> None:
    state = decoder.state
    state.macroblock.kind = P_SKIP
    fill(state.macroblock.coefficient_counts, 0, BLOCK_COUNT)
    _apply_motion(decoder, 0, 4, 4, 0, skip_motion(state.near))
    save_motion(state.near, state.macroblock)


@kernel
def _decode_partition(decoder: SliceDecoder, block: int, width: int, height: int, reference: int) -> None:
    predicted = predicted_motion(decoder.state.near, block, width, height, reference)
    x = motion_x(predicted) + read_signed(decoder.reader, _MAX_MOTION_DIFFERENCE)
    y = motion_y(predicted) + read_signed(decoder.reader, _MAX_MOTION_DIFFERENCE)
    _apply_motion(decoder, block, width, height, reference, pack_motion(x, y))


@inlined
def _read_reference(reader: BitReader, count: int) -> int:
    """te(v)."""
    if count == 2:
        return 1 - read_bits(reader, 1)
    return read_unsigned(reader, count - 1) if count > 2 else 0


@kernel
def _decode_inter_prediction(decoder: SliceDecoder, mb_type: int) -> None:
    """7.3.5.1 and 7.3.5.2."""
    kind = decoder.state.macroblock.kind = min(mb_type, P_8X8)
    count = PARTITION_COUNT[kind]
    sub_kinds, references = scratch(np.uint8, 4), scratch(np.uint8, 4)
    if kind == P_8X8:
        for index in range(4):
            sub_kinds[index] = read_unsigned(decoder.reader, 3)
    for index in range(count):
        references[index] = _read_reference(
            decoder.reader, 1 if mb_type == P_8X8_NEWEST_TYPE else decoder.reference_count
        )
    for index in range(count):
        block = PARTITION_BLOCK[kind][index]
        if kind != P_8X8:
            _decode_partition(decoder, block, PARTITION_WIDTH[kind], PARTITION_HEIGHT[kind], references[index])
            continue
        sub_kind = sub_kinds[index]
        width, height = PARTITION_WIDTH[sub_kind] >> 1, PARTITION_HEIGHT[sub_kind] >> 1
        for part in range(PARTITION_COUNT[sub_kind]):
            _decode_partition(decoder, block + (PARTITION_BLOCK[sub_kind][part] >> 1), width, height, references[index])
    save_motion(decoder.state.near, decoder.state.macroblock)


@inlined
def _read_intra_modes(decoder: SliceDecoder) -> None:
    near = decoder.state.near
    for index in range(16):
        block = CODING_ORDER[index]
        mode = predicted_intra_mode(near, block)
        if read_bits(decoder.reader, 1) == 0:
            other = read_bits(decoder.reader, 3)
            mode = other if other < mode else other + 1
        set_intra_mode(near, decoder.state.macroblock, block, mode)


@inlined
def _read_counted_block(decoder: SliceDecoder, block: int, size: int, is_coded: bool) -> None:
    near = decoder.state.near
    count = (
        read_block(decoder.reader, decoder.residual.levels[block], size, token_context(near, block)) if is_coded else 0
    )
    set_count(near, decoder.state.macroblock, block, count)


@kernel
def _read_residual(decoder: SliceDecoder, pattern: int) -> None:
    """mb_qp_delta, and 7.3.5.3."""
    state, residual = decoder.state, decoder.residual
    residual.luma_pattern, residual.chroma_pattern = pattern & 15, pattern >> 4
    has_luma_dc = state.macroblock.kind == I_16X16
    if pattern == 0 and not has_luma_dc:
        fill(state.macroblock.coefficient_counts, 0, BLOCK_COUNT)
        return
    state.qp = state.macroblock.qp = (state.qp + read_signed(decoder.reader, 26) + 52) % 52
    if has_luma_dc:
        read_block(decoder.reader, residual.levels[LUMA_DC], 16, token_context(state.near, 0))
    for index in range(16):
        _read_counted_block(decoder, CODING_ORDER[index], 15 if has_luma_dc else 16, pattern >> (index >> 2) & 1 != 0)
    if residual.chroma_pattern:
        for plane in range(2):
            read_block(decoder.reader, residual.levels[CHROMA_DC + plane], 4, CHROMA_DC_CONTEXT)
    for block in range(FIRST_CHROMA_BLOCK, BLOCK_COUNT):
        _read_counted_block(decoder, block, 15, residual.chroma_pattern == 2)


@kernel
def _decode_pcm(decoder: SliceDecoder) -> None:
    state, reader, stride = decoder.state, decoder.reader, decoder.state.picture.stride
    state.macroblock.kind, state.macroblock.qp = I_PCM, 0
    fill(state.macroblock.coefficient_counts, 16, BLOCK_COUNT)
    reader.position += -reader.position & 7
    for at in range(256):
        state.luma[(at >> 4) * stride + (at & 15)] = read_bits(reader, 8)
    for at in range(128):
        state.chroma[(at >> 6) * (stride >> 1) + (at >> 3 & 7) * stride + (at & 7)] = read_bits(reader, 8)


@kernel
def _decode_intra(decoder: SliceDecoder, mb_type: int) -> None:
    """`mb_type` is as in table 7-11."""
    state, residual, stride = decoder.state, decoder.residual, decoder.state.picture.stride
    macroblock, sides = state.macroblock, state.near.intra_available
    clear_motion(macroblock)
    if mb_type == PCM_TYPE:
        _decode_pcm(decoder)
        return
    if mb_type == 0:
        macroblock.kind = I_4X4
        _read_intra_modes(decoder)
        chroma_mode = read_unsigned(decoder.reader, 3)
        _read_residual(decoder, DECODE_PATTERN[1][read_unsigned(decoder.reader, 47)])
        reconstruct_intra_4x4(state, residual)
    else:
        macroblock.kind = I_16X16
        chroma_mode = read_unsigned(decoder.reader, 3)
        _read_residual(decoder, ((mb_type - 1) >> 2) % 3 << 4 | (15 if mb_type > 12 else 0))
        predict_16x16(state.luma, stride, state.luma, stride, (mb_type - 1) & 3, sides)
        add_luma_residual(state.luma, stride, macroblock, residual)
    predict_chroma(state.chroma, stride, state.chroma, stride, chroma_mode, sides)
    add_chroma_residual(state.chroma, stride, macroblock, residual)


@inlined
def _decode_macroblock(decoder: SliceDecoder) -> None:
    state = decoder.state
    first_intra_type = 0 if state.is_intra else FIRST_INTRA_TYPE
    mb_type = read_unsigned(decoder.reader, first_intra_type + PCM_TYPE)
    if mb_type >= first_intra_type:
        _decode_intra(decoder, mb_type - first_intra_type)
        return
    _decode_inter_prediction(decoder, mb_type)
    _read_residual(decoder, DECODE_PATTERN[0][read_unsigned(decoder.reader, 47)])
    add_luma_residual(state.luma, state.picture.stride, state.macroblock, decoder.residual)
    add_chroma_residual(state.chroma, state.picture.stride, state.macroblock, decoder.residual)


@kernel
def decode_slice(decoder: SliceDecoder, first_mb: int) -> bool:
    """Returns whether the slice was sound. If not, its macroblocks are marked as not decoded."""
    state, reader, picture = decoder.state, decoder.reader, decoder.state.picture
    address, end = first_mb, picture.width_mbs * picture.height_mbs
    while reader.position < reader.end:
        if not state.is_intra:
            for _ in range(read_unsigned(reader, end - address)):
                enter_macroblock(state, address)
                _decode_skip(decoder)
                address += 1
            if reader.position >= reader.end:
                break
        if address == end:
            fail(reader)
            break
        enter_macroblock(state, address)
        _decode_macroblock(decoder)
        address += 1
    if has_failed(reader):
        for damaged in range(first_mb, address):
            picture.macroblocks[damaged].slice_number = NOT_DECODED
    return not has_failed(reader)

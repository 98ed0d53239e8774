"""Decoding the macroblocks of one slice (7.3.4, 7.3.5)."""

import numpy as np

from ..jit.integer import trailing_zeros
from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Longs, fill, scratch
from ..jit.struct import Array, Struct, inline
from .cabac_tables import CHROMA_AC_BLOCK, CHROMA_DC_BLOCK, LUMA_4X4_BLOCK, LUMA_AC_BLOCK, LUMA_DC_BLOCK
from .inter import predict_partition
from .intra import SIDES_4X4, SIDES_16X16, SIDES_CHROMA, predict_16x16, predict_chroma
from .macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    FIRST_INTRA_TYPE,
    I_4X4,
    I_8X8,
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
    motion_x,
    motion_y,
    pack_motion,
)
from .neighbours import (
    block_availability,
    clear_counts,
    clear_motion,
    load_neighbours,
    load_skip_neighbours,
    predicted_intra_mode,
    predicted_motion,
    save_motion,
    set_count,
    set_intra_mode,
    set_intra_mode_8x8,
    set_motion,
    skip_motion,
)
from .parameter_sets import MAX_REFERENCES
from .picture import Picture, prefetch_ahead
from .reconstruction import add_chroma_residual, add_luma_residual, reconstruct_intra_4x4, reconstruct_intra_8x8
from .slice_parser import DATA_BIT, FIRST_MB, PLACE_COLUMNS, QP, STOP_BIT
from .slice_state import locate_macroblock
from .syntax_reader import (
    SyntaxReader,
    end_macroblock,
    ended_soundly,
    read_chroma_mode,
    read_coefficients,
    read_coefficients_8x8,
    read_has_more,
    read_is_skipped,
    read_macroblock_type,
    read_motion_difference,
    read_other_intra_mode,
    read_pattern,
    read_pcm_samples,
    read_qp_delta,
    read_reference,
    read_sub_type,
    read_transform_flag,
    reject,
    start_reading,
)


class ListEntry(Struct):
    """A place in a slice's reference list."""

    picture: Picture
    identity: int  # for `Macroblock.reference_picture`


class SliceDecoder(Struct):
    """All that decoding a slice needs: its bits, its header's fields and its reference list."""

    reader: SyntaxReader = inline()
    reference_count: int
    references: Array[ListEntry] = inline(MAX_REFERENCES)


@inlined
def _decode_skip(decoder: SliceDecoder, address: int) -> None:
    state, entry = decoder.reader.state, decoder.references[0]
    load_skip_neighbours(state.near, state.picture, address)
    macroblock, motion = state.macroblock, skip_motion(state.near)
    macroblock.kind = P_SKIP
    fill(macroblock.coefficient_counts, 0, BLOCK_COUNT)
    fill(macroblock.motion, motion, 16)
    fill(macroblock.reference_index, 0, 16)
    fill(macroblock.reference_picture, entry.identity, 16)
    predict_partition(state.picture, entry.picture, state.x, state.y, 16, 16, motion)


@kernel
def _decode_partition(decoder: SliceDecoder, block: int, width: int, height: int, reference: int) -> None:
    """Read a partition's motion vector and predict it. Its size is in 4x4 blocks."""
    state = decoder.reader.state
    predicted = predicted_motion(state.near, block, width, height, reference)
    right, down = read_motion_difference(decoder.reader, block, width, height)
    motion = pack_motion(motion_x(predicted) + right, motion_y(predicted) + down)
    set_motion(state.near, block, width, height, reference, motion)
    x, y = state.x + 4 * (block & 3), state.y + (block & 12)
    predict_partition(state.picture, decoder.references[reference].picture, x, y, 4 * width, 4 * height, motion)


@kernel
def _decode_inter_prediction(decoder: SliceDecoder, mb_type: int) -> bool:
    """Read an inter macroblock's motion and predict it (7.3.5.1, 7.3.5.2). Returns whether no part is below 8x8."""
    reader, near, macroblock = decoder.reader, decoder.reader.state.near, decoder.reader.state.macroblock
    kind = macroblock.kind = min(mb_type, P_8X8)
    count, width, height = PARTITION_COUNT[kind], PARTITION_WIDTH[kind], PARTITION_HEIGHT[kind]
    sub_kinds, references, is_whole = scratch(np.uint8, 4), scratch(np.uint8, 4), True
    fill(sub_kinds, 0, 4)
    fill(references, 0, 4)
    if kind == P_8X8:
        for index in range(4):
            sub_kinds[index] = read_sub_type(reader)
            is_whole &= sub_kinds[index] == 0
    if decoder.reference_count > 1 and mb_type != P_8X8_NEWEST_TYPE:
        for index in range(count):
            block = PARTITION_BLOCK[kind][index]
            references[index] = read_reference(reader, block, decoder.reference_count)
            set_motion(near, block, width, height, references[index], 0)
    for index in range(count):
        block, sub_kind = PARTITION_BLOCK[kind][index], sub_kinds[index]
        part_width, part_height = width * PARTITION_WIDTH[sub_kind] >> 2, height * PARTITION_HEIGHT[sub_kind] >> 2
        for part in range(PARTITION_COUNT[sub_kind]):
            first = block + (PARTITION_BLOCK[sub_kind][part] >> 1)
            _decode_partition(decoder, first, part_width, part_height, references[index])
    save_motion(near, macroblock)
    for block in range(0, 16, 2):
        identity = decoder.references[macroblock.reference_index[block]].identity
        fill(macroblock.reference_picture + block, identity, 2)
    return is_whole


@inlined
def _read_intra_modes(reader: SyntaxReader) -> None:
    """Read the modes of an Intra 4x4 or 8x8 macroblock. One that needs a missing neighbour shows damage."""
    near, macroblock = reader.state.near, reader.state.macroblock
    for index in range(0, 16, 4 if macroblock.transform_8x8 else 1):
        mode, other = predicted_intra_mode(near, CODING_ORDER[index]), read_other_intra_mode(reader)
        if other >= 0:
            mode = other + (other >= mode)
        if SIDES_4X4[mode] & ~block_availability(near, CODING_ORDER[index]):
            reject(reader)
        if macroblock.transform_8x8:
            set_intra_mode_8x8(near, macroblock, index >> 2, mode)
        else:
            set_intra_mode(near, macroblock, CODING_ORDER[index], mode)


@kernel
def _read_four_blocks(reader: SyntaxReader, first: int, category: int) -> None:
    """Read the 4x4 blocks of one luma quadrant or one chroma plane. `first` counts in coding order."""
    for index in range(first, first + 4):
        block = CODING_ORDER[index] if index < FIRST_CHROMA_BLOCK else index
        count = read_coefficients(reader, reader.residual.levels[block], category, block)
        set_count(reader.state.near, reader.state.macroblock, block, count)


@kernel
def _read_residual(reader: SyntaxReader, pattern: int) -> None:
    """Read mb_qp_delta, and the levels of the blocks that `pattern` names (7.3.5.3)."""
    state, residual, macroblock = reader.state, reader.residual, reader.state.macroblock
    residual.luma_pattern, residual.chroma_pattern = pattern & 15, pattern >> 4
    has_luma_dc = macroblock.kind == I_16X16
    clear_counts(state.near, macroblock)
    state.qp = macroblock.qp = (state.qp + read_qp_delta(reader, pattern != 0 or has_luma_dc) + 52) % 52
    if has_luma_dc:
        read_coefficients(reader, residual.levels[LUMA_DC], LUMA_DC_BLOCK, 0)
    remaining = residual.luma_pattern
    while remaining:
        quadrant = trailing_zeros(remaining)
        remaining &= remaining - 1
        if macroblock.transform_8x8:
            read_coefficients_8x8(reader, quadrant)
        else:
            _read_four_blocks(reader, 4 * quadrant, LUMA_AC_BLOCK if has_luma_dc else LUMA_4X4_BLOCK)
    if residual.chroma_pattern:
        for plane in range(2):
            read_coefficients(reader, residual.levels[CHROMA_DC + plane], CHROMA_DC_BLOCK, plane)
    if residual.chroma_pattern == 2:
        for plane in range(2):
            _read_four_blocks(reader, FIRST_CHROMA_BLOCK + 4 * plane, CHROMA_AC_BLOCK)


@inlined
def _pattern_of_16x16(mb_type: int) -> int:
    """The coded block pattern that an Intra 16x16 mb_type implies (table 7-11)."""
    chroma, luma = ((mb_type - 1) >> 2) % 3, 15 if mb_type > 12 else 0
    return chroma << 4 | luma


@kernel
def _decode_intra(reader: SyntaxReader, mb_type: int) -> None:
    """Read and reconstruct an intra macroblock, whose `mb_type` is as in table 7-11."""
    state, residual, stride = reader.state, reader.residual, reader.state.picture.stride
    macroblock, sides = state.macroblock, state.near.intra_available
    clear_motion(macroblock)
    if mb_type == PCM_TYPE:
        macroblock.kind, macroblock.qp = I_PCM, 0
        fill(macroblock.coefficient_counts, 16, BLOCK_COUNT)
        read_pcm_samples(reader)
        return
    macroblock.kind = I_16X16
    if mb_type == 0:
        macroblock.transform_8x8 = state.allows_8x8 and read_transform_flag(reader)
        macroblock.kind = I_8X8 if macroblock.transform_8x8 else I_4X4
        _read_intra_modes(reader)
    residual.chroma_mode = read_chroma_mode(reader)
    mode_16x16 = (mb_type - 1) & 3
    if (SIDES_CHROMA[residual.chroma_mode] | (SIDES_16X16[mode_16x16] if mb_type else 0)) & ~sides:
        reject(reader)
    _read_residual(reader, _pattern_of_16x16(mb_type) if mb_type else read_pattern(reader))
    if macroblock.kind == I_4X4:
        reconstruct_intra_4x4(state, residual)
    elif macroblock.kind == I_8X8:
        reconstruct_intra_8x8(state, residual)
    else:
        predict_16x16(state.luma, stride, state.luma, stride, mode_16x16, sides)
        add_luma_residual(state.luma, stride, macroblock, residual, state.scaling)
    predict_chroma(state.chroma, stride, state.chroma, stride, residual.chroma_mode, sides)
    add_chroma_residual(state.chroma, stride, macroblock, residual, state.scaling)


@inlined
def _decode_inter(decoder: SliceDecoder, mb_type: int) -> None:
    reader, state = decoder.reader, decoder.reader.state
    is_whole = _decode_inter_prediction(decoder, mb_type)
    pattern = read_pattern(reader)
    if state.allows_8x8 and is_whole and pattern & 15:
        state.macroblock.transform_8x8 = read_transform_flag(reader)
    _read_residual(reader, pattern)
    add_luma_residual(state.luma, state.picture.stride, state.macroblock, reader.residual, state.scaling)
    add_chroma_residual(state.chroma, state.picture.stride, state.macroblock, reader.residual, state.scaling)


@inlined
def _prefetch_pictures(decoder: SliceDecoder) -> None:
    state = decoder.reader.state
    prefetch_ahead(state.picture, state.x, state.y)
    if not state.is_intra:
        prefetch_ahead(decoder.references[0].picture, state.x, state.y + 3)


@inlined
def _decode_slice(decoder: SliceDecoder, first_mb: int) -> None:
    """Decode one slice. If it turns out to be damaged, all its macroblocks are marked as not decoded."""
    reader, state, picture = decoder.reader, decoder.reader.state, decoder.reader.state.picture
    address, end, has_more = first_mb, picture.width_mbs * picture.height_mbs, True
    start_reading(reader)
    while has_more and address < end:
        locate_macroblock(state, address)
        _prefetch_pictures(decoder)
        if not state.is_intra and read_is_skipped(reader, end - address):
            _decode_skip(decoder, address)
        else:
            load_neighbours(state.near, picture, address, state.constrained_intra)
            mb_type = read_macroblock_type(reader)
            if mb_type < FIRST_INTRA_TYPE:
                _decode_inter(decoder, mb_type)
            else:
                _decode_intra(reader, mb_type - FIRST_INTRA_TYPE)
            end_macroblock(reader)
        address += 1
        has_more = read_has_more(reader)
    if has_more or not ended_soundly(reader):
        for damaged in range(first_mb, address):
            picture.macroblocks[damaged].slice_number = NOT_DECODED


@kernel
def decode_run(decoder: SliceDecoder, data: Bytes, places: Longs, count: int) -> None:
    """Decode the slices of a `SliceRun`, after `begin_slice` for the first. They are numbered on from there."""
    state, bits = decoder.reader.state, decoder.reader.bins.bits
    bits.data = data
    for index in range(count):
        place = places + PLACE_COLUMNS * index
        state.qp, bits.position, bits.end = place[QP], place[DATA_BIT], place[STOP_BIT]
        _decode_slice(decoder, place[FIRST_MB])
        state.number += 1

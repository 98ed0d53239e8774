"""Coding the macroblocks of one slice (7.3.4): deciding, writing and reconstructing each in turn."""

import math

from ....common.h264.blocks import copy_chroma, copy_luma
from ....common.h264.macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    FIRST_CHROMA_BLOCK,
    I_4X4,
    I_8X8,
    I_PCM,
    LUMA_DC,
    NO_REFERENCE,
    NOT_DECODED,
    P_16X16,
    P_SKIP,
    PARTITION_BLOCK,
    PARTITION_COUNT,
    PARTITION_HEIGHT,
    PARTITION_WIDTH,
)
from ....common.h264.neighbours import clear_motion, save_motion, set_count, set_count_8x8, set_motion
from ....common.h264.parameter_sets import MAX_QP
from ....common.h264.picture import chroma_at, luma_at
from ....common.h264.reconstruction import add_chroma_residual, add_luma_residual
from ....common.h264.slice_state import enter_macroblock
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, copy, fill
from ....common.jit.struct import Struct, inline
from .candidate import CHROMA_START, Candidate, MacroblockCoder, has_qp
from .entropy.interface import (
    begin_slice,
    end_slice,
    return_to_checkpoint,
    set_checkpoint,
    slice_bits,
    write_macroblock,
    write_pcm,
    write_skip_flag,
)
from .mode_decision import choose_mode, repeat_previous
from .motion_search import Search
from .transforms import STRIDE

_LAMBDA_AT_QP_12 = 0.6  # lambda doubles every three steps of QP
_QP_TOLERANCE = 2  # a smaller change of QP is not worth its bits
_PCM_BITS = 8 * 384


class SliceEncoder(Struct):
    """One thread's encoder, the slice that it is to code, and what came of it."""

    coder: MacroblockCoder = inline()
    search: Search = inline()
    # The slice to code.
    lambda_mode: float
    skips_all: bool
    max_bits: int
    # What came of it, each macroblock weighted by its importance.
    distortion: float
    drift: float


@inlined
def _qp_for_lambda(lambda_mode: float) -> int:
    return min(max(int(12.5 + 3 * math.log2(lambda_mode / _LAMBDA_AT_QP_12)), 0), MAX_QP)


@kernel
def first_qp(encoder: SliceEncoder, address: int) -> int:
    """The QP for the header of a slice that starts here."""
    return _qp_for_lambda(encoder.lambda_mode / encoder.coder.analyses[address].importance)


@inlined
def _load_macroblock(encoder: SliceEncoder, address: int) -> None:
    coder, state, source = encoder.coder, encoder.coder.state, encoder.coder.source
    enter_macroblock(state, address)
    copy_luma(coder.pixels, STRIDE, luma_at(source, state.x, state.y), source.stride)
    copy_chroma(coder.pixels + CHROMA_START, STRIDE, chroma_at(source, state.x >> 1, state.y >> 1), source.stride)
    coder.address = address
    coder.lambda_mode = encoder.lambda_mode / coder.analyses[address].importance
    coder.lambda_motion = math.sqrt(coder.lambda_mode)
    qp = _qp_for_lambda(coder.lambda_mode)
    coder.qp = state.qp if abs(qp - state.qp) <= _QP_TOLERANCE else qp


@inlined
def _set_motion(coder: MacroblockCoder, chosen: Candidate) -> None:
    macroblock, motion = coder.state.macroblock, chosen.motion
    if chosen.kind in (P_SKIP, P_16X16):
        set_motion(coder.state.near, 0, 4, 4, motion.references[0], motion.vectors[0])
        save_motion(coder.state.near, macroblock)
        fill(macroblock.reference_picture, coder.references[motion.references[0]].age, 16)
        return
    width, height = PARTITION_WIDTH[chosen.kind], PARTITION_HEIGHT[chosen.kind]
    for index in range(PARTITION_COUNT[chosen.kind]):
        block = PARTITION_BLOCK[chosen.kind][index]
        set_motion(coder.state.near, block, width, height, motion.references[index], motion.vectors[index])
    save_motion(coder.state.near, macroblock)
    for block in range(16):
        macroblock.reference_picture[block] = coder.references[macroblock.reference_index[block]].age


@inlined
def _set_intra(coder: MacroblockCoder) -> None:
    clear_motion(coder.state.macroblock)
    fill(coder.state.macroblock.reference_picture, NO_REFERENCE, 16)


@inlined
def _set_residual(coder: MacroblockCoder, chosen: Candidate) -> None:
    """Give the macroblock and the grid of neighbours the counts of its levels."""
    near, macroblock, pattern = coder.state.near, coder.state.macroblock, chosen.residual.luma_pattern
    macroblock.transform_8x8 = chosen.kind == I_8X8 or (chosen.transform_8x8 and pattern != 0)
    for quadrant in range(4 if chosen.transform_8x8 else 0):
        set_count_8x8(near, macroblock, quadrant, chosen.counts[4 * quadrant] if pattern >> quadrant & 1 else 0)
    for block in range(FIRST_CHROMA_BLOCK if chosen.transform_8x8 else 0, BLOCK_COUNT):
        set_count(near, macroblock, block, chosen.counts[block])
    for block in range(LUMA_DC, CHROMA_DC + 2):
        if chosen.counts[block] == 0:
            fill(chosen.residual.levels[block], 0, 16)


@kernel
def _copy_to_picture(coder: MacroblockCoder, pixels: Bytes) -> None:
    copy_luma(coder.state.luma, coder.state.picture.stride, pixels, STRIDE)
    copy_chroma(coder.state.chroma, coder.state.picture.stride, pixels + CHROMA_START, STRIDE)


@kernel
def _commit_pcm(coder: MacroblockCoder) -> None:
    macroblock = coder.state.macroblock
    macroblock.kind, macroblock.qp, macroblock.transform_8x8 = I_PCM, 0, False
    fill(macroblock.coefficient_counts, 16, BLOCK_COUNT)
    fill(macroblock.motion_differences, 0, 16)
    _set_intra(coder)
    write_skip_flag(coder, False)
    write_pcm(coder)
    _copy_to_picture(coder, coder.pixels)


@kernel
def _commit(coder: MacroblockCoder, chosen: Candidate) -> None:
    """Write a candidate and reconstruct it, or the source's pixels if those take fewer bits."""
    state, macroblock, bits_before = coder.state, coder.state.macroblock, slice_bits(coder)
    macroblock.kind = chosen.kind
    write_skip_flag(coder, chosen.kind == P_SKIP)
    _copy_to_picture(coder, chosen.prediction)
    if chosen.kind > P_SKIP:
        _set_intra(coder)
        copy(macroblock.intra_modes, chosen.intra_modes, 16)
    else:
        _set_motion(coder, chosen)
    if chosen.kind == P_SKIP:
        fill(macroblock.coefficient_counts, 0, BLOCK_COUNT)
        return
    _set_residual(coder, chosen)
    write_macroblock(coder, chosen)
    if slice_bits(coder) - bits_before > _PCM_BITS:
        return_to_checkpoint(coder)
        _commit_pcm(coder)
        return
    if has_qp(chosen):
        state.qp = macroblock.qp = chosen.qp
    if chosen.kind not in (I_4X4, I_8X8):
        add_luma_residual(state.luma, state.picture.stride, macroblock, chosen.residual, state.scaling)
    add_chroma_residual(state.chroma, state.picture.stride, macroblock, chosen.residual, state.scaling)


@kernel
def encode_slice(encoder: SliceEncoder, first_mb: int, end_mb: int) -> int:
    """Code macroblocks up to `end_mb`, or as many as fit `max_bits`. Returns where the next slice starts."""
    coder, encoder.distortion, encoder.drift = encoder.coder, 0.0, 0.0
    begin_slice(coder)
    for address in range(first_mb, end_mb):
        _load_macroblock(encoder, address)
        chosen = repeat_previous(coder) if encoder.skips_all else choose_mode(coder, encoder.search)
        bits_before = slice_bits(coder)
        set_checkpoint(coder)
        _commit(coder, chosen)
        if slice_bits(coder) > max(encoder.max_bits, bits_before) and address > first_mb:
            return_to_checkpoint(coder)
            coder.state.macroblock.slice_number = NOT_DECODED
            end_mb = address
            break
        encoder.distortion += coder.analyses[address].importance * chosen.distortion
        encoder.drift += coder.analyses[address].importance * coder.drift_weight * chosen.drift
    end_slice(coder)
    return end_mb

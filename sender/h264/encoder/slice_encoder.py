"""Coding the macroblocks of one slice (7.3.4): deciding, writing and reconstructing each in turn."""

import math

from ....common.h264.bitstream import put_bits, put_signed, put_unsigned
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
from ....common.h264.neighbours import clear_motion, load_neighbours, save_motion, set_count, set_count_8x8, set_motion
from ....common.h264.parameter_sets import MAX_QP
from ....common.h264.picture import chroma_at, luma_at, prefetch_ahead
from ....common.h264.reconstruction import add_chroma_residual, add_luma_residual
from ....common.h264.slice_state import locate_macroblock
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
from .mode_decision import choose_mode, is_plainly_still
from .motion_search import Search
from .transforms import STRIDE

SKIP_ALL = 0.0  # in place of a lambda

# Wiegand et al., "Rate-constrained coder control and comparison of video coding standards": lambda doubles every three
# steps of QP, and its root serves for absolute errors. The factors are tuned; a quarter more or less costs nothing.
_LAMBDA_AT_QP_12, _MOTION_LAMBDA_GAIN = 0.7, 1.15
_QP_TOLERANCE = 3  # a smaller change of QP is not worth its bits; tuned
_PCM_BITS = 8 * 384
_MAX_SKIP_BITS = 32  # a skipped macroblock lengthens a slice by less


class SliceEncoder(Struct):
    """One thread's encoder, and what came of its last slice."""

    coder: MacroblockCoder = inline()
    search: Search = inline()
    slice_number: int
    initial_qp: int
    middle: Bytes  # of the slice header
    middle_bits: int
    # Each macroblock is weighted by its importance.
    distortion: float
    drift: float


@inlined
def _qp_for_lambda(lambda_mode: float) -> int:
    return min(max(int(12.5 + 3 * math.log2(lambda_mode / _LAMBDA_AT_QP_12)), 0), MAX_QP)


@inlined
def _write_header(encoder: SliceEncoder, first_mb: int) -> None:
    """Start the output with the slice header (7.3.3), around the middle that Python has written."""
    state, output = encoder.coder.state, encoder.coder.entropy.writer.output
    output.position = 0
    put_unsigned(output, True, first_mb)
    for at in range(0, encoder.middle_bits, 8):
        count = min(encoder.middle_bits - at, 8)
        put_bits(output, True, encoder.middle[at >> 3] >> (8 - count), count)
    put_signed(output, True, state.qp - encoder.initial_qp)
    put_unsigned(output, True, state.filter_mode)
    put_signed(output, True, state.alpha_offset >> 1)
    put_signed(output, True, state.beta_offset >> 1)


@inlined
def _load_macroblock(coder: MacroblockCoder) -> None:
    """Load what mode decision needs: the neighbours, the source pixels, the motion lambda and the QP."""
    state, source = coder.state, coder.source
    load_neighbours(state.near, state.picture, coder.address, state.constrained_intra)
    copy_luma(coder.pixels, STRIDE, luma_at(source, state.x, state.y), source.stride)
    copy_chroma(coder.pixels + CHROMA_START, STRIDE, chroma_at(source, state.x >> 1, state.y >> 1), source.stride)
    coder.lambda_motion = _MOTION_LAMBDA_GAIN * math.sqrt(coder.lambda_mode)
    qp = _qp_for_lambda(coder.lambda_mode)
    coder.qp = state.qp if abs(qp - state.qp) <= _QP_TOLERANCE else qp


@inlined
def _commit_copy(coder: MacroblockCoder) -> None:
    """Skip without motion, which needs no candidate. Most macroblocks of a still scene go this way."""
    state, macroblock, previous = coder.state, coder.state.macroblock, coder.references[0].picture
    macroblock.kind = P_SKIP
    write_skip_flag(coder, True)
    copy_luma(state.luma, previous.stride, luma_at(previous, state.x, state.y), previous.stride)
    copy_chroma(state.chroma, previous.stride, chroma_at(previous, state.x >> 1, state.y >> 1), previous.stride)
    fill(macroblock.motion, 0, 16)
    fill(macroblock.reference_index, 0, 16)
    fill(macroblock.reference_picture, 1, 16)
    fill(macroblock.coefficient_counts, 0, BLOCK_COUNT)


@inlined
def _set_motion(coder: MacroblockCoder, chosen: Candidate) -> None:
    """Give the macroblock and the grid of neighbours the chosen vectors and references."""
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
    """Write the source's pixels as an I_PCM macroblock."""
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


@inlined
def _encode_macroblock(encoder: SliceEncoder, skips_all: bool, is_nearly_full: bool) -> tuple[float, float]:
    """Decide, write and reconstruct the macroblock at hand. Returns its distortion and its drift.

    Where it may overfill the slice, a checkpoint is set first, so that it can be taken back.
    """
    coder, analysis = encoder.coder, encoder.coder.analyses[encoder.coder.address]
    if skips_all or (not is_nearly_full and is_plainly_still(coder)):
        _commit_copy(coder)
        return analysis.copy_error, analysis.copy_drift
    _load_macroblock(coder)
    chosen = choose_mode(coder, encoder.search)
    if is_nearly_full or chosen.kind != P_SKIP:
        set_checkpoint(coder)
    _commit(coder, chosen)
    return chosen.distortion, chosen.drift


@kernel
def encode_slice(
    encoder: SliceEncoder, first_mb: int, end_mb: int, lambda_mode: float, max_bits: int, filter_mode: int
) -> int:
    """Code macroblocks up to `end_mb`, or as many as fit `max_bits`. Returns where the next slice starts."""
    coder, state, skips_all = encoder.coder, encoder.coder.state, lambda_mode == SKIP_ALL
    encoder.slice_number += 1
    encoder.distortion = encoder.drift = 0.0
    state.number, state.filter_mode, state.qp = encoder.slice_number, filter_mode, encoder.initial_qp
    if not skips_all:
        state.qp = _qp_for_lambda(lambda_mode / coder.analyses[first_mb].importance)
    _write_header(encoder, first_mb)
    begin_slice(coder)
    for address in range(first_mb, end_mb):
        importance, bits_before = coder.analyses[address].importance, slice_bits(coder)
        coder.address, coder.lambda_mode = address, lambda_mode / importance
        locate_macroblock(state, address)
        prefetch_ahead(state.picture, state.x, state.y)
        if not state.is_intra:
            prefetch_ahead(coder.references[0].picture, state.x, state.y)
        distortion, drift = _encode_macroblock(encoder, skips_all, bits_before + _MAX_SKIP_BITS > max_bits)
        if slice_bits(coder) > max(max_bits, bits_before) and address > first_mb:
            return_to_checkpoint(coder)
            state.macroblock.slice_number = NOT_DECODED
            end_mb = address
            break
        encoder.distortion += importance * distortion
        encoder.drift += importance * coder.drift_weight * drift
    end_slice(coder)
    return end_mb

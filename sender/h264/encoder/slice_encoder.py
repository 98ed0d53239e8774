"""Coding the macroblocks of one slice (7.3.4): deciding, writing and reconstructing each in turn."""

import math

from ....common.h264.blocks import copy_chroma, copy_luma
from ....common.h264.macroblock import (
    I_4X4,
    I_PCM,
    NOT_DECODED,
    P_SKIP,
    PARTITION_BLOCK,
    PARTITION_COUNT,
    PARTITION_HEIGHT,
    PARTITION_WIDTH,
    is_intra,
)
from ....common.h264.neighbours import clear_motion, save_motion, set_motion
from ....common.h264.parameter_sets import MAX_QP
from ....common.h264.picture import chroma_at, luma_at
from ....common.h264.reconstruction import add_chroma_residual, add_luma_residual, reconstruct_intra_4x4
from ....common.h264.slice_state import enter_macroblock
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import copy
from ....common.jit.struct import Struct, inline
from .candidate import CHROMA_START, STRIDE, MacroblockCoder
from .entropy.interface import end_slice, write_macroblock
from .inter_modes import start_with_skip
from .mode_decision import choose_mode
from .motion_search import Search

_LAMBDA_AT_QP_12 = 0.6  # lambda doubles every three steps of QP
_QP_TOLERANCE = 2  # a smaller change of QP is not worth its bits
_END_BITS = 32  # the last skip run and the stop bit, at most


class SliceEncoder(Struct):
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
    return _qp_for_lambda(encoder.lambda_mode / encoder.coder.analyses[address].importance)


@inlined
def _load_macroblock(encoder: SliceEncoder, address: int) -> None:
    coder, state = encoder.coder, encoder.coder.state
    enter_macroblock(state, address)
    copy_luma(coder.pixels, STRIDE, luma_at(coder.source, state.x, state.y), coder.source.stride)
    copy_chroma(
        coder.pixels + CHROMA_START, STRIDE, chroma_at(coder.source, state.x >> 1, state.y >> 1), coder.source.stride
    )
    coder.address = address
    coder.lambda_mode = encoder.lambda_mode / coder.analyses[address].importance
    coder.lambda_motion = math.sqrt(coder.lambda_mode)
    qp = _qp_for_lambda(coder.lambda_mode)
    coder.qp = state.qp if abs(qp - state.qp) <= _QP_TOLERANCE else qp


@inlined
def _reconstruct(coder: MacroblockCoder) -> None:
    state, best, macroblock, stride = coder.state, coder.best, coder.state.macroblock, coder.state.picture.stride
    if is_intra(macroblock):
        clear_motion(macroblock)
    else:
        width, height = PARTITION_WIDTH[best.kind], PARTITION_HEIGHT[best.kind]
        for index in range(PARTITION_COUNT[best.kind]):
            block, motion = PARTITION_BLOCK[best.kind][index], best.motion
            set_motion(state.near, block, width, height, motion.references[index], motion.vectors[index])
        save_motion(state.near, macroblock)
        copy(macroblock.reference_picture, macroblock.reference_index, 16)
    pixels = coder.pixels if macroblock.kind == I_PCM else best.prediction
    copy_luma(state.luma, stride, pixels, STRIDE)
    copy_chroma(state.chroma, stride, pixels + CHROMA_START, STRIDE)
    if macroblock.kind in (P_SKIP, I_PCM):
        return
    if macroblock.kind == I_4X4:
        copy(macroblock.intra_modes, best.intra_modes, 16)
        reconstruct_intra_4x4(state, best.residual)
    else:
        add_luma_residual(state.luma, stride, macroblock, best.residual, state.scaling)
    add_chroma_residual(state.chroma, stride, macroblock, best.residual, state.scaling)


@kernel
def encode_slice(encoder: SliceEncoder, first_mb: int, end_mb: int) -> int:
    """Code macroblocks up to `end_mb`, or as many as fit `max_bits`. Returns where the next slice starts."""
    coder, writer = encoder.coder, encoder.coder.writer
    coder.skip_run, encoder.distortion, encoder.drift = 0, 0.0, 0.0
    for address in range(first_mb, end_mb):
        position, recent_bits, skip_run = writer.position, writer.recent_bits, coder.skip_run
        _load_macroblock(encoder, address)
        if encoder.skips_all:
            start_with_skip(coder)
        else:
            choose_mode(coder, encoder.search)
        write_macroblock(coder)
        if writer.position + _END_BITS > encoder.max_bits and address > first_mb and coder.skip_run == 0:
            writer.position, writer.recent_bits, coder.skip_run = position, recent_bits, skip_run
            coder.state.macroblock.slice_number = NOT_DECODED
            end_mb = address
            break
        _reconstruct(coder)
        encoder.distortion += coder.analyses[address].importance * coder.best.distortion
        encoder.drift += coder.analyses[address].importance * coder.drift_weight * coder.best.drift
    end_slice(coder)
    return end_mb

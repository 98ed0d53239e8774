"""Adding a macroblock's residual to its prediction (8.5), for encoder and decoder alike."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Shorts, scratch, table
from ..jit.vector import I16x16, convert, load, saturate, shuffle, store
from .blocks import chroma_block_offset, load_block, luma_block_offset, store_block
from .intra import predict_all_4x4
from .macroblock import CHROMA_DC, CODING_ORDER, FIRST_CHROMA_BLOCK, I_16X16, LUMA_DC, Macroblock, Residual
from .neighbours import block_availability
from .slice_state import SliceState
from .transform import FROM_SCAN, LEVEL_SCALE, chroma_qp, hadamard, hadamard_2x2, inverse_transform

_DC_LANE = table([1] + [0] * 15, np.int16)


@inlined
def _scaled(levels: Shorts, qp: int) -> I16x16:
    return shuffle(load(levels, 0, 16), FROM_SCAN) * load(LEVEL_SCALE[qp], 0, 16)


@inlined
def _add(pixels: Bytes, stride: int, residual: I16x16) -> None:
    store_block(pixels, stride, saturate(load_block(pixels, stride) + residual, np.uint8))


@inlined
def add_block(pixels: Bytes, stride: int, levels: Shorts, qp: int) -> None:
    _add(pixels, stride, inverse_transform(_scaled(levels, qp)))


@inlined
def _add_block_with_dc(pixels: Bytes, stride: int, levels: Shorts, has_ac: bool, dc: int, qp: int) -> None:
    if has_ac:
        _add(pixels, stride, inverse_transform(_scaled(levels, qp) + load(_DC_LANE, 0, 16) * dc))
    elif dc:
        store_block(pixels, stride, saturate(load_block(pixels, stride) + ((dc + 32) >> 6), np.uint8))


@kernel
def add_luma_residual(pixels: Bytes, stride: int, macroblock: Macroblock, residual: Residual) -> None:
    """For every kind but Intra 4x4, whose blocks are added one by one between predictions."""
    counts, qp = macroblock.coefficient_counts, macroblock.qp
    if macroblock.kind == I_16X16:
        dc = scratch(np.int32, 16)
        dc_levels = convert(shuffle(load(residual.levels[LUMA_DC], 0, 16), FROM_SCAN), np.int32)
        store(dc, 0, (hadamard(dc_levels) * LEVEL_SCALE[qp][0] + 2) >> 2)
        for block in range(16):
            at = pixels + luma_block_offset(block, stride)
            _add_block_with_dc(at, stride, residual.levels[block], counts[block] != 0, dc[block], qp)
    elif residual.luma_pattern:
        for block in range(16):
            if counts[block]:
                add_block(pixels + luma_block_offset(block, stride), stride, residual.levels[block], qp)


@kernel
def add_chroma_residual(pixels: Bytes, stride: int, macroblock: Macroblock, residual: Residual) -> None:
    if residual.chroma_pattern == 0:
        return
    qp = chroma_qp(macroblock.qp, macroblock.chroma_qp_offset)
    for plane in range(2):
        levels = residual.levels[CHROMA_DC + plane]
        dc = hadamard_2x2(levels[0], levels[1], levels[2], levels[3])
        for index in range(4):
            block = FIRST_CHROMA_BLOCK + 4 * plane + index
            at, has_ac = pixels + chroma_block_offset(block, stride), macroblock.coefficient_counts[block] != 0
            _add_block_with_dc(at, stride, residual.levels[block], has_ac, dc[index] * LEVEL_SCALE[qp][0] >> 1, qp)


@kernel
def reconstruct_intra_4x4(state: SliceState, residual: Residual) -> None:
    predictions, stride, macroblock = scratch(np.uint8, 144), state.picture.stride, state.macroblock
    for index in range(16):
        block = CODING_ORDER[index]
        pixels = state.luma + luma_block_offset(block, stride)
        predict_all_4x4(predictions, pixels, stride, block_availability(state.near, block))
        store_block(pixels, stride, load(predictions, 16 * macroblock.intra_modes[block], 16))
        if macroblock.coefficient_counts[block]:
            add_block(pixels, stride, residual.levels[block], macroblock.qp)

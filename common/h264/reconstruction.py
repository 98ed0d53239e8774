"""Adding a macroblock's residual to its prediction (8.5), for encoder and decoder alike."""

import numpy as np

from ..jit.integer import trailing_zeros
from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Ints, Shorts, fill, scratch, table
from ..jit.vector import I16x16, convert, load, mask_bits, saturate, shuffle, store
from .blocks import chroma_block_offset, load_block, luma_block_offset, store_block
from .intra import predict_all_4x4, predict_all_8x8
from .macroblock import (
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    I_16X16,
    LUMA_DC,
    QUADRANT_BLOCK,
    Macroblock,
    Residual,
    is_intra,
)
from .neighbours import block_availability, quadrant_availability
from .scaling import Scaling, scaling_for
from .slice_state import SliceState
from .transform import FROM_SCAN, LEVEL_SCALE, chroma_qp, hadamard, hadamard_2x2, inverse_transform
from .transform_8x8 import SCAN_TO_COLUMNS, inverse_transform_8x8

_INTRA, _INTER = range(2)
_DC_LANE = table([1] + [0] * 15, np.int16)
_FLAT_8X8 = table(scaling_for((), ()).quadrants[_INTRA], np.int32)


@inlined
def _scaled(levels: Shorts, scales: Ints) -> I16x16:
    """A 4x4 block's levels as scaled coefficients, in raster order (8.5.12.1)."""
    products = convert(shuffle(load(levels, 0, 16), FROM_SCAN), np.int32) * load(scales, 0, 16)
    return saturate((products + 8) >> 4, np.int16)


@inlined
def _add(pixels: Bytes, stride: int, residual: I16x16) -> None:
    store_block(pixels, stride, saturate(load_block(pixels, stride) + residual, np.uint8))


@inlined
def add_block(pixels: Bytes, stride: int, levels: Shorts, qp: int) -> None:
    """Add one 4x4 block, without a scaling matrix."""
    _add(pixels, stride, inverse_transform(shuffle(load(levels, 0, 16), FROM_SCAN) * load(LEVEL_SCALE[qp], 0, 16)))


@kernel
def _add_scaled_8x8(pixels: Bytes, stride: int, levels: Shorts, scales: Ints) -> None:
    """Add one 8x8 block (8.5.13). Few levels are set, so each is scaled and put in its place alone."""
    block = scratch(np.int16, 64)
    fill(block, 0, 64)
    remaining = mask_bits(load(levels, 0, 64) != 0)
    while remaining:
        position = trailing_zeros(remaining)
        remaining &= ~(1 << position)
        block[SCAN_TO_COLUMNS[position]] = (levels[position] * scales[position] + 32) >> 6
    inverse_transform_8x8(block)
    for y in range(8):
        row = convert(load(pixels, y * stride, 8), np.int16) + ((load(block, 8 * y, 8) + 32) >> 6)
        store(pixels, y * stride, saturate(row, np.uint8))


@inlined
def add_block_8x8(pixels: Bytes, stride: int, levels: Shorts, qp: int) -> None:
    """Add one 8x8 block, without a scaling matrix."""
    _add_scaled_8x8(pixels, stride, levels, _FLAT_8X8[qp])


@inlined
def _add_block_with_dc(pixels: Bytes, stride: int, levels: Shorts, has_ac: bool, dc: int, scales: Ints) -> None:
    """Add a 4x4 block whose DC coefficient was coded apart, and is already scaled."""
    if has_ac:
        _add(pixels, stride, inverse_transform(_scaled(levels, scales) + load(_DC_LANE, 0, 16) * dc))
    elif dc:
        store_block(pixels, stride, saturate(load_block(pixels, stride) + ((dc + 32) >> 6), np.uint8))


@kernel
def add_luma_residual(pixels: Bytes, stride: int, macroblock: Macroblock, residual: Residual, scaling: Scaling) -> None:
    """Add a macroblock's luma residual. Not for Intra 4x4 and 8x8, whose blocks are added between predictions."""
    counts, qp = macroblock.coefficient_counts, macroblock.qp
    if macroblock.kind == I_16X16:
        dc, scales = scratch(np.int32, 16), scaling.blocks[_INTRA][0][qp]
        dc_levels = convert(shuffle(load(residual.levels[LUMA_DC], 0, 16), FROM_SCAN), np.int32)
        store(dc, 0, (hadamard(dc_levels) * scales[0] + 32) >> 6)
        for block in range(16):
            at = pixels + luma_block_offset(block, stride)
            _add_block_with_dc(at, stride, residual.levels[block], counts[block] != 0, dc[block], scales)
    elif macroblock.transform_8x8:
        for quadrant in range(4):
            if residual.luma_pattern >> quadrant & 1:
                at = pixels + luma_block_offset(QUADRANT_BLOCK[quadrant], stride)
                _add_scaled_8x8(at, stride, residual.levels[4 * quadrant], scaling.quadrants[_INTER][qp])
    elif residual.luma_pattern:
        remaining = mask_bits(load(counts, 0, 16) != 0)
        while remaining:
            block = trailing_zeros(remaining)
            remaining &= remaining - 1
            coefficients = _scaled(residual.levels[block], scaling.blocks[_INTER][0][qp])
            _add(pixels + luma_block_offset(block, stride), stride, inverse_transform(coefficients))


@kernel
def add_chroma_residual(
    pixels: Bytes, stride: int, macroblock: Macroblock, residual: Residual, scaling: Scaling
) -> None:
    """Add a macroblock's Cb and Cr residuals (8.5.11)."""
    if residual.chroma_pattern == 0:
        return
    for plane in range(2):
        qp = chroma_qp(macroblock.qp, macroblock.cr_qp_offset if plane else macroblock.chroma_qp_offset)
        scales = scaling.blocks[_INTRA if is_intra(macroblock) else _INTER][1 + plane][qp]
        levels = residual.levels[CHROMA_DC + plane]
        dc = hadamard_2x2(levels[0], levels[1], levels[2], levels[3])
        for index in range(4):
            block = FIRST_CHROMA_BLOCK + 4 * plane + index
            at, has_ac = pixels + chroma_block_offset(block, stride), macroblock.coefficient_counts[block] != 0
            _add_block_with_dc(at, stride, residual.levels[block], has_ac, dc[index] * scales[0] >> 5, scales)


@kernel
def reconstruct_intra_4x4(state: SliceState, residual: Residual) -> None:
    """Predict each luma block of the macroblock at hand, and add its residual."""
    predictions, stride, macroblock = scratch(np.uint8, 144), state.picture.stride, state.macroblock
    scales = state.scaling.blocks[_INTRA][0][macroblock.qp]
    for index in range(16):
        block = CODING_ORDER[index]
        pixels = state.luma + luma_block_offset(block, stride)
        predict_all_4x4(predictions, pixels, stride, block_availability(state.near, block))
        result = load(predictions, 16 * macroblock.intra_modes[block], 16)
        if macroblock.coefficient_counts[block]:
            difference = inverse_transform(_scaled(residual.levels[block], scales))
            result = saturate(convert(result, np.int16) + difference, np.uint8)
        store_block(pixels, stride, result)


@kernel
def reconstruct_intra_8x8(state: SliceState, residual: Residual) -> None:
    """Predict each 8x8 luma block of the macroblock at hand, and add its residual."""
    predictions, stride, macroblock = scratch(np.uint8, 576), state.picture.stride, state.macroblock
    scales = state.scaling.quadrants[_INTRA][macroblock.qp]
    for quadrant in range(4):
        block = QUADRANT_BLOCK[quadrant]
        pixels = state.luma + luma_block_offset(block, stride)
        predict_all_8x8(predictions, pixels, stride, quadrant_availability(state.near, quadrant))
        for y in range(8):
            store(pixels, y * stride, load(predictions, 64 * macroblock.intra_modes[block] + 8 * y, 8))
        if residual.luma_pattern >> quadrant & 1:
            _add_scaled_8x8(pixels, stride, residual.levels[4 * quadrant], scales)

"""The intra candidates: 16x16, 8x8 and 4x4."""

import numpy as np

from ....common.h264.bitstream import unsigned_size
from ....common.h264.blocks import copy_luma, load_block, load_row, luma_block_offset, store_block
from ....common.h264.cabac_tables import LUMA_4X4_BLOCK, LUMA_8X8_BLOCK
from ....common.h264.intra import (
    MODE_COUNT_4X4,
    SIDES_4X4,
    SIDES_16X16,
    SIDES_CHROMA,
    predict_16x16,
    predict_all_4x4,
    predict_all_8x8,
    predict_chroma,
)
from ....common.h264.macroblock import CODING_ORDER, I_4X4, I_8X8, I_16X16, QUADRANT_BLOCK, quadrant_of
from ....common.h264.neighbours import CELL, block_availability, predicted_intra_mode, quadrant_availability
from ....common.h264.pixel_cost import load_chunk, squared_error, transformed_block_error, transformed_error
from ....common.h264.reconstruction import add_block, add_block_8x8
from ....common.h264.transform import forward_transform, hadamard
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, copy, fill, scratch
from ....common.jit.struct import assign
from ....common.jit.vector import convert, load, smallest, store, total
from .candidate import CHROMA_START, IMPOSSIBLE, MacroblockCoder, keep_better, least_cost
from .entropy.interface import intra_mode_bits
from .residual import (
    prediction_error,
    quantise_block,
    quantise_chroma,
    quantise_luma,
    set_cost,
    steps_of,
    transform_chroma,
    transform_luma,
)
from .transforms import STRIDE, transform_8x8_pair

_UNUSABLE = 1 << 30
_OTHER_MODE_BITS = 3  # about what a mode costs more than the predicted one
_LEAST_HEADER_BITS = 8  # that an intra macroblock is taken to need besides its modes and levels
_EASIEST_REMAINDER = 0.4  # the blocks still to be coded are taken to cost at least this share of those before


@inlined
def _satd(source: Bytes, prediction: Bytes, size: int) -> int:
    """The SATD of `size` pixels, in rows of 16."""
    error = 0
    for at in range(0, size, 64):
        error += transformed_error(load(source, at, 64), load(prediction, at, 64))
    return error


@inlined
def _saving_of_dc_transform(source: Bytes, prediction: Bytes) -> int:
    """By how much the SATD overstates Intra 16x16, whose second transform makes a smooth residual cheap."""
    sums = scratch(np.int32, 16)
    for block in range(16):
        offset = luma_block_offset(block, STRIDE)
        sums[block] = total(load_block(source + offset, STRIDE) - load_block(prediction + offset, STRIDE))
    means = load(sums, 0, 16)
    return (total(abs(means)) - (total(abs(hadamard(means))) >> 2)) >> 1


@kernel
def code_intra_chroma(coder: MacroblockCoder) -> None:
    """Choose and quantise the chroma that all intra candidates start from."""
    state, candidate = coder.state, coder.intra_chroma
    prediction, sides = candidate.prediction + CHROMA_START, state.near.intra_available
    best_mode, best_cost = 0, IMPOSSIBLE
    for mode in range(4 if sides else 0):
        if SIDES_CHROMA[mode] & ~sides == 0:
            predict_chroma(prediction, STRIDE, state.chroma, state.picture.stride, mode, sides)
            cost = _satd(coder.pixels + CHROMA_START, prediction, 128) + coder.lambda_motion * unsigned_size(mode)
            if cost < best_cost:
                best_mode, best_cost = mode, cost
    candidate.kind, candidate.qp, candidate.drift, candidate.residual.chroma_mode = I_16X16, coder.qp, 0.0, best_mode
    predict_chroma(prediction, STRIDE, state.chroma, state.picture.stride, best_mode, sides)
    candidate.chroma.prediction_error = prediction_error(coder, candidate, CHROMA_START, 128)
    transform_chroma(coder, candidate)
    quantise_chroma(coder, candidate)


@kernel
def estimate_intra_16x16(coder: MacroblockCoder) -> tuple[int, int]:
    """The best Intra 16x16 mode by SATD, and that SATD."""
    state, prediction = coder.state, coder.trial.prediction
    sides, best_mode, best_cost = state.near.intra_available, 0, _UNUSABLE
    for mode in range(4):
        if SIDES_16X16[mode] & ~sides == 0:
            predict_16x16(prediction, STRIDE, state.luma, state.picture.stride, mode, sides)
            cost = _satd(coder.pixels, prediction, 256) - _saving_of_dc_transform(coder.pixels, prediction)
            if cost < best_cost:
                best_mode, best_cost = mode, cost
    return best_mode, best_cost


@kernel
def try_intra_16x16(coder: MacroblockCoder, mode: int) -> float:
    """Code Intra 16x16 on trial, and keep it if it is the best so far. Returns its cost."""
    state, candidate = coder.state, coder.trial
    assign(candidate, coder.intra_chroma)
    candidate.transform_8x8, candidate.residual.luma_mode = False, mode
    predict_16x16(candidate.prediction, STRIDE, state.luma, state.picture.stride, mode, state.near.intra_available)
    candidate.luma.prediction_error = prediction_error(coder, candidate, 0, 256)
    transform_luma(coder, candidate)
    quantise_luma(coder, candidate)
    set_cost(coder, candidate)
    keep_better(coder)
    return candidate.cost


@inlined
def _rank_modes(ranks: Ints, coder: MacroblockCoder, block: int, predictions: Bytes, sides: int, size: int) -> None:
    """Set each usable mode's rank: its estimated cost, with the mode in the low four bits."""
    fill(ranks, _UNUSABLE, 16)
    source, predicted = coder.pixels + luma_block_offset(block, STRIDE), coder.trial.predicted_modes[block]
    other_mode_cost = int(coder.lambda_motion * _OTHER_MODE_BITS)
    for mode in range(MODE_COUNT_4X4):
        if SIDES_4X4[mode] & ~sides == 0:
            if size == 8:
                prediction = load_chunk(predictions + 64 * mode, 8, 8, 0)
                error = transformed_error(load_chunk(source, STRIDE, 8, 0), prediction)
            else:
                error = transformed_block_error(load_block(source, STRIDE) - load_row(predictions, 16 * mode))
            ranks[mode] = (error + (0 if mode == predicted else other_mode_cost)) << 4 | mode


@inlined
def _code_block(coder: MacroblockCoder, block: int, prediction: Bytes, size: int) -> tuple[float, float]:
    """Quantise a block under one prediction. Returns its squared error and the bits of its levels."""
    candidate, source = coder.trial, coder.pixels + luma_block_offset(block, STRIDE)
    if size == 8:
        category, row = LUMA_8X8_BLOCK, 4 * quadrant_of(block)
        transform_8x8_pair(candidate.coefficients[row], scratch(np.int16, 64), source, prediction, 8)
        error = squared_error(load_chunk(source, STRIDE, 8, 0), load_chunk(prediction, 8, 8, 0))
    else:
        category, row = LUMA_4X4_BLOCK, block
        residual = load_block(source, STRIDE) - load_row(prediction, 0)
        store(candidate.coefficients[row], 0, forward_transform(residual))
        error = total(convert(residual, np.int32) * convert(residual, np.int32))
    steps = steps_of(coder, category, coder.qp)
    change, bits = quantise_block(coder, candidate, category, row, steps, coder.lambda_mode)
    return error + change, bits


@inlined
def _choose_mode(
    coder: MacroblockCoder, block: int, predictions: Bytes, sides: int, size: int
) -> tuple[int, float, float]:
    """Code the likeliest modes on trial, and leave the best one's levels. Returns it, its error and their bits."""
    candidate, ranks, levels = coder.trial, scratch(np.int32, 16), scratch(np.int16, 64)
    row = 4 * quadrant_of(block) if size == 8 else block
    _rank_modes(ranks, coder, block, predictions, sides, size)
    limit = smallest(load(ranks, 0, 16)) * coder.effort.intra_mode_margin
    best_cost, best, count = IMPOSSIBLE, (0, 0.0, 0.0), 0
    for _ in range(coder.effort.intra_mode_trials):
        rank = smallest(load(ranks, 0, 16))
        if rank > limit:
            break
        mode = rank & 15
        ranks[mode] = _UNUSABLE
        error, bits = _code_block(coder, block, predictions + size * size * mode, size)
        cost = error + coder.lambda_mode * (bits + intra_mode_bits(coder, mode, candidate.predicted_modes[block]))
        if cost < best_cost:
            best_cost, best, count = cost, (mode, error, bits), candidate.counts[row]
            copy(levels, candidate.residual.levels[row], size * size)
    copy(candidate.residual.levels[row], levels, size * size)
    candidate.counts[row] = count
    return best


@inlined
def _code_4x4(coder: MacroblockCoder, block: int) -> tuple[float, float]:
    """Choose a 4x4 block's mode, and reconstruct it in the picture. Returns its error and its levels' bits."""
    candidate, near, stride = coder.trial, coder.state.near, coder.state.picture.stride
    pixels, predictions = coder.state.luma + luma_block_offset(block, stride), scratch(np.uint8, 144)
    sides, candidate.predicted_modes[block] = block_availability(near, block), predicted_intra_mode(near, block)
    predict_all_4x4(predictions, pixels, stride, sides)
    mode, error, bits = _choose_mode(coder, block, predictions, sides, 4)
    near.intra_modes[CELL[block]] = candidate.intra_modes[block] = mode
    near.counts[CELL[block]] = candidate.counts[block]
    store_block(pixels, stride, load(predictions, 16 * mode, 16))
    if candidate.counts[block]:
        add_block(pixels, stride, candidate.residual.levels[block], coder.qp)
    return error, bits


@kernel
def _code_quadrant_4x4(coder: MacroblockCoder, quadrant: int) -> float:
    """Code a quarter of the luma, straight into the picture, where later blocks predict from it.

    Returns the bits of its modes.
    """
    candidate, mode_bits, level_bits = coder.trial, 0.0, 0.0
    for index in range(4 * quadrant, 4 * quadrant + 4):
        block = CODING_ORDER[index]
        error, bits = _code_4x4(coder, block)
        candidate.luma.error += error
        candidate.residual.luma_pattern |= (candidate.counts[block] != 0) << quadrant
        level_bits += bits
        mode_bits += intra_mode_bits(coder, candidate.intra_modes[block], candidate.predicted_modes[block])
    candidate.luma.bits += level_bits if candidate.residual.luma_pattern >> quadrant else 0.0
    return mode_bits


@kernel
def _code_quadrant_8x8(coder: MacroblockCoder, quadrant: int) -> float:
    """Code a quarter of the luma as one 8x8 block, straight into the picture. Returns the bits of its mode."""
    candidate, near, stride, block = coder.trial, coder.state.near, coder.state.picture.stride, QUADRANT_BLOCK[quadrant]
    pixels, predictions = coder.state.luma + luma_block_offset(block, stride), scratch(np.uint8, 640)
    sides, candidate.predicted_modes[block] = quadrant_availability(near, quadrant), predicted_intra_mode(near, block)
    predict_all_8x8(predictions, pixels, stride, sides)
    mode, error, bits = _choose_mode(coder, block, predictions, sides, 8)
    for step in (0, 1, 4, 5):
        near.intra_modes[CELL[block + step]] = candidate.intra_modes[block + step] = mode
    for row in range(8):
        store(pixels, row * stride, load(predictions, 64 * mode + 8 * row, 8))
    if candidate.counts[4 * quadrant]:
        add_block_8x8(pixels, stride, candidate.residual.levels[4 * quadrant], coder.qp)
        candidate.residual.luma_pattern |= 1 << quadrant
    candidate.luma.error += error
    candidate.luma.bits += bits
    return intra_mode_bits(coder, mode, candidate.predicted_modes[block])


@kernel
def try_intra_blocks(coder: MacroblockCoder, kind: int) -> float:
    """Code Intra 4x4 or 8x8 on trial. Returns its cost, or a guess at that if it was given up early."""
    candidate, mode_bits = coder.trial, 0.0
    assign(candidate, coder.intra_chroma)
    candidate.kind, candidate.transform_8x8 = kind, kind == I_8X8
    candidate.luma.error, candidate.luma.bits, candidate.residual.luma_pattern = 0.0, 0.0, 0
    fixed_cost = coder.chroma_weight * candidate.chroma.error
    fixed_cost += coder.lambda_mode * (candidate.chroma.bits + _LEAST_HEADER_BITS)
    for quadrant in range(4):
        mode_bits += _code_quadrant_4x4(coder, quadrant) if kind == I_4X4 else _code_quadrant_8x8(coder, quadrant)
        cost = candidate.luma.error + coder.lambda_mode * (candidate.luma.bits + mode_bits)
        remainder = cost * (3 - quadrant) / (quadrant + 1)
        if fixed_cost + cost + _EASIEST_REMAINDER * remainder > least_cost(coder):
            return fixed_cost + cost + remainder
    copy_luma(candidate.prediction, STRIDE, coder.state.luma, coder.state.picture.stride)
    set_cost(coder, candidate)
    keep_better(coder)
    return candidate.cost

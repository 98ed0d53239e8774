"""The intra candidates: 16x16 and 4x4."""

import numpy as np

from ....common.h264.bitstream import unsigned_size
from ....common.h264.blocks import load_block, luma_block_offset, store_block
from ....common.h264.intra import (
    MODE_COUNT_4X4,
    SIDES_4X4,
    SIDES_16X16,
    SIDES_CHROMA,
    predict_16x16,
    predict_all_4x4,
    predict_chroma,
)
from ....common.h264.macroblock import CODING_ORDER, I_4X4, I_16X16
from ....common.h264.neighbours import CELL, block_availability, predicted_intra_mode
from ....common.h264.reconstruction import add_block
from ....common.h264.transform import hadamard
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, fill, scratch
from ....common.jit.vector import I16x16, convert, load, smallest, total
from ....common.video.pixel_cost import transformed_block_error, transformed_error
from .candidate import CHROMA_START, IMPOSSIBLE, STRIDE, Candidate, MacroblockCoder, keep_better
from .quantiser import orthonormal_transform, quantise_block, set_coefficients
from .residual import finish_candidate, quantise_candidate, transform_chroma, transform_luma

_UNUSABLE = 1 << 30
_OTHER_MODE_BITS = 3  # on top of the one bit that the predicted mode takes
_LEAST_HEADER_BITS = 10


@inlined
def _estimate(source: Bytes, prediction: Bytes, size: int) -> int:
    error = 0
    for at in range(0, size, 64):
        error += transformed_error(load(source, at, 64), load(prediction, at, 64))
    return error


@inlined
def _saving_of_dc_transform(source: Bytes, prediction: Bytes) -> int:
    """Intra 16x16 transforms its blocks' means once more, which makes a smooth residual cheap."""
    sums = scratch(np.int32, 16)
    for block in range(16):
        offset = luma_block_offset(block, STRIDE)
        sums[block] = total(load_block(source + offset, STRIDE) - load_block(prediction + offset, STRIDE))
    means = load(sums, 0, 16)
    return (total(abs(means)) - (total(abs(hadamard(means))) >> 2)) >> 1


@kernel
def _choose_chroma_mode(coder: MacroblockCoder, candidate: Candidate) -> None:
    state, prediction = coder.state, candidate.prediction + CHROMA_START
    sides, best_mode, best_cost = state.near.intra_available, 0, IMPOSSIBLE
    for mode in range(4):
        if SIDES_CHROMA[mode] & ~sides == 0:
            predict_chroma(prediction, STRIDE, state.chroma, state.picture.stride, mode, sides)
            cost = _estimate(coder.pixels + CHROMA_START, prediction, 128) + coder.lambda_motion * unsigned_size(mode)
            if cost < best_cost:
                best_mode, best_cost = mode, cost
    candidate.residual.chroma_mode = best_mode
    predict_chroma(prediction, STRIDE, state.chroma, state.picture.stride, best_mode, sides)
    transform_chroma(coder, candidate)


@kernel
def estimate_intra_16x16(coder: MacroblockCoder) -> tuple[int, int]:
    """The best mode, and its cost in absolute error."""
    state, prediction = coder.state, coder.trial.prediction
    sides, best_mode, best_cost = state.near.intra_available, 0, _UNUSABLE
    for mode in range(4):
        if SIDES_16X16[mode] & ~sides == 0:
            predict_16x16(prediction, STRIDE, state.luma, state.picture.stride, mode, sides)
            cost = _estimate(coder.pixels, prediction, 256) - _saving_of_dc_transform(coder.pixels, prediction)
            if cost < best_cost:
                best_mode, best_cost = mode, cost
    return best_mode, best_cost


@kernel
def try_intra_16x16(coder: MacroblockCoder, mode: int) -> None:
    state, candidate = coder.state, coder.trial
    candidate.kind, candidate.drift, candidate.residual.luma_mode = I_16X16, 0.0, mode
    predict_16x16(candidate.prediction, STRIDE, state.luma, state.picture.stride, mode, state.near.intra_available)
    transform_luma(coder, candidate)
    _choose_chroma_mode(coder, candidate)
    quantise_candidate(coder, candidate, coder.qp, coder.effort.trim_all)
    keep_better(coder)


@inlined
def _rank_modes(
    ranks: Ints, coder: MacroblockCoder, source: I16x16, predictions: Bytes, sides: int, predicted: int
) -> None:
    """Each usable mode's estimate, with the mode in its low four bits."""
    fill(ranks, _UNUSABLE, 16)
    other_mode_cost = int(coder.lambda_motion * _OTHER_MODE_BITS)
    for mode in range(MODE_COUNT_4X4):
        if SIDES_4X4[mode] & ~sides == 0:
            error = transformed_block_error(source - convert(load(predictions, 16 * mode, 16), np.int16))
            ranks[mode] = (error + (0 if mode == predicted else other_mode_cost)) << 4 | mode


@kernel
def _code_block(coder: MacroblockCoder, block: int, source: I16x16, prediction: Bytes) -> tuple[float, int]:
    candidate = coder.trial
    set_coefficients(candidate, block, orthonormal_transform(source - convert(load(prediction, 0, 16), np.int16)))
    return quantise_block(coder, candidate, block, coder.qp, 16, True)


@inlined
def _choose_mode(
    coder: MacroblockCoder, block: int, source: I16x16, predictions: Bytes, sides: int, predicted: int
) -> int:
    ranks = scratch(np.int32, 16)
    _rank_modes(ranks, coder, source, predictions, sides, predicted)
    best_mode, best_cost = smallest(load(ranks, 0, 16)) & 15, IMPOSSIBLE
    if coder.effort.intra_mode_trials == 1:
        return best_mode
    for _ in range(coder.effort.intra_mode_trials):
        rank = smallest(load(ranks, 0, 16))
        if rank == _UNUSABLE:
            break
        mode = rank & 15
        ranks[mode] = _UNUSABLE
        error, bits = _code_block(coder, block, source, predictions + 16 * mode)
        cost = error + coder.lambda_mode * (bits + (0 if mode == predicted else _OTHER_MODE_BITS))
        if cost < best_cost:
            best_mode, best_cost = mode, cost
    return best_mode


@inlined
def _code_and_reconstruct(coder: MacroblockCoder, block: int) -> tuple[float, int]:
    """Later blocks are predicted from this one, so it goes into the picture at once."""
    candidate, near, stride = coder.trial, coder.state.near, coder.state.picture.stride
    pixels, predictions = coder.state.luma + luma_block_offset(block, stride), scratch(np.uint8, 144)
    source = load_block(coder.pixels + luma_block_offset(block, STRIDE), STRIDE)
    sides, predicted = block_availability(near, block), predicted_intra_mode(near, block)
    predict_all_4x4(predictions, pixels, stride, sides)
    mode = _choose_mode(coder, block, source, predictions, sides, predicted)
    error, bits = _code_block(coder, block, source, predictions + 16 * mode)
    near.intra_modes[CELL[block]] = candidate.intra_modes[block] = mode
    near.counts[CELL[block]], candidate.predicted_modes[block] = candidate.counts[block], predicted
    store_block(pixels, stride, load(predictions, 16 * mode, 16))
    if candidate.counts[block]:
        add_block(pixels, stride, candidate.residual.levels[block], coder.qp)
    return error, bits


@kernel
def try_intra_4x4(coder: MacroblockCoder) -> None:
    candidate = coder.trial
    candidate.kind, candidate.qp, candidate.drift = I_4X4, coder.qp, 0.0
    error, bits, mode_bits, pattern = 0.0, 0, _LEAST_HEADER_BITS + 16, 0
    for quadrant in range(4):
        quadrant_bits = 0
        for index in range(4 * quadrant, 4 * quadrant + 4):
            block = CODING_ORDER[index]
            block_error, block_bits = _code_and_reconstruct(coder, block)
            error += block_error
            quadrant_bits += block_bits
            mode_bits += _OTHER_MODE_BITS * (candidate.intra_modes[block] != candidate.predicted_modes[block])
            pattern |= (candidate.counts[block] != 0) << quadrant
        bits += quadrant_bits if pattern >> quadrant else 0
        # Give up when even a much easier remainder could not win.
        if (error + coder.lambda_mode * (bits + mode_bits)) * (
            1 + 0.3 * (3 - quadrant) / (quadrant + 1)
        ) > coder.best.cost:
            return
    candidate.residual.luma_pattern = pattern
    _choose_chroma_mode(coder, candidate)
    finish_candidate(coder, candidate, error, bits, True)
    keep_better(coder)

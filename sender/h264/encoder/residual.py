"""Transforming and quantising a candidate's residual by rate and distortion, and what the candidate then costs.

The transforms are orthogonal, so the error that quantisation leaves is known without transforming back.
"""

import numpy as np

from ....common.h264.cabac_tables import (
    CHROMA_AC_BLOCK,
    CHROMA_DC_BLOCK,
    LUMA_4X4_BLOCK,
    LUMA_8X8_BLOCK,
    LUMA_AC_BLOCK,
    LUMA_DC_BLOCK,
)
from ....common.h264.macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    I_16X16,
    LUMA_DC,
    P_SKIP,
)
from ....common.h264.neighbours import CELL
from ....common.h264.pixel_cost import squared_error
from ....common.h264.transform import chroma_qp, hadamard, hadamard_2x2
from ....common.jit.integer import trailing_zeros, wrapping_add
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Shorts, fill, scratch, table
from ....common.jit.vector import convert, load, mask_bits, store
from .candidate import CHROMA_START, Candidate, MacroblockCoder
from .entropy.interface import (
    choose_levels,
    chroma_pattern_bits,
    empty_block_bits,
    pattern_bits,
    prediction_bits,
    quadrant_bits,
)
from .steps import QP_COUNT, Steps
from .transforms import STRIDE, transform_4x4_strip, transform_8x8_pair

_BLOCK_ORDER = table([*CODING_ORDER, *range(FIRST_CHROMA_BLOCK, BLOCK_COUNT)], np.uint8)


@inlined
def prediction_error(coder: MacroblockCoder, candidate: Candidate, start: int, size: int) -> int:
    """The squared error of `size` of the macroblock's pixels."""
    error = 0
    for at in range(start, start + size, 64):
        error += squared_error(load(coder.pixels, at, 64), load(candidate.prediction, at, 64))
    return error


@kernel
def measure_prediction(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Set the squared errors of a candidate's luma and chroma prediction."""
    candidate.luma.prediction_error = prediction_error(coder, candidate, 0, 256)
    candidate.chroma.prediction_error = prediction_error(coder, candidate, CHROMA_START, 128)


@kernel
def transform_luma(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Set a candidate's luma coefficients, from the source minus its prediction."""
    coefficients = candidate.coefficients
    if candidate.transform_8x8:
        for block in (0, 8):
            source, prediction = coder.pixels + block * STRIDE, candidate.prediction + block * STRIDE
            transform_8x8_pair(coefficients[block], coefficients[block + 4], source, prediction, STRIDE)
        return
    for block in range(0, 16, 4):
        source, prediction = coder.pixels + block * STRIDE, candidate.prediction + block * STRIDE
        transform_4x4_strip(coefficients[block], coefficients[block + 2], source, prediction)
    if candidate.kind == I_16X16:
        sums = scratch(np.int32, 16)
        for block in range(16):
            sums[block] = coefficients[block][0]
        store(coefficients[LUMA_DC], 0, convert(hadamard(load(sums, 0, 16)) >> 1, np.int16))


@kernel
def transform_chroma(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Set a candidate's chroma coefficients, from the source minus its prediction."""
    rows = candidate.coefficients
    for half in range(2):
        block, at = FIRST_CHROMA_BLOCK + 2 * half, CHROMA_START + 4 * STRIDE * half
        transform_4x4_strip(rows[block], rows[block + 4], coder.pixels + at, candidate.prediction + at)
    for plane in range(2):
        block, dc = FIRST_CHROMA_BLOCK + 4 * plane, rows[CHROMA_DC + plane]
        dc[0], dc[1], dc[2], dc[3] = hadamard_2x2(
            rows[block][0], rows[block + 1][0], rows[block + 2][0], rows[block + 3][0]
        )


@inlined
def steps_of(coder: MacroblockCoder, category: int, qp: int) -> Steps:
    return coder.steps[category * QP_COUNT + qp]


@inlined
def _outside_dead_zone(coefficients: Shorts, steps: Steps, category: int) -> int:
    """A bit for each of a block's coefficients that may be worth a level, by its index."""
    if category == LUMA_8X8_BLOCK:
        return mask_bits(abs(load(coefficients, 0, 64)) > load(steps.dead_zone, 0, 64))
    return mask_bits(abs(load(coefficients, 0, 16)) > load(steps.dead_zone, 0, 16))


@kernel
def _quantise(
    coder: MacroblockCoder, candidate: Candidate, category: int, block: int, indices: int, steps: Steps, lambda_: float
) -> tuple[float, float, int]:
    """Choose the levels of the coefficients in `indices`. Returns the change in error, the bits and the count."""
    present = 0
    while indices:
        index = trailing_zeros(indices)
        indices &= wrapping_add(indices, -1)
        present |= 1 << steps.position[index]
    if category == LUMA_8X8_BLOCK:
        fill(candidate.residual.levels[block], 0, 64)
    else:
        fill(candidate.residual.levels[block], 0, 16)
    return choose_levels(coder, candidate, category, block, present, steps, lambda_)


@inlined
def quantise_block(
    coder: MacroblockCoder, candidate: Candidate, category: int, block: int, steps: Steps, lambda_: float
) -> tuple[float, float]:
    """Set a block's levels and count, to none if that is cheapest. Returns the change in error, and the bits."""
    empty_bits = empty_block_bits(coder, candidate, category, block)
    indices = _outside_dead_zone(candidate.coefficients[block], steps, category)
    if indices:
        change, bits, count = _quantise(coder, candidate, category, block, indices, steps, lambda_)
        if count and change + lambda_ * (bits - empty_bits) < 0:
            candidate.counts[block] = count
            return change, bits
    candidate.counts[block] = 0
    return 0.0, empty_bits


@inlined
def _clear_group(coder: MacroblockCoder, candidate: Candidate, first: int, count: int) -> None:
    for index in range(first, first + count):
        coder.state.near.counts[CELL[_BLOCK_ORDER[index]]] = candidate.counts[_BLOCK_ORDER[index]] = 0


@kernel
def _quantise_group(
    coder: MacroblockCoder, candidate: Candidate, category: int, first: int, count: int, qp: int, lambda_: float
) -> tuple[float, float]:
    """Quantise 4x4 blocks that the pattern switches on or off together. `first` counts in coding order.

    Returns the change in error, which is zero if all are empty, and the bits.
    """
    steps, indices, change, bits = steps_of(coder, category, qp), 0, 0.0, 0.0
    for index in range(first, first + count):
        indices |= _outside_dead_zone(candidate.coefficients[_BLOCK_ORDER[index]], steps, LUMA_4X4_BLOCK)
    for index in range(first, first + count if indices else first):
        block = _BLOCK_ORDER[index]
        block_change, block_bits = quantise_block(coder, candidate, category, block, steps, lambda_)
        coder.state.near.counts[CELL[block]] = candidate.counts[block]
        change += block_change
        bits += block_bits
    return change, bits


@inlined
def _quantise_16x16(coder: MacroblockCoder, candidate: Candidate) -> None:
    luma, lambda_, steps = candidate.luma, coder.lambda_mode, steps_of(coder, LUMA_DC_BLOCK, candidate.qp)
    change, luma.bits = quantise_block(coder, candidate, LUMA_DC_BLOCK, LUMA_DC, steps, lambda_)
    luma.error += change
    change, bits = _quantise_group(coder, candidate, LUMA_AC_BLOCK, 0, 16, candidate.qp, lambda_)
    if change + lambda_ * bits < 0:
        candidate.residual.luma_pattern, luma.error, luma.bits = 15, luma.error + change, luma.bits + bits
    else:
        _clear_group(coder, candidate, 0, 16)


@kernel
def quantise_luma(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Choose the luma levels and pattern of a transformed candidate, of any kind but Intra 4x4 and 8x8."""
    luma, residual, lambda_ = candidate.luma, candidate.residual, coder.lambda_mode
    luma.error, luma.bits, residual.luma_pattern = luma.prediction_error, 0.0, 0
    if candidate.kind == I_16X16:
        _quantise_16x16(coder, candidate)
        return
    steps = steps_of(coder, LUMA_8X8_BLOCK, candidate.qp)
    for quadrant in range(4):
        if candidate.transform_8x8:
            change, bits = quantise_block(coder, candidate, LUMA_8X8_BLOCK, 4 * quadrant, steps, lambda_)
        else:
            change, bits = _quantise_group(coder, candidate, LUMA_4X4_BLOCK, 4 * quadrant, 4, candidate.qp, lambda_)
        if change and change + lambda_ * (bits + quadrant_bits(coder, quadrant, residual.luma_pattern)) < 0:
            residual.luma_pattern |= 1 << quadrant
            luma.error, luma.bits = luma.error + change, luma.bits + bits
        elif not candidate.transform_8x8:
            _clear_group(coder, candidate, 4 * quadrant, 4)


@kernel
def quantise_chroma(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Choose the chroma levels of a transformed candidate, and the cheapest pattern: none, DC, or DC and AC."""
    qp, lambda_ = chroma_qp(candidate.qp, coder.state.chroma_qp_offset), coder.lambda_mode / coder.chroma_weight
    steps, chroma, pattern = steps_of(coder, CHROMA_DC_BLOCK, qp), candidate.chroma, 0
    cb_change, cb_bits = quantise_block(coder, candidate, CHROMA_DC_BLOCK, CHROMA_DC, steps, lambda_)
    cr_change, cr_bits = quantise_block(coder, candidate, CHROMA_DC_BLOCK, CHROMA_DC + 1, steps, lambda_)
    ac_change, ac_bits = _quantise_group(coder, candidate, CHROMA_AC_BLOCK, FIRST_CHROMA_BLOCK, 8, qp, lambda_)
    dc_change, dc_bits = cb_change + cr_change, cb_bits + cr_bits
    chroma.error, chroma.bits = chroma.prediction_error, 0.0
    if dc_change or ac_change:
        least = lambda_ * chroma_pattern_bits(coder, 0)
        dc_cost = dc_change + lambda_ * (dc_bits + chroma_pattern_bits(coder, 1))
        both_cost = dc_change + ac_change + lambda_ * (dc_bits + ac_bits + chroma_pattern_bits(coder, 2))
        if ac_change and both_cost < min(least, dc_cost):
            pattern, chroma.error, chroma.bits = 2, chroma.error + dc_change + ac_change, dc_bits + ac_bits
        elif dc_change and dc_cost < least:
            pattern, chroma.error, chroma.bits = 1, chroma.error + dc_change, dc_bits
    candidate.residual.chroma_pattern = pattern
    if pattern < 2:
        fill(candidate.counts + FIRST_CHROMA_BLOCK, 0, 8)


@kernel
def set_cost(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Add up the cost of a quantised candidate. An inter one already has its `prediction_bits`."""
    if candidate.kind > P_SKIP:
        candidate.prediction_bits = prediction_bits(coder, candidate)
    bits = candidate.prediction_bits + pattern_bits(coder, candidate) + candidate.luma.bits + candidate.chroma.bits
    candidate.distortion = max(candidate.luma.error + coder.chroma_weight * candidate.chroma.error, 0.0)
    candidate.cost = candidate.distortion + coder.drift_weight * candidate.drift + coder.lambda_mode * bits

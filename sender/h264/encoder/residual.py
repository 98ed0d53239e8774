"""Transforming and quantising a candidate's residual, and what the candidate then costs."""

import numpy as np

from ....common.h264.blocks import chroma_block_offset, load_block, luma_block_offset
from ....common.h264.macroblock import BLOCK_COUNT, CHROMA_DC, CODING_ORDER, FIRST_CHROMA_BLOCK, I_16X16, LUMA_DC
from ....common.h264.neighbours import CELL
from ....common.h264.transform import TO_SCAN, chroma_qp, hadamard, hadamard_2x2
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import fill, scratch, table
from ....common.jit.vector import convert, load, shuffle
from .candidate import CHROMA_START, STRIDE, Candidate, MacroblockCoder
from .entropy.interface import header_bits
from .quantiser import orthonormal_transform, quantise_block, set_coefficients

_AC_LANES = table([0] + [1] * 15, np.float32)
_PATTERN_BITS = 2  # about what one more coded 8x8 block adds to the coded block pattern
_RUN_BITS = 1  # a coded macroblock is preceded by a skip run


@inlined
def _transform_block(coder: MacroblockCoder, candidate: Candidate, block: int, offset: int, dc_apart: bool) -> int:
    """Returns the sum of the block's residual."""
    residual = load_block(coder.pixels + offset, STRIDE) - load_block(candidate.prediction + offset, STRIDE)
    coefficients = orthonormal_transform(residual)
    set_coefficients(candidate, block, coefficients * load(_AC_LANES, 0, 16) if dc_apart else coefficients)
    return int(4 * coefficients[0])


@kernel
def transform_luma(coder: MacroblockCoder, candidate: Candidate) -> None:
    if candidate.kind == I_16X16:
        sums = scratch(np.int32, 16)
        for block in range(16):
            sums[block] = _transform_block(coder, candidate, block, luma_block_offset(block, STRIDE), True)
        set_coefficients(
            candidate, LUMA_DC, convert(shuffle(hadamard(load(sums, 0, 16)), TO_SCAN), np.float32) * 0.0625
        )
    else:
        for block in range(16):
            _transform_block(coder, candidate, block, luma_block_offset(block, STRIDE), False)


@kernel
def transform_chroma(coder: MacroblockCoder, candidate: Candidate) -> None:
    sums = scratch(np.int32, 4)
    for plane in range(2):
        for index in range(4):
            block = FIRST_CHROMA_BLOCK + 4 * plane + index
            sums[index] = _transform_block(
                coder, candidate, block, CHROMA_START + chroma_block_offset(block, STRIDE), True
            )
        dc, row, energy = (
            hadamard_2x2(sums[0], sums[1], sums[2], sums[3]),
            candidate.coefficients[CHROMA_DC + plane],
            0.0,
        )
        fill(row, 0.0, 16)
        for index in range(4):
            row[index] = dc[index] / 8
            energy += row[index] * row[index]
        candidate.energies[CHROMA_DC + plane] = energy


@inlined
def _quantise_group(
    coder: MacroblockCoder, candidate: Candidate, first: int, count: int, qp: int, size: int, trim: bool
) -> tuple[float, int]:
    """Blocks that are switched on or off together, by coding order. No bits means that they are off."""
    near = coder.state.near
    error = energy = 0.0
    bits = 0
    for index in range(first, first + count):
        block = CODING_ORDER[index] if first < FIRST_CHROMA_BLOCK else index
        block_error, block_bits = quantise_block(coder, candidate, block, qp, size, trim)
        near.counts[CELL[block]] = candidate.counts[block]
        error += block_error
        energy += candidate.energies[block]
        bits += block_bits
    if error + coder.lambda_mode * (bits + _PATTERN_BITS) < energy:
        return error, bits
    for index in range(first, first + count):
        block = CODING_ORDER[index] if first < FIRST_CHROMA_BLOCK else index
        near.counts[CELL[block]] = candidate.counts[block] = 0
    return energy, 0


@kernel
def _quantise_luma(coder: MacroblockCoder, candidate: Candidate, trim: bool) -> tuple[float, int]:
    if candidate.kind == I_16X16:
        dc_error, dc_bits = quantise_block(coder, candidate, LUMA_DC, candidate.qp, 16, trim)
        error, bits = _quantise_group(coder, candidate, 0, 16, candidate.qp, 15, trim)
        candidate.residual.luma_pattern = 15 if bits else 0
        return dc_error + error, dc_bits + bits
    error, bits, pattern = 0.0, 0, 0
    for quadrant in range(4):
        group_error, group_bits = _quantise_group(coder, candidate, 4 * quadrant, 4, candidate.qp, 16, trim)
        error += group_error
        bits += group_bits
        pattern |= (group_bits > 0) << quadrant
    candidate.residual.luma_pattern = pattern
    return error, bits


@kernel
def _quantise_chroma(coder: MacroblockCoder, candidate: Candidate, trim: bool) -> tuple[float, int]:
    qp = chroma_qp(candidate.qp, coder.state.chroma_qp_offset)
    ac_error, ac_bits = _quantise_group(
        coder, candidate, FIRST_CHROMA_BLOCK, BLOCK_COUNT - FIRST_CHROMA_BLOCK, qp, 15, trim
    )
    cb_error, cb_bits = quantise_block(coder, candidate, CHROMA_DC, qp, 4, trim)
    cr_error, cr_bits = quantise_block(coder, candidate, CHROMA_DC + 1, qp, 4, trim)
    dc_energy = candidate.energies[CHROMA_DC] + candidate.energies[CHROMA_DC + 1]
    if ac_bits or cb_error + cr_error + coder.lambda_mode * (cb_bits + cr_bits + _PATTERN_BITS) < dc_energy:
        candidate.residual.chroma_pattern = 2 if ac_bits else 1
        return ac_error + cb_error + cr_error, ac_bits + cb_bits + cr_bits
    candidate.residual.chroma_pattern = candidate.counts[CHROMA_DC] = candidate.counts[CHROMA_DC + 1] = 0
    return ac_error + dc_energy, 0


@kernel
def finish_candidate(
    coder: MacroblockCoder, candidate: Candidate, luma_error: float, luma_bits: int, trim: bool
) -> None:
    """Quantise chroma and add up the cost of a candidate whose luma is done."""
    chroma_error, chroma_bits = _quantise_chroma(coder, candidate, trim)
    candidate.distortion = luma_error + chroma_error
    bits = luma_bits + chroma_bits + header_bits(coder, candidate) + _RUN_BITS
    candidate.cost = candidate.distortion + coder.drift_weight * candidate.drift + coder.lambda_mode * bits


@kernel
def quantise_candidate(coder: MacroblockCoder, candidate: Candidate, qp: int, trim: bool) -> None:
    """Quantise a transformed candidate of any kind but Intra 4x4, and set its cost."""
    candidate.qp = qp
    luma_error, luma_bits = _quantise_luma(coder, candidate, trim)
    finish_candidate(coder, candidate, luma_error, luma_bits, trim)

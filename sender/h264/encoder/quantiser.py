"""Quantising one block by rate and distortion.

Coefficients are scaled to be orthonormal, so the error that quantisation leaves is known without transforming back.
"""

import numpy as np

from ....common.h264.bitstream import BitWriter
from ....common.h264.cavlc import MAX_LEVEL, put_block
from ....common.h264.cavlc_tables import ENCODE_TOKEN, LENGTH_MASK
from ....common.h264.macroblock import LUMA_DC
from ....common.h264.transform import LEVEL_SCALE, TO_SCAN, ZIGZAG, forward_transform
from ....common.jit.integer import bit_length, count_ones
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Floats, Shorts, table
from ....common.jit.vector import (
    F32x16,
    I16x16,
    convert,
    load,
    mask_bits,
    minimum,
    select,
    shuffle,
    splat,
    store,
    total,
)
from .candidate import Candidate, MacroblockCoder


def _basis_norms(even: float, odd: float) -> np.ndarray:
    return np.outer([even, odd] * 2, [even, odd] * 2).ravel()[list(ZIGZAG)]


_NORMALISE = table(1 / _basis_norms(2, 10**0.5), np.float32)
# By QP: the step at each scan position of an ordinary block, and of a block of DC coefficients.
_ordinary_steps = LEVEL_SCALE[:, list(ZIGZAG)] * _basis_norms(2, 2.5**0.5) / 64
_STEPS = table(np.stack([_ordinary_steps, _ordinary_steps[:, [0] * 16]], axis=1), np.float32)
_INVERSE_STEPS = table(1 / _STEPS, np.float32)

# Levels that will be trimmed one by one start almost at the nearest value; others have a dead zone instead.
_ROUNDING_BEFORE_TRIMMING, _ROUNDING = 0.45, 0.3


@inlined
def orthonormal_transform(residual: I16x16) -> F32x16:
    """In scan order."""
    return convert(shuffle(forward_transform(residual), TO_SCAN), np.float32) * load(_NORMALISE, 0, 16)


@inlined
def set_coefficients(candidate: Candidate, block: int, coefficients: F32x16) -> None:
    store(candidate.coefficients[block], 0, coefficients)
    candidate.energies[block] = total(coefficients * coefficients)


@inlined
def negligible_energy(qp: int) -> float:
    """A block with less energy than this has no level worth sending."""
    return 0.4 * _STEPS[qp][1][0] ** 2


@kernel
def _count_bits(writer: BitWriter, levels: Shorts, present: int, size: int, context: int) -> int:
    return put_block(writer, False, levels, present, size, context)


@inlined
def _trim(coder: MacroblockCoder, levels: Shorts, coefficients: Floats, steps: Floats, size: int, context: int) -> int:
    """Lower each level by one, highest frequency first, where the bits saved are worth the error. Returns the bits."""
    present = untried = mask_bits(load(levels, 0, 16) != 0)
    bits = _count_bits(coder.writer, levels, present, size, context)
    while untried:
        position = bit_length(untried) - 1
        untried ^= 1 << position
        level, step = levels[position], steps[position]
        added_error = step * (2 * abs(coefficients[position]) - (2 * abs(level) - 1) * step)
        if added_error > coder.lambda_mode * (10 if abs(level) == 1 else 4):  # more than such a change can save
            continue
        levels[position] = level - 1 if level > 0 else level + 1
        fewer = present ^ 1 << position if abs(level) == 1 else present
        fewer_bits = _count_bits(coder.writer, levels, fewer, size, context)
        if added_error < coder.lambda_mode * (bits - fewer_bits):
            present, bits = fewer, fewer_bits
        else:
            levels[position] = level
    return bits


@kernel
def _quantise(
    coder: MacroblockCoder, candidate: Candidate, block: int, qp: int, size: int, context: int, trim: bool
) -> tuple[float, int]:
    levels, coefficients = candidate.residual.levels[block], load(candidate.coefficients[block], 0, 16)
    steps, inverse_steps = _STEPS[qp][block >= LUMA_DC], _INVERSE_STEPS[qp][block >= LUMA_DC]
    rounded = abs(coefficients) * load(inverse_steps, 0, 16) + (_ROUNDING_BEFORE_TRIMMING if trim else _ROUNDING)
    magnitudes = convert(minimum(convert(rounded, np.int32), MAX_LEVEL), np.int16)
    present = mask_bits(magnitudes != 0)
    if present == 0:
        return 0.0, 0
    signed = select(coefficients < 0, -magnitudes, magnitudes)
    store(levels, 0, signed)
    if trim:
        bits = _trim(coder, levels, candidate.coefficients[block], steps, size, context)
        signed = load(levels, 0, 16)
        present = mask_bits(signed != 0)
    else:
        bits = _count_bits(coder.writer, levels, present, size, context)
    candidate.counts[block] = count_ones(present)
    error = coefficients - convert(signed, np.float32) * load(steps, 0, 16)
    return total(error * error), bits


@inlined
def quantise_block(
    coder: MacroblockCoder, candidate: Candidate, block: int, qp: int, size: int, context: int, trim: bool
) -> tuple[float, int]:
    """Set a block's levels and count, to nothing if that is cheapest. Returns the squared error and the bits.

    The levels of a block whose count is zero are left undefined.
    """
    energy, empty_bits = candidate.energies[block], ENCODE_TOKEN[context][0] & LENGTH_MASK
    if energy > negligible_energy(qp):
        error, bits = _quantise(coder, candidate, block, qp, size, context, trim)
        if bits and error + coder.lambda_mode * (bits - empty_bits) < energy:
            return error, bits
    candidate.counts[block] = 0
    return energy, empty_bits


@inlined
def clear_empty_blocks(candidate: Candidate) -> None:
    for block in range(27):
        if candidate.counts[block] == 0:
            store(candidate.residual.levels[block], 0, splat(np.int16, 0, 16))

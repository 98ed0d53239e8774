"""Quantising one block by rate and distortion.

Coefficients are scaled to be orthonormal, so the error that quantisation leaves is known without transforming back.
"""

import numpy as np

from ....common.h264.cavlc import MAX_LEVEL
from ....common.h264.macroblock import LUMA_DC
from ....common.h264.transform import LEVEL_SCALE, TO_SCAN, ZIGZAG, forward_transform
from ....common.jit.integer import count_ones
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import table
from ....common.jit.vector import (
    F32x16,
    I16x16,
    convert,
    load,
    mask_bits,
    minimum,
    select,
    shuffle,
    store,
    total,
)
from .candidate import Candidate, MacroblockCoder
from .entropy.interface import empty_block_bits, level_bits, optimise_levels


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
def _quantise(
    coder: MacroblockCoder, candidate: Candidate, block: int, qp: int, size: int, trim: bool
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
        bits = optimise_levels(coder, block, levels, candidate.coefficients[block], steps, size)
        signed = load(levels, 0, 16)
        present = mask_bits(signed != 0)
    else:
        bits = level_bits(coder, block, levels, present, size)
    candidate.counts[block] = count_ones(present)
    error = coefficients - convert(signed, np.float32) * load(steps, 0, 16)
    return total(error * error), bits


@inlined
def quantise_block(
    coder: MacroblockCoder, candidate: Candidate, block: int, qp: int, size: int, trim: bool
) -> tuple[float, int]:
    """Set a block's levels and count, to nothing if that is cheapest. Returns the squared error and the bits.

    The levels of a block whose count is zero are left undefined.
    """
    energy, empty_bits = candidate.energies[block], empty_block_bits(coder, block)
    if energy > negligible_energy(qp):
        error, bits = _quantise(coder, candidate, block, qp, size, trim)
        if bits and error + coder.lambda_mode * (bits - empty_bits) < energy:
            return error, bits
    candidate.counts[block] = 0
    return energy, empty_bits

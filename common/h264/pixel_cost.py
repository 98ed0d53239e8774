"""Differences between blocks of pixels, measured on chunks of 64: four rows of 16, or an 8x8 block."""

import numpy as np
from numpy.typing import NDArray

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Floats, table
from ..jit.vector import (
    I16x16,
    Pattern,
    U8x16,
    U8x64,
    concatenate,
    convert,
    high_half,
    load,
    low_half,
    maximum,
    minimum,
    shuffle,
    total,
)
from .picture import Picture, luma_at

_SWAP_1, _SWAP_2, _SWAP_4 = (Pattern(lane ^ distance for lane in range(16)) for distance in (1, 2, 4))
_SIGNS = table([[-1 if lane & distance else 1 for lane in range(16)] for distance in (1, 2, 4)], np.int16)


@inlined
def _chunk_row(pixels: Bytes, stride: int, width: int) -> U8x16:
    # An 8x8 block's lower half goes beside its upper half, so that it too is four 4x4 blocks in a row.
    return load(pixels, 0, 16) if width == 16 else concatenate(load(pixels, 0, 8), load(pixels, 4 * stride, 8))


@inlined
def load_chunk(pixels: Bytes, stride: int, width: int, index: int) -> U8x64:
    """The `index`th chunk from the top of a block 8 or 16 pixels wide."""
    pixels += index * (64 // width) * stride
    upper = concatenate(_chunk_row(pixels, stride, width), _chunk_row(pixels + stride, stride, width))
    pixels += 2 * stride
    return concatenate(
        upper, concatenate(_chunk_row(pixels, stride, width), _chunk_row(pixels + stride, stride, width))
    )


@inlined
def absolute_error(a: U8x64, b: U8x64) -> int:
    """SAD: the sum of absolute differences."""
    return total(maximum(a, b) - minimum(a, b))


@inlined
def squared_error(a: U8x64, b: U8x64) -> int:
    """The sum of squared differences."""
    difference = convert(convert(a, np.int16) - convert(b, np.int16), np.int32)
    return total(difference * difference)


@inlined
def _finish_hadamard(row: I16x16) -> I16x16:
    # The last butterfly is never needed: |a + b| + |a - b| is twice the larger of |a| and |b|.
    row = abs(row * load(_SIGNS[0], 0, 16) + shuffle(row, _SWAP_1))
    return maximum(row, shuffle(row, _SWAP_2))


@inlined
def transformed_lanes(a: U8x64, b: U8x64) -> I16x16:
    """Lanes that add up to twice the SATD of two chunks. Those of four pairs can be added without overflow."""
    difference = convert(a, np.int16) - convert(b, np.int16)
    sums, differences = low_half(difference) + high_half(difference), low_half(difference) - high_half(difference)
    lanes = _finish_hadamard(low_half(sums) + high_half(sums)) + _finish_hadamard(low_half(sums) - high_half(sums))
    lanes += _finish_hadamard(low_half(differences) + high_half(differences))
    return lanes + _finish_hadamard(low_half(differences) - high_half(differences))


@inlined
def transformed_error(a: U8x64, b: U8x64) -> int:
    """SATD: half the absolute sum of the difference's 4x4 Hadamard transforms."""
    return total(transformed_lanes(a, b)) >> 1


@inlined
def transformed_block_error(difference: I16x16) -> int:
    """The SATD of one 4x4 block of differences."""
    difference = difference * load(_SIGNS[1], 0, 16) + shuffle(difference, _SWAP_2)
    difference = difference * load(_SIGNS[2], 0, 16) + shuffle(difference, _SWAP_4)
    magnitude = abs(difference * load(_SIGNS[0], 0, 16) + shuffle(difference, _SWAP_1))
    return total(maximum(low_half(magnitude), high_half(magnitude)))


@inlined
def macroblock_squared_error(a: Bytes, a_stride: int, b: Bytes, b_stride: int) -> int:
    """The sum of squared differences between two 16x16 blocks."""
    error = 0
    for index in range(4):
        error += squared_error(load_chunk(a, a_stride, 16, index), load_chunk(b, b_stride, 16, index))
    return error


@kernel
def _measure_macroblocks(errors: Floats, a: Picture, b: Picture) -> None:
    for address in range(a.width_mbs * a.height_mbs):
        x, y = 16 * (address % a.width_mbs), 16 * (address // a.width_mbs)
        errors[address] = macroblock_squared_error(luma_at(a, x, y), a.stride, luma_at(b, x, y), b.stride)


def squared_errors(a: Picture, b: Picture) -> NDArray[np.float32]:
    """The squared luma difference of two pictures in each macroblock."""
    errors = np.empty(a.width_mbs * a.height_mbs, np.float32)
    _measure_macroblocks(errors, a, b)
    return errors

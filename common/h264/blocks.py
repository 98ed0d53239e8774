"""Moving blocks of pixels. A 4x4 block is one vector of 16 lanes, in raster order."""

import numpy as np

from ..jit.kernel import inlined
from ..jit.memory import Bytes
from ..jit.vector import I16x16, U8x16, concatenate, convert, high_half, load, low_half, store


@inlined
def load_row(pixels: Bytes, offset: int) -> I16x16:
    """Sixteen pixels from `offset` on, widened for arithmetic."""
    return convert(load(pixels, offset, 16), np.int16)


@inlined
def load_block(pixels: Bytes, stride: int) -> I16x16:
    """A 4x4 block, widened for arithmetic."""
    upper = concatenate(load(pixels, 0, 4), load(pixels, stride, 4))
    lower = concatenate(load(pixels, 2 * stride, 4), load(pixels, 3 * stride, 4))
    return convert(concatenate(upper, lower), np.int16)


@inlined
def store_block(pixels: Bytes, stride: int, block: U8x16) -> None:
    upper, lower = low_half(block), high_half(block)
    store(pixels, 0, low_half(upper))
    store(pixels, stride, high_half(upper))
    store(pixels, 2 * stride, low_half(lower))
    store(pixels, 3 * stride, high_half(lower))


@inlined
def load_chroma_row(pixels: Bytes, stride: int) -> U8x16:
    """Eight pixels of Cb, then the eight of Cr that lie half a stride on."""
    return concatenate(load(pixels, 0, 8), load(pixels, stride >> 1, 8))


@inlined
def store_chroma_row(pixels: Bytes, stride: int, row: U8x16) -> None:
    store(pixels, 0, low_half(row))
    store(pixels, stride >> 1, high_half(row))


@inlined
def luma_block_offset(block: int, stride: int) -> int:
    """Where a luma 4x4 block starts, from its macroblock's first pixel."""
    return (block & 12) * stride + 4 * (block & 3)


@inlined
def chroma_block_offset(block: int, stride: int) -> int:
    """Where a chroma 4x4 block (16 to 23) starts, from its macroblock's first Cb pixel."""
    return (block >> 2 & 1) * (stride >> 1) + 2 * (block & 2) * stride + 4 * (block & 1)


@inlined
def copy_luma(target: Bytes, target_stride: int, source: Bytes, source_stride: int) -> None:
    """Copy a macroblock's luma."""
    for y in range(16):
        store(target, y * target_stride, load(source, y * source_stride, 16))


@inlined
def copy_chroma(target: Bytes, target_stride: int, source: Bytes, source_stride: int) -> None:
    """Copy a macroblock's Cb and Cr."""
    for y in range(8):
        store_chroma_row(
            target + y * target_stride, target_stride, load_chroma_row(source + y * source_stride, source_stride)
        )

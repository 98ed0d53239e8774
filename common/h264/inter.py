"""Inter prediction (8.4.2.2): quarter-pixel luma and eighth-pixel chroma."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, scratch, table
from ..jit.vector import (
    I16x16,
    U8x16,
    Vector,
    add_saturated,
    average,
    convert,
    high_half,
    load,
    low_half,
    saturate,
    store,
)
from .blocks import copy_chroma, copy_luma, load_chroma_row, load_row
from .macroblock import motion_x, motion_y
from .picture import Picture, chroma_at, luma_at

# The four grids of samples: at whole pixels, and half a pixel to the right, down, or both.
WHOLE, HALF_RIGHT, HALF_DOWN, HALF_BOTH = range(4)


def _nearest_samples(x: int, y: int) -> list[int]:
    """8.4.2.2.1: the two samples whose mean lies at quarter position (x, y), each as its grid and pixel offset."""
    corners = [(x >> 1, y >> 1), ((x + 1) >> 1, (y + 1) >> 1)]
    if x & y & 1:  # on a diagonal, the two half samples that are not at a pixel's corner or centre
        corners = [(1, y & 2), (x & 2, 1)]
    return [value for at_x, at_y in corners for value in ((at_x & 1) + 2 * (at_y & 1), at_x >> 1, at_y >> 1)]


# By 4 * y + x: grid, column and row of the first sample, then of the second.
QUARTER_SAMPLES = table([_nearest_samples(at & 3, at >> 2) for at in range(16)], np.uint8)


@inlined
def _six_tap(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> Vector:
    """The half-sample filter (1, -5, 20, 20, -5, 1), not yet divided by 32."""
    return a + f + 5 * (4 * (c + d) - (b + e))


@inlined
def six_tap_sums(pixels: Bytes, step: int) -> I16x16:
    """32 times the half samples between 16 pixels and those `step` further on."""
    a, b, c = load_row(pixels, -2 * step), load_row(pixels, -step), load_row(pixels, 0)
    return _six_tap(a, b, c, load_row(pixels, step), load_row(pixels, 2 * step), load_row(pixels, 3 * step))


@inlined
def centre_samples(a: I16x16, b: I16x16, c: I16x16, d: I16x16, e: I16x16, f: I16x16) -> U8x16:
    """The half samples between four pixels, from six lines of `six_tap_sums`.

    That is (outer - 5 * middle + 20 * inner + 512) >> 10, in steps that fit 16 bits wherever the result is not clipped.
    """
    outer, middle, inner = a + f, b + e, c + d
    sixteenth = (add_saturated(((outer - middle) >> 2) - middle, inner) >> 2) + inner
    return saturate((sixteenth + 32) >> 6, np.uint8)


@kernel
def interpolate(target: Bytes, target_stride: int, pixels: Bytes, stride: int, grid: int, height: int) -> None:
    """Write a strip of one grid's half samples, 16 wide."""
    if grid == HALF_BOTH:
        a, b, c = six_tap_sums(pixels - 2 * stride, 1), six_tap_sums(pixels - stride, 1), six_tap_sums(pixels, 1)
        d, e = six_tap_sums(pixels + stride, 1), six_tap_sums(pixels + 2 * stride, 1)
        for y in range(height):
            f = six_tap_sums(pixels + (y + 3) * stride, 1)
            store(target, y * target_stride, centre_samples(a, b, c, d, e, f))
            a, b, c, d, e = b, c, d, e, f
    elif grid == HALF_DOWN:
        a, b, c = load_row(pixels, -2 * stride), load_row(pixels, -stride), load_row(pixels, 0)
        d, e = load_row(pixels, stride), load_row(pixels, 2 * stride)
        for y in range(height):
            f = load_row(pixels, (y + 3) * stride)
            store(target, y * target_stride, saturate((_six_tap(a, b, c, d, e, f) + 16) >> 5, np.uint8))
            a, b, c, d, e = b, c, d, e, f
    else:
        for y in range(height):
            store(target, y * target_stride, saturate((six_tap_sums(pixels + y * stride, 1) + 16) >> 5, np.uint8))


@inlined
def _store_luma(target: Bytes, row: U8x16, width: int) -> None:
    if width == 16:
        store(target, 0, row)
    elif width == 8:
        store(target, 0, low_half(row))
    else:
        store(target, 0, low_half(low_half(row)))


@inlined
def _samples(buffer: Bytes, pixels: Bytes, stride: int, sample: Bytes, height: int) -> tuple[Bytes, int]:
    """One of a quarter position's two blocks of samples, and its stride. Half samples are made in `buffer`."""
    pixels += sample[1] + sample[2] * stride
    if sample[0] == WHOLE:
        return pixels, stride
    interpolate(buffer, 16, pixels, stride, sample[0], height)
    return buffer, 16


@kernel
def predict_luma(target: Bytes, reference: Picture, x: int, y: int, width: int, height: int, motion: int) -> None:
    """Predict a luma partition (8.4.2.2.1) into `target`, which has the reference's stride.

    Far outside the picture all is border, so positions can be clamped.
    """
    stride, dx, dy = reference.stride, motion_x(motion), motion_y(motion)
    x = min(max(x + (dx >> 2), -24), 16 * reference.width_mbs + 4)
    y = min(max(y + (dy >> 2), -24), 16 * reference.height_mbs + 4)
    pixels, samples = luma_at(reference, x, y), QUARTER_SAMPLES[4 * (dy & 3) + (dx & 3)]
    first, first_stride = _samples(scratch(np.uint8, 256), pixels, stride, samples, height)
    second, second_stride = first, first_stride
    if (dx | dy) & 1:
        second, second_stride = _samples(scratch(np.uint8, 256), pixels, stride, samples + 3, height)
    for row in range(height):
        mean = average(load(first, row * first_stride, 16), load(second, row * second_stride, 16))
        _store_luma(target + row * stride, mean, width)


@inlined
def _store_chroma(target: Bytes, row: Vector, width: int) -> None:
    if width == 8:
        store(target, 0, row)
    elif width == 4:
        store(target, 0, low_half(row))
    else:
        store(target, 0, low_half(low_half(row)))


@inlined
def _chroma_across(pixels: Bytes, stride: int, fraction: int) -> I16x16:
    """A row of Cb and Cr interpolated horizontally, in eighths."""
    left, right = load_chroma_row(pixels, stride), load_chroma_row(pixels + 1, stride)
    return convert(left, np.int16) * (8 - fraction) + convert(right, np.int16) * fraction


@kernel
def predict_inter_chroma(
    target: Bytes, target_stride: int, reference: Picture, x: int, y: int, width: int, height: int, motion: int
) -> None:
    """Predict a partition's Cb and Cr (8.4.2.2.2). Position and size are in chroma pixels."""
    stride, dx, dy = reference.stride, motion_x(motion), motion_y(motion)
    x = min(max(x + (dx >> 3), -12), 8 * reference.width_mbs + 2)
    y = min(max(y + (dy >> 3), -12), 8 * reference.height_mbs + 2)
    pixels = chroma_at(reference, x, y)
    upper = _chroma_across(pixels, stride, dx & 7)
    for row in range(height):
        lower = _chroma_across(pixels + (row + 1) * stride, stride, dx & 7)
        both = convert((upper * (8 - (dy & 7)) + lower * (dy & 7) + 32) >> 6, np.uint8)
        _store_chroma(target + row * target_stride, low_half(both), width)
        _store_chroma(target + (row * target_stride + (target_stride >> 1)), high_half(both), width)
        upper = lower


@inlined
def predict_partition(
    picture: Picture, reference: Picture, x: int, y: int, width: int, height: int, motion: int
) -> None:
    """Predict luma and chroma in place. Position and size are in luma pixels."""
    if motion == 0 and width == height == 16:
        stride = picture.stride
        copy_luma(luma_at(picture, x, y), stride, luma_at(reference, x, y), stride)
        copy_chroma(chroma_at(picture, x >> 1, y >> 1), stride, chroma_at(reference, x >> 1, y >> 1), stride)
        return
    predict_luma(luma_at(picture, x, y), reference, x, y, width, height, motion)
    target = chroma_at(picture, x >> 1, y >> 1)
    predict_inter_chroma(target, picture.stride, reference, x >> 1, y >> 1, width >> 1, height >> 1, motion)

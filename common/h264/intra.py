"""Intra prediction (8.3). `pixels` is the block's place in the picture, whose edges are read."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, table
from ..jit.vector import (
    Pattern,
    average,
    concatenate,
    convert,
    load,
    reinterpret,
    saturate,
    shuffle,
    splat,
    store,
    total,
)
from .neighbours import ABOVE, ABOVE_LEFT, ABOVE_RIGHT, LEFT

MODE_COUNT_4X4 = 9
LUMA_VERTICAL, LUMA_HORIZONTAL, LUMA_MEAN, LUMA_PLANE = range(4)
CHROMA_MEAN, CHROMA_HORIZONTAL, CHROMA_VERTICAL, CHROMA_PLANE = range(4)

# The sides that each mode reads.
_CORNER = LEFT | ABOVE | ABOVE_LEFT
SIDES_4X4 = table([ABOVE, LEFT, 0, ABOVE, _CORNER, _CORNER, _CORNER, ABOVE, LEFT], np.uint8)
SIDES_16X16 = table([ABOVE, LEFT, 0, _CORNER], np.uint8)
SIDES_CHROMA = table([0, LEFT, ABOVE, _CORNER], np.uint8)

# Every directional 4x4 mode picks its pixels from 64 lanes: the edge, from bottom left (lane 1) round the corner
# (lane 5) to top right (lane 13); its two-tap means; its three-tap means; and the DC value.
_MEAN2, _MEAN3, _DC = 16, 32, 48


def _vertical_right(x: int, y: int) -> int:
    zone = 2 * x - y
    if zone < 0:
        return _MEAN3 + 6 + zone
    return (_MEAN3 if zone & 1 else _MEAN2) + 5 + x - (y >> 1)


def _horizontal_down(x: int, y: int) -> int:
    zone = 2 * y - x
    if zone < 0:
        return _MEAN3 + 4 - zone
    return (_MEAN3 + 5 if zone & 1 else _MEAN2 + 4) - y + (x >> 1)


def _horizontal_up(x: int, y: int) -> int:
    return 1 if x + 2 * y > 5 else (_MEAN3 if x & 1 else _MEAN2) + 3 - y - (x >> 1)


_MODES_4X4 = (
    lambda x, _: 6 + x,
    lambda _, y: 4 - y,
    lambda *_: _DC,
    lambda x, y: _MEAN3 + 7 + x + y,
    lambda x, y: _MEAN3 + 5 + x - y,
    _vertical_right,
    _horizontal_down,
    lambda x, y: (_MEAN3 + 7 if y & 1 else _MEAN2 + 6) + x + (y >> 1),
    _horizontal_up,
)
_MODES_0_TO_3, _MODES_4_TO_7, _MODE_8 = (
    Pattern(mode(at & 3, at >> 2) for mode in _MODES_4X4[first : first + 4] for at in range(16)) for first in (0, 4, 8)
)
_EDGE = Pattern([3, 3, 2, 1, 0, 4, 8, 9, 10, 11, 12, 13, 14, 15, 15, 15])
_PREVIOUS, _NEXT = Pattern([0, *range(15)]), Pattern([*range(1, 16), 15])
_LANE = table(range(16), np.int16)


@inlined
def _mean_of_sides(left_sum: int, above_sum: int, sides: int, size_log2: int) -> int:
    if sides & LEFT and sides & ABOVE:
        return (left_sum + above_sum + (1 << size_log2)) >> (size_log2 + 1)
    if sides & (LEFT | ABOVE):
        return ((left_sum if sides & LEFT else above_sum) + (1 << size_log2 >> 1)) >> size_log2
    return 128


@inlined
def _left_sum(pixels: Bytes, stride: int, count: int) -> int:
    result = 0
    for y in range(count):
        result += pixels[y * stride - 1]
    return result


@kernel
def predict_all_4x4(predictions: Bytes, pixels: Bytes, stride: int, sides: int) -> None:
    """8.3.1.2: the nine predictions, 16 bytes each. In vectors, all of them cost little more than one."""
    left_word = pixels[-1] | pixels[stride - 1] << 8 | pixels[2 * stride - 1] << 16 | pixels[3 * stride - 1] << 24
    left = reinterpret(splat(np.int64, left_word | pixels[-stride - 1] << 32, 1), np.uint8)
    above = load(pixels, -stride, 4)
    beyond = load(pixels, 4 - stride, 4) if sides & ABOVE_RIGHT else splat(np.uint8, above[3], 4)
    edge = shuffle(concatenate(left, concatenate(above, beyond)), _EDGE)
    before, after = shuffle(edge, _PREVIOUS), shuffle(edge, _NEXT)
    mean3 = (convert(before, np.int16) + 2 * convert(edge, np.int16) + convert(after, np.int16) + 2) >> 2
    dc = splat(np.uint8, _mean_of_sides(_left_sum(pixels, stride, 4), total(above), sides, 2), 16)
    sources = concatenate(concatenate(edge, average(edge, after)), concatenate(convert(mean3, np.uint8), dc))
    store(predictions, 0, shuffle(sources, _MODES_0_TO_3))
    store(predictions, 64, shuffle(sources, _MODES_4_TO_7))
    store(predictions, 128, shuffle(sources, _MODE_8))


@inlined
def _plane(pixels: Bytes, stride: int, size: int) -> tuple[int, int, int]:
    """8.3.3.4 and 8.3.4.4: the plane's value at the top left pixel and its slopes, in 32nds."""
    half = size >> 1
    horizontal = vertical = 0
    for step in range(1, half + 1):
        horizontal += step * (pixels[half - 1 + step - stride] - pixels[half - 1 - step - stride])
        vertical += step * (pixels[(half - 1 + step) * stride - 1] - pixels[(half - 1 - step) * stride - 1])
    gain = 5 if size == 16 else 34
    slope_x, slope_y = (gain * horizontal + 32) >> 6, (gain * vertical + 32) >> 6
    centre = 16 * (pixels[(size - 1) * stride - 1] + pixels[size - 1 - stride] + 1)
    return centre - (half - 1) * (slope_x + slope_y), slope_x, slope_y


@kernel
def predict_16x16(target: Bytes, target_stride: int, pixels: Bytes, stride: int, mode: int, sides: int) -> None:
    """8.3.3."""
    if mode == LUMA_HORIZONTAL:
        for y in range(16):
            store(target, y * target_stride, splat(np.uint8, pixels[y * stride - 1], 16))
    elif mode == LUMA_PLANE:
        origin, slope_x, slope_y = _plane(pixels, stride, 16)
        first_row = load(_LANE, 0, 16) * slope_x + origin
        for y in range(16):
            store(target, y * target_stride, saturate((first_row + y * slope_y) >> 5, np.uint8))
    else:
        row = load(pixels, -stride, 16)
        if mode == LUMA_MEAN:
            row = splat(np.uint8, _mean_of_sides(_left_sum(pixels, stride, 16), total(row), sides, 4), 16)
        for y in range(16):
            store(target, y * target_stride, row)


@inlined
def _predict_chroma_dc(target: Bytes, target_stride: int, pixels: Bytes, stride: int, sides: int) -> None:
    """8.3.4.1 to 8.3.4.3: the two blocks off the diagonal prefer the side that they touch."""
    for block in range(4):
        x, y = 4 * (block & 1), 2 * (block & 2)
        preferred = sides & (ABOVE if x else LEFT)
        used = preferred if x != y and preferred else sides
        mean = _mean_of_sides(_left_sum(pixels + y * stride, stride, 4), total(load(pixels, x - stride, 4)), used, 2)
        for row in range(y, y + 4):
            store(target, row * target_stride + x, splat(np.uint8, mean, 4))


@kernel
def predict_chroma(target: Bytes, target_stride: int, pixels: Bytes, stride: int, mode: int, sides: int) -> None:
    """8.3.4, for Cb and for Cr half a stride on."""
    for _ in range(2):
        if mode == CHROMA_MEAN:
            _predict_chroma_dc(target, target_stride, pixels, stride, sides)
        elif mode == CHROMA_PLANE:
            origin, slope_x, slope_y = _plane(pixels, stride, 8)
            first_row = load(_LANE, 0, 8) * slope_x + origin
            for y in range(8):
                store(target, y * target_stride, saturate((first_row + y * slope_y) >> 5, np.uint8))
        else:
            for y in range(8):
                row = (
                    load(pixels, -stride, 8) if mode == CHROMA_VERTICAL else splat(np.uint8, pixels[y * stride - 1], 8)
                )
                store(target, y * target_stride, row)
        target += target_stride >> 1
        pixels += stride >> 1

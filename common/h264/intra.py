"""Intra prediction (8.3). `pixels` is the block's place in the picture, whose edges are read."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, table
from ..jit.vector import (
    Pattern,
    Vector,
    average,
    concatenate,
    load,
    reinterpret,
    saturate,
    select,
    shuffle,
    splat,
    store,
    total,
)
from .neighbours import ABOVE, ABOVE_LEFT, ABOVE_RIGHT, LEFT

MODE_COUNT_4X4 = 9
LUMA_VERTICAL, LUMA_HORIZONTAL, LUMA_DC_MODE, LUMA_PLANE = range(4)
CHROMA_DC_MODE, CHROMA_HORIZONTAL, CHROMA_VERTICAL, CHROMA_PLANE = range(4)

# The sides that each mode reads.
_CORNER = LEFT | ABOVE | ABOVE_LEFT
SIDES_4X4 = table([ABOVE, LEFT, 0, ABOVE, _CORNER, _CORNER, _CORNER, ABOVE, LEFT], np.uint8)
SIDES_16X16 = table([ABOVE, LEFT, 0, _CORNER], np.uint8)
SIDES_CHROMA = table([0, LEFT, ABOVE, _CORNER], np.uint8)

# Every directional mode of a 4x4 or 8x8 block picks its pixels from four runs of 4 * size lanes: the edge, from bottom
# left (lane 1) round the corner (lane size + 1) to top right; its two-tap means; its three-tap means; and the DC value.


def _source_lanes(size: int, x: int, y: int) -> tuple[int, ...]:
    """The lane that each of the nine modes takes pixel (x, y) from (8.3.1.2.1 to 9, 8.3.2.2.2 to 10)."""
    corner = size + 1
    mean2, mean3 = 4 * size + corner, 8 * size + corner
    right_zone, down_zone = 2 * x - y, 2 * y - x
    return (
        corner + 1 + x,  # vertical
        corner - 1 - y,  # horizontal
        12 * size,  # DC
        mean3 + 2 + x + y,  # diagonal down left
        mean3 + x - y,  # diagonal down right
        mean3 + 1 + right_zone if right_zone < 0 else (mean3 if y & 1 else mean2) + x - (y >> 1),  # vertical right
        mean3 - 1 - down_zone if down_zone < 0 else (mean3 if x & 1 else mean2 - 1) - y + (x >> 1),  # horizontal down
        (mean3 + 2 if y & 1 else mean2 + 1) + x + (y >> 1),  # vertical left
        1 if x + 2 * y > 2 * size - 3 else (mean3 if x & 1 else mean2) - 2 - y - (x >> 1),  # horizontal up
    )


def _modes(size: int, first: int, end: int) -> Pattern:
    """The shuffle that lays out the predictions of modes `first` to `end` - 1, one after another."""
    pixels = [_source_lanes(size, x, y) for y in range(size) for x in range(size)]
    return Pattern(lanes[mode] for mode in range(first, end) for lanes in pixels)


_MODES_0_TO_3, _MODES_4_TO_7, _MODE_8 = _modes(4, 0, 4), _modes(4, 4, 8), _modes(4, 8, 9)
_MODES_8X8 = _modes(8, 0, 9)
_EDGE = Pattern([3, 3, 2, 1, 0, 4, 8, 9, 10, 11, 12, 13, 14, 15, 15, 15])
_PREVIOUS, _NEXT = Pattern([0, *range(15)]), Pattern([*range(1, 16), 15])
_EDGE_8X8 = Pattern([7, *range(7, -1, -1), 8, *range(16, 32), *[31] * 6])
_PREVIOUS_8X8, _NEXT_8X8 = Pattern([0, *range(31)]), Pattern([*range(1, 32), 31])
_ENDS_REPEATED_8X8 = Pattern([1, *range(1, 26), *[25] * 6])
_LANE, _BYTE_LANE = table(range(16), np.int16), table(range(32), np.uint8)


@inlined
def _mean_of_sides(left_sum: int, above_sum: int, sides: int, size_log2: int) -> int:
    """The DC prediction, from the sums of the sides that are available."""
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


@inlined
def _three_tap(before: Vector, middle: Vector, after: Vector) -> Vector:
    """(before + 2 * middle + after + 2) >> 2, without leaving bytes."""
    return average(average(before, after) - ((before ^ after) & 1), middle)


@kernel
def predict_all_4x4(predictions: Bytes, pixels: Bytes, stride: int, sides: int) -> None:
    """Write all nine predictions of a 4x4 block (8.3.1.2), 16 bytes each. They cost little more than one."""
    left_word = pixels[-1] | pixels[stride - 1] << 8 | pixels[2 * stride - 1] << 16 | pixels[3 * stride - 1] << 24
    left = reinterpret(splat(np.int64, left_word | pixels[-stride - 1] << 32, 1), np.uint8)
    above = load(pixels, -stride, 4)
    beyond = load(pixels, 4 - stride, 4) if sides & ABOVE_RIGHT else splat(np.uint8, above[3], 4)
    edge = shuffle(concatenate(left, concatenate(above, beyond)), _EDGE)
    before, after = shuffle(edge, _PREVIOUS), shuffle(edge, _NEXT)
    dc = splat(np.uint8, _mean_of_sides(_left_sum(pixels, stride, 4), total(above), sides, 2), 16)
    sources = concatenate(concatenate(edge, average(edge, after)), concatenate(_three_tap(before, edge, after), dc))
    store(predictions, 0, shuffle(sources, _MODES_0_TO_3))
    store(predictions, 64, shuffle(sources, _MODES_4_TO_7))
    store(predictions, 128, shuffle(sources, _MODE_8))


@kernel
def predict_all_8x8(predictions: Bytes, pixels: Bytes, stride: int, sides: int) -> None:
    """Write all nine predictions of an 8x8 block (8.3.2.2), 64 bytes each. `SIDES_4X4` holds for them too."""
    left_word = 0
    for y in range(8):
        left_word |= pixels[y * stride - 1] << 8 * y
    left, above = reinterpret(splat(np.int64, left_word, 1), np.uint8), load(pixels, -stride, 8)
    beyond = load(pixels, 8 - stride, 8) if sides & ABOVE_RIGHT else splat(np.uint8, above[7], 8)
    corner = splat(np.uint8, pixels[-stride - 1], 8)
    raw = shuffle(concatenate(concatenate(left, corner), concatenate(above, beyond)), _EDGE_8X8)
    before, after = shuffle(raw, _PREVIOUS_8X8), shuffle(raw, _NEXT_8X8)
    lane = load(_BYTE_LANE, 0, 32)
    if sides & ABOVE_LEFT == 0:  # 8.3.2.2.1: without a corner, each pixel beside it stands in for it
        before, after = select(lane == 10, raw, before), select(lane == 8, raw, after)
    edge = shuffle(_three_tap(before, raw, after), _ENDS_REPEATED_8X8)
    before, after = shuffle(edge, _PREVIOUS_8X8), shuffle(edge, _NEXT_8X8)
    left_sum, above_sum = total(select(lane - 1 < 8, edge, 0)), total(select(lane - 10 < 8, edge, 0))
    dc = splat(np.uint8, _mean_of_sides(left_sum, above_sum, sides, 3), 32)
    sources = concatenate(concatenate(edge, average(edge, after)), concatenate(_three_tap(before, edge, after), dc))
    store(predictions, 0, shuffle(sources, _MODES_8X8))


@inlined
def _plane(pixels: Bytes, stride: int, size: int) -> tuple[int, int, int]:
    """The plane prediction's value at the top left pixel, and its slopes, in 32nds (8.3.3.4, 8.3.4.4)."""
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
    """Write a macroblock's Intra 16x16 prediction in one mode (8.3.3)."""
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
        if mode == LUMA_DC_MODE:
            row = splat(np.uint8, _mean_of_sides(_left_sum(pixels, stride, 16), total(row), sides, 4), 16)
        for y in range(16):
            store(target, y * target_stride, row)


@inlined
def _predict_chroma_dc(target: Bytes, target_stride: int, pixels: Bytes, stride: int, sides: int) -> None:
    """Write one plane's DC prediction (8.3.4.1 to 3). Blocks off the diagonal prefer the side that they touch."""
    for block in range(4):
        x, y = 4 * (block & 1), 2 * (block & 2)
        preferred = sides & (ABOVE if x else LEFT)
        used = preferred if x != y and preferred else sides
        mean = _mean_of_sides(_left_sum(pixels + y * stride, stride, 4), total(load(pixels, x - stride, 4)), used, 2)
        for row in range(y, y + 4):
            store(target, row * target_stride + x, splat(np.uint8, mean, 4))


@kernel
def predict_chroma(target: Bytes, target_stride: int, pixels: Bytes, stride: int, mode: int, sides: int) -> None:
    """Write the intra prediction of Cb, and of Cr half a stride on (8.3.4)."""
    for _ in range(2):
        if mode == CHROMA_DC_MODE:
            _predict_chroma_dc(target, target_stride, pixels, stride, sides)
        elif mode == CHROMA_PLANE:
            origin, slope_x, slope_y = _plane(pixels, stride, 8)
            first_row = load(_LANE, 0, 8) * slope_x + origin
            for y in range(8):
                store(target, y * target_stride, saturate((first_row + y * slope_y) >> 5, np.uint8))
        elif mode == CHROMA_HORIZONTAL:
            for y in range(8):
                store(target, y * target_stride, splat(np.uint8, pixels[y * stride - 1], 8))
        else:
            row = load(pixels, -stride, 8)
            for y in range(8):
                store(target, y * target_stride, row)
        target += target_stride >> 1
        pixels += stride >> 1

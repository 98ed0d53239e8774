"""The forward transforms of a residual, several blocks at a time.

A 4x4 block's coefficients come out row by row, and an 8x8 block's column by column.
"""

import numpy as np

from ....common.h264.blocks import load_row
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Shorts, copy, scratch, table
from ....common.jit.vector import I16x16, Pattern, concatenate, high_half, load, low_half, shuffle, store

STRIDE = 16  # of a macroblock's pixels outside a picture

_ORDER_3210, _ORDER_0303, _ORDER_1212 = (
    Pattern((lane & 12) + order[lane & 3] for lane in range(16)) for order in ((3, 2, 1, 0), (0, 3, 0, 3), (1, 2, 1, 2))
)
_WEIGHTS = table(np.tile([(1, 1, -1, -1), (1, 2, 1, 1), (1, 1, -1, -2)], 4), np.int16)
# Of two vectors end to end: single lanes, or runs of four, from each in turn. No lane leaves its 128 bits.
_LOW_LANES, _HIGH_LANES = (Pattern(16 * (at & 1) + (at & 8) + (at >> 1 & 3) + up for at in range(16)) for up in (0, 4))
_LOW_RUNS, _HIGH_RUNS = (Pattern(4 * (at & 4) + (at & 11) + up for at in range(16)) for up in (0, 4))


@inlined
def _difference(source: Bytes, prediction: Bytes) -> I16x16:
    return load_row(source, 0) - load_row(prediction, 0)


@inlined
def _along_rows(x: I16x16) -> I16x16:
    """The four-point transform of each run of four lanes."""
    x = shuffle(x, _ORDER_3210) + x * load(_WEIGHTS[0], 0, 16)
    return shuffle(x, _ORDER_0303) * load(_WEIGHTS[1], 0, 16) + shuffle(x, _ORDER_1212) * load(_WEIGHTS[2], 0, 16)


@inlined
def _store_two_rows(left: Shorts, right: Shorts, upper: I16x16, lower: I16x16) -> None:
    both = concatenate(upper, lower)
    even, odd = shuffle(both, _LOW_RUNS), shuffle(both, _HIGH_RUNS)
    store(left, 0, low_half(even))
    store(left, 16, low_half(odd))
    store(right, 0, high_half(even))
    store(right, 16, high_half(odd))


@kernel
def transform_4x4_strip(left: Shorts, right: Shorts, source: Bytes, prediction: Bytes) -> None:
    """Transform four 4x4 blocks that lie side by side. The first two go to `left`, and the others to `right`."""
    a, b = _difference(source, prediction), _difference(source + STRIDE, prediction + STRIDE)
    c = _difference(source + 2 * STRIDE, prediction + 2 * STRIDE)
    d = _difference(source + 3 * STRIDE, prediction + 3 * STRIDE)
    outer_sum, inner_sum, outer_gap, inner_gap = a + d, b + c, a - d, b - c
    _store_two_rows(left, right, _along_rows(outer_sum + inner_sum), _along_rows(2 * outer_gap + inner_gap))
    _store_two_rows(left + 8, right + 8, _along_rows(outer_sum - inner_sum), _along_rows(outer_gap - 2 * inner_gap))


@inlined
def _down_columns(rows: Shorts) -> None:
    """The eight-point transform that 8.5.13 inverts, on eight rows of 16 in place."""
    x0, x1, x2, x3 = load(rows, 0, 16), load(rows, 16, 16), load(rows, 32, 16), load(rows, 48, 16)
    x4, x5, x6, x7 = load(rows, 64, 16), load(rows, 80, 16), load(rows, 96, 16), load(rows, 112, 16)
    s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    d0, d1, d2, d3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
    e0, e1, e2, e3 = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    o0, o1 = d1 + d2 + d0 + (d0 >> 1), d0 - d3 - d2 - (d2 >> 1)
    o2, o3 = d0 + d3 - d1 - (d1 >> 1), d1 - d2 + d3 + (d3 >> 1)
    store(rows, 0, e0 + e1)
    store(rows, 16, o0 + (o3 >> 2))
    store(rows, 32, e2 + (e3 >> 1))
    store(rows, 48, o1 + (o2 >> 2))
    store(rows, 64, e0 - e1)
    store(rows, 80, o2 - (o1 >> 2))
    store(rows, 96, (e2 >> 1) - e3)
    store(rows, 112, (o0 >> 2) - o3)


@inlined
def _interleave_halves(rows: Shorts) -> None:
    """Interleave the upper four rows with the lower four. Three rounds of this transpose both 8x8 blocks."""
    before = scratch(np.int16, 128)
    copy(before, rows, 128)
    for row in range(4):
        both = concatenate(load(before, 16 * row, 16), load(before, 16 * row + 64, 16))
        store(rows, 32 * row, shuffle(both, _LOW_LANES))
        store(rows, 32 * row + 16, shuffle(both, _HIGH_LANES))


@kernel
def transform_8x8_pair(left: Shorts, right: Shorts, source: Bytes, prediction: Bytes, prediction_stride: int) -> None:
    """Transform two 8x8 blocks that lie side by side."""
    rows = scratch(np.int16, 128)
    for row in range(8):
        store(rows, 16 * row, _difference(source + row * STRIDE, prediction + row * prediction_stride))
    _down_columns(rows)
    _interleave_halves(rows)
    _interleave_halves(rows)
    _interleave_halves(rows)
    _down_columns(rows)
    for row in range(8):
        store(left, 8 * row, load(rows, 16 * row, 8))
        store(right, 8 * row, load(rows, 16 * row + 8, 8))

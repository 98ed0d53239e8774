"""The quantiser's step at each coefficient, for every QP and category of block (table 9-42)."""

import functools

import numpy as np
from numpy.typing import NDArray

from ....common.h264.cabac_tables import CHROMA_DC_BLOCK, FIRST_POSITION, LUMA_8X8_BLOCK, LUMA_DC_BLOCK
from ....common.h264.parameter_sets import MAX_QP
from ....common.h264.transform import LEVEL_SCALE, ZIGZAG
from ....common.h264.transform_8x8 import NORM_ADJUST_8X8, SCAN_TO_COLUMNS
from ....common.jit.memory import Bytes, Floats, Shorts
from ....common.jit.struct import Array, Struct, inline

CATEGORY_COUNT, QP_COUNT = 6, MAX_QP + 1

# In steps. A level of 1 gains (2x - 1) steps squared, and below this that never pays for even two or three bits.
_DEAD_ZONE = 0.6
_NEVER = np.iinfo(np.int16).max
# The lengths of the basis vectors of the one-dimensional transforms.
_FORWARD_4, _INVERSE_4, _BOTH_8 = np.sqrt([4, 10] * 2), np.sqrt([4, 2.5] * 2), np.sqrt([8, 289 / 32, 5, 289 / 32] * 2)


class Steps(Struct):
    """The quantiser of one category of block at one QP. An index is a place in the forward transform's output."""

    dead_zone: Shorts = inline(64)  # by index: a coefficient no larger than this is quantised to zero
    position: Bytes = inline(64)  # by index: the scan position
    index: Bytes = inline(64)  # by scan position, as are the rest
    inverse: Floats = inline(64)  # turns a coefficient into a number of steps
    squared: Floats = inline(64)  # the squared error in the pixels of being one step off


def _scan(category: int) -> tuple[NDArray[np.int_], NDArray[np.float64], NDArray[np.float64]]:
    """By scan position: the index, the forward transform's gain, and for each QP the orthonormal step."""
    qps = np.arange(QP_COUNT)[:, None]
    if category == LUMA_8X8_BLOCK:
        indices = np.array(SCAN_TO_COLUMNS)
        gains = np.outer(_BOTH_8, _BOTH_8).ravel()[indices]
        return indices, gains, np.array(NORM_ADJUST_8X8)[qps[:, 0] % 6] * 2.0 ** (qps // 6) * gains / 256
    indices = np.array(ZIGZAG)
    steps = (np.array(LEVEL_SCALE) * np.outer(_INVERSE_4, _INVERSE_4).ravel() / 64)[:, indices]
    if category in (LUMA_DC_BLOCK, CHROMA_DC_BLOCK):
        return indices if category == LUMA_DC_BLOCK else np.arange(16), np.full(16, 8.0), steps[:, [0] * 16]
    return indices, np.outer(_FORWARD_4, _FORWARD_4).ravel()[indices], steps


@functools.cache
def all_steps() -> Array[Steps]:
    """The steps of every category and QP, at index category * QP_COUNT + qp."""
    tables = Array(Steps, CATEGORY_COUNT * QP_COUNT)
    for category in range(CATEGORY_COUNT):
        indices, gains, steps = _scan(category)
        rows, size = slice(category * QP_COUNT, (category + 1) * QP_COUNT), len(indices)
        tables.column("dead_zone")[rows, indices] = _DEAD_ZONE * steps * gains
        tables.column("dead_zone")[rows, : FIRST_POSITION[category]] = _NEVER
        tables.column("position")[rows, indices] = np.arange(size)
        tables.column("index")[rows, :size] = indices
        tables.column("inverse")[rows, :size] = 1 / (steps * gains)
        tables.column("squared")[rows, :size] = steps**2
    return tables

"""The 4x4 integer transform, the Hadamard transform, and the scan and scale of coefficients (8.5)."""

import numpy as np

from ..jit.kernel import inlined
from ..jit.memory import Shorts, table
from ..jit.vector import I16x16, Pattern, Vector, load, shuffle

ZIGZAG = (0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15)  # table 8-13
FROM_SCAN = Pattern(np.argsort(ZIGZAG))

# 8.5.9: what a level is multiplied by, for each QP and raster position.
_SCALE_CLASSES = ((10, 13, 16), (11, 14, 18), (13, 16, 20), (14, 18, 23), (16, 20, 25), (18, 23, 29))
LEVEL_SCALE = table(
    [[_SCALE_CLASSES[qp % 6][(at & 1) + (at >> 2 & 1)] << qp // 6 for at in range(16)] for qp in range(52)], np.int16
)
# Table 8-15.
_CHROMA_QP = table(
    [*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39], np.uint8
)


def _in_rows(*order: int) -> Pattern:
    """The shuffle that puts each row of a 4x4 block in this order."""
    return Pattern((at & 12) + order[at & 3] for at in range(16))


def _in_columns(*order: int) -> Pattern:
    """The shuffle that puts each column of a 4x4 block in this order."""
    return Pattern(4 * order[at >> 2] + (at & 3) for at in range(16))


def _weights(*rows: tuple[int, ...]) -> tuple[Shorts, Shorts]:
    """Per-lane constants for a pass along the rows, and for one along the columns."""
    return table(np.tile(rows, 4), np.int16), table(np.repeat(rows, 4, axis=1), np.int16)


# Each pass is two rounds of butterflies between the lanes of one vector.
_ROW_3210, _COLUMN_3210 = _in_rows(3, 2, 1, 0), _in_columns(3, 2, 1, 0)
_ROW_0303, _COLUMN_0303 = _in_rows(0, 3, 0, 3), _in_columns(0, 3, 0, 3)
_ROW_1212, _COLUMN_1212 = _in_rows(1, 2, 1, 2), _in_columns(1, 2, 1, 2)
_ROW_2301, _COLUMN_2301 = _in_rows(2, 3, 0, 1), _in_columns(2, 3, 0, 1)
_ROW_0220, _COLUMN_0220 = _in_rows(0, 2, 2, 0), _in_columns(0, 2, 2, 0)
_ROW_3113, _COLUMN_3113 = _in_rows(3, 1, 1, 3), _in_columns(3, 1, 1, 3)
_ROW_FORWARD, _COLUMN_FORWARD = _weights((1, 1, -1, -1), (1, 2, 1, 1), (1, 1, -1, -2))
_ROW_INVERSE, _COLUMN_INVERSE = _weights((0, 1, 0, 1), (1, 1, -1, 1), (1, -1, 1, 1), (1, 1, -1, -1))
_ROW_SIGNS, _COLUMN_SIGNS = (table(weights[0], np.int32) for weights in _weights((1, 1, -1, -1)))


@inlined
def forward_transform(residual: I16x16) -> I16x16:
    """The 4x4 core transform, unscaled and in raster order."""
    x, weights = residual, _ROW_FORWARD
    x = shuffle(x, _ROW_3210) + x * load(weights[0], 0, 16)
    x = shuffle(x, _ROW_0303) * load(weights[1], 0, 16) + shuffle(x, _ROW_1212) * load(weights[2], 0, 16)
    weights = _COLUMN_FORWARD
    x = shuffle(x, _COLUMN_3210) + x * load(weights[0], 0, 16)
    return shuffle(x, _COLUMN_0303) * load(weights[1], 0, 16) + shuffle(x, _COLUMN_1212) * load(weights[2], 0, 16)


@inlined
def inverse_transform(coefficients: I16x16) -> I16x16:
    """The residual of a 4x4 block, from its scaled coefficients in raster order (8.5.12.2)."""
    x, weights = coefficients, _ROW_INVERSE
    x = (x >> load(weights[0], 0, 16)) * load(weights[1], 0, 16) + shuffle(x, _ROW_2301) * load(weights[2], 0, 16)
    x = shuffle(x, _ROW_0220) + shuffle(x, _ROW_3113) * load(weights[3], 0, 16)
    weights = _COLUMN_INVERSE
    x = (x >> load(weights[0], 0, 16)) * load(weights[1], 0, 16) + shuffle(x, _COLUMN_2301) * load(weights[2], 0, 16)
    x = shuffle(x, _COLUMN_0220) + shuffle(x, _COLUMN_3113) * load(weights[3], 0, 16)
    return (x + 32) >> 6


@inlined
def hadamard(x: Vector) -> Vector:
    """The 4x4 Hadamard transform of 32-bit lanes (8.5.10). Applied twice, it multiplies by 16."""
    signs = load(_ROW_SIGNS, 0, 16)
    x = shuffle(x, _ROW_3210) + x * signs
    x = shuffle(x, _ROW_0303) + shuffle(x, _ROW_1212) * signs
    signs = load(_COLUMN_SIGNS, 0, 16)
    x = shuffle(x, _COLUMN_3210) + x * signs
    return shuffle(x, _COLUMN_0303) + shuffle(x, _COLUMN_1212) * signs


@inlined
def hadamard_2x2(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    """The transform of a chroma plane's four DC coefficients (8.5.11.1)."""
    return a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d


@inlined
def chroma_qp(luma_qp: int, offset: int) -> int:
    """The chroma quantiser QPc (8.5.8)."""
    return _CHROMA_QP[min(max(luma_qp + offset, 0), 51)]

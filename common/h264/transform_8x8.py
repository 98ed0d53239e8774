"""The 8x8 integer transform of the High profiles (8.5.13), and the scan and scale of its coefficients."""

import numpy as np

from ..jit.kernel import inlined
from ..jit.memory import Shorts, table
from ..jit.vector import Pattern, load, shuffle, store


def _zigzag_rank(at: int) -> tuple[int, int]:
    y, x = divmod(at, 8)
    return x + y, y if (x + y) & 1 else x


ZIGZAG_8X8 = tuple(sorted(range(64), key=_zigzag_rank))  # figure 8-8: the raster position of each scan position

# Equation 8-317: normAdjust8x8 for each QP % 6, by class of position.
_NORMS = (
    (20, 18, 32, 19, 25, 24),
    (22, 19, 35, 21, 28, 26),
    (26, 23, 42, 24, 33, 31),
    (28, 25, 45, 26, 35, 33),
    (32, 28, 51, 30, 40, 38),
    (36, 32, 58, 34, 46, 43),
)
_CLASSES = ((0, 3, 4, 3), (3, 1, 5, 1), (4, 5, 2, 5), (3, 1, 5, 1))  # by row and column, each modulo 4
# By QP % 6 and scan position. A flat matrix scales a level by this, times 2 ** (QP // 6) / 4.
NORM_ADJUST_8X8 = table([[norms[_CLASSES[at >> 3 & 3][at & 3]] for at in ZIGZAG_8X8] for norms in _NORMS], np.int16)

TRANSPOSED_8X8 = Pattern(8 * (at & 7) + (at >> 3) for at in range(64))
SCAN_TO_COLUMNS = table([TRANSPOSED_8X8.lanes[at] for at in ZIGZAG_8X8], np.uint8)


@inlined
def _inverse_pass(block: Shorts) -> None:
    """The one-dimensional transform down all eight columns at once, in place."""
    d0, d1, d2, d3 = load(block, 0, 8), load(block, 8, 8), load(block, 16, 8), load(block, 24, 8)
    d4, d5, d6, d7 = load(block, 32, 8), load(block, 40, 8), load(block, 48, 8), load(block, 56, 8)
    e0, e2, e4, e6 = d0 + d4, d0 - d4, (d2 >> 1) - d6, d2 + (d6 >> 1)
    e1, e3 = d5 - d3 - d7 - (d7 >> 1), d1 + d7 - d3 - (d3 >> 1)
    e5, e7 = d7 - d1 + d5 + (d5 >> 1), d3 + d5 + d1 + (d1 >> 1)
    f0, f2, f4, f6 = e0 + e6, e2 + e4, e2 - e4, e0 - e6
    f1, f3, f5, f7 = e1 + (e7 >> 2), e3 + (e5 >> 2), (e3 >> 2) - e5, e7 - (e1 >> 2)
    store(block, 0, f0 + f7)
    store(block, 8, f2 + f5)
    store(block, 16, f4 + f3)
    store(block, 24, f6 + f1)
    store(block, 32, f6 - f1)
    store(block, 40, f4 - f3)
    store(block, 48, f2 - f5)
    store(block, 56, f0 - f7)


@inlined
def inverse_transform_8x8(block: Shorts) -> None:
    """In place, from coefficients stored column by column to 64 times the residual, row by row."""
    _inverse_pass(block)
    store(block, 0, shuffle(load(block, 0, 64), TRANSPOSED_8X8))
    _inverse_pass(block)

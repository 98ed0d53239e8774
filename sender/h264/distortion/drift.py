"""Drift: how far the receiver's reference picture is expected to lie from the sender's.

Both estimates keep the drift's energy in each 4x4 block, which the encoder's searches read. ROPE also keeps each
pixel's first and second moment.
"""

from typing import Annotated

import numpy as np

from ....common.h264.macroblock import motion_x, motion_y
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Floats, copy, fill, scratch
from ....common.jit.struct import Struct
from ....common.jit.vector import (
    F32x16,
    Pattern,
    Vector,
    VectorOf,
    concatenate,
    high_half,
    load,
    low_half,
    shuffle,
    store,
    total,
)

BORDER = 16  # pixels around each plane, as motion can point outside the picture
BLOCK_BORDER = BORDER // 4

# Interpolation is a low-pass filter, so motion by a fraction of a pixel takes away a little of the drift.
# The share that remains, for each direction, is a model of ours and not the papers'.
_KEPT_BY_INTERPOLATION = 0.97
_BY_COLUMN = Pattern(4 * (lane & 3) + (lane >> 2) for lane in range(16))

F32x4 = Annotated[Vector, VectorOf(np.dtype(np.float32), 4)]


class Drift(Struct):
    """The drift of one picture's luma, in planes with a border."""

    is_present: bool  # otherwise all of it is zero, whatever the planes hold
    width: int
    height: int
    blocks: Floats  # the expected squared error of each 4x4 block
    mean: Floats  # of the error, which is the sender's pixel minus the receiver's
    power: Floats  # the error's second moment


def new_drift(width_mbs: int, height_mbs: int, per_pixel: bool) -> Drift:
    """A drift of zero. Its moments are undefined until an estimate has written them."""
    width, height = 16 * width_mbs, 16 * height_mbs
    size = (width + 2 * BORDER) * (height + 2 * BORDER + 8)  # with room for loads that run past the last row
    mean, power = moments = np.empty((2, size if per_pixel else 0), np.float32)
    moments[:, -8 * (width + 2 * BORDER) :] = 0.0
    return Drift(width=width, height=height, blocks=np.zeros(size // 16, np.float32), mean=mean, power=power)


@inlined
def pixel_stride(drift: Drift) -> int:
    return drift.width + 2 * BORDER


@inlined
def _place_in_planes(drift: Drift, x: int, y: int) -> tuple[int, int]:
    """The column and row of pixel (x, y), moved so that a 16x16 block from it stays within the border."""
    return min(max(x, -BORDER), drift.width - 1) + BORDER, min(max(y, -BORDER), drift.height - 1) + BORDER


@inlined
def pixel_index(drift: Drift, x: int, y: int) -> int:
    """The index of pixel (x, y) in `mean` and `power`."""
    column, row = _place_in_planes(drift, x, y)
    return row * pixel_stride(drift) + column


@inlined
def block_stride(drift: Drift) -> int:
    return pixel_stride(drift) >> 2


@inlined
def blocks_at(drift: Drift, x: int, y: int) -> Floats:
    """The span of block energies from the block that holds pixel (x, y)."""
    column, row = _place_in_planes(drift, x, y)
    return drift.blocks + ((row >> 2) * block_stride(drift) + (column >> 2))


@inlined
def share_kept(motion: int) -> float:
    """The share of the drift's energy that survives interpolation by this vector."""
    across = _KEPT_BY_INTERPOLATION if motion_x(motion) & 3 else 1.0
    return across * _KEPT_BY_INTERPOLATION if motion_y(motion) & 3 else across


@inlined
def blend(a: Vector, b: Vector, share_of_b: float) -> Vector:
    return a + (b - a) * share_of_b


@inlined
def _load_blocks(blocks: Floats, stride: int) -> F32x16:
    upper = concatenate(load(blocks, 0, 4), load(blocks, stride, 4))
    return concatenate(upper, concatenate(load(blocks, 2 * stride, 4), load(blocks, 3 * stride, 4)))


@kernel
def move_blocks(moved: Floats, drift: Drift, x: int, y: int, motion: int) -> None:
    """Set the drift that a macroblock's 16 blocks inherit: that of the blocks they are predicted from, by overlap."""
    dx, dy, stride = motion_x(motion), motion_y(motion), block_stride(drift)
    blocks = blocks_at(drift, x + (dx >> 2), y + (dy >> 2))
    upper = _load_blocks(blocks, stride)
    if motion:
        right, down = (dx & 15) / 16, (dy & 15) / 16
        upper = blend(upper, _load_blocks(blocks + 1, stride), right)
        lower = blend(_load_blocks(blocks + stride, stride), _load_blocks(blocks + (stride + 1), stride), right)
        upper = blend(upper, lower, down) * share_kept(motion)
    store(moved, 0, upper)


@inlined
def sum_blocks(row: F32x16) -> F32x4:
    """A row of 16 values as the sums of its four blocks."""
    row = shuffle(row, _BY_COLUMN)
    pairs = low_half(row) + high_half(row)
    return low_half(pairs) + high_half(pairs)


@inlined
def _first_lanes(lanes: Vector, width: int) -> float:
    """The sum of as many of four blocks as a partition of this width covers."""
    return total(lanes) if width == 16 else lanes[0] + lanes[1]


@inlined
def inherited_drift(drift: Drift, x: int, y: int, width: int, height: int, motion: int) -> float:
    """The squared error that a partition, 8 or 16 pixels wide, inherits from where it is predicted."""
    moved = scratch(np.float32, 16)
    move_blocks(moved, drift, x, y, motion)
    lanes = load(moved, 0, 4) + load(moved, 4, 4)
    if height == 16:
        lanes += load(moved, 8, 4) + load(moved, 12, 4)
    return _first_lanes(lanes, width)


@inlined
def nearest_drift(drift: Drift, x: int, y: int, width: int, height: int, motion: int) -> float:
    """`inherited_drift` with the motion rounded to whole blocks, which is enough for the motion search."""
    blocks = blocks_at(drift, x + ((motion_x(motion) + 8) >> 2), y + ((motion_y(motion) + 8) >> 2))
    lanes = load(blocks, 0, 4)
    for row in range(1, height >> 2):
        lanes += load(blocks, row * block_stride(drift), 4)
    return _first_lanes(lanes, width) * share_kept(motion)


@kernel
def extend_plane(plane: Floats, width: int, height: int, border: int) -> None:
    """Fill a plane's border with its edge values."""
    stride = width + 2 * border
    for y in range(border, border + height):
        row = plane + y * stride
        fill(row, row[border], border)
        fill(row + (border + width), row[border + width - 1], border)
    for y in range(border):
        copy(plane + y * stride, plane + border * stride, stride)
        copy(plane + (border + height + y) * stride, plane + (border + height - 1) * stride, stride)

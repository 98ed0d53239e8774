"""The reference picture with its half samples worked out in advance, so that the search only averages."""

import numpy as np

from ...common.h264.inter import HALF_BOTH, HALF_RIGHT, QUARTER_SAMPLES, interpolate
from ...common.h264.macroblock import motion_x, motion_y
from ...common.h264.picture import Picture, luma_at
from ...common.jit.kernel import inlined, kernel
from ...common.jit.memory import Bytes, copy
from ...common.jit.struct import Struct

MARGIN = 24  # how far outside the picture the half samples reach


class Reference(Struct):
    picture: Picture
    grids: Bytes  # whole, right, down and both, each laid out like the picture's luma
    grid_size: int


def new_reference(picture: Picture) -> Reference:
    grid_size = picture.chroma_start
    return Reference(picture=picture, grids=np.zeros(4 * grid_size, np.uint8), grid_size=grid_size)


@kernel
def prepare_reference(reference: Reference) -> None:
    picture, stride = reference.picture, reference.picture.stride
    copy(reference.grids, picture.pixels, reference.grid_size)
    for y in range(-MARGIN, 16 * picture.height_mbs + MARGIN, 16):
        for x in range(-MARGIN, 16 * picture.width_mbs + MARGIN, 16):
            for grid in range(HALF_RIGHT, HALF_BOTH + 1):
                target = reference.grids + (grid * reference.grid_size + picture.luma_start + y * stride + x)
                interpolate(target, stride, luma_at(picture, x, y), stride, grid, 16)


@inlined
def nearest_samples(reference: Reference, x: int, y: int, motion: int) -> tuple[Bytes, Bytes]:
    """The two blocks whose rounded mean is the prediction of the block at (x, y)."""
    picture, dx, dy = reference.picture, motion_x(motion), motion_y(motion)
    x = min(max(x + (dx >> 2), -MARGIN), 16 * picture.width_mbs + 4)
    y = min(max(y + (dy >> 2), -MARGIN), 16 * picture.height_mbs + 4)
    origin, samples = (
        reference.grids + (picture.luma_start + y * picture.stride + x),
        QUARTER_SAMPLES[4 * (dy & 3) + (dx & 3)],
    )
    first = origin + (samples[0] * reference.grid_size + samples[1] + samples[2] * picture.stride)
    return first, origin + (samples[3] * reference.grid_size + samples[4] + samples[5] * picture.stride)

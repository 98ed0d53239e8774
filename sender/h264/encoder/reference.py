"""A reference picture with its half samples worked out in advance, so that the search only averages."""

import numpy as np

from ....common.h264.inter import HALF_BOTH, HALF_DOWN, HALF_RIGHT, QUARTER_SAMPLES, centre_samples, six_tap_sums
from ....common.h264.macroblock import motion_x, motion_y
from ....common.h264.picture import Picture
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, Shorts, scratch
from ....common.jit.struct import Struct, inline
from ....common.jit.vector import U8x16, load, saturate, store
from ....common.video.frame import MAX_SIDE
from ..distortion.drift import Drift

MAX_LIST_LENGTH = 5  # references that one frame may search
_MARGIN = 24  # how far outside the picture the half samples reach

_LONGEST_LINE = MAX_SIDE + 2 * _MARGIN + 32


class Reference(Struct):
    """One entry of the reference list."""

    picture: Picture
    grids: Bytes  # whole, right, down and both, each laid out like the picture's luma
    drift: Drift
    age: int  # in pictures; the previous one's is 1
    sample_offsets: Ints = inline(16, 2)  # see `sample_offsets`


def new_grids(picture: Picture) -> Bytes:
    """Memory for a picture's four grids of samples."""
    return np.zeros(4 * picture.chroma_start, np.uint8)


def sample_offsets(picture: Picture) -> Ints:
    """For each quarter position, by 4 * y + x: where in the grids the two samples of the top left pixel lie."""
    steps = [picture.chroma_start, 1, picture.stride]
    return (np.array(QUARTER_SAMPLES, int).reshape(16, 2, 3) @ steps + picture.luma_start).astype(np.int32)


@inlined
def _centre_of(sums: Shorts) -> U8x16:
    """The half samples between four pixels, from a line of vertical `six_tap_sums`."""
    a, b, c = load(sums, -2, 16), load(sums, -1, 16), load(sums, 0, 16)
    return centre_samples(a, b, c, load(sums, 1, 16), load(sums, 2, 16), load(sums, 3, 16))


@kernel
def interpolate_rows(grids: Bytes, picture: Picture, first_row: int, end_row: int) -> None:
    """Fill the grids (8.4.2.2.1) for these rows of macroblocks and the margin beside them."""
    sums = scratch(np.int16, _LONGEST_LINE)
    stride, grid_size, width = picture.stride, picture.chroma_start, 16 * picture.width_mbs + 2 * _MARGIN
    top = 16 * first_row - (_MARGIN if first_row == 0 else 0)
    for y in range(top, 16 * end_row + (_MARGIN if end_row == picture.height_mbs else 0)):
        start = picture.luma_start + y * stride - _MARGIN
        pixels, target = picture.pixels + start, grids + start
        for x in range(-8, width + 8, 16):
            store(sums, x + 8, six_tap_sums(pixels + x, stride))
        for x in range(0, width, 16):
            store(target, x, load(pixels, x, 16))
            store(target, HALF_RIGHT * grid_size + x, saturate(six_tap_sums(pixels + x, 1) + 16 >> 5, np.uint8))
            store(target, HALF_DOWN * grid_size + x, saturate(load(sums, x + 8, 16) + 16 >> 5, np.uint8))
            store(target, HALF_BOTH * grid_size + x, _centre_of(sums + (x + 8)))


@inlined
def nearest_samples(reference: Reference, x: int, y: int, motion: int) -> tuple[Bytes, Bytes]:
    """The two blocks whose rounded mean is the prediction of the block at (x, y)."""
    picture, dx, dy = reference.picture, motion_x(motion), motion_y(motion)
    x = min(max(x + (dx >> 2), -_MARGIN), 16 * picture.width_mbs + 4)
    y = min(max(y + (dy >> 2), -_MARGIN), 16 * picture.height_mbs + 4)
    origin, offsets = reference.grids + (y * picture.stride + x), reference.sample_offsets[4 * (dy & 3) + (dx & 3)]
    return origin + offsets[0], origin + offsets[1]

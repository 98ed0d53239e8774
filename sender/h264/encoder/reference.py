"""Reference pictures with their half samples worked out in advance, so that the search only averages."""

from collections import deque

import numpy as np

from ....common.h264.inter import HALF_BOTH, HALF_RIGHT, QUARTER_SAMPLES, interpolate
from ....common.h264.macroblock import motion_x, motion_y
from ....common.h264.picture import Picture, luma_at
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, copy
from ....common.jit.struct import Array, Struct

MAX_REFERENCES = 3
MARGIN = 24  # how far outside the picture the half samples reach


class Reference(Struct):
    picture: Picture
    grids: Bytes  # whole, right, down and both, each laid out like the picture's luma
    grid_size: int


class ReferenceList:
    """Keeps the kernels' list of references, newest first."""

    def __init__(self, entries: Array[Reference], length: int) -> None:
        self._entries = entries
        self._held: deque[tuple[Picture, Bytes]] = deque(maxlen=length)

    def __len__(self) -> int:
        return len(self._held)

    def clear(self) -> None:
        self._held.clear()

    def add(self, picture: Picture) -> None:
        grid_size = picture.chroma_start
        is_full = len(self._held) == self._held.maxlen
        self._held.appendleft((picture, self._held[-1][1] if is_full else np.zeros(4 * grid_size, np.uint8)))
        for index, (held, grids) in enumerate(self._held):
            entry = self._entries[index]
            entry.picture, entry.grids, entry.grid_size = held, grids, grid_size
        _interpolate_grids(self._entries[0])


@kernel
def _interpolate_grids(reference: Reference) -> None:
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

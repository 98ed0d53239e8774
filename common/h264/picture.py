"""A picture in memory, with borders for motion vectors that point outside it.

Luma and chroma share one buffer and one stride. Each chroma row holds Cb in its first half and Cr in its second.
"""

import functools

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes
from ..jit.struct import Array, Struct
from ..jit.vector import load, splat, store
from ..video.frame import Frame
from .macroblock import Macroblock
from .parameter_sets import Crop

BORDER = 32
CHROMA_BORDER = BORDER // 2
_SLACK_BYTES = 64  # vector loads may run past the last pixel


class Picture(Struct):
    width_mbs: int
    height_mbs: int
    stride: int
    luma_start: int
    chroma_start: int
    pixels: Bytes
    macroblocks: Array[Macroblock]


def new_picture(width_mbs: int, height_mbs: int) -> Picture:
    """A grey picture in which no macroblock is decoded yet."""
    stride, rows = 16 * width_mbs + 2 * BORDER, 16 * height_mbs + 2 * BORDER
    return Picture(
        width_mbs=width_mbs,
        height_mbs=height_mbs,
        stride=stride,
        luma_start=BORDER * stride + BORDER,
        chroma_start=(rows + CHROMA_BORDER) * stride + CHROMA_BORDER,
        pixels=np.full(stride * rows * 3 // 2 + _SLACK_BYTES, 128, np.uint8),
        macroblocks=Array(Macroblock, width_mbs * height_mbs),
    )


def as_still(picture: Picture) -> Picture:
    """The same pixels, as if every macroblock had been skipped without motion."""
    geometry = {name: getattr(picture, name) for name in Picture.fields if name != "macroblocks"}
    return Picture(**geometry, macroblocks=_still_macroblocks(len(picture.macroblocks)))


@functools.lru_cache(maxsize=4)
def _still_macroblocks(count: int) -> Array[Macroblock]:
    return Array(Macroblock, count)


def frame_of(picture: Picture, crop: Crop = Crop()) -> Frame:  # noqa: B008
    """Views of a picture's planes."""
    width, height = 16 * picture.width_mbs - crop.left - crop.right, 16 * picture.height_mbs - crop.top - crop.bottom
    stride = picture.stride

    def plane(start: int, shift: int) -> np.ndarray:
        start += (crop.top >> shift) * stride + (crop.left >> shift)
        return np.ndarray((height >> shift, width >> shift), np.uint8, np.asarray(picture.pixels), start, (stride, 1))

    return Frame(
        plane(picture.luma_start, 0), plane(picture.chroma_start, 1), plane(picture.chroma_start + stride // 2, 1)
    )


def load_frame(picture: Picture, frame: Frame) -> None:
    """Copy a frame in, repeating its last column and row up to whole macroblocks."""
    for target, plane in zip(frame_of(picture), frame, strict=True):
        height, width = plane.shape
        target[:height, :width] = plane
        target[:height, width:] = plane[:, -1:]
        target[height:] = target[height - 1]


@inlined
def luma_at(picture: Picture, x: int, y: int) -> Bytes:
    return picture.pixels + (picture.luma_start + y * picture.stride + x)


@inlined
def chroma_at(picture: Picture, x: int, y: int) -> Bytes:
    """Cb, at chroma coordinates. Cr is half a stride further on."""
    return picture.pixels + (picture.chroma_start + y * picture.stride + x)


@kernel
def _extend_plane(plane: Bytes, stride: int, width: int, height: int, border: int) -> None:
    for y in range(height):
        row = plane + y * stride
        left, right = splat(np.uint8, row[0], 16), splat(np.uint8, row[width - 1], 16)
        for x in range(0, border, 16):
            store(row, x - border, left)
            store(row, width + x, right)
    last = plane + (height - 1) * stride
    for x in range(-border, width + border, 8):
        top, bottom = load(plane, x, 8), load(last, x, 8)
        for y in range(1, border + 1):
            store(plane, x - y * stride, top)
            store(last, x + y * stride, bottom)


@kernel
def extend_borders(picture: Picture) -> None:
    width, height, stride = 16 * picture.width_mbs, 16 * picture.height_mbs, picture.stride
    _extend_plane(luma_at(picture, 0, 0), stride, width, height, BORDER)
    for plane in range(2):
        _extend_plane(chroma_at(picture, plane * (stride >> 1), 0), stride, width >> 1, height >> 1, CHROMA_BORDER)

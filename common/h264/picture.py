"""A picture in memory, with borders for motion vectors that point outside it.

Luma and chroma share one buffer and one stride. Each chroma row holds Cb in its first half and Cr in its second.
"""

import functools

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, copy, prefetch
from ..jit.struct import Array, Struct
from ..jit.vector import splat, store
from ..video.frame import Frame
from .macroblock import Macroblock
from .parameter_sets import Crop

BORDER = 32
CHROMA_BORDER = BORDER // 2
_SLACK_BYTES = 64  # vector loads may run past the last pixel
_PREFETCH_PIXELS = 128  # two cache lines ahead


class Picture(Struct):
    """Pixels, and how each macroblock was coded."""

    width_mbs: int
    height_mbs: int
    stride: int
    luma_start: int
    chroma_start: int
    pixels: Bytes
    macroblocks: Array[Macroblock]


def _picture_over(pixels: Bytes, width_mbs: int, height_mbs: int, macroblocks: Array[Macroblock]) -> Picture:
    picture, stride = Picture(), 16 * width_mbs + 2 * BORDER
    picture.width_mbs, picture.height_mbs, picture.stride = width_mbs, height_mbs, stride
    picture.luma_start = BORDER * stride + BORDER
    picture.chroma_start = (16 * height_mbs + 2 * BORDER + CHROMA_BORDER) * stride + CHROMA_BORDER
    picture.pixels, picture.macroblocks = pixels, macroblocks
    return picture


def unwritten_picture(width_mbs: int, height_mbs: int) -> Picture:
    """A picture in which no macroblock is decoded yet, for a caller who writes every pixel before reading it."""
    size_bytes = (16 * width_mbs + 2 * BORDER) * (16 * height_mbs + 2 * BORDER) * 3 // 2 + _SLACK_BYTES
    macroblocks = Array(Macroblock, width_mbs * height_mbs)
    return _picture_over(np.empty(size_bytes, np.uint8), width_mbs, height_mbs, macroblocks)


def new_picture(width_mbs: int, height_mbs: int) -> Picture:
    """A grey picture in which no macroblock is decoded yet."""
    picture = unwritten_picture(width_mbs, height_mbs)
    np.asarray(picture.pixels).fill(128)
    return picture


def as_still(picture: Picture) -> Picture:
    """The same pixels, as if every macroblock had been skipped without motion."""
    still = _still_macroblocks(len(picture.macroblocks))
    return _picture_over(picture.pixels, picture.width_mbs, picture.height_mbs, still)


@functools.lru_cache(maxsize=4)
def _still_macroblocks(count: int) -> Array[Macroblock]:
    return Array(Macroblock, count)


def frame_of(picture: Picture, crop: Crop = Crop()) -> Frame:  # noqa: B008
    """Views of a picture's planes."""
    left, right, top, bottom = crop
    width, height = 16 * picture.width_mbs - left - right, 16 * picture.height_mbs - top - bottom
    pixels, stride = np.asarray(picture.pixels), picture.stride
    chroma_shape, cb_start = (height // 2, width // 2), picture.chroma_start + (top * stride + left) // 2
    return Frame(
        np.ndarray((height, width), np.uint8, pixels, picture.luma_start + top * stride + left, (stride, 1)),
        np.ndarray(chroma_shape, np.uint8, pixels, cb_start, (stride, 1)),
        np.ndarray(chroma_shape, np.uint8, pixels, cb_start + stride // 2, (stride, 1)),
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
    """The span from a luma pixel on. It may lie in the border."""
    return picture.pixels + (picture.luma_start + y * picture.stride + x)


@inlined
def chroma_at(picture: Picture, x: int, y: int) -> Bytes:
    """The span from a Cb pixel on, at chroma coordinates. Cr is half a stride further on."""
    return picture.pixels + (picture.chroma_start + y * picture.stride + x)


@inlined
def prefetch_ahead(picture: Picture, x: int, y: int) -> None:
    """Fetch into the cache pixels to the right of the macroblock at (x, y), as a CPU cannot foresee so many rows.

    A cache line spans four macroblocks, so each of four in turn fetches a quarter of the rows.
    """
    quarter, stride = x >> 4 & 3, picture.stride
    luma = luma_at(picture, x + _PREFETCH_PIXELS, y + 4 * quarter)
    chroma = chroma_at(picture, (x + _PREFETCH_PIXELS) >> 1, (y >> 1) + 2 * quarter)
    for row in range(4):
        prefetch(luma, row * stride)
        prefetch(chroma, row * (stride >> 1))


@kernel
def _extend_plane(plane: Bytes, stride: int, width: int, height: int, border: int) -> None:
    for y in range(height):
        row = plane + y * stride
        left, right = splat(np.uint8, row[0], 16), splat(np.uint8, row[width - 1], 16)
        for x in range(0, border, 16):
            store(row, x - border, left)
            store(row, width + x, right)
    last = plane + (height - 1) * stride
    for y in range(1, border + 1):
        copy(plane - (y * stride + border), plane - border, width + 2 * border)
        copy(last + (y * stride - border), last - border, width + 2 * border)


@kernel
def extend_borders(picture: Picture) -> None:
    """Repeat the outermost pixels across the borders."""
    width, height, stride = 16 * picture.width_mbs, 16 * picture.height_mbs, picture.stride
    _extend_plane(luma_at(picture, 0, 0), stride, width, height, BORDER)
    for plane in range(2):
        _extend_plane(chroma_at(picture, plane * (stride >> 1), 0), stride, width >> 1, height >> 1, CHROMA_BORDER)

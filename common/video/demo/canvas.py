"""Laying painted layers over each other in 4:2:0, at positions of a sixteenth of a pixel."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...jit.kernel import inlined, kernel
from ...jit.memory import Bytes, Longs, fill
from ...jit.struct import Array, Struct
from ...jit.vector import Vector, VectorOf, add_saturated, convert, load, store
from ..frame import Frame, Plane

Picture = NDArray[np.floating]  # rows, columns, and red, green, blue and opacity from 0 to 1

_LANES = 32
_Samples = Annotated[Vector, VectorOf(np.dtype(np.uint8), _LANES)]
_STEP_BITS = 4
_STEPS = 1 << _STEP_BITS
_MARGIN = 2 * _LANES  # columns beside each plane, where whole vectors may overshoot
_RGB_TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112], [112, -93.786, -18.214]], np.float32)
_YUV_BLACK = np.array([16, 128, 128], np.float32)  # with the matrix, ITU-R BT.601


@inlined
def _interpolate(plane: Bytes, stride: int, across: int, down: int) -> _Samples:
    left = convert(load(plane, 0, _LANES), np.uint16) * (_STEPS - down)
    left += convert(load(plane, stride, _LANES), np.uint16) * down
    right = convert(load(plane, 1, _LANES), np.uint16) * (_STEPS - down)
    right += convert(load(plane, stride + 1, _LANES), np.uint16) * down
    return convert((left * (_STEPS - across) + right * across + 128) >> 8, np.uint8)


class _Plane(Struct):
    """One plane of a layer or of the canvas. Its colour is premultiplied by its opacity."""

    colour: Bytes
    clearness: Bytes
    stride: int
    width: int
    height: int


@inlined
def _draw_row(target: Bytes, layer: _Plane, start: int, down: int, width: int) -> None:
    """The source begins at `start` sixteenths of a sample, and `down` sixteenths of a row lower."""
    source, across = start >> _STEP_BITS, start & (_STEPS - 1)
    for column in range(0, width, _LANES):
        behind = convert(load(target, column, _LANES), np.uint16)
        clear = convert(_interpolate(layer.clearness + source + column, layer.stride, across, down), np.uint16)
        front = _interpolate(layer.colour + source + column, layer.stride, across, down)
        store(target, column, add_saturated(front, convert((behind * clear + 255) >> 8, np.uint8)))


@inlined
def _draw_plane(canvas: _Plane, layer: _Plane, x: int, y: int, repeats: bool) -> None:
    """The layer's corner goes to (x, y), in sixteenths of a sample."""
    left, top = (x + _STEPS - 1) >> _STEP_BITS, (y + _STEPS - 1) >> _STEP_BITS
    first_column = max(left, 0)
    end_column = canvas.width if repeats else min(canvas.width, (x >> _STEP_BITS) + layer.width)
    for row in range(max(top, 0), min(canvas.height, top + layer.height)):
        start = ((row - top) * layer.stride + first_column) * _STEPS - x
        target = canvas.colour + (row * canvas.stride + first_column)
        _draw_row(target, layer, start, top * _STEPS - y, end_column - first_column)


@kernel
def _draw(
    canvas: Array[_Plane], layer: Array[_Plane], x: int, y: int, chroma_x: int, chroma_y: int, repeats: bool
) -> None:
    for index in range(3):
        _draw_plane(canvas[index], layer[index], chroma_x if index else x, chroma_y if index else y, repeats)


@kernel
def _reflect(plane: _Plane, shore: int, starts: Longs) -> None:
    """Each row from `shore` down is copied from where `starts` says, in sixteenths of a sample."""
    for row in range(shore):
        line = plane.colour + row * plane.stride
        fill(line + plane.width, line[plane.width - 1], _MARGIN)
    for row in range(shore, plane.height):
        _draw_row(plane.colour + row * plane.stride, plane, starts[row - shore], 0, plane.width)


def _planes(colours: list[Plane], clearnesses: list[Plane], width: int, height: int) -> Array[_Plane]:
    planes = Array(_Plane, 3)
    for index, (colour, clearness) in enumerate(zip(colours, clearnesses, strict=True)):
        plane, scale = planes[index], 2 if index else 1
        plane.colour, plane.clearness, plane.stride = colour.reshape(-1), clearness.reshape(-1), colour.shape[1]
        plane.width, plane.height = width // scale, height // scale
    return planes


def _halved(plane: NDArray[np.floating]) -> NDArray[np.floating]:
    return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4


class Layer:
    """A picture of even size, ready to draw. With `view_width`, it is a panorama that repeats sideways."""

    def __init__(self, picture: Picture, view_width: int | None = None) -> None:
        self.height, self.width = picture.shape[:2]
        self.repeats = view_width is not None
        opacity = picture[..., 3].clip(0, 1)
        yuv = np.tensordot(_RGB_TO_YUV, picture[..., :3].clip(0, 1), (1, 2)) + _YUV_BLACK[:, None, None]
        y, u, v = yuv * opacity
        clearness = 255 * (1 - opacity)
        colours = [self._padded(plane, view_width, 0) for plane in (y, _halved(u), _halved(v))]
        clearnesses = [self._padded(plane, view_width, 255) for plane in (clearness, *[_halved(clearness)] * 2)]
        self.planes = _planes(colours, clearnesses, self.width, self.height)

    @staticmethod
    def _padded(plane: NDArray[np.floating], view_width: int | None, blank: int) -> Plane:
        samples = plane.round().astype(np.uint8)
        if view_width is None:
            return np.pad(samples, ((0, 1), (0, _MARGIN)), constant_values=blank)
        return np.pad(np.pad(samples, ((0, 0), (0, view_width + _MARGIN)), "wrap"), ((0, 1), (0, 0)), "edge")


class Canvas:
    """The picture that layers are drawn on."""

    def __init__(self, width: int, height: int) -> None:
        self._sizes = [(width, height), *[(width // 2, height // 2)] * 2]
        self._samples = [np.zeros((rows + 1, columns + _MARGIN), np.uint8) for columns, rows in self._sizes]
        self._planes = _planes(self._samples, [np.zeros_like(self._samples[0])] * 3, width, height)

    def draw(self, layer: Layer, left: float, top: float) -> None:
        """Draw with the layer's corner at that pixel."""
        if layer.repeats:
            left = -(-left % layer.width)
        x, y = left * _STEPS, top * _STEPS
        _draw(self._planes, layer.planes, round(x), round(y), round(x / 2), round(y / 2), layer.repeats)

    def reflect(self, shore: int, heights: NDArray[np.floating], shifts: NDArray[np.floating]) -> None:
        """Fill the rows from `shore` down: each shows the row `heights` above the shore, moved `shifts` pixels left."""
        shifts = shifts.clip(0, _LANES - 2) * _STEPS
        for scale, indices in ((1, [0]), (2, [1, 2])):
            rows = ((shore - heights[::scale]) / scale).clip(0, shore // scale - 1).astype(np.int64)
            starts = rows * (self._samples[indices[0]].shape[1] * _STEPS) + (shifts[::scale] / scale).astype(np.int64)
            for index in indices:
                _reflect(self._planes[index], shore // scale, starts)

    def frame(self) -> Frame:
        return Frame(
            *(plane[:rows, :columns].copy() for plane, (columns, rows) in zip(self._samples, self._sizes, strict=True))
        )

"""Laying painted layers over each other in 4:2:0, at positions of a sixteenth of a pixel."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...jit.kernel import inlined, kernel
from ...jit.memory import Bytes, Longs
from ...jit.vector import Vector, VectorOf, add_saturated, convert, load, store
from ..frame import Frame, Plane

Picture = NDArray[np.floating]  # rows, columns, and red, green, blue and opacity from 0 to 1

_LANES = 32
_Samples = Annotated[Vector, VectorOf(np.dtype(np.uint8), _LANES)]
_STEPS = 16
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


@kernel
def _draw(
    target: Bytes,
    target_stride: int,
    colour: Bytes,
    clearness: Bytes,
    stride: int,
    starts: Longs,
    rows: int,
    width: int,
    down: int,
) -> None:
    """Each row's source begins at `starts[row]` sixteenths of a sample, and `down` sixteenths of a row lower."""
    for row in range(rows):
        source, across = starts[row] // _STEPS, starts[row] % _STEPS
        for column in range(0, width, _LANES):
            at = row * target_stride + column
            behind = convert(load(target, at, _LANES), np.uint16)
            clear = convert(_interpolate(clearness + source + column, stride, across, down), np.uint16)
            front = _interpolate(colour + source + column, stride, across, down)
            store(target, at, add_saturated(front, convert((behind * clear + 255) >> 8, np.uint8)))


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
        self.colour = [self._padded(plane, view_width, 0) for plane in (y, _halved(u), _halved(v))]
        self.clearness = [self._padded(plane, view_width, 255) for plane in (clearness, *[_halved(clearness)] * 2)]

    @staticmethod
    def _padded(plane: NDArray[np.floating], view_width: int | None, blank: int) -> Plane:
        samples = plane.round().astype(np.uint8)
        if view_width is None:
            return np.pad(samples, ((0, 1), (0, _MARGIN)), constant_values=blank)
        return np.pad(np.pad(samples, ((0, 0), (0, view_width + _MARGIN)), "wrap"), ((0, 1), (0, 0)), "edge")


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self._sizes = [(width, height), *[(width // 2, height // 2)] * 2]
        self._planes = [np.zeros((rows + 1, columns + _MARGIN), np.uint8) for columns, rows in self._sizes]
        self._opaque = np.zeros_like(self._planes[0])

    def draw(self, layer: Layer, left: float, top: float) -> None:
        """Draw with the layer's corner at that pixel."""
        if layer.repeats:
            left = -(-left % layer.width)
        for index, (width, height) in enumerate(self._sizes):
            scale = 2 if index else 1
            x, y = round(left / scale * _STEPS), round(top / scale * _STEPS)
            first_column, first_row = max(0, math.ceil(x / _STEPS)), max(0, math.ceil(y / _STEPS))
            columns = (width if layer.repeats else min(width, (x // _STEPS) + layer.width // scale)) - first_column
            rows = min(height, math.ceil(y / _STEPS) + layer.height // scale) - first_row
            if rows > 0 and columns > 0:
                target, colour = self._planes[index], layer.colour[index]
                source_row, down = divmod(first_row * _STEPS - y, _STEPS)
                starts = ((source_row + np.arange(rows)) * colour.shape[1] + first_column) * _STEPS - x
                corner = target.reshape(-1)[first_row * target.shape[1] + first_column :]
                _draw(
                    corner,
                    target.shape[1],
                    colour,
                    layer.clearness[index],
                    colour.shape[1],
                    starts,
                    rows,
                    columns,
                    down,
                )

    def reflect(self, shore: int, heights: NDArray[np.floating], shifts: NDArray[np.floating]) -> None:
        """Fill the rows from `shore` down: each shows the row `heights` above the shore, moved `shifts` pixels left."""
        for index, (width, _) in enumerate(self._sizes):
            scale, plane = (2 if index else 1), self._planes[index]
            stride = plane.shape[1]
            plane[:, width:] = plane[:, width - 1 : width]
            rows = ((shore - heights[::scale]) / scale).clip(0, shore // scale - 1).astype(np.int64)
            starts = rows * stride * _STEPS + (shifts[::scale].clip(0, _LANES - 2) * _STEPS / scale).astype(np.int64)
            _draw(plane[shore // scale :], stride, plane, self._opaque, stride, starts, len(rows), width, 0)

    def frame(self) -> Frame:
        return Frame(
            *(plane[:rows, :columns].copy() for plane, (columns, rows) in zip(self._planes, self._sizes, strict=True))
        )

"""Pictures as 8x8 DCT blocks. There is no motion compensation, so all prediction happens on these coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..video.frame import Frame, Plane

SIDE = 8
COEFFICIENTS = SIDE * SIDE
MB_SIDE = 2 * SIDE
COMPONENTS = (0, 1)  # luma and chroma
LUMA = 0
BLOCKS_PER_MB = (4, 2)  # by component

Blocks = NDArray[np.float32]  # a row of coefficients for each block, macroblock after macroblock

_GREY = 128


def _basis() -> NDArray[np.float32]:
    """The 8x8 DCT as one matrix. It is orthonormal, so squared errors are the same as in pixels."""
    frequency, position = np.ogrid[:SIDE, :SIDE]
    cosines = np.cos(np.pi * frequency * (position + 0.5) / SIDE) * np.sqrt(np.where(frequency, 2, 1) / SIDE)
    return np.kron(cosines, cosines).astype(np.float32)


_BASIS = _basis()


def blocks_of(component: int, macroblocks: range) -> slice:
    """The rows of `Blocks` that belong to these macroblocks."""
    return slice(macroblocks.start * BLOCKS_PER_MB[component], macroblocks.stop * BLOCKS_PER_MB[component])


class Grid(NamedTuple):
    """The macroblocks that cover a picture."""

    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        return -(-self.height // MB_SIDE), -(-self.width // MB_SIDE)

    @property
    def mb_count(self) -> int:
        return self.shape[0] * self.shape[1]

    def grey(self) -> list[Blocks]:
        """The blocks of a mid-grey picture, from which intra frames are predicted."""
        return [np.zeros((self.mb_count * count, COEFFICIENTS), np.float32) for count in BLOCKS_PER_MB]

    def transform(self, frame: Frame) -> list[Blocks]:
        """The luma blocks and the chroma blocks."""
        rows, columns = self.shape
        luma = self._padded(frame.y, MB_SIDE).reshape(rows, 2, SIDE, columns, 2, SIDE).transpose(0, 3, 1, 4, 2, 5)
        chroma = np.stack([self._padded(frame.u, SIDE), self._padded(frame.v, SIDE)])
        chroma = chroma.reshape(2, rows, SIDE, columns, SIDE).transpose(1, 3, 0, 2, 4)
        centred = (np.subtract(pixels, _GREY, dtype=np.float32, order="C") for pixels in (luma, chroma))
        return [np.matmul(pixels.reshape(-1, COEFFICIENTS), _BASIS.T) for pixels in centred]

    def picture(self, components: list[Blocks]) -> Frame:
        """The inverse of `transform`."""
        rows, columns = self.shape
        luma, chroma = (np.clip(blocks @ _BASIS + (_GREY + 0.5), 0, 255).astype(np.uint8) for blocks in components)
        y = luma.reshape(rows, columns, 2, 2, SIDE, SIDE).transpose(0, 2, 4, 1, 3, 5).reshape(rows * MB_SIDE, -1)
        uv = chroma.reshape(rows, columns, 2, SIDE, SIDE).transpose(2, 0, 3, 1, 4).reshape(2, rows * SIDE, -1)
        return Frame(y[: self.height, : self.width], *uv[:, : self.height // 2, : self.width // 2])

    def _padded(self, plane: Plane, mb_side: int) -> Plane:
        margins = [(0, count * mb_side - length) for count, length in zip(self.shape, plane.shape, strict=True)]
        return np.pad(plane, margins, mode="edge")

"""A picture in 8-bit 4:2:0, and the format of a sequence of them."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MAX_SIDE = 4096
MAX_PIXELS = 4096 * 2304  # the largest frame of H.264's level 5.2

Plane = NDArray[np.uint8]


class Colour(NamedTuple):
    """What a picture's values mean, as the code points of ITU-T H.273, in which 2 is unspecified."""

    primaries: int = 2
    transfer: int = 2
    matrix: int = 2


@dataclass(frozen=True)
class VideoFormat:
    """A video's size and rate. Width and height are even, as H.264 4:2:0 requires."""

    width: int
    height: int
    fps: Fraction
    colour: Colour = field(default=Colour(), compare=False)  # a label for players
    full_range: bool = False  # only a stock sender's stream is ever so; all that we read is scaled to limited range


class Frame(NamedTuple):
    """Three 2-D planes, which may be views with wider strides. Nobody writes to a Frame once it is handed on."""

    y: Plane
    u: Plane
    v: Plane

    @classmethod
    def grey(cls, width: int, height: int) -> Self:
        chroma = np.full((height // 2, width // 2), 128, np.uint8)
        return cls(np.full((height, width), 128, np.uint8), chroma, chroma)

    @property
    def width(self) -> int:
        return self.y.shape[1]

    @property
    def height(self) -> int:
        return self.y.shape[0]

    def tobytes(self) -> bytes:
        """The picture as raw I420."""
        return b"".join(plane.tobytes() for plane in self)

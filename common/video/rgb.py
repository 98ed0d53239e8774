"""Between RGB arrays and our frames, by ITU-R BT.601 with limited range.

Chroma is averaged over each 2x2 block and repeated on the way back, so a round trip through RGB only rounds and clips.
"""

import numpy as np
from numpy.typing import NDArray

from .frame import Frame, Plane

Rgb = NDArray[np.uint8]  # (height, width, 3)

_LUMA = np.array([0.299, 0.587, 0.114])
_BLUE_DIFFERENCE, _RED_DIFFERENCE = ((0, 0, 1) - _LUMA) / 1.772, ((1, 0, 0) - _LUMA) / 1.402
_TO_YUV = (np.array([219 * _LUMA, 224 * _BLUE_DIFFERENCE, 224 * _RED_DIFFERENCE]) / 255).astype(np.float32)
_TO_RGB = np.linalg.inv(_TO_YUV)
_BLACK, _NO_COLOUR = 16, 128


def from_rgb(picture: Rgb) -> Frame:
    """A picture with even sides as 4:2:0."""
    values = picture.astype(np.float32)
    means = (values[::2, ::2] + values[::2, 1::2] + values[1::2, ::2] + values[1::2, 1::2]) / 4
    u, v = (to_pixels(means @ row + _NO_COLOUR) for row in _TO_YUV[1:])
    return Frame(to_pixels(values @ _TO_YUV[0] + _BLACK), u, v)


def to_rgb(frame: Frame) -> Rgb:
    """A frame as an RGB picture."""
    colours = (np.stack([frame.u, frame.v], axis=-1) - np.float32(_NO_COLOUR)) @ _TO_RGB[:, 1:].T
    greys = (frame.y - np.float32(_BLACK)) * _TO_RGB[0, 0]
    return to_pixels(colours.repeat(2, axis=0).repeat(2, axis=1) + greys[..., None])


def to_pixels(values: NDArray[np.floating]) -> Plane:
    """The values rounded and clipped to 8 bits."""
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)

"""A strip below the picture that carries the frame's number, since a browser does not say which frame it shows."""

import numpy as np

from ....common.errors import InputError
from ....common.video.frame import Frame

STRIP_ROWS = 16
BITS = 11
MIN_WIDTH = 8 * BITS

_DARK, _BRIGHT = 64, 192


def numbered(frame: Frame, number: int) -> Frame:
    """The frame with its strip. In a Gray code only one cell changes from frame to frame, which takes few bits."""
    if frame.width < MIN_WIDTH:
        raise InputError(f"the clip must be at least {MIN_WIDTH} pixels wide, to carry its frames' numbers")
    cells = np.where((number ^ number >> 1) >> np.arange(BITS) & 1, _BRIGHT, _DARK)
    row = np.repeat(cells, _cell_width(frame))
    strip = Frame.grey(frame.width, STRIP_ROWS)
    luma = np.tile(np.pad(row, (0, frame.width - row.size), constant_values=_DARK), (STRIP_ROWS, 1)).astype(np.uint8)
    return Frame(*(np.vstack(pair) for pair in zip(frame, (luma, strip.u, strip.v), strict=True)))


def number_of(frame: Frame) -> int:
    """The number in a frame's strip."""
    cells = frame.y[-STRIP_ROWS:, : BITS * _cell_width(frame)].reshape(STRIP_ROWS, BITS, -1)
    gray_bits = cells.mean(axis=(0, 2)) > (_DARK + _BRIGHT) / 2
    return int(np.bitwise_xor.accumulate(gray_bits[::-1])[::-1] @ (1 << np.arange(BITS)))


def without_strip(frame: Frame) -> Frame:
    return Frame(frame.y[:-STRIP_ROWS], frame.u[: -STRIP_ROWS // 2], frame.v[: -STRIP_ROWS // 2])


def _cell_width(frame: Frame) -> int:
    """The width of one bit's cell in the strip, in pixels: a multiple of the transform's block."""
    return frame.width // BITS // 8 * 8

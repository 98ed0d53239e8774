"""Motion between two uncompressed pictures, independent of any codec, and what it says of camera and cuts."""

import statistics
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.h264.picture import Picture, luma_at
from ....common.h264.pixel_cost import absolute_error, load_chunk, macroblock_squared_error
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Floats

# The paper gives no thresholds for motion, and cites another method for cuts. These are our own rules of thumb.
_RANGE_PIXELS = 16
_COST_PER_PIXEL = 4  # of displacement, so that a flat block stays put instead of following the noise
_COLUMNS = 4  # of a MotionField

_MIN_CONTRAST = 128.0  # a block that can be moved by a pixel for less than this cannot tell its motion
_STILL_PIXELS = 0.2  # a median speed below this is noise

_CUT_MIN_RMS = 12.0  # of the residual, in grey levels
_CUT_RATIO = 2.5  # to the median of recent frames
_CUT_HISTORY_FRAMES = 5


class MotionField(NamedTuple):
    """The motion of each macroblock. The vectors are in pixels."""

    x: NDArray[np.float32]
    y: NDArray[np.float32]
    residual_energy: NDArray[np.float32]  # the sum of the squares of what whole-pixel compensation leaves
    contrast: NDArray[np.float32]  # how sharply the best match stands out

    @property
    def camera_moves(self) -> bool:
        """Whether most of the picture moves, as in panning, zooming and shaking but not before a still camera."""
        speeds = np.hypot(self.x, self.y)[self.contrast > _MIN_CONTRAST]
        return bool(speeds.size and np.median(speeds) > _STILL_PIXELS)


@inlined
def _difference(block: Bytes, other: Bytes, stride: int, enough: int) -> int:
    """The sum of absolute differences of two macroblocks, cut short once it reaches `enough`."""
    error = 0
    for index in range(4):
        error += absolute_error(load_chunk(block, stride, 16, index), load_chunk(other, stride, 16, index))
        if error >= enough:
            break
    return error


@kernel
def _refine(block: Bytes, match: Bytes, stride: int, step: int) -> tuple[float, float]:
    """A match's offset in fractions of a pixel, and its sharpness: the tip and slope of the V through three errors."""
    before, after = _difference(block, match - step, stride, 1 << 30), _difference(block, match + step, stride, 1 << 30)
    slope = max(before, after) - _difference(block, match, stride, 1 << 30)
    if slope <= 0:
        return 0.0, 0.0
    return min(max((before - after) / (2 * slope), -0.5), 0.5), float(slope)


@kernel
def _search(field: Floats, picture: Picture, previous: Picture) -> None:
    stride = picture.stride
    for address in range(picture.width_mbs * picture.height_mbs):
        x, y = 16 * (address % picture.width_mbs), 16 * (address // picture.width_mbs)
        block, origin = luma_at(picture, x, y), luma_at(previous, x, y)
        best_x, best_y, best = 0, 0, _difference(block, origin, stride, 1 << 30)
        for dy in range(-_RANGE_PIXELS, _RANGE_PIXELS + 1):
            for dx in range(-_RANGE_PIXELS, _RANGE_PIXELS + 1):
                cost = _COST_PER_PIXEL * (abs(dx) + abs(dy))
                cost += _difference(block, origin + (dy * stride + dx), stride, best - cost)
                if cost < best:
                    best_x, best_y, best = dx, dy, cost
        match, entry = origin + (best_y * stride + best_x), field + _COLUMNS * address
        offset_x, slope_x = _refine(block, match, stride, 1)
        offset_y, slope_y = _refine(block, match, stride, stride)
        entry[0], entry[1] = best_x + offset_x, best_y + offset_y
        entry[2], entry[3] = macroblock_squared_error(block, stride, match, stride), min(slope_x, slope_y)


def estimate_motion(picture: Picture, previous: Picture) -> MotionField:
    """The motion from `previous`, whose borders are extended, by a full search of 16x16 blocks."""
    field = np.empty((picture.width_mbs * picture.height_mbs, _COLUMNS), np.float32)
    _search(field, picture, previous)
    return MotionField(*field.T)


class CutDetector:
    """Finds scene cuts: pictures that motion compensation predicts badly, and far worse than the ones before."""

    def __init__(self) -> None:
        self._recent_rms: deque[float] = deque(maxlen=_CUT_HISTORY_FRAMES)

    def is_cut(self, motion: MotionField) -> bool:
        rms = float(np.sqrt(motion.residual_energy / 256).mean())
        is_cut = bool(self._recent_rms) and rms > max(_CUT_MIN_RMS, _CUT_RATIO * statistics.median(self._recent_rms))
        if is_cut:
            self._recent_rms.clear()  # the new scene sets its own standard
        else:
            self._recent_rms.append(rms)
        return is_cut

"""A plain rate control for an encoder that takes a quantiser for each frame, on H.265's scale.

A frame's bits are taken to be its complexity divided by the quantiser's step, which doubles with every 6 of QP.
"""

import math

import numpy as np

from .....common.video.frame import Frame, Plane
from ..encoder import RateTarget

MIN_QP, MAX_QP = 4, 51
_QP_PER_DOUBLING = 6

# Rough values, checked with libx265 on Foreman, Hall and Carphone.
INTRA_COMPLEXITY = 1.5  # for each pixel, and each unit of its mean gradient
KEY_FRAME_BUFFER_SHARE = 0.8
KEY_FRAME_QP_GAIN = 4  # how much finer a key frame is than the frames around it
COMPLEXITY_MEMORY_S = 0.5
SURPRISE_RATIO = 2.0  # beyond this many times the usual change, a picture holds a cut or a scroll
MAX_QP_FALL = 2  # from one frame to the next: a finer frame also pays for the detail that its reference lacks

_SAMPLING = 4  # of rows and columns, for the measures of a picture


class QuantiserControl:
    """Keeps the quantiser as steady as the rate allows, and no frame much larger than the buffer."""

    def __init__(self, fps: float) -> None:
        self._fps = fps
        self._qp = self._predicted_frames = 0
        self._complexity: float | None = None  # of recent predicted frames
        self._novelty: float | None = None  # of the same
        self._is_key_frame = True
        self._previous: Plane | None = None

    def choose(self, frame: Frame, target: RateTarget, key_frame: bool) -> int:
        """The QP of this frame. `count` must follow."""
        frame_bits = target.bitrate_bps / self._fps
        novelty = self._measure_novelty(frame, key_frame)
        if key_frame or self._complexity is None:
            qp = _qp_for(novelty, KEY_FRAME_BUFFER_SHARE * target.buffer_bits)
            self._complexity = self._complexity or frame_bits * _step(_within_range(qp) + KEY_FRAME_QP_GAIN)
            qp = max(qp, _qp_for(self._complexity, frame_bits) - KEY_FRAME_QP_GAIN)
        else:
            # The usual novelty is motion, which costs little. What a cut or a scroll adds to it is coded afresh.
            surprise = novelty - min(novelty, SURPRISE_RATIO * (self._novelty or novelty))
            self._novelty = self._smoothed(self._novelty or novelty, max(novelty, 1.0))
            qp = max(_qp_for(self._complexity, frame_bits), _qp_for(surprise, target.buffer_bits))
            qp = max(qp, self._qp - MAX_QP_FALL)
        self._qp, self._is_key_frame = _within_range(qp), key_frame
        return self._qp

    def count(self, bits: int) -> None:
        """Learn from the size of the frame that was just coded."""
        if self._complexity is not None and not self._is_key_frame:
            self._complexity = self._smoothed(self._complexity, bits * _step(self._qp))
            self._predicted_frames += 1

    def _smoothed(self, mean: float, value: float) -> float:
        return mean + (value - mean) / (2 + min(self._predicted_frames, COMPLEXITY_MEMORY_S * self._fps))

    def _measure_novelty(self, frame: Frame, key_frame: bool) -> float:
        """The complexity of what has to be coded afresh: at a pixel, its gradient or its change, whichever is less."""
        here, right, below = (
            frame.y[row : row - 1 or None : _SAMPLING, column : column - 1 or None : _SAMPLING].astype(np.int16)
            for row, column in ((0, 0), (0, 1), (1, 0))
        )
        detail = abs(here - right) + abs(here - below)
        if self._previous is not None and not key_frame:
            detail = np.minimum(detail, abs(here - self._previous))
        self._previous = frame.y[:-1:_SAMPLING, :-1:_SAMPLING].copy()
        return INTRA_COMPLEXITY * frame.y.size * float(detail.mean())


def _step(qp: float) -> float:
    return 2 ** (qp / _QP_PER_DOUBLING)


def _qp_for(complexity: float, bits: float) -> float:
    return _QP_PER_DOUBLING * math.log2(max(complexity, 1.0) / bits)


def _within_range(qp: float) -> int:
    return min(max(round(qp), MIN_QP), MAX_QP)

"""Steers libx264, which counts only its own bits, so that all that is sent meets the bit rate."""

import math

from ..coder import FrameRequest
from ..scheme import StreamSettings

PAYBACK_S = 1.0
END_PAYBACK_SHARE = 0.35  # of the frames that are left, so that the debt is gone before they are
MIN_RATE_SHARE = 0.2
GAIN_RANGE = 0.1, 1.5
SMOOTHING = 0.1
MIX = 1.0


class RateSteering:
    """The gain is the ratio of the bits asked of libx264 to all those sent, over the last ordinary frames."""

    def __init__(self, settings: StreamSettings) -> None:
        self._fps = float(settings.video.fps)
        self._frame_count = settings.frame_count or math.inf
        self._earned_bits = 0.0
        self._spent_bits = 0
        self._last_asked_bits: float | None = None  # None after a key frame
        self._smoothed_asked_bits = self._smoothed_sent_bits = 0.0

    def frames_left(self, request: FrameRequest) -> float:
        return self._frame_count - request.index

    def video_bitrate_bps(self, request: FrameRequest, is_key_frame: bool, first_share: float) -> float:
        frame_bits = request.bitrate_bps / self._fps
        self._earned_bits = min(self._earned_bits, request.spent_bits + PAYBACK_S * request.bitrate_bps)
        debt_bits = request.spent_bits - self._earned_bits
        self._earned_bits += frame_bits
        payback_frames = max(1.0, min(PAYBACK_S * self._fps, END_PAYBACK_SHARE * self.frames_left(request)))
        wanted_bits = max(frame_bits - debt_bits / payback_frames, MIN_RATE_SHARE * frame_bits)
        asked_bits = self._gain(request, first_share * frame_bits, frame_bits) * wanted_bits
        self._last_asked_bits = None if is_key_frame or not request.index else asked_bits
        return asked_bits * self._fps

    def count_video(self, size_bytes: int) -> None:
        if self._last_asked_bits is not None:
            self._last_asked_bits += MIX * (8 * size_bytes - self._last_asked_bits)

    def _gain(self, request: FrameRequest, first_asked_bits: float, frame_bits: float) -> float:
        if not self._smoothed_sent_bits:
            self._smoothed_asked_bits, self._smoothed_sent_bits = first_asked_bits, frame_bits
        if self._last_asked_bits is not None:
            self._smoothed_asked_bits += SMOOTHING * (self._last_asked_bits - self._smoothed_asked_bits)
            self._smoothed_sent_bits += SMOOTHING * (request.spent_bits - self._spent_bits - self._smoothed_sent_bits)
        self._spent_bits = request.spent_bits
        return min(max(self._smoothed_asked_bits / self._smoothed_sent_bits, GAIN_RANGE[0]), GAIN_RANGE[1])

"""Steers libx264, which counts only its own bits, so that all that is sent meets the bit rate."""

import math

from ..coder import FrameRequest
from ..scheme import StreamSettings

PAYBACK_S = 1.0
MIN_RATE_SHARE = 0.2
OVERHEAD_SMOOTHING = 0.15


class RateSteering:
    def __init__(self, settings: StreamSettings) -> None:
        self._fps = float(settings.video.fps)
        self._frame_count = settings.frame_count or math.inf
        self._earned_bits = 0.0
        self._next_index = 0
        self._video_bits = self._total_bits = 0.0  # both smoothed
        self._spent_bits = 0

    def frames_left(self, request: FrameRequest) -> float:
        return self._frame_count - request.index

    def video_bitrate_bps(self, request: FrameRequest, first_share: float) -> float:
        frame_bits = request.bitrate_bps / self._fps
        # Frames that the sender dropped leave their bits unused.
        self._earned_bits = min(self._earned_bits, request.spent_bits + PAYBACK_S * request.bitrate_bps)
        debt_bits = request.spent_bits - self._earned_bits
        self._earned_bits += frame_bits
        self._total_bits += OVERHEAD_SMOOTHING * (request.spent_bits - self._spent_bits - self._total_bits)
        self._spent_bits = request.spent_bits
        video_share = self._video_bits / self._total_bits if self._total_bits else first_share
        payback_frames = max(1.0, min(PAYBACK_S * self._fps, self.frames_left(request) / 2))
        return video_share * max(frame_bits - debt_bits / payback_frames, MIN_RATE_SHARE * frame_bits) * self._fps

    def count_video(self, size_bytes: int) -> None:
        self._video_bits += OVERHEAD_SMOOTHING * (8 * size_bytes - self._video_bits)

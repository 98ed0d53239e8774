"""Steers libx264, which counts only its own bits, so that all that is sent meets the bit rate."""

import math

from ...accounting import FrameDebt
from ...coder import FrameRequest
from ...scheme import StreamSettings

PAYBACK_S = 1.0
END_PAYBACK_SHARE = 0.2  # of the frames that are left, so that the debt is gone before they are
MIN_RATE_SHARE = 0.1
SMOOTHING = 0.1


class RateSteering:
    def __init__(self, settings: StreamSettings) -> None:
        self._fps = float(settings.video.fps)
        self._frame_count = settings.frame_count or math.inf
        self._debt = FrameDebt(self._fps, PAYBACK_S)
        self._spent_bits = 0
        self._last_video_bits: int | None = None
        self._smoothed_video_bits = self._smoothed_sent_bits = 0.0

    def frames_left(self, request: FrameRequest) -> float:
        return self._frame_count - request.index

    def video_bitrate_bps(self, request: FrameRequest, first_share: float) -> float:
        """The rate to ask of libx264 for this frame. `first_share` guesses how much of all bits will be video."""
        frame_bits = request.bitrate_bps / self._fps
        ceiling_bits = (request.ceiling_bps or request.bitrate_bps) / self._fps
        debt_bits = self._debt.bits_before(request)
        payback_frames = max(1.0, min(PAYBACK_S * self._fps, END_PAYBACK_SHARE * self.frames_left(request)))
        wanted_bits = max(ceiling_bits - debt_bits / payback_frames, MIN_RATE_SHARE * frame_bits)
        if request.ceiling_bps:
            wanted_bits = min(wanted_bits, frame_bits)
        if not self._smoothed_sent_bits:
            self._smoothed_video_bits, self._smoothed_sent_bits = first_share * frame_bits, frame_bits
        return self._video_share(request) * wanted_bits * self._fps

    def count_video(self, size_bytes: int, is_key_frame: bool) -> None:
        """Key frames are left out of the share, since their overheads are not typical."""
        self._last_video_bits = None if is_key_frame else 8 * size_bytes

    def _video_share(self, request: FrameRequest) -> float:
        if self._last_video_bits is not None:
            self._smoothed_video_bits += SMOOTHING * (self._last_video_bits - self._smoothed_video_bits)
            self._smoothed_sent_bits += SMOOTHING * (request.spent_bits - self._spent_bits - self._smoothed_sent_bits)
        self._spent_bits = request.spent_bits
        return self._smoothed_video_bits / self._smoothed_sent_bits

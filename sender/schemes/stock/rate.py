"""Steers an encoder, which counts only its own bits, so that all that is sent meets the bit rate."""

import math

from ....common.wire.timeouts import DEFAULT_PLAYOUT_BUFFER_S
from ...accounting import FrameDebt
from ...coder import FrameRequest
from ...scheme import StreamSettings
from ...transport.announcer import closing_bits
from .encoder import EncodedFrame, RateTarget

# Tuned for PSNR on Foreman and Hall, while holding runs of 20 and 100 frames to their rate.
PAYBACK_S = 2.5  # over which a debt is paid
END_PAYBACK_SHARE = 0.45  # of the frames that are left, so that the debt is gone before they are
MAX_CREDIT_S = 0.5  # of unused rate, that later frames may still spend
RATE_RANGE = 0.1, 3.0  # within which the debt moves a frame's rate
BUFFER_S = 0.5  # of the rate: the most that one frame should take
SHORT_RUN_BUFFER_SHARE = 0.25  # of the stream that is left
BOTTLENECK_BUFFER_S = DEFAULT_PLAYOUT_BUFFER_S
MIN_BUFFER_FRAMES = 2

# The coarsest quantiser can still overshoot. Frames are dropped when the debt passes either of these.
MAX_DEBT_S = 1.25  # just short of where the transport stops answering feedback
MAX_OVERSHOOT = 0.02  # of the whole stream, at its end

FIRST_VIDEO_SHARE = 0.8  # of all bits, apart from a radio code, until it has been measured
SHARE_MEMORY_S = 0.33
STEADY_MEMORY_S = 0.5

# An encoder misses its rate by a factor that changes slowly, and is asked for that much more or less.
MISS_MEMORY_S = 1.5
MISS_RANGE = 0.6, 1.6


class RateSteering:
    """Gives the video the share of the rate that it has lately had, less a part of the debt."""

    def __init__(self, settings: StreamSettings) -> None:
        self._fps = float(settings.video.fps)
        self._frame_count = settings.frame_count or math.inf
        self._debt = FrameDebt(self._fps, MAX_CREDIT_S)
        self._closing_bits = closing_bits(settings)
        self._ceiling_bits = settings.bitrate_bps / self._fps
        self._spent_bits = 0
        self._code_rate = 1.0
        self._last_coded_bits: float | None = None  # the last frame's video with its radio code
        self._sent_bits = settings.bitrate_bps / self._fps  # means for a frame, like the next
        self._coded_bits = FIRST_VIDEO_SHARE * self._sent_bits
        self._steady_bps: float | None = None
        self._last_asked_bits = 0.0
        self._asked_bits = self._given_bits = self._coded_bits

    def frames_left(self, request: FrameRequest) -> float:
        return self._frame_count - request.index

    def target(self, request: FrameRequest, code_rate: float) -> RateTarget | None:
        """What to ask of the encoder for this frame. None: drop it."""
        share = self._video_share(request) * code_rate
        self._code_rate = code_rate
        frame_bits, frames_left = request.bitrate_bps / self._fps, self.frames_left(request)
        ceiling_bits = (request.ceiling_bps or request.bitrate_bps) / self._fps
        if ceiling_bits != self._ceiling_bits:  # what was owed at the user's old rate would swamp a lower one
            self._debt, self._ceiling_bits = FrameDebt(self._fps, MAX_CREDIT_S), ceiling_bits
            self._steady_bps = None
        debt_bits = self._debt.bits_before(request) + self._closing_bits
        if request.index and self._must_drop(debt_bits / ceiling_bits, frames_left):
            return None
        wanted_bits = self._wanted_bits(request, debt_bits)
        video_bps = share * request.bitrate_bps
        self._steady_bps = self._smoothed(self._steady_bps or video_bps, video_bps, STEADY_MEMORY_S)
        has_bottleneck = request.max_bits is not None and not request.is_starting
        miss = min(max(self._given_bits / self._asked_bits, MISS_RANGE[0]), MISS_RANGE[1])
        self._last_asked_bits = share * wanted_bits / miss
        buffer_bits = self._buffer_frames(frames_left, has_bottleneck) * share * frame_bits
        return RateTarget(self._last_asked_bits * self._fps, self._steady_bps, buffer_bits, has_bottleneck)

    def count(self, encoded: EncodedFrame) -> None:
        """Learn from a frame. A key frame is passed over, since neither its size nor its overheads are typical."""
        if not encoded.is_key_frame:
            self._last_coded_bits = 8 * encoded.size_bytes / self._code_rate
            self._asked_bits = self._smoothed(self._asked_bits, self._last_asked_bits, MISS_MEMORY_S)
            self._given_bits = self._smoothed(self._given_bits, 8 * encoded.size_bytes, MISS_MEMORY_S)

    def _wanted_bits(self, request: FrameRequest, debt_bits: float) -> float:
        """All that this frame should send: one period's bits, less an instalment of the debt."""
        frame_bits = request.bitrate_bps / self._fps
        payback_frames = max(1.0, min(PAYBACK_S * self._fps, END_PAYBACK_SHARE * self.frames_left(request)))
        least, most = RATE_RANGE[0], 1.0 if request.ceiling_bps else RATE_RANGE[1]
        bits = min(max(self._ceiling_bits - debt_bits / payback_frames, least * frame_bits), most * frame_bits)
        return min(bits, request.max_bits) if request.is_starting and request.max_bits else bits

    def _buffer_frames(self, frames_left: float, has_bottleneck: bool) -> float:
        """The size of the encoder's buffer, in frame periods."""
        buffer_s = BOTTLENECK_BUFFER_S if has_bottleneck else BUFFER_S
        return max(min(buffer_s * self._fps, SHORT_RUN_BUFFER_SHARE * frames_left), MIN_BUFFER_FRAMES)

    def _must_drop(self, debt_frames: float, frames_left: float) -> bool:
        """Whether the debt, in frames' worth of bits, is more than coarser frames can be relied on to pay."""
        payable_frames = (1 - RATE_RANGE[0]) * (frames_left - 1) + MAX_OVERSHOOT * self._frame_count
        return debt_frames > min(max(MAX_DEBT_S * self._fps, 2 * MIN_BUFFER_FRAMES), payable_frames)

    def _video_share(self, request: FrameRequest) -> float:
        """The share of all recent bits that went to the video and its radio code."""
        if self._last_coded_bits is not None:
            self._coded_bits = self._smoothed(self._coded_bits, self._last_coded_bits, SHARE_MEMORY_S)
            self._sent_bits = self._smoothed(self._sent_bits, request.spent_bits - self._spent_bits, SHARE_MEMORY_S)
        self._spent_bits, self._last_coded_bits = request.spent_bits, None
        return self._coded_bits / self._sent_bits

    def _smoothed(self, mean: float, value: float, memory_s: float) -> float:
        return mean + (value - mean) / (1 + memory_s * self._fps)

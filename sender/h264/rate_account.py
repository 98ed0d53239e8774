"""Rate control's bookkeeping: how many bits frames can have on average, and how many one frame can have in time.

Constants marked "tuned" gave the best weighted PSNR on six clips, from 32 to 600 kb/s, Carphone among them. The
others are rules of thumb.
"""

import math

from ..accounting import FrameDebt, RateDebt
from ..coder import FrameRequest
from ..scheme import StreamSettings
from ..transport.announcer import closing_bits
from .frame_fit import AIM_SHARE

# The average rate. A *share* is the rate's bits for one frame period.
_HORIZON_S = 1.5  # over which a debt is paid back; tuned
_END_HORIZON_SHARE = 0.7  # of the frames that are left, so that the debt is gone before they are
_MAX_PAYBACK_SHARE = 0.35  # of the rate, unless the end is near; this costs a picture about 3 dB
_MAX_CREDIT_S = 1.0  # unused rate is forgotten beyond this, so that an easy scene does not license a burst
_MAX_DEBT_S = 1.25  # more than a key frame and its repair run up, and less than stops the answers to feedback
_END_TOLERANCE = 0.02  # by which a stream may end over its rate, rather than lose its last frames
_LEAST_RATE_SHARE = 0.1  # that frames get while a debt is paid

# The overhead: what is sent besides the frames, such as retransmissions and reports.
_OVERHEAD_SMOOTHING = 0.05  # retransmissions come in bursts, so they are averaged over 20 frames
_MAX_COUNTED_OVERHEAD_SHARES = 2.0  # a larger burst is a debt, and says nothing of the next frames
_MAX_BOTTLENECK_OVERHEAD_SHARE = 0.2  # behind a bottleneck, such a burst has already lowered the rate through the queue

# The delay budget.
_LINK_HEADROOM = 1.35  # a link a third faster than the stream sends a frame within the default playout buffer
_BURST_S = 0.18  # a frame may take this long's worth of the rate
_SENDING_S, _MAX_BURST_S = 0.08, 0.5  # or what a faster link sends in the first time, up to the second's worth


class RateAccount:
    """The debt against the bit rate, and the queue that the frames so far would have left at the link."""

    def __init__(self, settings: StreamSettings) -> None:
        self.frame_count = settings.frame_count or math.inf
        self.debt_bits = 0.0  # with what the end of the stream will still cost; negative for a credit
        self._fps, self._closing_bits = float(settings.video.fps), closing_bits(settings)
        self._debt = FrameDebt(self._fps, _MAX_CREDIT_S)
        self._queue = RateDebt()
        self._overhead_bits = 0.0  # in a frame period
        self._expected_spent_bits = 0.0  # at the next frame, if there were no overhead
        self._has_frames = False
        self._last_index = 0

    def settle(self, request: FrameRequest) -> None:
        """Bring the account up to the time of this frame."""
        spent_bits, share_bits = request.spent_bits, request.bitrate_bps / self._fps
        self.debt_bits = self._debt.bits_before(request) + self._closing_bits
        if self.frame_count < math.inf:  # the last frames' retransmissions leave after the last frame
            self.debt_bits += max(self._overhead_bits, 0.0) * request.link.playout_buffer_s * self._fps
        if self._has_frames:
            overhead_bits = min(spent_bits - self._expected_spent_bits, _MAX_COUNTED_OVERHEAD_SHARES * share_bits)
            self._overhead_bits += (overhead_bits - self._overhead_bits) * _OVERHEAD_SMOOTHING
        if request.ceiling_bps:
            self._overhead_bits = min(self._overhead_bits, _MAX_BOTTLENECK_OVERHEAD_SHARE * share_bits)
        self._expected_spent_bits = self._queue.spent_bits = spent_bits
        self._queue.earn(_link_bps(request) / self._fps * (request.index - self._last_index), max_credit_bits=0.0)
        self._last_index = request.index

    def add_frame(self, bits: float) -> None:
        """Note a frame's own bits. Whatever else has been spent by the next frame is overhead."""
        self._expected_spent_bits += bits
        self._has_frames = True

    def frames_left(self, request: FrameRequest) -> float:
        """This frame and those after it; infinite if the stream's length is not known."""
        return max(self.frame_count - request.index, 1)

    def is_overdrawn(self, request: FrameRequest) -> bool:
        """Whether the debt is so large that this frame should not be sent at all."""
        repayable_frames = self.frames_left(request) + _END_TOLERANCE * request.index
        ceiling_bps = request.ceiling_bps or request.bitrate_bps
        return self.debt_bits > ceiling_bps * min(_MAX_DEBT_S, repayable_frames / self._fps)

    def affordable_bits(self, request: FrameRequest) -> float:
        """The mean size of frame that pays the debt within the horizon, or before the stream ends."""
        share_bits = request.bitrate_bps / self._fps
        closing_frames = max(_END_HORIZON_SHARE * self.frames_left(request), 1)
        payback_bits = self.debt_bits / min(_HORIZON_S * self._fps, closing_frames)
        payback_bits = min(payback_bits, max(_MAX_PAYBACK_SHARE * share_bits, self.debt_bits / closing_frames))
        if request.ceiling_bps:  # what the bottleneck leaves unused of the ceiling pays first
            payback_bits = max(payback_bits - (request.ceiling_bps / self._fps - share_bits), 0)
        most_bits = AIM_SHARE * _link_bps(request) / self._fps
        return max(min(share_bits - payback_bits, most_bits) - self._overhead_bits, _LEAST_RATE_SHARE * share_bits)

    def room_bits(self, request: FrameRequest) -> float:
        """The largest inter frame that the delay budget allows."""
        burst_s = min(max(_SENDING_S * request.burst_bps / request.bitrate_bps, _BURST_S), _MAX_BURST_S)
        least_bits = _LINK_HEADROOM * request.bitrate_bps / self._fps
        return max(burst_s * request.bitrate_bps - self._queue.bits, least_bits)


def _link_bps(request: FrameRequest) -> float:
    """The rate at which the link is taken to send a burst."""
    return max(_LINK_HEADROOM * request.bitrate_bps, request.burst_bps)

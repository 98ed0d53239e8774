"""Steering lambda so that everything sent adds up to the bit rate, and no frame takes too long to send.

Equation 7 of Song et al. integrates the surplus into lambda, which oscillates. Here the size of a frame is modelled as
complexity / lambda^gamma, and a base lambda is set to pay the surplus back over a horizon. A frame's own lambda is the
base times the factor of its temporal layer.

Constants marked "tuned" gave the best weighted PSNR on six clips, from 32 to 600 kb/s, Carphone among them. The
others are rules of thumb.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..accounting import FrameDebt, RateDebt
from ..coder import FrameRequest
from ..scheme import StreamSettings
from ..transport.announcer import closing_bits
from .cascade import FLAT, Cascade
from .frame_fit import Attempt, FrameCoding, SizeRange, clamp_lambda, fit_frame

# The average rate.
_HORIZON_S = 1.5  # over which a surplus is paid back; tuned
_END_HORIZON_SHARE = 0.7  # of the frames that are left, so that the debt is gone before they are
_MAX_PAYBACK_SHARE = 0.35  # of the rate, unless the end is near; this costs a picture about 3 dB
_MAX_CREDIT_S = 1.0
_MAX_DEBT_S = 1.25  # more than a key frame and its repair run up, and less than stops the answers to feedback
_END_TOLERANCE = 0.02  # by which a stream may end over its rate, rather than lose its last frames
_LEAST_RATE_SHARE = 0.1  # that frames get while a debt is paid
_OTHER_BITS_MEMORY = 0.05  # retransmissions come in flurries, so they are averaged over 20 frames
_MAX_COUNTED_OTHER_SHARES = 2.0  # a larger flurry is a debt, and says nothing of the next frames
_MAX_OTHER_SHARE = 0.2

# The delay budget. A link a third faster than the stream sends a frame within the default playout buffer.
_LINK_HEADROOM = 1.35
_BURST_S = 0.18
_SENDING_S, _MAX_BURST_S = 0.08, 0.5  # on a link that has shown itself faster, a frame may take this long, up to this
_KEY_FRAME_S = 0.27  # a key frame gets this long's worth of bits, as all that follows is predicted from it
_FINEST_KEY_LAMBDA = 10.0  # where it may have more, it takes them only to get this fine
_STARVED_SHARE, _LATEST_REFINEMENT_S = 0.6, 1.0  # a first picture with less than this of its bits is refined by then
_BLIND_REFINEMENT_S = 0.16  # by then a path of up to 75 ms each way has answered
_REUSED_SHARE = 0.4  # of its bits, that the refinement is spared; the rest was blind protection, or is coded again
_FRAMES_PER_EXTRA_SHARE = 3.0  # near the end, so many frames must be left to pay for each share beyond a frame's own
_AIM_SHARE, _FLOOR_SHARE = 0.88, 0.7  # of a frame's limit, where its size is searched for

# The model.
_GAMMA = 0.8  # a fit to the sizes of inter frames
_KEY_LAMBDA, _KEY_LAMBDA_EXPONENT = 10.0, 1.8  # a fit to key frames: lambda = 10 / (bits per pixel)^1.8
_KEY_FRAME_ADVANTAGE = 4.0  # the first base lambda, relative to the key frame's; tuned
_REFINEMENT_ADVANTAGE = 1.5  # the same after a refinement, whose lambda counts importance already
_COMPLEXITY_MEMORY = 0.12  # for each frame; tuned
_SUDDEN, _SUDDEN_MEMORY = 1.8, 0.2  # a frame this much easier than its layer's last speaks for every layer
_PRIOR_FRAMES = 2.0  # as many as the first guess of the complexity counts for; tuned
_SHRUNK_SHARE = 0.7  # of its first size; a frame that a higher lambda leaves above this has no more to give
_MAX_COUNTED_EXCESS = 1.5  # a scene cut counts as this many times its limit at most, since it does not last

_Coded = TypeVar("_Coded")


class RateOptions(NamedTuple):
    """How a scheme spreads its bits over the frames."""

    layer_factors: Sequence[float] = FLAT  # of the quantiser cascade
    key_frame_s: float = _KEY_FRAME_S  # the most that a key frame may take of the rate
    first_picture_s: float = math.inf  # the first may get less, and the rest as a refinement once the link is known


STEADY = RateOptions()


class RateControl:
    """For each frame: `must_drop`, `begin_frame`, `fit`, then `end_frame`."""

    def __init__(self, settings: StreamSettings, options: RateOptions) -> None:
        self._options, self._fps = options, float(settings.video.fps)
        self._pixel_count = settings.video.width * settings.video.height
        self._frame_count, self._closing_bits = settings.frame_count or math.inf, closing_bits(settings)
        self._cascade = Cascade(options.layer_factors)
        self._layer_shares = self._cascade.shares  # of the frames, as they are being coded
        self._debt = FrameDebt(self._fps, _MAX_CREDIT_S)
        self._queue = RateDebt()  # at a link with the headroom
        self._debt_bits = self._expected_spent_bits = 0.0
        self._other_bits = 0.0  # what a frame period costs beside the frame: retransmissions and reports
        self._last_index = 0
        self._complexities = np.zeros(len(options.layer_factors))
        self._refinement_bits = 0.0  # that the first picture went without
        self._is_refinement = False
        self._frames_seen = 0.0
        self._mean_bits = 0.0
        self._layer: int | None = None  # of this frame; None for a key frame
        self._sizes = SizeRange(0.0, 0.0, 0.0, False)
        self._attempts: list[Attempt] = []

    def must_drop(self, request: FrameRequest) -> bool:
        """Whether the debt is so large that this frame cannot be sent at all. Call first for each frame."""
        self._settle_account(request)
        repayable_frames = self._frames_left(request) + _END_TOLERANCE * request.index
        ceiling_bps = request.ceiling_bps or request.bitrate_bps
        return self._debt_bits > ceiling_bps * min(_MAX_DEBT_S, repayable_frames / self._fps)

    def begin_frame(self, request: FrameRequest, is_key: bool) -> float:
        """The lambda to try first."""
        frames_left = self._frames_left(request)
        horizon = min(_HORIZON_S * self._fps, max(frames_left * _END_HORIZON_SHARE, 1))
        self._mean_bits = self._affordable_bits(request, horizon)
        self._is_refinement = not is_key and self._takes_refinement(request)
        self._sizes = self._size_range(request, is_key)
        if self._is_refinement:
            self._refinement_bits = 0.0
        if is_key or self._is_refinement:
            self._layer = None if is_key else 0
            self._cascade.restart()
            return clamp_lambda(_KEY_LAMBDA * (self._pixel_count / self._sizes.aim_bits) ** _KEY_LAMBDA_EXPONENT)
        self._layer, self._layer_shares = self._cascade.next_layer(frames_left), self._cascade.shares
        if request.ceiling_bps:  # a bottleneck has no room for large frames, and small ones would leave it idle
            self._layer = self._cascade.factors.index(1.0)
            self._layer_shares = [float(layer == self._layer) for layer in range(len(self._layer_shares))]
        complexity = float(self._complexities @ self._layer_shares)
        base_lambda = (complexity / self._mean_bits) ** (1 / _GAMMA)
        return clamp_lambda(base_lambda * self._cascade.factors[self._layer])

    def fit(self, lambda_: float, code: FrameCoding[_Coded]) -> tuple[_Coded, float]:
        """A coding of acceptable size, and its lambda."""
        coded, self._attempts = fit_frame(code, lambda_, self._sizes, is_key=self._layer is None)
        return coded, self._attempts[-1].lambda_

    def after_slice(self, lambda_: float, macroblocks: int, bits: float) -> float:
        """The lambda of the next slice. Here a frame has only one."""
        return lambda_

    def end_frame(self, bits: float) -> None:
        """Learn from the frame, which with its protection came to these bits."""
        self._expected_spent_bits += bits
        last = self._attempts[-1]
        if self._is_refinement:
            self._guess_complexity(last.lambda_ * _REFINEMENT_ADVANTAGE)
        elif self._layer is not None:
            self._learn_complexity(self._layer, max(bits, 1.0))
        elif not self._frames_seen:
            # A key frame that was kept small says that the others can be finer than it suggests.
            usual_shares = min(_KEY_FRAME_S * self._fps, _repayable_shares(self._frame_count))
            squeeze = min(self._sizes.aim_bits / (usual_shares * self._mean_bits), 1.0) ** _KEY_LAMBDA_EXPONENT
            self._guess_complexity(last.lambda_ * _KEY_FRAME_ADVANTAGE * squeeze)

    def _guess_complexity(self, base_lambda: float) -> None:
        """Start the model from the complexities at which this base lambda would just meet the rate."""
        sizes, self._frames_seen = np.power(self._cascade.factors, -_GAMMA), _PRIOR_FRAMES
        self._complexities = self._mean_bits * base_lambda**_GAMMA * sizes / (sizes @ self._cascade.shares)

    def _learn_complexity(self, layer: int, bits: float) -> None:
        """A frame that had to be cut down shows its complexity by the sizes that were too large, too."""
        most_bits = _MAX_COUNTED_EXCESS * self._sizes.most_bits
        seen = [*self._attempts[:-1], Attempt(self._attempts[-1].lambda_, bits)]
        # Headers do not shrink, so a frame that is mostly headers at a huge lambda would seem hugely complex.
        least_bits, shrunk_bits = self._sizes.least_bits, _SHRUNK_SHARE * seen[0].bits
        seen[1:] = [attempt for attempt in seen[1:] if least_bits < attempt.bits < shrunk_bits]
        factor = self._cascade.factors[layer]
        complexity = max(min(bits, most_bits) * (lambda_ / factor) ** _GAMMA for lambda_, bits in seen)
        self._frames_seen += 1
        if complexity < self._complexities[layer] / _SUDDEN:
            self._complexities *= 1 - _SUDDEN_MEMORY
        weight = min(max(_COMPLEXITY_MEMORY, 1 / self._frames_seen) / self._layer_shares[layer], 1.0)
        self._complexities[layer] += (complexity - self._complexities[layer]) * weight

    def _frames_left(self, request: FrameRequest) -> float:
        return max(self._frame_count - request.index, 1)

    def _settle_account(self, request: FrameRequest) -> None:
        spent_bits, share_bits = request.spent_bits, request.bitrate_bps / self._fps
        self._debt_bits = self._debt.bits_before(request) + self._closing_bits
        if self._frame_count < math.inf:  # the last frames' retransmissions leave after the last frame
            self._debt_bits += max(self._other_bits, 0.0) * request.link.playout_buffer_s * self._fps
        if self._frames_seen:
            other_bits = min(spent_bits - self._expected_spent_bits, _MAX_COUNTED_OTHER_SHARES * share_bits)
            self._other_bits += (other_bits - self._other_bits) * _OTHER_BITS_MEMORY
        if request.ceiling_bps:  # a flurry of retransmissions shows in the queue, and so in the rate, already
            self._other_bits = min(self._other_bits, _MAX_OTHER_SHARE * share_bits)
        self._expected_spent_bits = self._queue.spent_bits = spent_bits
        self._queue.earn(self._link_bps(request) / self._fps * (request.index - self._last_index), max_credit_bits=0.0)
        self._last_index = request.index

    def _affordable_bits(self, request: FrameRequest, horizon_frames: float) -> float:
        """The mean size of frame that pays the debt within the horizon."""
        share_bits, payback_bits = request.bitrate_bps / self._fps, self._debt_bits / horizon_frames
        least_bits = self._debt_bits / max(_END_HORIZON_SHARE * self._frames_left(request), 1)
        payback_bits = min(payback_bits, max(_MAX_PAYBACK_SHARE * share_bits, least_bits))
        if request.ceiling_bps:  # what the bottleneck leaves unused of the ceiling pays first
            payback_bits = max(payback_bits - (request.ceiling_bps / self._fps - share_bits), 0)
        most_bits = _AIM_SHARE * self._link_bps(request) / self._fps
        return max(min(share_bits - payback_bits, most_bits) - self._other_bits, _LEAST_RATE_SHARE * share_bits)

    def _link_bps(self, request: FrameRequest) -> float:
        """The rate at which the link is taken to send a burst."""
        return max(_LINK_HEADROOM * request.bitrate_bps, request.burst_bps)

    def _room_bits(self, request: FrameRequest) -> float:
        """The largest inter frame that the delay budget allows."""
        burst_s = min(max(_SENDING_S * request.burst_bps / request.bitrate_bps, _BURST_S), _MAX_BURST_S)
        least_bits = _LINK_HEADROOM * request.bitrate_bps / self._fps
        return max(burst_s * request.bitrate_bps - self._queue.bits, least_bits)

    def _refinement_room_bits(self, request: FrameRequest) -> float:
        """How large a refinement may be now. A path that stays silent is too long to wait for."""
        if request.link.informed:
            return self._room_bits(request)
        is_long_path = request.link.can_repair and request.index >= _BLIND_REFINEMENT_S * self._fps
        return math.inf if is_long_path else 0.0

    def _takes_refinement(self, request: FrameRequest) -> bool:
        """Whether the link now has room for most of what the first picture went without."""
        room_bits = min(self._refinement_room_bits(request), request.max_bits or math.inf)
        is_due = request.index < _LATEST_REFINEMENT_S * self._fps
        return is_due and 0 < _STARVED_SHARE * self._refinement_bits <= room_bits

    def _size_range(self, request: FrameRequest, is_key: bool) -> SizeRange:
        frames_left, link_bits = self._frames_left(request), max(request.max_bits or math.inf, 1.0)
        if is_key:
            most_bits = wanted_bits = self._key_frame_bits(request)
            if not self._frames_seen:
                most_bits = min(wanted_bits, self._options.first_picture_s * request.bitrate_bps, link_bits)
                is_starved = most_bits < _STARVED_SHARE * wanted_bits and self._options.first_picture_s < math.inf
                self._refinement_bits = wanted_bits - _REUSED_SHARE * most_bits if is_starved else 0.0
        elif self._is_refinement:
            most_bits = min(self._refinement_bits, self._refinement_room_bits(request))
        else:
            most_bits = min(self._room_bits(request), self._mean_bits * _repayable_shares(frames_left) / _AIM_SHARE)
        most_bits = min(most_bits, link_bits)
        if is_key and self._frames_seen:  # where key frames are frequent, they too must pay the debt
            most_bits *= min(self._mean_bits * self._fps / request.bitrate_bps, 1.0)
        is_binding = is_key or self._is_refinement or frames_left == 1
        return SizeRange(_FLOOR_SHARE * most_bits, _AIM_SHARE * most_bits, most_bits, is_binding)

    def _key_frame_bits(self, request: FrameRequest) -> float:
        """The most that a key frame should have on a link with room."""
        fine_bits = self._pixel_count * (_KEY_LAMBDA / _FINEST_KEY_LAMBDA) ** (1 / _KEY_LAMBDA_EXPONENT)
        duration_s = min(max(fine_bits / request.bitrate_bps, _KEY_FRAME_S), self._options.key_frame_s)
        shares = max(min(duration_s * self._fps, _repayable_shares(self._frames_left(request))), 1.0)
        return shares * request.bitrate_bps / self._fps / _AIM_SHARE


def _repayable_shares(frames_left: float) -> float:
    """How many frames' worth of bits a frame may take, if it and so many more are left to pay for it."""
    return 1 + (frames_left - 1) / _FRAMES_PER_EXTRA_SHARE

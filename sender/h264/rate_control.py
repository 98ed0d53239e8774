"""Steering lambda, the lambda, so that everything sent adds up to the bit rate.

Equation 7 of Song et al. integrates the surplus into lambda, which oscillates. Here a frame's size is modelled as
complexity / lambda^gamma, and lambda is set to pay the surplus back over a horizon.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from ...common.video.frame import VideoFormat
from ..accounting import FrameDebt
from ..coder import FrameRequest

_MIN_LAMBDA, _MAX_LAMBDA = 0.05, 1e7
_MAX_CREDIT_S = 1.0  # unused rate older than this is gone, so easy scenes do not license a burst
_MAX_FRAME_SHARES = 6.0  # no inter frame may exceed this many frames' worth of bits
_OTHER_BITS_MEMORY = 0.05
_MAX_OTHER_SHARE = 0.2
_COMPLEXITY_MEMORY = 0.12
_SUDDEN, _SUDDEN_MEMORY = 3.0, 0.4  # a frame this much easier than the last ones is likely a new scene
_MAX_STEP = 1.6  # by which the lambda may fall from one frame to the next
_GAMMA = 0.8
_HORIZON_S = 1.5
_KEY_FRAME_S = 0.25  # a key frame gets this long's worth of bits, as all that follows is predicted from it
_KEY_FRAME_ADVANTAGE = 6.0  # the first inter frame's lambda, relative to the key frame's
_MAX_ATTEMPTS = 4

_Coded = TypeVar("_Coded")


class RateControl:
    def __init__(self, video: VideoFormat, frame_count: int | None) -> None:
        self._fps = float(video.fps)
        self._pixel_count = video.width * video.height
        self._frame_count = frame_count
        self._debt = FrameDebt(self._fps, _MAX_CREDIT_S)
        self._complexity: float | None = None
        self._seen = 0
        self._is_key = self._must_hit_target = False
        self._attempts: list[tuple[float, float]] = []  # at this frame: the lambda, and the bits that it gave
        self._expected_spent_bits = 0.0
        self._other_bits = 0.0  # what a frame period costs beside the frame: retransmissions and reports
        self._lambda = self._share_bits = 0.0
        self.target_bits = self.limit_bits = 0.0

    def begin_frame(self, request: FrameRequest, is_key: bool) -> float:
        """The lambda to try first. Sets the frame's target, and the limit above which it should be coded again."""
        index, max_bits, share_bits = request.index, request.max_bits, request.bitrate_bps / self._fps
        surplus_bits = self._settle_account(request)
        max_step = _MAX_STEP * max(share_bits / self._share_bits, 1.0) if max_bits and self._share_bits else _MAX_STEP
        self._share_bits = share_bits
        frames_left = math.inf if self._frame_count is None else max(self._frame_count - index, 1)
        horizon = min(_HORIZON_S * self._fps, max(frames_left * 0.7, 1))
        self._must_hit_target = is_key or frames_left == 1
        self._is_key, self._attempts = is_key, []
        if is_key:
            self.target_bits = share_bits * min(_KEY_FRAME_S * self._fps, 1 + (frames_left - 1) / 4)
            self.target_bits = max(self.target_bits, share_bits)
            self.limit_bits = 1.2 * self.target_bits
        else:
            unused_bits = request.ceiling_bps / self._fps - share_bits if request.ceiling_bps else None
            payback_bits = (
                surplus_bits / horizon if unused_bits is None else max(surplus_bits / horizon - unused_bits, 0)
            )
            self.target_bits = max(share_bits - self._other_bits - payback_bits, share_bits / 5)
            self.limit_bits = self.target_bits * min(_MAX_FRAME_SHARES, 1 + frames_left / 4)
        if max_bits is not None:
            self.limit_bits = min(self.limit_bits, max(max_bits, 1.0))
            self.target_bits = min(self.target_bits, 0.8 * self.limit_bits)
        if is_key:
            return _clamp(10 * (self._pixel_count / self.target_bits) ** 1.8)
        if self._complexity is None:
            return _clamp(self._lambda * _KEY_FRAME_ADVANTAGE)
        wanted = (self._complexity / self.target_bits) ** (1 / _GAMMA)
        return _clamp(max(wanted, self._lambda / max_step))

    def _settle_account(self, request: FrameRequest) -> float:
        """How much more has been spent than was allowed."""
        spent_bits, ceiling_bps = request.spent_bits, request.ceiling_bps
        if self._lambda:
            self._other_bits += (spent_bits - self._expected_spent_bits - self._other_bits) * _OTHER_BITS_MEMORY
        if ceiling_bps:  # a flurry of retransmissions shows in the queue, and so in the rate, already
            self._other_bits = min(self._other_bits, _MAX_OTHER_SHARE * request.bitrate_bps / self._fps)
        self._expected_spent_bits = spent_bits
        return self._debt.bits_before(request)

    def fit(self, lambda_: float, code: Callable[[float], tuple[_Coded, float]]) -> tuple[_Coded, float]:
        """The first coding of acceptable size, and its lambda. `code` gives a coding and its bits."""
        coded, bits = code(lambda_)
        for _ in range(_MAX_ATTEMPTS - 1):
            if (corrected := self._correction(lambda_, bits)) is None:
                break
            (coded, bits), lambda_ = code(corrected), corrected
        return coded, lambda_

    def _correction(self, lambda_: float, bits: float) -> float | None:
        """The lambda at which to code the frame again, if it came out too far from its target."""
        aim = self.target_bits if self._must_hit_target else 0.85 * self.limit_bits
        if bits <= self.limit_bits and not (self._must_hit_target and bits < 0.75 * aim):
            return None
        self._attempts.append((lambda_, max(bits, 1.0)))
        too_cheap = [attempt for attempt in self._attempts if attempt[1] > aim]
        too_dear = [attempt for attempt in self._attempts if attempt[1] <= aim]
        if too_cheap and too_dear:
            (low, most_bits), (high, least_bits) = max(too_cheap), min(too_dear)
            corrected = low * (high / low) ** (math.log(most_bits / aim) / math.log(most_bits / least_bits))
        else:
            # A key frame's size changes slowly with lambda. An inter frame's can leap, so that is approached warily.
            corrected = _clamp(lambda_ * (bits / aim) ** (2.5 if self._is_key else 2.0 if bits > aim else 0.7))
        return None if corrected == lambda_ else corrected

    def end_frame(self, lambda_: float, bits: float) -> None:
        is_key = self._is_key
        self._expected_spent_bits += bits
        if is_key and self._complexity is not None:
            return
        self._lambda = lambda_
        if not is_key:
            self._seen += 1
            complexity = max(bits, 1.0) * lambda_**_GAMMA
            previous = self._complexity or complexity
            weight = max(_SUDDEN_MEMORY if complexity < previous / _SUDDEN else _COMPLEXITY_MEMORY, 1 / self._seen)
            self._complexity = previous + (complexity - previous) * weight


def _clamp(lambda_: float) -> float:
    return min(max(lambda_, _MIN_LAMBDA), _MAX_LAMBDA)

"""The paper's rate control, equation 7: after each slice, lambda grows with all that has been overspent so far."""

import math
from typing import TypeVar

from ...coder import FrameRequest
from ...h264.frame_fit import FrameCoding, clamp_lambda
from ...h264.rate_control import RateControl, RateOptions
from ...scheme import StreamSettings

# The paper does not give its beta. Its source for the equation, Zhang, Regunathan and Rose, uses 5 for whole frames.
# For n slices a frame, 5 n^2 moves lambda as far in each frame.
BETA_FOR_FRAMES = 5.0
PAYBACK_FRAMES = 100  # of a key frame's excess, where the stream's length is not known
_STEP_RANGE = 0.5, 2.0  # the equation itself can make lambda negative

_Coded = TypeVar("_Coded")


class IntegratingRateControl(RateControl):
    """Rate control by equation 7, for inter frames.

    The paper says nothing of its first frame or its first lambda, so those are chosen as usual. What a key frame
    overspends is taken evenly from the targets after it, since as a surplus it would swing lambda by many powers of
    ten.
    """

    def __init__(self, settings: StreamSettings, options: RateOptions) -> None:
        super().__init__(settings, options)
        self._mb_count = math.ceil(settings.video.height / 16) * math.ceil(settings.video.width / 16)
        self._lambda: float | None = None  # None until the first frame after a key frame
        self._payback_bits = self._target_bits = 0.0  # for each frame
        self._unpaid_bits = self._surplus_bits = 0.0

    def begin_frame(self, request: FrameRequest, is_key: bool) -> float:
        if is_key:
            self._lambda = None
            return super().begin_frame(request, is_key)
        if self._lambda is None:
            frames_left = self.account.frames_left(request)
            self._lambda, self._unpaid_bits = super().begin_frame(request, is_key), self.account.debt_bits
            self._payback_bits = self.account.debt_bits / (PAYBACK_FRAMES if math.isinf(frames_left) else frames_left)
        self._surplus_bits = self.account.debt_bits - self._unpaid_bits
        payback_bits = min(self._payback_bits, self._unpaid_bits, key=abs)
        self._unpaid_bits -= payback_bits
        self._target_bits = max(request.bitrate_bps / self._fps - payback_bits, 1.0)
        return self._lambda

    def fit(self, lambda_: float, code: FrameCoding[_Coded]) -> tuple[_Coded, float]:
        return super().fit(lambda_, code) if self._lambda is None else (code(lambda_, math.inf)[0], lambda_)

    def after_slice(self, lambda_: float, macroblocks: int, bits: float) -> float:
        if self._lambda is None:
            return lambda_
        share = macroblocks / self._mb_count
        self._surplus_bits += bits - share * self._target_bits
        # alpha = 1 / (beta R_target), where R_target is a slice's share of the frame's target.
        step = 1 + self._surplus_bits * share / (BETA_FOR_FRAMES * self._target_bits)
        self._lambda = clamp_lambda(self._lambda * min(max(step, _STEP_RANGE[0]), _STEP_RANGE[1]))
        return self._lambda

    def end_frame(self, bits: float) -> None:
        if self._lambda is None:
            super().end_frame(bits)

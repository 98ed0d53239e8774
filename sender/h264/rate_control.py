"""Steering lambda so that everything sent adds up to the bit rate, and no frame takes too long to send.

`rate_account` says how many bits the frames can afford, and `size_model` which base lambda gives that size. A frame's
own lambda is the base times the factor of its temporal layer. If the frame still comes out too large, `frame_fit` codes
it again. Equation 7 of Song et al. instead integrates the surplus into lambda, which oscillates.

"Tuned" means the same as in `rate_account`.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from ..coder import FrameRequest
from ..scheme import StreamSettings
from .cascade import FLAT, Cascade
from .frame_fit import AIM_SHARE, Attempt, FrameCoding, SizeRange, clamp_lambda, fit_frame
from .rate_account import RateAccount
from .refinement import Refinement
from .size_model import KEY_LAMBDA_EXPONENT, InterSizeModel, key_frame_bits, key_frame_lambda

_KEY_FRAME_S = 0.27  # a key frame gets this long's worth of bits, as all that follows is predicted from it
_FINEST_KEY_LAMBDA = 10.0  # where it may have more, it takes them only to get this fine
_KEY_FRAME_ADVANTAGE = 4.0  # the first base lambda, relative to the key frame's; tuned
_REFINEMENT_ADVANTAGE = 1.5  # the same after a refinement, whose lambda counts importance already
_FRAMES_PER_EXTRA_SHARE = 3.0  # near the end, so many frames must be left to pay for each share beyond a frame's own

_Coded = TypeVar("_Coded")


class RateOptions(NamedTuple):
    """How a scheme spreads its bits over the frames."""

    layer_factors: Sequence[float] = FLAT  # of the quantiser cascade
    key_frame_s: float = _KEY_FRAME_S  # the most that a key frame may take of the rate
    first_picture_s: float = math.inf  # the first may get less, and the rest as a refinement once the link is known


STEADY = RateOptions()


class _Kind(Enum):
    KEY = auto()
    REFINEMENT = auto()  # an inter frame that is sized like a key frame
    INTER = auto()


class RateControl:
    """Chooses each frame's lambda.

    For every frame, call `account.settle`. For one that is coded, go on with `begin_frame`, `fit` and `end_frame`.
    """

    def __init__(self, settings: StreamSettings, options: RateOptions) -> None:
        self.account = RateAccount(settings)
        self._key_frame_s, self._fps = options.key_frame_s, float(settings.video.fps)
        self._pixel_count = settings.video.width * settings.video.height
        self._cascade = Cascade(options.layer_factors)
        self._model = InterSizeModel(self._cascade)
        self._refinement = Refinement(options.first_picture_s, self._fps)
        # The frame at hand.
        self._kind = _Kind.KEY
        self._layer, self._layer_share = 0, 1.0  # of an inter frame, and that layer's share of all frames
        self._mean_bits = 0.0  # that frames can afford now
        self._sizes = SizeRange.up_to(0.0, is_floor_binding=False)
        self._attempts: list[Attempt] = []

    def begin_frame(self, request: FrameRequest, is_key: bool) -> float:
        """Set the sizes that this frame may have, and return the lambda to try first."""
        self._mean_bits, room_bits = self.account.affordable_bits(request), self.account.room_bits(request)
        if is_key:
            self._kind, most_bits = _Kind.KEY, self._key_frame_limit_bits(request)
        elif self._refinement.is_due(request, room_bits):
            self._kind = _Kind.REFINEMENT
            most_bits = min(self._refinement.take(request, room_bits), _link_limit_bits(request))
        else:
            return self._begin_inter_frame(request, room_bits)
        self._sizes = SizeRange.up_to(most_bits, is_floor_binding=True)
        self._cascade.restart()
        return clamp_lambda(key_frame_lambda(self._pixel_count, self._sizes.aim_bits))

    def fit(self, lambda_: float, code: FrameCoding[_Coded]) -> tuple[_Coded, float]:
        """Code the frame until its size is acceptable. Returns that coding and its lambda."""
        coded, self._attempts = fit_frame(code, lambda_, self._sizes, is_key=self._kind is _Kind.KEY)
        return coded, self._attempts[-1].lambda_

    def after_slice(self, lambda_: float, macroblocks: int, bits: float) -> float:
        """The lambda of the next slice, for a subclass that steers within a frame. Here it stays the same."""
        return lambda_

    def end_frame(self, bits: float) -> None:
        """Learn from the frame, which with its protection came to these bits."""
        self.account.add_frame(bits)
        *earlier, (lambda_, _) = self._attempts
        if self._kind is _Kind.INTER:
            self._model.learn(self._layer, self._layer_share, [*earlier, Attempt(lambda_, max(bits, 1.0))], self._sizes)
        elif self._kind is _Kind.REFINEMENT:
            self._model.guess(lambda_ * _REFINEMENT_ADVANTAGE, self._mean_bits)
        elif not self._model.is_started:
            # A key frame that was kept small says that the others can be finer than it suggests.
            usual_shares = min(_KEY_FRAME_S * self._fps, _repayable_shares(self.account.frame_count))
            squeeze = min(self._sizes.aim_bits / (usual_shares * self._mean_bits), 1.0) ** KEY_LAMBDA_EXPONENT
            self._model.guess(lambda_ * _KEY_FRAME_ADVANTAGE * squeeze, self._mean_bits)

    def _begin_inter_frame(self, request: FrameRequest, room_bits: float) -> float:
        frames_left, factors = self.account.frames_left(request), self._cascade.factors
        repayable_bits = self._mean_bits * _repayable_shares(frames_left) / AIM_SHARE
        most_bits = min(room_bits, repayable_bits, _link_limit_bits(request))
        self._kind, self._sizes = _Kind.INTER, SizeRange.up_to(most_bits, is_floor_binding=frames_left == 1)
        layer, shares = self._cascade.next_layer(frames_left), self._cascade.shares
        if request.ceiling_bps:  # a bottleneck has no room for large frames, and small ones would leave it idle
            layer = factors.index(1.0)
            shares = [float(other == layer) for other in range(len(factors))]
        self._layer, self._layer_share = layer, shares[layer]
        return clamp_lambda(self._model.base_lambda(self._mean_bits, shares) * factors[layer])

    def _key_frame_limit_bits(self, request: FrameRequest) -> float:
        """The most bits that this key frame may have."""
        fine_s = key_frame_bits(self._pixel_count, _FINEST_KEY_LAMBDA) / request.bitrate_bps
        duration_s = min(max(fine_s, _KEY_FRAME_S), self._key_frame_s)
        shares = max(min(duration_s * self._fps, _repayable_shares(self.account.frames_left(request))), 1.0)
        wanted_bits, link_bits = shares * request.bitrate_bps / self._fps / AIM_SHARE, _link_limit_bits(request)
        if not self._model.is_started:
            return self._refinement.limit_first_picture(request, wanted_bits, link_bits)
        # Where key frames are frequent, they too must pay the debt.
        return min(wanted_bits, link_bits) * min(self._mean_bits * self._fps / request.bitrate_bps, 1.0)


def _link_limit_bits(request: FrameRequest) -> float:
    """The most that congestion control allows the frame."""
    return max(request.max_bits or math.inf, 1.0)


def _repayable_shares(frames_left: float) -> float:
    """How many frames' worth of bits a frame may take, if it and so many more are left to pay for it."""
    return 1 + (frames_left - 1) / _FRAMES_PER_EXTRA_SHARE

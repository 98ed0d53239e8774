"""A plain encoder under RS(n, k), with k switched at the channel loss thresholds."""

from ....common.h264.decoder import Decoder
from ....common.video.frame import Frame
from ....common.wire.timeouts import DEFAULT_PLAYOUT_BUFFER_S
from ...coder import CodedFrame, Coder, FrameRequest
from ...h264.coder import H264Coder
from ...h264.gop import PLAIN, GopSchedule
from ...scheme import StreamSettings
from .blocks import BlockPolicy
from .model import DistortionModel
from .trial import Trial

_TRIAL_EVERY_GOPS = 5  # our choice: a trial codes its GOP twice, so this adds a fifth to the encoding
_UNTRIED_DAMAGE = 10.0  # until the first trial ends, b is taken as this many times the coding error at the full rate


class BlockCoder(Coder):
    """Codes under a fixed k. Nothing but a key frame every `gop_frames` ends the errors that parity leaves."""

    effort_range = H264Coder.effort_range

    def __init__(self, settings: StreamSettings, n: int, k: int, gop_frames: int, span_s: float | None) -> None:
        self._policy = BlockPolicy(settings, n, k, DEFAULT_PLAYOUT_BUFFER_S if span_s is None else span_s)
        self._coder = H264Coder(settings, self._policy, PLAIN)
        self._keys = GopSchedule(settings.video, gop_frames)

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        return self._coder.encode(frame, self._keys.steer(request))


class ThresholdCoder(BlockCoder):
    """Switches k by the reported loss. The model comes from the latest trial, and so from frames already sent."""

    def __init__(self, settings: StreamSettings, n: int, gop_frames: int, span_s: float | None) -> None:
        super().__init__(settings, n, n, gop_frames, span_s)
        self.model = DistortionModel(theta=settings.bitrate_bps, r0_bps=0.0, b=_UNTRIED_DAMAGE)
        self._settings = settings
        self._follows_buffer = span_s is None
        self._has_started = False
        self._trial: Trial | None = None

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        policy, link, starts_gop = self._policy, request.link, self._keys.is_due(request)
        if starts_gop and self._trial:
            self.model, self._trial = self._trial.model(policy.n) or self.model, None
        policy.k = self.model.best_k(policy.n, request.bitrate_bps, link.loss_rate)
        if self._follows_buffer and link.informed:
            policy.span_s = link.playout_buffer_s
        if starts_gop and request.index // self._keys.gop_frames % _TRIAL_EVERY_GOPS == 0:
            self._trial = self._start_trial(request)
        coded = super().encode(frame, request)
        self._has_started = True
        if self._trial:
            self._trial.add(frame, coded, request, policy.slice_bytes)
        return coded

    def _start_trial(self, request: FrameRequest) -> Trial:
        encoder, policy = self._coder.encoder, self._policy
        before = Decoder() if self._has_started else None
        if before:
            before.adopt(encoder.header, encoder.reconstruction, encoder.reference)
        return Trial(self._settings, self._keys.gop_frames, request.bitrate_bps * policy.k / policy.n, before)

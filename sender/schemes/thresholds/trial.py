"""The three trial points that fix the distortion model, taken from a GOP while it is being sent."""

from dataclasses import replace

from ....common.h264.decoder import Decoder
from ....common.h264.nal import is_slice, split_annex_b
from ....common.video.frame import Frame
from ....common.video.metrics import mse
from ...coder import CodedFrame, FrameRequest
from ...h264.coder import H264Coder
from ...h264.gop import PLAIN
from ...protection.policy import Plan, ProtectionPolicy
from ...scheme import StreamSettings
from .model import DistortionModel, RatePoint

# The paper does not say how it finds the model's parameters, so the trial points are our choice.
_TRIAL_RATE_SHARE = 0.6  # of the source rate, for the second coding
_TRIAL_LOSS_RATE = 0.05  # of slices, in the lossy decoding
_GOLDEN_RATIO = 0.6180339887  # its multiples spread the losses evenly without falling into step with the pictures
_TYPICAL_PARITY_SHARE = 0.2  # of a block, for turning lost slices into failed blocks


class _Unprotected(ProtectionPolicy):
    """Slices of a given size, without parity."""

    uses_loss_distortion = False
    slice_bytes = 0

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return Plan([self.plain_option()], self.slice_bytes, packet_bytes=self.slice_bytes)


class _Coded:
    """One coding of the GOP, as it decodes without loss."""

    def __init__(self, decoder: Decoder, policy: ProtectionPolicy) -> None:
        self.bits = 0
        self.summed_mse = 0.0
        self._decoder, self._policy = decoder, policy

    def add(self, frame: Frame, coded: CodedFrame) -> None:
        self.bits += sum(self._policy.packet_bits(len(payload.data), None) for payload in coded.payloads)
        self.summed_mse += _decoded_mse(self._decoder, split_annex_b(coded.stream), frame)


def _decoded_mse(decoder: Decoder, nal_units: list[bytes], frame: Frame) -> float:
    decoded = decoder.decode_picture(nal_units)
    assert decoded, "a trial starts with a key frame"
    return mse(frame.y, decoded.frame.y)


class Trial:
    """Runs beside a GOP as it is sent: a second coding at a lower rate, and a decoding with slices left out."""

    def __init__(self, settings: StreamSettings, frame_count: int, source_bps: float, before: Decoder | None) -> None:
        """`before` has decoded the previous picture, to conceal the key frame from. Without it, that loses nothing."""
        self._fps = float(settings.video.fps)
        self._trial_bps = _TRIAL_RATE_SHARE * source_bps
        self._policy = _Unprotected(settings)
        self._coder = H264Coder(replace(settings, frame_count=frame_count), self._policy, PLAIN)
        self._sent, self._cheaper = _Coded(Decoder(), self._policy), _Coded(Decoder(), self._policy)
        self._lossy_decoder, self._can_conceal = before or Decoder(), before is not None
        self._lossy_summed_mse = 0.0
        self._frames = self._slices = self._lost_slices = 0

    def add(self, frame: Frame, coded: CodedFrame, request: FrameRequest, slice_bytes: int) -> None:
        """Take the next frame, and its coding as it was sent."""
        self._policy.slice_bytes = slice_bytes
        cheaper = FrameRequest(self._frames, request.now_s, self._trial_bps, self._cheaper.bits, request.link)
        self._cheaper.add(frame, self._coder.encode(frame, replace(cheaper, effort_shed=request.effort_shed)))
        self._sent.add(frame, coded)
        survivors = [nal for nal in split_annex_b(coded.stream) if not (is_slice(nal) and self._loses_next())]
        self._lossy_summed_mse += _decoded_mse(self._lossy_decoder, survivors, frame)
        self._frames += 1
        self._can_conceal = True

    def model(self, n: int) -> DistortionModel | None:
        """The model that fits the three points, or None where they say nothing, as for a blank picture."""
        if not self._lost_slices:
            return None
        high, low = (
            RatePoint(coded.bits * self._fps / self._frames, coded.summed_mse / self._frames)
            for coded in (self._sent, self._cheaper)
        )
        added_mse = self._lossy_summed_mse / self._frames - high.mse
        # Equation 3 counts failed blocks, and such a block has lost one packet more than its parity.
        lost_by_failure = _TYPICAL_PARITY_SHARE + 1 / n
        return DistortionModel.fit(high, low, added_mse * self._slices / self._lost_slices * lost_by_failure)

    def _loses_next(self) -> bool:
        """Whether the next slice is left out."""
        if not self._can_conceal:
            return False
        self._slices += 1
        is_lost = self._slices * _GOLDEN_RATIO % 1 < _TRIAL_LOSS_RATE
        self._lost_slices += is_lost
        return is_lost

"""Where the pictures to protect come from. Protection never changes them, so both schemes send the same stream."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from ....common.events import FrameDetail
from ....common.fec.codes import RadioCode
from ....common.h264.nal import is_slice, split_annex_b
from ....common.video.frame import Frame
from ...coder import FrameRequest
from ...h264.coder import H264Coder
from ...h264.gop import PLAIN, KeyFrames
from ...protection.policy import Plan, ProtectionPolicy
from ...scheme import StreamSettings

_CONTROL_BITS_PER_S = 800  # the sender's RTCP: one datagram a second


class CodedPicture(NamedTuple):
    """One picture's NAL units, and its record."""

    parameter_sets: list[bytes]
    slices: list[bytes]
    detail: FrameDetail


class PictureSource(ABC):
    """Gives the coded picture for each frame of the input."""

    @abstractmethod
    def picture(self, frame: Frame, request: FrameRequest) -> CodedPicture: ...


class _EqualRows(ProtectionPolicy):
    """A slice for each row, all under one code."""

    uses_loss_distortion = False

    def __init__(self, settings: StreamSettings, code: RadioCode) -> None:
        super().__init__(settings)
        self._plan = Plan([self.plain_option(code=code)], slice_bytes=None)

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return self._plan


class Encoded(PictureSource):
    """Our encoder, with ordinary RDO and a slice for each row, at the rate that equal protection leaves it."""

    def __init__(self, settings: StreamSettings, equal: RadioCode, gop_frames: int) -> None:
        self._policy = _EqualRows(settings, equal)
        self._coder = H264Coder(settings, self._policy, PLAIN)
        self._control_bps = settings.accounting.counted_bits(_CONTROL_BITS_PER_S, 0)
        self._keys = KeyFrames(settings.video, gop_frames)
        self._spent_bits = 0  # kept here, since what the sender has spent lags by a GOP and depends on the codes

    def picture(self, frame: Frame, request: FrameRequest) -> CodedPicture:
        bitrate_bps = max(request.bitrate_bps - self._control_bps, request.bitrate_bps / 2)
        request = self._keys.steer(replace(request, bitrate_bps=bitrate_bps, spent_bits=self._spent_bits))
        coded = self._coder.encode(frame, request)
        self._spent_bits += sum(self._policy.packet_bits(len(payload.data), payload.code) for payload in coded.payloads)
        slices = [nal for nal in split_annex_b(coded.stream) if is_slice(nal)]
        return CodedPicture(self._coder.encoder.parameter_sets if request.picture_lost else [], slices, coded.detail)

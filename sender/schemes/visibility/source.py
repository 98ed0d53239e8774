"""Where the pictures to protect come from. Protection never changes them, so both schemes send the same stream."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from ....common.events import FrameDetail
from ....common.fec.codes import RadioCode
from ....common.h264.nal import is_slice, split_annex_b
from ....common.video.frame import Frame
from ...accounting import charge
from ...coder import FrameRequest
from ...h264.coder import H264Coder
from ...h264.gop import PLAIN, GopSchedule
from ...protection.policy import Plan, ProtectionPolicy
from ...scheme import StreamSettings
from ...transport.air import Air
from ...transport.congestion.controller import Budget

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


class _EqualAir:
    """The air's queue as it would be if each picture left as soon as it is coded, under equal protection.

    The real queue cannot steer the encoder: `visibility` holds a GOP back, so it shows a picture's size a GOP too late.
    """

    def __init__(self, settings: StreamSettings) -> None:
        self._air = Air(settings.bitrate_bps, settings.max_wire_bps, float(1 / settings.video.fps))
        self._frame_count = settings.frame_count or math.inf

    def steer(self, request: FrameRequest, symbol_rate: float) -> FrameRequest:
        """The request, with the rate and the limit that this queue calls for."""
        air = self._air
        air.symbol_rate = symbol_rate
        if not air.queue_s(request.now_s):
            air.rest()
        budget = air.budget(Budget(symbol_rate), 0.0, self._frame_count - request.index, request.now_s)
        if budget is None:  # every frame needs a picture, so this one is as small as can be
            return replace(request, max_bits=1.0)
        return replace(request, bitrate_bps=budget.bitrate_bps, max_bits=budget.max_bits)

    def add(self, symbols: int, now_s: float) -> None:
        """Queue a picture. On BPSK it has about as many bits as symbols."""
        self._air.begin(self._air.add(symbols, symbols), now_s)


class Encoded(PictureSource):
    """Our encoder, with ordinary RDO and a slice for each row, at the rate that equal protection leaves it."""

    def __init__(self, settings: StreamSettings, equal: RadioCode, gop_frames: int) -> None:
        self._policy = _EqualRows(settings, equal)
        self._coder = H264Coder(settings, self._policy, PLAIN)
        self._control_bps = charge(_CONTROL_BITS_PER_S, 0, equal, settings.accounting)
        self._keys = GopSchedule(settings.video, gop_frames)
        self._air = _EqualAir(settings) if settings.accounting.counts_symbols else None
        self._spent_bits = 0  # kept here, since what the sender has spent lags by a GOP and depends on the codes

    def picture(self, frame: Frame, request: FrameRequest) -> CodedPicture:
        total_bps = request.nominal_bps or request.bitrate_bps
        bitrate_bps = max(total_bps - self._control_bps, total_bps / 2)
        request = replace(request, bitrate_bps=bitrate_bps, spent_bits=self._spent_bits)
        request = self._keys.steer(self._air.steer(request, bitrate_bps) if self._air else request)
        coded = self._coder.encode(frame, request)
        bits = sum(self._policy.packet_bits(len(payload.data), payload.code) for payload in coded.payloads)
        self._spent_bits += bits
        if self._air:
            self._air.add(bits, request.now_s)
        slices = [nal for nal in split_annex_b(coded.stream) if is_slice(nal)]
        return CodedPicture(self._coder.encoder.parameter_sets if request.picture_lost else [], slices, coded.detail)

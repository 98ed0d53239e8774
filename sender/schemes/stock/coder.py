"""The coder of the stock schemes. It knows nothing of any codec, and protects every packet alike."""

import math
from dataclasses import replace

from ....common.events import FrameDetail
from ....common.fec.codes import RadioCode
from ....common.video.frame import Frame
from ...coder import MAX_PAYLOAD_BYTES, CodedFrame, Coder, EffortRange, FrameRequest, PacketStatus, Payload, Repair
from ...scheme import StreamSettings
from .code_rate import LinkAdaptation
from .encoder import EncodedFrame, RateTarget, VideoEncoder
from .outer_loop import OuterLoopAdaptation
from .parity import FramePlan, plan_frame
from .rate import RateSteering
from .recovery import LossRecovery

LAST_KEY_FRAME_S = 0.5  # nearer the end than this, a key frame cannot be paid for
_PARITY_ROUNDING = 0.25  # a fraction of a repair packet is rounded up if it is more than this


class StockCoder(Coder):
    """Steers an encoder to the rate, cuts its frames into packets, and adds parity or a radio code."""

    effort_range = EffortRange(steps=1, step_ratio=2.5, needs_key_frame=True)  # to the preset of `--effort fast`

    def __init__(self, settings: StreamSettings, encoder: VideoEncoder, uses_late_packets: bool, bler: float) -> None:
        self._settings, self._encoder = settings, encoder
        self._rate = RateSteering(settings)
        self._recovery = LossRecovery(uses_late_packets)
        self._radio = None
        if settings.link == "radio":
            self._radio = OuterLoopAdaptation(settings, bler) if settings.uses_qam else LinkAdaptation(settings)
        self._effort_shed = 0
        self._is_asked_for_key_frame = False
        self._key_frame_seen_s = -math.inf

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        code = self._radio.choose(request) if self._radio else None
        # A request that left before the last key frame was due is not a new one.
        self._is_asked_for_key_frame |= request.picture_lost and request.now_s > self._key_frame_seen_s
        target = self._rate.target(request, code.efficiency if code else 1.0)
        if target is None:
            return CodedFrame([], b"")
        is_key_frame = self._is_key_frame_due(request)
        if request.effort_shed != self._effort_shed:
            self._effort_shed, is_key_frame = request.effort_shed, True
            self._encoder.change_effort("fast" if request.effort_shed else self._settings.effort)
        encoded = self._encoder.encode(frame, request.index, target, is_key_frame)
        if encoded.is_key_frame:
            self._is_asked_for_key_frame = False
            if request.link.informed:
                self._key_frame_seen_s = request.now_s + request.link.round_trip_s + request.link.playout_buffer_s
        self._rate.count(encoded)
        code, (payload_bytes, parity_share) = self._protection(encoded, target, code, request)
        packets = encoded.packetize(payload_bytes)
        self._recovery.sent(request.index, list(map(len, packets.payloads)), encoded.is_key_frame)
        payloads = [Payload(data, code) for data in packets.payloads]
        if parity := math.ceil(parity_share * len(payloads) - _PARITY_ROUNDING):
            payloads[-1].repair = Repair(len(payloads), parity)
        slices = [replace(piece, code=code) for piece in packets.slices]
        return CodedFrame(payloads, encoded.stream, FrameDetail(slices, stream_file=self._encoder.stream_file))

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        self._recovery.learn(frame_index, payload_index, status)
        if self._radio:
            self._radio.learn(frame_index, payload_index, status)

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> bool:
        return in_time or self._recovery.should_resend_late(frame_index)

    def _is_key_frame_due(self, request: FrameRequest) -> bool:
        if not self._recovery.has_key_frame:
            return True
        is_wanted = self._is_asked_for_key_frame or self._recovery.has_given_up
        return is_wanted and self._rate.frames_left(request) >= LAST_KEY_FRAME_S * self._settings.video.fps

    def _protection(
        self, encoded: EncodedFrame, target: RateTarget, code: RadioCode | None, request: FrameRequest
    ) -> tuple[RadioCode | None, FramePlan]:
        """The frame's radio code, packet size and parity."""
        if self._settings.intact_first_frame and request.index == 0:
            return self._radio.weakest if self._radio else None, FramePlan(MAX_PAYLOAD_BYTES, 0.0)
        if self._radio:
            return code, FramePlan(self._radio.payload_bytes, 0.0)
        return None, plan_frame(encoded.size_bytes, target.bitrate_bps, request, self._settings)

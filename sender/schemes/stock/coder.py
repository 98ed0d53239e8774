"""The coder of scheme `x264`."""

import math

from ....common.events import FrameDetail, SliceSent
from ....common.fec.codes import PUNCTURING_PERIOD, RadioCode
from ....common.h264.header_bits import HeaderReader
from ....common.h264.nal import is_slice, join_annex_b, rbsp_of
from ....common.video.frame import Frame
from ....common.wire.h264_payload import Packetized, packetize
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES, CodedFrame, Coder, FrameRequest, Payload, Repair
from ...scheme import StreamSettings
from .libx264 import Libx264
from .protection import FramePlan, choose_code, plan_frame
from .rate import RateSteering

SLICE_BYTES = 0  # one slice a frame, cut into equal fragments: that leaves more bits for parity than slices do
RADIO_PAYLOAD_BYTES = 630  # one turbo block
CODE_INTERVAL_S = 0.1
LAST_KEY_FRAME_S = 0.7  # nearer the end than this, a key frame costs more than it can give back
REOPEN_BEYOND = 1.5, 0.25  # changes of the bit rate, up and down, that libx264 cannot follow
BUFFER_S = 0.5

# Behind a bottleneck the buffer is short, so that frames follow the rate. A new size costs a key frame.
BOTTLENECK_BUFFER_S = 0.15
MAX_BUFFER_MISFIT = 4.0
USUAL_RATE_MEMORY = 0.03


class X264Coder(Coder):
    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        self._rate = RateSteering(settings)
        self._encoder = self._open_encoder(settings.bitrate_bps, settings.bitrate_bps, BUFFER_S)
        self._usual_bps: float | None = None  # behind a bottleneck
        self._code: RadioCode | None = None
        self._code_chosen_s = -math.inf

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        settings = self._settings
        if settings.link == "radio" and request.now_s >= self._code_chosen_s + CODE_INTERVAL_S:
            self._choose_code(request)
        is_key_frame = request.index == 0 or self._is_key_frame_due(request)
        is_key_frame |= self._fit_encoder(request, is_key_frame)
        bitrate_bps = self._rate.video_bitrate_bps(request, first_share=self._code.rate if self._code else 0.8)
        nal_units = self._encoder.encode(frame, bitrate_bps, is_key_frame)
        size_bytes = sum(map(len, nal_units))
        self._rate.count_video(size_bytes, is_key_frame)
        code, (payload_bytes, parity_share) = self._protection(size_bytes, request)
        packetized = packetize(nal_units, payload_bytes)
        payloads = [Payload(data, code) for data in packetized.payloads]
        if parity := math.ceil(parity_share * len(payloads) - 0.25):
            payloads[-1].repair = Repair(len(payloads), parity)
        return CodedFrame(payloads, join_annex_b(nal_units), FrameDetail(_slices(frame, nal_units, packetized, code)))

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> bool:
        return in_time

    def _fit_encoder(self, request: FrameRequest, is_key_frame: bool) -> bool:
        """Open another encoder if this one cannot follow the rate. Returns whether it did."""
        encoder, bitrate_bps = self._encoder, request.bitrate_bps
        change = bitrate_bps / encoder.opened_for_bps
        if request.max_bits is None:
            self._usual_bps = None
            if not REOPEN_BEYOND[1] <= change <= REOPEN_BEYOND[0]:
                self._encoder = self._open_encoder(bitrate_bps, bitrate_bps, BUFFER_S)
            return self._encoder is not encoder
        usual_bps = self._usual_bps or bitrate_bps
        usual_bps = self._usual_bps = usual_bps + USUAL_RATE_MEMORY * (bitrate_bps - usual_bps)
        misfit = encoder.buffer_bits / (BOTTLENECK_BUFFER_S * usual_bps)
        if is_key_frame or change > REOPEN_BEYOND[0] or max(misfit, 1 / misfit) > MAX_BUFFER_MISFIT:
            highest_bps = max(bitrate_bps, encoder.opened_for_bps)
            self._encoder = self._open_encoder(highest_bps, usual_bps, BOTTLENECK_BUFFER_S)
        return self._encoder is not encoder

    def _open_encoder(self, highest_bps: float, usual_bps: float, buffer_s: float) -> Libx264:
        slices, buffer_bits = self._settings.slices, max(buffer_s, 2 / self._settings.video.fps) * usual_bps
        return Libx264(self._settings, highest_bps, buffer_bits, slices if isinstance(slices, int) else SLICE_BYTES)

    def _protection(self, size_bytes: int, request: FrameRequest) -> tuple[RadioCode | None, FramePlan]:
        if self._settings.intact_first_frame and request.index == 0:
            uncoded = self._code and self._code._replace(denominator=PUNCTURING_PERIOD)
            return uncoded, FramePlan(MAX_PAYLOAD_BYTES, 0.0)
        if self._code:
            return self._code, FramePlan(RADIO_PAYLOAD_BYTES, 0.0)
        return None, plan_frame(size_bytes, request.link, self._settings)

    def _choose_code(self, request: FrameRequest) -> None:
        frame_bits = request.bitrate_bps / self._settings.video.fps
        packets = frame_bits / packet_bits(RADIO_PAYLOAD_BYTES, self._code)
        payload_bytes = max(1, int(RADIO_PAYLOAD_BYTES * packets / math.ceil(packets)))
        self._code = choose_code(request.link, math.ceil(packets), payload_bytes, self._settings)
        self._code_chosen_s = request.now_s

    def _is_key_frame_due(self, request: FrameRequest) -> bool:
        return request.picture_lost and self._rate.frames_left(request) >= LAST_KEY_FRAME_S * self._settings.video.fps


def _slices(frame: Frame, nal_units: list[bytes], packetized: Packetized, code: RadioCode | None) -> list[SliceSent]:
    slices = [(nal, carriers) for nal, carriers in zip(nal_units, packetized.carriers, strict=True) if is_slice(nal)]
    starts = [HeaderReader(rbsp_of(nal[:16])).unsigned() for nal, _ in slices]
    ends = [*starts[1:], math.ceil(frame.width / 16) * math.ceil(frame.height / 16)]
    return [
        SliceSent(start, end - start, len(nal), carriers, code)
        for (nal, carriers), start, end in zip(slices, starts, ends, strict=True)
    ]

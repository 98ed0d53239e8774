"""`h264:conceal=copy|motion`: our own decoder. A stream that it cannot decode is handed on to libavcodec."""

import copy
from typing import Literal, Self

from ...common.h264.decoder import Decoder, warm_up_decoder
from ...common.h264.header_bits import UnsupportedStream
from ...common.h264.nal import NalType, nal_type
from ...common.wire.h264_payload import depacketize
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder, parse_decoding


class H264(Decoding):
    """The decoding of every scheme that uses our H.264 encoder, and of a stock sender's stream."""

    name = "h264"
    conceal: Literal["copy", "motion"] = "copy"

    def decoder(self) -> VideoDecoder:
        return _H264Decoder(Decoder(self.conceal))

    def warm_up(self) -> None:
        warm_up_decoder()


class _H264Decoder(VideoDecoder):
    """Our decoder, which falls back on libavcodec for good once it meets a feature that it lacks."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._parameter_sets: dict[int, bytes] = {}  # the latest of each type, for libavcodec to start from
        self._fallback: VideoDecoder | None = None
        self._has_met_key_frame = False

    def decode(self, received: ReceivedFrame) -> Picture | None:
        if received.was_empty:
            return None  # nothing was lost, so the picture stands still instead of being concealed
        if self._fallback is None:
            try:
                return self._decode_ourselves(depacketize(received.packets))
            except UnsupportedStream:
                self._fallback = parse_decoding("ffmpeg").decoder()
                parameter_sets = [(0, nal) for _, nal in sorted(self._parameter_sets.items())]
                received = received._replace(packets=parameter_sets + received.packets)
        picture = self._fallback.decode(received)
        self.needs_key_frame = self._fallback.needs_key_frame
        return picture

    def snapshot(self) -> Self | None:
        if self._fallback:
            return None
        twin = copy.copy(self)
        twin._decoder, twin._parameter_sets = self._decoder.copy(), self._parameter_sets.copy()
        return twin

    def flush(self) -> list[Picture]:
        return self._fallback.flush() if self._fallback else []

    def _decode_ourselves(self, nal_units: list[bytes]) -> Picture | None:
        self._parameter_sets |= {
            kind: nal for nal in nal_units if (kind := nal_type(nal)) in (NalType.SPS, NalType.PPS)
        }
        decoded = self._decoder.decode_picture(nal_units)
        if decoded is not None and decoded.sps.allows_b_slices:
            # By the first B slice it would be too late: libavcodec would lack the pictures that it refers to.
            raise UnsupportedStream("a profile with B slices")
        # Repeated parameter sets are enough to decode from, but only to a picture that has grey in it.
        self._has_met_key_frame |= decoded is not None and NalType.IDR_SLICE in map(nal_type, nal_units)
        self.needs_key_frame = not self._has_met_key_frame
        return None if decoded is None else Picture(decoded.frame, decoded.concealed_map)

"""`h264:conceal=copy|motion`: our own decoder. A stream that it cannot decode is handed on to libavcodec."""

import copy
from collections.abc import Iterable
from typing import Literal, Self

from ...common.h264.decoder import Decoder, warm_up_decoder
from ...common.h264.header_bits import UnsupportedStream
from ...common.h264.nal import NalType, is_parameter_set, nal_type
from ...common.wire.h264_payload import depacketize
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder, parse_decoding

_KEPT_PARAMETER_SETS = 32  # far more than an encoder has in use at once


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
        self._parameter_sets: list[bytes] = []  # the latest, for libavcodec to start from
        self._repeated_sets: list[bytes] = []  # shared with the snapshots, whose key frame may need them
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
                parameter_sets = [(0, nal) for nal in sorted(self._parameter_sets, key=nal_type)]
                received = received._replace(packets=parameter_sets + received.packets)
        picture = self._fallback.decode(received)
        self.needs_key_frame = self._fallback.needs_key_frame
        return picture

    def look_ahead(self, frames: Iterable[ReceivedFrame]) -> bool:
        """Our sender repeats its parameter sets in the next frames, which saves a first picture that has lost them."""
        if self._parameter_sets or self._repeated_sets:
            return False
        found = (_parameter_sets_in(depacketize(frame.packets)) for frame in frames)
        self._repeated_sets += next(filter(None, found), [])
        return bool(self._repeated_sets)

    def snapshot(self) -> Self | None:
        if self._fallback:
            return None
        twin = copy.copy(self)
        twin._decoder = self._decoder.copy()
        return twin

    def flush(self) -> list[Picture]:
        return self._fallback.flush() if self._fallback else []

    def _decode_ourselves(self, nal_units: list[bytes]) -> Picture | None:
        is_key_frame = NalType.IDR_SLICE in map(nal_type, nal_units)
        if is_key_frame and not self._parameter_sets:
            nal_units = self._repeated_sets + nal_units
        if latest := _parameter_sets_in(nal_units):
            earlier = [nal for nal in self._parameter_sets if nal not in latest]
            self._parameter_sets = (earlier + latest)[-_KEPT_PARAMETER_SETS:]
        decoded = self._decoder.decode_picture(nal_units)
        if decoded is not None and decoded.sps.allows_b_slices:
            # By the first B slice it would be too late: libavcodec would lack the pictures that it refers to.
            raise UnsupportedStream("a profile with B slices")
        # Repeated parameter sets are enough to decode from, but only to a picture that has grey in it.
        self._has_met_key_frame |= decoded is not None and is_key_frame
        self.needs_key_frame = not self._has_met_key_frame
        return None if decoded is None else Picture(decoded.frame, decoded.concealed_map)


def _parameter_sets_in(nal_units: list[bytes]) -> list[bytes]:
    return [nal for nal in nal_units if is_parameter_set(nal)]

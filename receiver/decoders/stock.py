"""`stock:codec=h264|h265|vp9|av1`: libavcodec's decoders, fed whole frames only, as a browser feeds them."""

import copy
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self

import av
from av.error import FFmpegError
from av.video.codeccontext import VideoCodecContext

from ...common.h264.nal import NalType, join_annex_b, nal_type
from ...common.video.frame import Frame, VideoFormat
from ...common.wire import av1_payload, h264_payload, h265_payload, vp9_payload
from ...common.wire.rtp import MalformedPacket
from ...common.wire.timeouts import REPAIR_HISTORY_S
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder
from .ffmpeg import open_decoder, to_frame


class _Format(NamedTuple):
    """All that differs between the codecs."""

    decoder: str
    depacketize: Callable[[Sequence[bytes]], bytes]
    starts_key_frame: Callable[[bytes], bool]


def _h264_frame(payloads: Sequence[bytes]) -> bytes:
    return join_annex_b(h264_payload.depacketize(enumerate(payloads)))


def _starts_h264_key_frame(payload: bytes) -> bool:
    return NalType.SPS in map(nal_type, h264_payload.depacketize([(0, payload)]))


_FORMATS = {
    "h264": _Format("h264", _h264_frame, _starts_h264_key_frame),
    "h265": _Format("hevc", h265_payload.depacketize, h265_payload.starts_key_frame),
    "vp9": _Format("vp9", vp9_payload.depacketize, vp9_payload.starts_key_frame),
    "av1": _Format("libdav1d", av1_payload.depacketize, av1_payload.starts_key_frame),
}


class Stock(Decoding):
    """The decoding of the stock schemes."""

    name = "stock"
    codec: Literal["h264", "h265", "vp9", "av1"] = "h264"

    def decoder(self) -> VideoDecoder:
        return _WholeFrameDecoder(_FORMATS[self.codec])


class _WholeFrameDecoder(VideoDecoder):
    """Freezes at a missing packet until that packet or a key frame comes, and then catches up.

    It asks for a key frame only once the packet can no longer be used.
    """

    waits_for_late_frames = True

    def __init__(self, payload_format: _Format) -> None:
        self._format = payload_format
        self._context: VideoCodecContext | None = None
        self._next_sequence: int | None = None  # None while only a key frame can be decoded
        self._frozen_frames = self._patience_frames = 0

    def start(self, video: VideoFormat) -> None:
        self._patience_frames = round(REPAIR_HISTORY_S * video.fps)

    def decode(self, received: ReceivedFrame) -> Picture | None:
        self._frozen_frames += self._frozen_frames > 0 or not received.was_empty
        if not received.packets:
            return None
        sequence, payload = received.packets[0]
        is_key_frame = self._format.starts_key_frame(payload)
        if not (received.has_rest and (is_key_frame or sequence == self._next_sequence)):
            self.needs_key_frame |= self._frozen_frames > self._patience_frames
            return None
        if is_key_frame or self._context is None:
            self._context = open_decoder(self._format.decoder)
        frame = self._decode(self._context, [payload for _, payload in received.packets])
        self._next_sequence = received.packets[-1][0] + 1 if frame else None
        self._frozen_frames, self.needs_key_frame = 0, frame is None
        return Picture(frame) if frame else None

    def snapshot(self) -> Self:
        """A shallow copy will do: libavcodec's context stands still after a gap, and a key frame gets a new one."""
        return copy.copy(self)

    def _decode(self, context: VideoCodecContext, payloads: list[bytes]) -> Frame | None:
        try:
            data = self._format.depacketize(payloads)
            pictures = context.decode(av.Packet(data)) if data else []
        except (MalformedPacket, FFmpegError):
            return None
        return to_frame(pictures[-1]) if pictures else None

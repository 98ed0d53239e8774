"""A user's codec from frames to bytes, behind the stock schemes' rate steering, parity and link adaptation."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from ....common.codecs.fragments import MAX_PAYLOADS, fragment
from ....common.codecs.interface import CodecContext, context_of
from ....common.codecs.pictures import picture_for_codec
from ....common.extension import call, mistake
from ....common.video.frame import Frame, VideoFormat
from ...coder import Coder
from ...scheme import StreamSettings
from ..stock.encoder import EncodedFrame, Packets, RateTarget, VideoEncoder
from ..stock.scheme import DEFAULT_BLER
from .codec import Codec


class ByteCodec(Codec):
    """A codec of your own that makes payloads of bytes. They get our transport, parity and radio codes.

    Its fields are its settings. A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    uses_feedback = True

    @abstractmethod
    def encode(self, frame: Any, budget_bytes: int, context: CodecContext, /) -> bytes | Sequence[bytes]:
        """One frame as payloads of any length, each of which arrives whole or not at all."""

    @abstractmethod
    def decode(self, payloads: list[bytes | None], context: CodecContext, /) -> Any:
        """The frame, or None to leave the last one. A lost payload is None, and if all are, the list may be empty."""

    def coder(self, settings: StreamSettings) -> Coder:
        """Private."""
        from ..stock.coder import StockCoder

        self._check_pixels()
        return StockCoder(settings, _Encoder(self, settings.video), uses_late_packets=False, bler=DEFAULT_BLER)


class _Encoder(VideoEncoder):
    """Runs a ByteCodec's `encode` behind the codec seam."""

    stream_file = ""  # only its author could read a recording, so none is kept

    def __init__(self, codec: ByteCodec, video: VideoFormat) -> None:
        self._codec, self._video = codec, video
        self._memory: dict[str, Any] = {}

    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        budget_bytes = max(1, int(min(target.bitrate_bps / self._video.fps, target.buffer_bits) / 8))
        picture = picture_for_codec(frame, self._codec.pixels)
        context = context_of(self._video, index, key_frame, self._memory)
        payloads = self._checked(call(self._codec, "encode", picture, budget_bytes, context))
        return EncodedFrame(
            max(1, sum(map(len, payloads))),
            key_frame and bool(payloads),
            lambda max_bytes: Packets(fragment(payloads, key_frame, max_bytes)),
        )

    def _checked(self, answer: Any) -> list[bytes]:
        payloads = answer if isinstance(answer, list | tuple) else [answer]
        if len(payloads) > MAX_PAYLOADS or not all(isinstance(p, bytes | bytearray | memoryview) for p in payloads):
            raise mistake(self._codec, "encode", f"bytes, or a list of up to {MAX_PAYLOADS} of them", answer)
        return list(map(bytes, payloads))

"""`plugin:id=NAME-DIGEST`: the decoder of a ByteCodec or a SymbolCodec that this process has been given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.codecs.fragments import reassemble
from ...common.codecs.interface import Pixels, ReceivedSymbols, context_of
from ...common.codecs.pictures import decoded_frames
from ...common.errors import InputError
from ...common.extension import call
from ...common.radio.analog import AnalogPacket
from ...common.spec import parse_arguments, split_spec
from ...common.video.frame import Frame, VideoFormat
from ...common.wire.rtp import MalformedPacket
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder

_MAX_OFFERS = 256  # so that a long sweep does not keep every codec's weights
# These bound what a damaged label can make us allocate: the largest bandwidth ratio, of QCIF at the least.
_MAX_SYMBOLS_PER_PIXEL, _SMALL_PIXELS = 30, 176 * 144

_offered: dict[str, Callable[[], VideoDecoder]] = {}


def offer(spec: str, make_decoder: Callable[[], VideoDecoder]) -> None:
    """Register a decoder, so that a stream's description can name it by this spec."""
    key = parse_arguments(split_spec(spec)[1])["id"]
    _offered.pop(key, None)
    _offered[key] = make_decoder
    if len(_offered) > _MAX_OFFERS:
        del _offered[next(iter(_offered))]


class Plugin(Decoding):
    """The decoding of a user's codec. `group` is read from the spec by `group_frames_of`."""

    name = "plugin"
    id: str = ""
    group: int = 1

    def decoder(self) -> VideoDecoder:
        if self.id not in _offered:
            name = self.id.partition("-")[0]
            raise InputError(f"it needs the codec {name!r}: give the receiver the sender's --plugin and --scheme")
        return _offered[self.id]()


class _CodecDecoder(VideoDecoder):
    """Calls the `decode` of `codec`."""

    _video: VideoFormat

    def __init__(self, codec: object, pixels: Pixels) -> None:
        self._codec = codec
        self._pixels: Pixels = pixels
        self._memory: dict[str, Any] = {}

    def start(self, video: VideoFormat) -> None:
        self._video = video

    def _frames(self, arrived: object, index: int, key_frame: bool, count: int | None) -> list[Frame]:
        answer = call(self._codec, "decode", arrived, context_of(self._video, index, key_frame, self._memory))
        return [] if answer is None else decoded_frames(self._codec, answer, self._pixels, self._video, count)


class ByteDecoder(_CodecDecoder):
    """Gives a ByteCodec the payloads of each frame that was sent. After a loss it asks for a key frame."""

    needs_key_frame = True

    def decode(self, received: ReceivedFrame) -> Picture | None:
        if received.was_empty:
            return None
        payloads, is_key_frame = reassemble(payload for _, payload in received.packets)
        is_whole = bool(payloads) and None not in payloads
        self.needs_key_frame = not is_whole or (self.needs_key_frame and not is_key_frame)
        frames = self._frames(payloads, received.number, is_key_frame, None)
        return Picture(frames[0]) if frames else None


class SymbolDecoder(_CodecDecoder):
    """Has a SymbolCodec decode each group once, when its first frame is due."""

    def __init__(self, codec: object, pixels: Pixels, group_frames: int) -> None:
        super().__init__(codec, pixels)
        self._size = group_frames
        self._group: int | None = None
        self._decoded: list[Frame] = []

    def decode(self, received: ReceivedFrame) -> Picture | None:
        group, place = divmod(received.number, self._size)
        if group != self._group:
            self._group, symbols = group, self._gathered([payload for _, payload in received.packets])
            self._decoded = (
                self._frames(symbols, group * self._size, group == 0, symbols.frame_count) if symbols else []
            )
        return Picture(self._decoded[place]) if place < len(self._decoded) else None

    def _gathered(self, payloads: list[bytes]) -> ReceivedSymbols | None:
        """A group's symbols and side information from its payloads, or None if no usable symbols arrived."""
        packets, digital = list[AnalogPacket](), []
        for payload in payloads:
            try:
                packets.append(AnalogPacket.parse(payload))
            except MalformedPacket:
                digital.append(payload)
        if not packets:
            return None
        _, count, frame_count = packets[0].label
        most = _MAX_SYMBOLS_PER_PIXEL * max(self._video.width * self._video.height, _SMALL_PIXELS) * frame_count
        if not 0 < frame_count <= self._size or count > most:
            return None
        symbols, gains = np.zeros(count, np.complex64), np.zeros(count, np.float32)
        variances = np.full(count, np.mean([packet.noise_variance for packet in packets]), np.float32)
        for packet in packets:
            span = slice(packet.label.offset, packet.label.offset + len(packet.symbols))
            if span.stop <= count:
                symbols[span], gains[span], variances[span] = packet.symbols, packet.gains, packet.noise_variance
        side = next(iter(reassemble(digital)[0]), None)
        return ReceivedSymbols(
            symbols=symbols, gains=gains, noise_variance=variances, side_information=side, frame_count=frame_count
        )

"""The codec seam: what `StockCoder` needs of an encoder. Its other half is the receiver's `VideoDecoder`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ....common.events import SliceSent
from ....common.video.frame import Frame
from ...scheme import Effort


class RateTarget(NamedTuple):
    """What the video itself may spend, once headers, parity and retransmissions have had their share."""

    bitrate_bps: float  # for this frame: the steady rate, corrected for what has been spent so far
    steady_bps: float  # the mean of the last half second, without that correction
    buffer_bits: float  # the most that one frame should take
    has_bottleneck: bool  # the link, and not the user, sets the rate, so a large frame makes those behind it late


class Packets(NamedTuple):
    """A frame's RTP payloads, and the slices that they carry where the codec tells them."""

    payloads: list[bytes]
    slices: Sequence[SliceSent] = ()


class EncodedFrame(NamedTuple):
    """A frame that is coded but not yet cut into packets, since their size depends on its own."""

    size_bytes: int
    is_key_frame: bool
    packetize: Callable[[int], Packets]  # into payloads of at most so many bytes
    stream: bytes = b""  # what it adds to the encoder's `stream_file`


class VideoEncoder(ABC):
    """Codes one stream, a frame at a time and with no delay."""

    stream_file: str  # the name under which a run's folder keeps the stream

    @abstractmethod
    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        """`index` passes over the frames that were dropped. An encoder may also make a key frame unasked."""

    def change_effort(self, effort: Effort) -> None:  # noqa: B027
        """Go on with another preset. The next frame is then asked to be a key frame."""

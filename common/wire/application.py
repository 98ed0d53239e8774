"""The sender's description of its stream, and the parser of RTCP packets that hold a description or a status.

Both are RTCP APP messages. The name tells them apart, and the subtype is the version of the format.

A description (`FCSD`, version 1) has these big-endian fields, by their size in bytes:

    4, 2   the timestamp of frame 0, the first sequence number
    2, 2   width, height
    4, 4   frames a second, as a fraction
    4      the frame at which the current decoder starts
    4      the number of frames, or all ones while it is unknown
    1      flags: 1 asks for feedback
    1, n   the length and the text of the decoder's spec, such as h264:conceal=copy (see receiver/decoders)
"""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from ..video.frame import MAX_PIXELS, MAX_SIDE, VideoFormat
from .rtcp import Application, Message, parse_rtcp
from .rtp import VIDEO_CLOCK_HZ, MalformedPacket
from .status import STATUS_NAME, STATUS_VERSION, ReceiverStatus

DESCRIPTION_VERSION = 1
DESCRIPTION_NAME = b"FCSD"

_MIN_FPS, _MAX_FPS = Fraction(1, 60), 1000  # a description that states a rate beyond these is damaged
_UNKNOWN_COUNT = 0xFFFFFFFF
_WANTS_FEEDBACK = 1

_DESCRIPTION = struct.Struct("!IHHHIIIIBB")


@dataclass(frozen=True)
class StreamDescription:
    """All that a receiver must know to follow a Fadecast stream."""

    ssrc: int
    first_timestamp: int  # of frame 0
    first_sequence: int  # of each of the three streams
    video: VideoFormat
    decoding: str  # the spec of the decoder
    since_frame: int = 0  # where that decoder starts afresh, which moves when the scheme is changed
    frame_count: int | None = None  # as planned, and at the end as sent
    wants_feedback: bool = False

    def ticks_of(self, frame_index: int) -> int:
        """How far a frame's timestamp is from the first."""
        fps = self.video.fps
        return frame_index * VIDEO_CLOCK_HZ * fps.denominator // fps.numerator

    def serialize(self) -> bytes:
        video, decoding = self.video, self.decoding.encode()
        fields = _DESCRIPTION.pack(
            *(self.first_timestamp, self.first_sequence, video.width, video.height, *video.fps.as_integer_ratio()),
            *(self.since_frame, _UNKNOWN_COUNT if self.frame_count is None else self.frame_count),
            *(_WANTS_FEEDBACK * self.wants_feedback, len(decoding)),
        )
        return Application(self.ssrc, DESCRIPTION_NAME, DESCRIPTION_VERSION, fields + decoding).serialize()

    @classmethod
    def parse(cls, message: Application) -> Self:
        timestamp, sequence, width, height, frames, seconds, since, count, flags, length = _DESCRIPTION.unpack_from(
            message.data
        )
        decoding = struct.unpack_from(f"{length}s", message.data, _DESCRIPTION.size)[0].decode(errors="replace")
        if not all(0 < side <= MAX_SIDE and side % 2 == 0 for side in (width, height)) or width * height > MAX_PIXELS:
            raise MalformedPacket("impossible picture size")
        if not seconds or not _MIN_FPS <= Fraction(frames, seconds) <= _MAX_FPS:
            raise MalformedPacket("impossible frame rate")
        video = VideoFormat(width, height, Fraction(frames, seconds))
        frame_count = None if count == _UNKNOWN_COUNT else count
        return cls(
            message.ssrc, timestamp, sequence, video, decoding, since, frame_count, bool(flags & _WANTS_FEEDBACK)
        )


_PARSERS = {
    (DESCRIPTION_NAME, DESCRIPTION_VERSION): StreamDescription.parse,
    (STATUS_NAME, STATUS_VERSION): ReceiverStatus.parse,
}


def parse_control(data: bytes) -> list[Message]:
    """The messages of an RTCP packet, with descriptions and statuses parsed. Raises MalformedPacket."""
    try:
        return [
            _parse_application(message) if isinstance(message, Application) else message for message in parse_rtcp(data)
        ]
    except struct.error:
        raise MalformedPacket("an APP message is too short for its kind") from None


def _parse_application(message: Application) -> Message:
    parse = _PARSERS.get((message.name, message.subtype))
    return parse(message) if parse else message

"""Our two RTCP APP messages: the sender's description of its stream, and the receiver's status.

The APP name says which it is, and the subtype is the version of its format.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

from ..video.frame import MAX_PIXELS, MAX_SIDE, VideoFormat
from .rtcp import Application, Message, parse_rtcp
from .rtp import VIDEO_CLOCK_HZ, MalformedPacket
from .serial import wrap16

FORMAT_VERSION = 1
DESCRIPTION_NAME = b"FCSD"
STATUS_NAME = b"FCRS"
MIN_FPS = Fraction(1, 60)
MAX_FPS = 1000
MAX_DECODING_BYTES = 255

_UNKNOWN_COUNT = 0xFFFFFFFF
_WANTS_FEEDBACK = 1
_NEEDS_DESCRIPTION = 1
_HARD_DECISIONS = 2
_STEPS_PER_DB = 64
_MAX_DB = 100.0

_DESCRIPTION = struct.Struct("!IHHHIIIIBB")
_STATUS = struct.Struct("!IBxHHH")
_READING = struct.Struct("!BxHh")
_COUNT = struct.Struct("!H")


@dataclass(frozen=True)
class StreamDescription:
    """All that a receiver must know to follow a Fadecast stream (`FCSD` in docs/wire.md)."""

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
        return Application(self.ssrc, DESCRIPTION_NAME, FORMAT_VERSION, fields + decoding).serialize()

    @classmethod
    def parse(cls, message: Application) -> Self:
        timestamp, sequence, width, height, frames, seconds, since, count, flags, length = _DESCRIPTION.unpack_from(
            message.data
        )
        decoding = struct.unpack_from(f"{length}s", message.data, _DESCRIPTION.size)[0].decode(errors="replace")
        if not all(0 < side <= MAX_SIDE and side % 2 == 0 for side in (width, height)) or width * height > MAX_PIXELS:
            raise MalformedPacket("impossible picture size")
        if not seconds or not MIN_FPS <= Fraction(frames, seconds) <= MAX_FPS:
            raise MalformedPacket("impossible frame rate")
        video = VideoFormat(width, height, Fraction(frames, seconds))
        frame_count = None if count == _UNKNOWN_COUNT else count
        return cls(
            message.ssrc, timestamp, sequence, video, decoding, since, frame_count, bool(flags & _WANTS_FEEDBACK)
        )


class PacketReading(NamedTuple):
    """The Es/N0 measured on one radio packet, whether or not it could be decoded."""

    role: int
    sequence: int
    esn0_db: float

    def serialize(self) -> bytes:
        steps = round(max(-_MAX_DB, min(self.esn0_db, _MAX_DB)) * _STEPS_PER_DB)
        return _READING.pack(self.role, wrap16(self.sequence), steps)


class ReceiverStatus(NamedTuple):
    """Of the `window_packets` media packets from `window_start`, all are in hand but those in the NACK beside this."""

    ssrc: int
    media_ssrc: int
    playout_buffer_s: float
    window_start: int = 0
    window_packets: int = 0
    needs_description: bool = False
    hard_decisions: bool = False
    readings: Sequence[PacketReading] = ()

    def serialize(self) -> bytes:
        flags = _NEEDS_DESCRIPTION * self.needs_description | _HARD_DECISIONS * self.hard_decisions
        buffer_ms = min(round(self.playout_buffer_s * 1000), 0xFFFF)
        data = _STATUS.pack(self.media_ssrc, flags, buffer_ms, wrap16(self.window_start), self.window_packets)
        data += _COUNT.pack(len(self.readings)) + b"".join([reading.serialize() for reading in self.readings])
        return Application(self.ssrc, STATUS_NAME, FORMAT_VERSION, data).serialize()

    @classmethod
    def parse(cls, message: Application) -> Self:
        media_ssrc, flags, buffer_ms, start, packets = _STATUS.unpack_from(message.data)
        (count,) = _COUNT.unpack_from(message.data, _STATUS.size)
        (listed,) = struct.unpack_from(f"{count * _READING.size}s", message.data, _STATUS.size + _COUNT.size)
        readings = tuple(
            PacketReading(role, sequence, steps / _STEPS_PER_DB)
            for role, sequence, steps in _READING.iter_unpack(listed)
        )
        needs_description, hard = bool(flags & _NEEDS_DESCRIPTION), bool(flags & _HARD_DECISIONS)
        return cls(message.ssrc, media_ssrc, buffer_ms / 1000, start, packets, needs_description, hard, readings)


_PARSERS = {
    (DESCRIPTION_NAME, FORMAT_VERSION): StreamDescription.parse,
    (STATUS_NAME, FORMAT_VERSION): ReceiverStatus.parse,
}


def parse_control(data: bytes) -> list[Message]:
    """The messages of an RTCP packet, with our APP messages opened. Raises MalformedPacket."""
    try:
        return [_opened(message) if isinstance(message, Application) else message for message in parse_rtcp(data)]
    except struct.error:
        raise MalformedPacket("an APP message is too short for its kind") from None


def _opened(message: Application) -> Message:
    parse = _PARSERS.get((message.name, message.subtype))
    return parse(message) if parse else message

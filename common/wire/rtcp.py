"""RTCP messages: those of RFC 3550, NACK and PLI (RFC 4585), and FIR (RFC 5104).

Sequence numbers are 16 bits, as on the wire. Writers wrap what they are given.
"""

import struct
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, Self

from .rtp import PADDING_BIT, VERSION_BITS, VERSION_MASK, MalformedPacket
from .serial import wrap16, wrap32

# The packet types.
SENDER_REPORT = 200
RECEIVER_REPORT = 201
SOURCE_DESCRIPTION = 202
GOODBYE = 203
APPLICATION = 204
TRANSPORT_FEEDBACK = 205
PAYLOAD_FEEDBACK = 206

# The kinds of feedback message.
NACK_FORMAT = 1
PICTURE_LOSS_FORMAT = 1
FULL_INTRA_FORMAT = 4

SHORT_NTP_HZ = 1 << 16

_COUNT_MASK = 0x1F
_CNAME_ITEM = 1
_NACK_MASK_BITS = 16

_HEADER = struct.Struct("!BBH")
_SSRC = struct.Struct("!I")
_TWO_SSRCS = struct.Struct("!II")
_SENDER_INFO = struct.Struct("!IQIII")
_RECEPTION = struct.Struct("!IIIIII")
_NACK_ITEM = struct.Struct("!HH")
_FULL_INTRA_ITEM = struct.Struct("!IB3x")


class Message(Protocol):
    """Any RTCP message."""

    def serialize(self) -> bytes: ...


def short_ntp(time_s: float) -> int:
    """A time as the middle 32 bits of an NTP timestamp."""
    return wrap32(int(time_s * SHORT_NTP_HZ))


def _framed(packet_type: int, count: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    return _HEADER.pack(VERSION_BITS | count, packet_type, len(body) // 4) + body


class SenderReport(NamedTuple):
    """An SR (RFC 3550, 6.4.1). Reception reports inside it are skipped, since our streams run one way."""

    ssrc: int
    ntp_time: int
    timestamp: int
    packet_count: int
    octet_count: int

    def serialize(self) -> bytes:
        counters = map(wrap32, (self.timestamp, self.packet_count, self.octet_count))
        return _framed(SENDER_REPORT, 0, _SENDER_INFO.pack(self.ssrc, self.ntp_time, *counters))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        return cls(*_SENDER_INFO.unpack_from(body))


class ReceptionReport(NamedTuple):
    """A report block about one source (RFC 3550, 6.4.1)."""

    ssrc: int
    fraction_lost: float
    packets_lost: int
    highest_sequence: int  # extended to 32 bits
    jitter: int  # in timestamp units
    last_sender_report: int = 0  # these two in short NTP units
    delay_since_sender_report: int = 0

    def serialize(self) -> bytes:
        packets_lost = max(-(1 << 23), min(self.packets_lost, (1 << 23) - 1))
        losses = min(int(self.fraction_lost * 256), 255) << 24 | packets_lost & 0xFFFFFF
        return _RECEPTION.pack(self.ssrc, losses, *map(wrap32, self[3:]))

    @classmethod
    def parse(cls, body: bytes, offset: int) -> Self:
        ssrc, losses, *others = _RECEPTION.unpack_from(body, offset)
        return cls(ssrc, (losses >> 24) / 256, (losses & 0x7FFFFF) - (losses & 0x800000), *others)


class ReceiverReport(NamedTuple):
    """An RR (RFC 3550, 6.4.2)."""

    ssrc: int
    reports: Sequence[ReceptionReport] = ()

    def serialize(self) -> bytes:
        return _framed(RECEIVER_REPORT, len(self.reports), _SSRC.pack(self.ssrc) + serialize_rtcp(self.reports))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        reports = tuple(ReceptionReport.parse(body, _SSRC.size + at * _RECEPTION.size) for at in range(count))
        return cls(_SSRC.unpack_from(body)[0], reports)


class SourceName(NamedTuple):
    """An SDES packet with one CNAME (RFC 3550, 6.5). It is only written: nothing here needs a peer's name."""

    ssrc: int
    cname: bytes

    @classmethod
    def of(cls, ssrc: int) -> Self:
        """A name that is as unique as the SSRC, and tells nothing of the user or the host."""
        return cls(ssrc, b"%08x" % ssrc)

    def serialize(self) -> bytes:
        item = bytes([_CNAME_ITEM, len(self.cname)]) + self.cname
        return _framed(SOURCE_DESCRIPTION, 1, _SSRC.pack(self.ssrc) + item + b"\0")


class Goodbye(NamedTuple):
    """A BYE (RFC 3550, 6.6)."""

    sources: Sequence[int]

    def serialize(self) -> bytes:
        return _framed(GOODBYE, len(self.sources), b"".join(map(_SSRC.pack, self.sources)))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        return cls(struct.unpack_from(f"!{count}I", body))


class Application(NamedTuple):
    """An APP message (RFC 3550, 6.7). `data` comes back padded with zeros to a multiple of four bytes."""

    ssrc: int
    name: bytes
    subtype: int
    data: bytes

    def serialize(self) -> bytes:
        return _framed(APPLICATION, self.subtype, _SSRC.pack(self.ssrc) + self.name + self.data)

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        ssrc, name = struct.unpack_from("!I4s", body)
        return cls(ssrc, name, count, body[8:])


class Nack(NamedTuple):
    """A generic NACK (RFC 4585, 6.2.1). `missing` is in the order of sending, and not empty."""

    ssrc: int
    media_ssrc: int
    missing: Sequence[int]

    def serialize(self) -> bytes:
        items: list[list[int]] = []
        for sequence in self.missing:
            distance = wrap16(sequence - items[-1][0]) if items else 0
            if 0 < distance <= _NACK_MASK_BITS:
                items[-1][1] |= 1 << (distance - 1)
            else:
                items.append([wrap16(sequence), 0])
        body = _TWO_SSRCS.pack(self.ssrc, self.media_ssrc) + b"".join(_NACK_ITEM.pack(*item) for item in items)
        return _framed(TRANSPORT_FEEDBACK, NACK_FORMAT, body)

    @classmethod
    def parse(cls, body: bytes) -> Self:
        missing = []
        for first, mask in _NACK_ITEM.iter_unpack(body[_TWO_SSRCS.size :]):
            missing += [first, *(wrap16(first + 1 + bit) for bit in range(mask.bit_length()) if mask >> bit & 1)]
        ssrc, media_ssrc = _TWO_SSRCS.unpack_from(body)
        return cls(ssrc, media_ssrc, tuple(missing))


class PictureLoss(NamedTuple):
    """A picture loss indication, or PLI (RFC 4585, 6.3.1)."""

    ssrc: int
    media_ssrc: int

    def serialize(self) -> bytes:
        return _framed(PAYLOAD_FEEDBACK, PICTURE_LOSS_FORMAT, _TWO_SSRCS.pack(*self))


class FullIntraRequest(NamedTuple):
    """A FIR (RFC 5104, 4.3.1). A request that is repeated keeps its number."""

    ssrc: int
    numbers: dict[int, int]  # by the SSRC of the media

    def serialize(self) -> bytes:
        entries = b"".join(_FULL_INTRA_ITEM.pack(*entry) for entry in self.numbers.items())
        return _framed(PAYLOAD_FEEDBACK, FULL_INTRA_FORMAT, _TWO_SSRCS.pack(self.ssrc, 0) + entries)

    @classmethod
    def parse(cls, body: bytes) -> Self:
        return cls(_TWO_SSRCS.unpack_from(body)[0], dict(_FULL_INTRA_ITEM.iter_unpack(body[_TWO_SSRCS.size :])))


_PARSERS: dict[int, Callable[[int, bytes], Message]] = {
    SENDER_REPORT: SenderReport.parse,
    RECEIVER_REPORT: ReceiverReport.parse,
    GOODBYE: Goodbye.parse,
    APPLICATION: Application.parse,
}
_FEEDBACK_PARSERS: dict[tuple[int, int], Callable[[bytes], Message]] = {
    (TRANSPORT_FEEDBACK, NACK_FORMAT): Nack.parse,
    (PAYLOAD_FEEDBACK, FULL_INTRA_FORMAT): FullIntraRequest.parse,
    (PAYLOAD_FEEDBACK, PICTURE_LOSS_FORMAT): lambda body: PictureLoss(*_TWO_SSRCS.unpack_from(body)),
}


def serialize_rtcp(messages: Iterable[Message]) -> bytes:
    return b"".join([message.serialize() for message in messages])


def parse_rtcp(data: bytes) -> list[Message]:
    """The messages of a compound or reduced-size (RFC 5506) packet. Other kinds than those above are skipped."""
    try:
        return _parse_messages(data)
    except struct.error:
        raise MalformedPacket("an RTCP message is too short for its kind") from None


def _parse_messages(data: bytes) -> list[Message]:
    messages: list[Message] = []
    end = 0
    while end < len(data):
        flags, packet_type, words = _HEADER.unpack_from(data, end)
        start = end + _HEADER.size
        end = start + 4 * words
        if flags & VERSION_MASK != VERSION_BITS or end > len(data):
            raise MalformedPacket("bad RTCP version or length")
        body = data[start : max(start, end - data[end - 1]) if flags & PADDING_BIT else end]
        count = flags & _COUNT_MASK
        if packet_type in _PARSERS:
            messages.append(_PARSERS[packet_type](count, body))
        elif (packet_type, count) in _FEEDBACK_PARSERS:
            messages.append(_FEEDBACK_PARSERS[packet_type, count](body))
    return messages

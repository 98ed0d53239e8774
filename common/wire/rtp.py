"""RTP packets (RFC 3550, section 5.1) and their retransmission (RFC 4588)."""

import struct
from typing import NamedTuple, Self

RTP_HEADER_BYTES = 12
RETRANSMISSION_HEADER_BYTES = 2
VIDEO_CLOCK_HZ = 90_000
DYNAMIC_PAYLOAD_TYPES = range(96, 128)

MEDIA_PAYLOAD_TYPE = 96
REPAIR_PAYLOAD_TYPE = 97
RETRANSMISSION_PAYLOAD_TYPE = 98

VERSION_BITS = 0x80
VERSION_MASK = 0xC0
PADDING_BIT = 0x20
_EXTENSION_BIT = 0x10
_CSRC_COUNT_MASK = 0x0F
_MARKER_BIT = 0x80
_HEADER = struct.Struct("!BBHII")


class MalformedPacket(ValueError):
    """A datagram does not follow its format. Whoever meets this drops the datagram."""


class RtpPacket(NamedTuple):
    """An RTP packet, with its sequence number and timestamp as on the wire."""

    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes
    marker: bool = False

    def serialize(self) -> bytes:
        payload_type, sequence, timestamp, ssrc, payload, marker = self
        return _HEADER.pack(VERSION_BITS, payload_type | marker << 7, sequence, timestamp, ssrc) + payload

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Contributing sources, header extensions and padding are checked and skipped."""
        if len(data) < RTP_HEADER_BYTES:
            raise MalformedPacket("shorter than an RTP header")
        flags, kind, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
        payload = data[RTP_HEADER_BYTES:] if flags == VERSION_BITS else _payload_after_options(data, flags)
        return cls(kind & ~_MARKER_BIT, sequence, timestamp, ssrc, payload, kind >= _MARKER_BIT)


def _payload_after_options(data: bytes, flags: int) -> bytes:
    if flags & VERSION_MASK != VERSION_BITS:
        raise MalformedPacket("not RTP version 2")
    start = RTP_HEADER_BYTES + 4 * (flags & _CSRC_COUNT_MASK)
    if flags & _EXTENSION_BIT:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - data[-1] if flags & PADDING_BIT else len(data)
    if start > end or (flags & PADDING_BIT and not data[-1]):
        raise MalformedPacket("RTP header or padding does not fit the packet")
    return data[start:end]


def is_rtcp(data: bytes) -> bool:
    """Tells RTCP from RTP on a shared port (RFC 5761, section 4)."""
    return len(data) >= 2 and data[0] & VERSION_MASK == VERSION_BITS and 192 <= data[1] <= 223


def retransmission_payload(sequence: int, payload: bytes) -> bytes:
    return sequence.to_bytes(RETRANSMISSION_HEADER_BYTES) + payload


def parse_retransmission(payload: bytes) -> tuple[int, bytes]:
    """The original sequence number and payload."""
    if len(payload) < RETRANSMISSION_HEADER_BYTES:
        raise MalformedPacket("retransmission without a sequence number")
    return int.from_bytes(payload[:RETRANSMISSION_HEADER_BYTES]), payload[RETRANSMISSION_HEADER_BYTES:]

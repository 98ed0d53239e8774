"""The little that the channel reads of what it carries. Anything that is not RTP is just bytes."""

import struct
from typing import NamedTuple

from .packet import Packet

_RTP_VERSION = 2
_RTP_HEADER = struct.Struct("!BBHII")
_RTCP_HEADER_BYTES = 8
_RTCP_TYPES = range(192, 224)  # RFC 5761, section 4


class RtpLabel(NamedTuple):
    """The fields of an RTP header that identify its packet."""

    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int


def is_rtcp(data: bytes) -> bool:
    return len(data) >= _RTCP_HEADER_BYTES and data[0] >> 6 == _RTP_VERSION and data[1] in _RTCP_TYPES


def rtp_label(data: bytes) -> RtpLabel | None:
    """The identifying fields of an RTP packet, or None for RTCP and anything else."""
    if len(data) < _RTP_HEADER.size or data[0] >> 6 != _RTP_VERSION or data[1] in _RTCP_TYPES:
        return None
    _, marked_type, sequence, timestamp, ssrc = _RTP_HEADER.unpack_from(data)
    return tuple.__new__(RtpLabel, (marked_type & 0x7F, sequence, timestamp, ssrc))  # in half the constructor's time


class Exemptions:
    """Marks the forward packets that models spare: an intact first frame, and a radio stream's RTCP."""

    def __init__(self, intact_first_frame: bool) -> None:
        self._intact_first_frame = intact_first_frame
        self._first_timestamp: int | None = None
        self._first_frame_over = False
        self._plain_stream = False

    def mark(self, packet: Packet, label: RtpLabel | None) -> None:
        if label is None and is_rtcp(packet.data):
            # A radio stream opens with RTCP, before any frame shows what it is.
            packet.on_control_channel = not self._plain_stream
            packet.spared = self._intact_first_frame and not self._first_frame_over
        elif label:
            self._plain_stream = packet.frame is None
            if self._first_timestamp is None:
                self._first_timestamp = label.timestamp
            in_first_frame = label.timestamp == self._first_timestamp
            self._first_frame_over |= not in_first_frame
            packet.spared = self._intact_first_frame and in_first_frame

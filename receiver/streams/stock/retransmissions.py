"""A stock sender's retransmissions (RFC 4588), which come under an SSRC and a payload type of their own."""

from collections.abc import Callable

from ....common.wire.h264_payload import could_be_h264
from ....common.wire.rtp import RETRANSMISSION_HEADER_BYTES, VIDEO_CLOCK_HZ, RtpPacket, parse_retransmission
from ....common.wire.serial import unwrap32

MAX_AGE_S = 10.0  # a retransmission keeps its packet's timestamp, and another stream's is seldom this near


class Retransmissions:
    """Recognises a stock sender's retransmissions, and restores the original packets.

    Their payload type is the SDP file's, or else is learnt from the first that brings a missing packet (section 5.3).
    """

    def __init__(self, payload_type: int | None) -> None:
        self.have_come = False
        self._payload_type = payload_type
        self._ssrc: int | None = None

    def is_theirs(self, packet: RtpPacket) -> bool:
        """Whether it is on the stream of the retransmissions that have come. Some packets there are only padding."""
        return (packet.ssrc, packet.payload_type) == (self._ssrc, self._payload_type)

    def restore(self, packet: RtpPacket, newest: RtpPacket, is_missing: Callable[[int], bool]) -> RtpPacket | None:
        """The original, if this is a retransmission for the stream whose newest packet is given."""
        if packet.payload_type == newest.payload_type or len(packet.payload) <= RETRANSMISSION_HEADER_BYTES:
            return None
        sequence, payload = parse_retransmission(packet.payload)
        if not self.is_theirs(packet):
            age_ticks = newest.timestamp - unwrap32(packet.timestamp, newest.timestamp)
            is_answer = packet.ssrc != newest.ssrc and is_missing(sequence) and could_be_h264(payload)
            is_declared = self._ssrc is None and packet.payload_type == self._payload_type
            if abs(age_ticks) > MAX_AGE_S * VIDEO_CLOCK_HZ or not (is_answer or is_declared):
                return None
            self.have_come, self._ssrc, self._payload_type = True, packet.ssrc, packet.payload_type
        return RtpPacket(newest.payload_type, sequence, packet.timestamp, newest.ssrc, payload, packet.marker)

"""Turns waiting datagrams into RTP packets and RTCP messages. Radio frames are decoded together, in one batch."""

import contextlib
from typing import NamedTuple

from ..common.radio.link import RadioDecoder, Reception
from ..common.wire.application import parse_control
from ..common.wire.radio import RadioFrame
from ..common.wire.rtcp import Message
from ..common.wire.rtp import RETRANSMISSION_PAYLOAD_TYPE, MalformedPacket, RtpPacket, is_rtcp, retransmission_payload


class RadioReading(NamedTuple):
    """What the demodulator measured of one radio packet."""

    frame: RadioFrame
    esn0_db: float
    hard_decisions: bool
    measured: bool  # false where no noise touched the packet, and the SNR is nominal


class Heard(NamedTuple):
    """An RTP packet as it was received. Of a radio packet that could not be decoded, only the header is there."""

    packet: RtpPacket
    arrived_s: float
    size_bytes: int  # of the datagram as it was sent
    intact: bool = True
    radio: RadioReading | None = None


class Intake:
    """The datagrams that have arrived since the receiver last ran."""

    def __init__(self) -> None:
        self._waiting: list[tuple[bytes, float]] = []
        self._radio = RadioDecoder()

    @property
    def waiting_since_s(self) -> float | None:
        return self._waiting[0][1] if self._waiting else None

    def add(self, data: bytes, now_s: float) -> None:
        self._waiting.append((data, now_s))

    def take(self) -> list[tuple[float, Heard | Message]]:
        """All that waits, with its time and in the order of arrival. Whatever is malformed is dropped."""
        waiting, self._waiting = self._waiting, []
        frames = [RadioFrame.parse(data) for data, _ in waiting]
        batch = [frame for frame in frames if frame]
        receptions = iter(self._radio.decode(batch) if batch else ())
        items: list[tuple[float, Heard | Message]] = []
        for (data, arrived_s), frame in zip(waiting, frames, strict=True):
            with contextlib.suppress(MalformedPacket):
                if frame:
                    items.append((arrived_s, _from_radio(next(receptions), arrived_s)))
                elif is_rtcp(data):
                    items += [(arrived_s, message) for message in parse_control(data)]
                else:
                    items.append((arrived_s, Heard(RtpPacket.parse(data), arrived_s, len(data))))
        return items


def _from_radio(reception: Reception, arrived_s: float) -> Heard:
    frame = reception.frame
    reading = RadioReading(frame, reception.esn0_db, reception.hard_decisions, frame.demodulation is not None)
    packet = RtpPacket.parse(reception.packet or frame.rtp_header)
    if frame.increment and reception.packet:
        packet = _as_retransmission(packet, RtpPacket.parse(frame.rtp_header))
    return Heard(packet, arrived_s, frame.sent_bytes, reception.packet is not None, reading)


def _as_retransmission(completed: RtpPacket, increment: RtpPacket) -> RtpPacket:
    """The retransmission that is equivalent to `completed`, a packet that incremental redundancy has made decodable."""
    payload = completed.payload
    if completed.payload_type != RETRANSMISSION_PAYLOAD_TYPE:
        payload = retransmission_payload(completed.sequence, payload)
    return increment._replace(payload_type=RETRANSMISSION_PAYLOAD_TYPE, payload=payload)

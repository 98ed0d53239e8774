"""What the sender remembers of the packets it has sent."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...common.fec.codes import Part, RadioCode
from ...common.wire.rtp import RtpPacket
from ...common.wire.sources import Role


@dataclass(slots=True)
class SentPacket:
    """One transmission, on any of the three streams."""

    role: Role
    sequence: int
    frame_index: int
    size_bytes: int
    code: RadioCode | None
    order: int = 0  # its place among all packets sent
    sent_s: float = math.inf  # until it leaves the queue
    delivered: bool = False  # it is known to have arrived whole
    arrived_s: float | None = None  # on the receiver's clock; unknown if the reports that told it were lost
    reported_absent: bool = False  # a report has named it as not there yet
    missing: bool = False  # it is overdue, or known to be damaged
    crowded: bool = False  # it met a nearly full queue, so its fate says nothing of random loss
    esn0_db: float | None = None


class Transmission(NamedTuple):
    """One transmission of some of a radio codeword's bits."""

    attempt: SentPacket
    part: Part


class Codeword(NamedTuple):
    """A packet on a radio link, and all that was sent towards decoding it."""

    packet: RtpPacket
    transmissions: list[Transmission]


@dataclass(slots=True)
class MediaPacket:
    """A payload of the video, kept for parity and retransmission."""

    sequence: int
    frame_index: int
    marker: bool
    payload: bytes
    attempt: SentPacket  # the latest: the packet itself, or a retransmission
    codeword: Codeword | None  # of the latest that was sent whole


@dataclass(slots=True)
class RepairPacket:
    """A Reed-Solomon parity packet."""

    covers: range  # sequence numbers of media packets
    attempt: SentPacket

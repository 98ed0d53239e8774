"""Senders that the receiver hears but does not follow, or not yet. Their last packets are held for a while."""

import math
from collections import deque
from itertools import islice

from ..common.h264.nal import NalType, nal_type
from ..common.wire.application import StreamDescription
from ..common.wire.rtp import DYNAMIC_PAYLOAD_TYPES, RtpPacket
from ..common.wire.serial import unwrap16, wrap16
from ..common.wire.sources import has_signature
from .intake import Heard
from .streams.stock.nal_units import unit_starts_in
from .streams.stock.retransmissions import Retransmissions

MAX_CANDIDATES = 8  # these two bound the memory that stray traffic can take, to about 25 MB
MAX_HELD_PACKETS = 2048
HOLD_S = 3.0  # a description comes every second, so this outlasts the loss of two
DESCRIPTION_WAIT_S = 10.0  # after which a signature is taken for a stock sender's coincidence
MAX_OPENING_PACKETS = 4  # ahead of a key frame's first slice: delimiter, SPS, PPS and SEI
RECENT_PACKETS = 64  # among which such a slice is looked for

_OPENS_KEY_FRAME = {NalType.PPS, NalType.IDR_SLICE}
_H264_PROFILES = frozenset({44, 66, 77, 88, 100, 110, 122, 244})  # values of profile_idc (H.264, annex A)
_RESERVED_FLAGS, _HIGHEST_LEVEL = 0b11, 62
_MIN_SPS_BYTES = 6  # header, profile, flags, level, and the fewest bits that give a size


class Candidate:
    """One sender that is heard but not followed, with its recent packets."""

    def __init__(self, ssrc: int, now_s: float, retransmission_type: int | None) -> None:
        self.ssrc = ssrc
        self.description: StreamDescription | None = None
        self.said_goodbye = False
        self.held: deque[Heard] = deque(maxlen=MAX_HELD_PACKETS)
        self.retransmissions = Retransmissions(retransmission_type)
        self.heard_s = now_s
        self.asked_s = -math.inf
        self._first_heard_s = now_s
        self._parameter_sets: Heard | None = None  # the oldest held packet whose SPS is in hand

    @property
    def awaits_description(self) -> bool:
        """Whether it seems to be a Fadecast sender whose description is still to come."""
        return (
            self.description is None
            and has_signature(self.ssrc)
            and self.heard_s < self._first_heard_s + DESCRIPTION_WAIT_S
        )

    @property
    def is_stock_video(self) -> bool:
        """Whether it is a stock sender of H.264 whose parameter sets are in hand."""
        return self.description is None and not self.awaits_description and self._parameter_sets is not None

    def hold(self, heard: Heard, is_described: bool) -> None:
        """Keep a packet for when the sender is followed. `is_described`: an SDP file gave its parameter sets."""
        self.heard_s = heard.arrived_s
        self.held.append(heard)
        while self.held[0].arrived_s < heard.arrived_s - HOLD_S:
            self.held.popleft()
        if self._parameter_sets is None or self._parameter_sets.arrived_s < self.held[0].arrived_s:
            self._parameter_sets = heard if is_described or carries_sps(heard.packet) else None

    def lost_opening(self) -> list[int]:
        """The sequence numbers that are missing just before a recent PPS or key frame. One may be its SPS."""
        recent = [heard.packet for heard in islice(reversed(self.held), RECENT_PACKETS)]
        keys = (
            packet for packet in reversed(recent) if _OPENS_KEY_FRAME & {*map(nal_type, unit_starts_in(packet.payload))}
        )
        if self._parameter_sets or (key := next(keys, None)) is None:
            return []
        opening = (wrap16(key.sequence - before) for before in range(MAX_OPENING_PACKETS, 0, -1))
        return [sequence for sequence in opening if all(packet.sequence != sequence for packet in recent)]

    def restore(self, heard: Heard) -> Heard | None:
        """The original packet, if `heard` is a retransmission of one in `lost_opening`."""
        if not self.held or has_signature(self.ssrc):
            return None
        newest = self.held[-1].packet
        original = self.retransmissions.restore(heard.packet, newest, lambda sequence: sequence in self.lost_opening())
        return original and heard._replace(packet=original)

    def first_media(self) -> Heard | None:
        return next((heard for heard in self.held if heard.packet.ssrc == self.ssrc), None)

    def from_parameter_sets(self) -> list[Heard]:
        """The held packets that a decoder can use, in the order of sending."""
        if self._parameter_sets is None:
            return []
        start = self._parameter_sets.packet
        ordered = sorted(self.held, key=lambda heard: unwrap16(heard.packet.sequence, start.sequence))
        timestamps = [heard.packet.timestamp for heard in ordered]
        return ordered[timestamps.index(start.timestamp) :] if start.timestamp in timestamps else [self._parameter_sets]


def carries_sps(packet: RtpPacket) -> bool:
    """Whether the packet shows its stream to be H.264, and lets a decoder start."""
    return packet.payload_type in DYNAMIC_PAYLOAD_TYPES and any(map(_is_sps, unit_starts_in(packet.payload)))


def _is_sps(nal: bytes) -> bool:
    """Whether a NAL unit looks like an SPS. Another codec's payload does so about once in 30,000 times."""
    if len(nal) < _MIN_SPS_BYTES or nal[0] & 0x9F != NalType.SPS:  # with the forbidden bit
        return False
    return nal[1] in _H264_PROFILES and not nal[2] & _RESERVED_FLAGS and nal[3] <= _HIGHEST_LEVEL


class Candidates(dict[int, Candidate]):
    """The candidates, by the SSRC of their media."""

    def __init__(self, retransmission_type: int | None) -> None:
        super().__init__()
        self._retransmission_type = retransmission_type

    def entry(self, ssrc: int, now_s: float) -> Candidate:
        """The candidate with this SSRC. A new one may take the place of the least credible."""
        known = self.get(ssrc)
        if known and now_s < known.heard_s + DESCRIPTION_WAIT_S:
            return known
        if not known and len(self) >= MAX_CANDIDATES:
            del self[min(self.values(), key=lambda candidate: _credibility(candidate, now_s)).ssrc]
        self[ssrc] = Candidate(ssrc, now_s, self._retransmission_type)
        return self[ssrc]


def _credibility(candidate: Candidate, now_s: float) -> tuple[bool, bool, int]:
    """A sort key by which stray datagrams push out each other, and not a real stream."""
    return now_s < candidate.heard_s + HOLD_S, candidate.description is not None, len(candidate.held)

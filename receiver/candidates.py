"""Senders that the receiver hears but does not follow, or not yet. Their last packets are held for a while."""

import math
from collections import deque

from ..common.h264.nal import NalType, nal_type
from ..common.wire.application import StreamDescription
from ..common.wire.h264_payload import depacketize
from ..common.wire.rtp import DYNAMIC_PAYLOAD_TYPES
from ..common.wire.serial import unwrap16
from ..common.wire.sources import has_signature
from .intake import Heard

MAX_CANDIDATES = 8  # these two bound the memory that stray traffic can take, to about 25 MB
MAX_HELD_PACKETS = 2048
HOLD_S = 3.0  # a description comes every second, so this outlasts the loss of two
DESCRIPTION_WAIT_S = 10.0  # after which a signature is taken for a stock sender's coincidence

_H264_PROFILES = frozenset({44, 66, 77, 88, 100, 110, 122, 244})  # values of profile_idc (H.264, annex A)
_MIN_SPS_BYTES = 6  # header, profile, flags, level, and the fewest bits that give a size


class Candidate:
    """One sender that is heard but not followed, with its recent packets."""

    def __init__(self, ssrc: int, now_s: float) -> None:
        self.ssrc = ssrc
        self.description: StreamDescription | None = None
        self.said_goodbye = False
        self.held: deque[Heard] = deque(maxlen=MAX_HELD_PACKETS)
        self.heard_s = now_s
        self.asked_s = -math.inf
        self._first_heard_s = now_s
        self._parameter_sets: Heard | None = None  # the oldest held packet whose SPS is in hand

    @property
    def awaits_description(self) -> bool:
        return (
            self.description is None
            and has_signature(self.ssrc)
            and self.heard_s < self._first_heard_s + DESCRIPTION_WAIT_S
        )

    @property
    def is_stock_video(self) -> bool:
        return self.description is None and not self.awaits_description and self._parameter_sets is not None

    def hold(self, heard: Heard, is_described: bool) -> None:
        """Keep a packet for when the sender is followed. `is_described`: an SDP file gave its parameter sets."""
        self.heard_s = heard.arrived_s
        self.held.append(heard)
        while self.held[0].arrived_s < heard.arrived_s - HOLD_S:
            self.held.popleft()
        if self._parameter_sets is None or self._parameter_sets.arrived_s < self.held[0].arrived_s:
            self._parameter_sets = heard if is_described or _carries_sps(heard) else None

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


def _carries_sps(heard: Heard) -> bool:
    return heard.packet.payload_type in DYNAMIC_PAYLOAD_TYPES and any(
        nal_type(nal) == NalType.SPS and len(nal) >= _MIN_SPS_BYTES and nal[1] in _H264_PROFILES
        for nal in depacketize([(0, heard.packet.payload)])
    )


class Candidates(dict[int, Candidate]):
    """The candidates, by the SSRC of their media."""

    def entry(self, ssrc: int, now_s: float) -> Candidate:
        """The candidate with this SSRC. A new one may take the place of the least credible."""
        known = self.get(ssrc)
        if known and now_s < known.heard_s + DESCRIPTION_WAIT_S:
            return known
        if not known and len(self) >= MAX_CANDIDATES:
            del self[min(self.values(), key=lambda candidate: _credibility(candidate, now_s)).ssrc]
        self[ssrc] = Candidate(ssrc, now_s)
        return self[ssrc]


def _credibility(candidate: Candidate, now_s: float) -> tuple[bool, bool, int]:
    """A sort key by which stray datagrams push out each other, and not a real stream."""
    return now_s < candidate.heard_s + HOLD_S, candidate.description is not None, len(candidate.held)

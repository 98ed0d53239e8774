"""Recognising a bottleneck by how it spreads out packets that left together.

Jitter spreads them too, but delivers most in clumps or out of order. A link of limited rate puts a gap before nearly
every full packet's worth of bytes.
"""

import math
from typing import NamedTuple

CHUNK_BYTES = 1500  # a cellular link serves about this much at once
RESOLUTION_S = 0.001
EVIDENCE_NEEDED = 10.0  # a log-likelihood ratio
OVERTAKING = -3.0
SLOW_ON_BOTTLENECK = 0.7
CRAWLING, CRAWLING_GAP_S, CRAWLING_SPEED = 2.5, 0.04, 1 / 3  # a gap that is this long and this slow weighs this much


class _Rule(NamedTuple):
    speed: float  # a gap is slow if a link of this many times the bit rate would have left a shorter one
    slow_under_jitter: float  # how often it is, at most


# Jitter often parts the first chunks of a burst, but seldom the later ones, which catch up with them.
EARLY_CHUNKS = 4
_EARLY, _LATE = _Rule(1.0, 0.35), _Rule(4.0, 0.15)


class SpacingWatch:
    def __init__(self) -> None:
        self._evidence = 0.0
        self._sent_s = self._chunk_start_s = self._arrived_s = -math.inf
        self._chunk_bytes = self._chunks = 0

    @property
    def is_slow(self) -> bool:
        return self._evidence >= EVIDENCE_NEEDED

    def add(self, size_bytes: int, sent_s: float, arrived_s: float, bitrate_bps: float) -> None:
        """Packets that arrived, in the order of sending."""
        if sent_s != self._sent_s:
            if self._chunk_bytes and not self._chunks:
                self._end_chunk(bitrate_bps)
            self._sent_s, self._chunk_start_s, self._arrived_s = sent_s, arrived_s, arrived_s
            self._chunk_bytes = self._chunks = 0
            return
        if arrived_s < self._arrived_s - 2 * RESOLUTION_S:
            self._weigh(OVERTAKING)
        self._arrived_s = arrived_s
        self._chunk_bytes += size_bytes
        if self._chunk_bytes >= CHUNK_BYTES:
            self._end_chunk(bitrate_bps)

    def forget(self) -> None:
        self._evidence = 0.0

    def _end_chunk(self, bitrate_bps: float) -> None:
        speed, by_chance = _EARLY if self._chunks < EARLY_CHUNKS else _LATE
        gap_s, due_s = self._arrived_s - self._chunk_start_s, 8 * self._chunk_bytes / bitrate_bps
        if gap_s > max(due_s / CRAWLING_SPEED, CRAWLING_GAP_S):
            self._weigh(CRAWLING)
        elif gap_s > due_s / speed + RESOLUTION_S:
            self._weigh(math.log(SLOW_ON_BOTTLENECK / by_chance))
        else:
            self._weigh(math.log((1 - SLOW_ON_BOTTLENECK) / (1 - by_chance)))
        self._chunk_start_s, self._chunk_bytes = self._arrived_s, 0
        self._chunks += 1

    def _weigh(self, weight: float) -> None:
        self._evidence = max(self._evidence + weight, 0.0)

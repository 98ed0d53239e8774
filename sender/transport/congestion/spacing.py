"""Recognising a bottleneck by how it spreads out packets that left together.

Jitter spreads them too, but delivers most in clumps or out of order. A link of limited rate puts a gap before nearly
every full packet's worth of bytes.
"""

import math
from typing import NamedTuple

from .controller import RESOLUTION_S

CHUNK_BYTES = 1500  # a cellular link serves about this much at once

# Evidence is a log-likelihood ratio, summed as in Page's test. The chances are as measured on the recorded cellular
# links and under the channel's three shapes of jitter.
EVIDENCE_NEEDED = 10.0
HINT = 1.3  # two slow gaps in a row
OVERTAKING = -3.0  # for a packet that arrives before an earlier one, as none does in a queue
SLOW_ON_BOTTLENECK = 0.7  # the chance of a slow gap
CRAWLING = 2.5  # for a gap of over CRAWLING_GAP_S, at under CRAWLING_SPEED times the stream's bit rate
CRAWLING_GAP_S, CRAWLING_SPEED = 0.04, 1 / 3

BURST_MEMORY_BITS = 200_000  # a first picture and more, so that its measure lasts through a run of small frames


class _Rule(NamedTuple):
    """When the gap before a chunk counts as slow."""

    speed: float  # a gap is slow if a link of this many times the bit rate would have left a shorter one
    slow_under_jitter: float  # how often it is, at most


# Jitter often parts the first chunks of a burst, but seldom the later ones, which catch up with them.
EARLY_CHUNKS = 4
_EARLY, _LATE = _Rule(1.0, 0.35), _Rule(4.0, 0.15)


class SpacingDetector:
    """Weighs the gaps within each burst for and against a bottleneck."""

    def __init__(self) -> None:
        self._evidence = 0.0
        self._sent_s = self._chunk_start_s = self._arrived_s = -math.inf
        self._chunk_bytes = self._chunks = 0

    @property
    def is_slow(self) -> bool:
        return self._evidence >= EVIDENCE_NEEDED

    @property
    def seems_slow(self) -> bool:
        """Whether there is a first hint of a bottleneck."""
        return self._evidence >= HINT

    def add(self, size_bytes: int, sent_s: float, arrived_s: float, bitrate_bps: float) -> None:
        """Take in a packet that arrived. They come in the order of sending."""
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
        """Weigh the time that the last chunk of a burst took to arrive."""
        rule = _EARLY if self._chunks < EARLY_CHUNKS else _LATE
        gap_s, due_s = self._arrived_s - self._chunk_start_s, 8 * self._chunk_bytes / bitrate_bps
        if gap_s > max(due_s / CRAWLING_SPEED, CRAWLING_GAP_S):
            self._weigh(CRAWLING)
        elif gap_s > due_s / rule.speed + RESOLUTION_S:
            self._weigh(math.log(SLOW_ON_BOTTLENECK / rule.slow_under_jitter))
        else:
            self._weigh(math.log((1 - SLOW_ON_BOTTLENECK) / (1 - rule.slow_under_jitter)))
        self._chunk_start_s, self._chunk_bytes = self._arrived_s, 0
        self._chunks += 1

    def _weigh(self, weight: float) -> None:
        self._evidence = max(self._evidence + weight, 0.0)


class BurstMeter:
    """A lower bound on the rate at which the link delivers packets that left together (packet-train dispersion)."""

    def __init__(self) -> None:
        self._bits = self._spread_s = 0.0
        self._sent_s = self._arrived_s = -math.inf
        self._unresolved_s = 0.0  # by which this burst may have been longer than reports can tell

    @property
    def rate_bps(self) -> float:
        """The measured rate, or zero until a burst has arrived."""
        return self._bits / self._spread_s if self._bits else 0.0

    def add(self, bits: int, sent_s: float, arrived_s: float) -> None:
        """Take in a packet that arrived. They come in the order of sending."""
        if sent_s != self._sent_s:
            self._sent_s, self._arrived_s, self._unresolved_s = sent_s, arrived_s, RESOLUTION_S
            return
        kept = math.exp(-bits / BURST_MEMORY_BITS)
        self._bits = kept * self._bits + bits
        self._spread_s = kept * self._spread_s + max(arrived_s - self._arrived_s, 0.0) + self._unresolved_s
        self._arrived_s, self._unresolved_s = max(arrived_s, self._arrived_s), 0.0

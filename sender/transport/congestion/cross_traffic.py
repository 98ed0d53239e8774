"""Recognising a queue that other flows keep full, and the share of the link to take beside them.

Backing off does not drain such a queue: TCP takes up whatever is left. But packets that leave together stay together in
it, so their spacing still shows the rate of the whole link. If every packet waits, although ours would fill only a part
of that rate, then the queue is somebody else's.
"""

import math
from collections import deque
from collections.abc import Collection
from statistics import fmean
from typing import NamedTuple

from .controller import RESOLUTION_S

FAIR_SHARE = 0.4  # of the link; under half, so that the queue drains once the other flows end
LOSS_BACKOFF = 2.0  # the share falls by this many times the loss rate, so that many such streams cannot swamp a link

# The evidence. These keep the cellular traces free of false alarms, and find one TCP flow in about half a second.
# The queue is other flows' if every packet has waited MIN_WAIT_S for MIN_STANDING_S, while our packets kept the link
# busy for less than MAX_OWN_SHARE of that time.
MIN_WAIT_S = 0.02
MIN_STANDING_S = 0.4
MAX_OWN_SHARE = 0.7
# If the gaps within pairs scatter by more than this share, the link may just have faded, so stricter limits apply.
UNSTEADY_SCATTER = 0.3
UNSTEADY_STANDING_S, UNSTEADY_OWN_SHARE = 1.4, 0.5
MAX_GAP_S = 0.3  # a longer pause between arrivals is a fade, and the evidence starts again
MIN_PAIR_BITS = 36_000  # three full packets, since a cellular link serves a packet's worth of small ones at once
MIN_FRESH_PAIRS = 2  # on a steady link the rest may be older than the queue
LEVEL_S = 0.003  # waits that differ by less are the same, to a report's resolution

WINDOW_S = 1.5  # from which the evidence is taken
MAX_PAIRS = 200  # bounds the work on a fast link
HOLD_S = 2.0  # after the last evidence; a short queue runs empty for a while when TCP halves its window
BASE_DRIFT = 0.003  # seconds a second by which the empty path's transit may grow meanwhile; far above any clock's drift
PAIR_INTERVAL_S = 0.15  # a stream of single packets sends two together this often, while a queue stands


class _Sample(NamedTuple):
    """A packet that met the standing queue."""

    sent_s: float
    bits: int
    wait_s: float | None  # None if it was lost
    leads: bool  # it was the first of those that left together


class _Pair(NamedTuple):
    """The second of two packets that left together, and the gap between their arrivals."""

    sent_s: float
    bits: int
    gap_s: float


class CrossTrafficDetector:
    """Follows the packets that have met a standing queue, and says whether it is ours."""

    def __init__(self) -> None:
        self.share_bps: float | None = None  # the rate to keep, while other flows fill the queue
        self._samples: deque[_Sample] = deque()  # since the queue was last empty
        self._pairs: deque[_Pair] = deque(maxlen=MAX_PAIRS)
        self._base_s = math.inf  # the empty path's transit, remembered for longer than `Path` does
        self._seen_s = self._arrived_s = self._sent_s = -math.inf
        self._follows_loss = False

    @property
    def queue_stands(self) -> bool:
        """Whether every packet has had to wait for a while now, so that pairs of packets are needed to tell why."""
        return bool(self._samples) and self._samples[-1].sent_s - self._samples[0].sent_s >= MIN_STANDING_S

    @property
    def is_suspected(self) -> bool:
        """Whether the queue stands on a steady link, which does not fade."""
        return self.queue_stands and _are_steady(self._pairs)

    def add(self, bits: int, sent_s: float, arrived_s: float | None, empty_transit_s: float) -> None:
        """Take in a packet. They come in the order of sending, the lost ones with no time."""
        samples, leads = self._samples, sent_s != self._sent_s
        self._base_s += BASE_DRIFT * (sent_s - self._sent_s)
        self._base_s = empty_transit_s if self.share_bps is None else min(self._base_s, empty_transit_s)
        is_paired = not leads and not self._follows_loss
        self._sent_s, self._follows_loss = sent_s, arrived_s is None
        if arrived_s is None:
            if samples:
                samples.append(_Sample(sent_s, bits, None, leads))
            return
        wait_s, gap_s = arrived_s - sent_s - self._base_s, max(arrived_s - self._arrived_s, 0.0)
        self._arrived_s = arrived_s
        if is_paired:
            self._pairs.append(_Pair(sent_s, bits, gap_s))
        if wait_s < MIN_WAIT_S or gap_s > MAX_GAP_S:
            samples.clear()
            return
        samples.append(_Sample(sent_s, bits, wait_s, leads))
        while samples[0].sent_s < sent_s - WINDOW_S:
            samples.popleft()

    def review(self, now_s: float) -> None:
        """Update `share_bps` from the packets added so far."""
        if now_s > self._seen_s + HOLD_S:
            self.share_bps = None
        if not self.queue_stands or not (pairs := self._measuring_pairs()):
            return
        link_bps = _link_bps(pairs)
        if self._is_level(link_bps):
            self.share_bps = None
            return
        if self._is_foreign(pairs, link_bps):
            self._seen_s = now_s
        elif self.share_bps is None:
            return
        loss_rate = fmean(sample.wait_s is None for sample in self._samples)
        self.share_bps = FAIR_SHARE * link_bps / (1 + LOSS_BACKOFF * loss_rate)

    def _measuring_pairs(self) -> list[_Pair]:
        """The pairs that met this queue, and as many earlier ones as it takes to measure the link. Empty if too few."""
        pairs, bits, since_s = [], 0, self._samples[0].sent_s
        for pair in reversed(self._pairs):
            if pair.sent_s < since_s and (bits >= MIN_PAIR_BITS or len(pairs) < MIN_FRESH_PAIRS):
                break
            pairs.append(pair)
            bits += pair.bits
        return pairs if bits >= MIN_PAIR_BITS else []

    def _is_level(self, link_bps: float) -> bool:
        """Whether the first packets of recent bursts have all waited alike, which is no queue but a longer route."""
        since_s = self._sent_s - MIN_STANDING_S
        waits_s = [
            wait_s - bits / link_bps
            for sent_s, bits, wait_s, leads in self._samples
            if leads and sent_s >= since_s and wait_s is not None
        ]
        return len(waits_s) > MIN_FRESH_PAIRS and max(waits_s) - min(waits_s) < LEVEL_S

    def _is_foreign(self, pairs: list[_Pair], link_bps: float) -> bool:
        """Whether our own packets are too few to have kept the queue standing."""
        first, last = self._samples[0], self._samples[-1]
        is_unsteady = not _are_steady(pairs)
        if is_unsteady and (last.sent_s - first.sent_s < UNSTEADY_STANDING_S or pairs[-1].sent_s < first.sent_s):
            return False
        served_s = [sample.sent_s + sample.wait_s for sample in self._samples if sample.wait_s is not None]
        busy_s = sum(sample.bits for sample in self._samples) / link_bps
        return busy_s < (UNSTEADY_OWN_SHARE if is_unsteady else MAX_OWN_SHARE) * (served_s[-1] - served_s[0])


def _link_bps(pairs: Collection[_Pair]) -> float:
    """The rate of the whole link, by the packet-pair method."""
    return sum(pair.bits for pair in pairs) / max(sum(pair.gap_s for pair in pairs), RESOLUTION_S)


def _are_steady(pairs: Collection[_Pair]) -> bool:
    """Whether each gap is about its packet's time at one rate."""
    link_bps = _link_bps(pairs)
    scatter_s = sum(max(abs(pair.gap_s - pair.bits / link_bps) - RESOLUTION_S, 0.0) for pair in pairs)
    return scatter_s < UNSTEADY_SCATTER * sum(pair.gap_s for pair in pairs)

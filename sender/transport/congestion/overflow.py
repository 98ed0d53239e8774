"""Telling a queue's overflow from random loss.

A drop-tail queue loses only the packets that find it about as full as it ever gets. Those are *crowded*. Random loss
does not care, so the other packets measure it without bias, and losses that prefer crowded packets mean overflow.
"""

import math
from collections import deque

from .controller import RESOLUTION_S

# Tuned so that queues of 3 packets to 5 s are found, and no random or bursty loss is taken for one.
CROWDED_SHARE = 0.8  # of the fullest queue seen lately
MEMORY_S = 10.0  # for that queue, and for the longest run of random losses
MAX_SILENCE_S = 0.3  # a longer run is an outage
SHARE_MEMORY = 0.01  # each packet's weight in the share of those that are crowded
LEAST_CROWDED_SHARE = 0.2  # so that no single loss weighs much
CROWDED_UNDER_OVERFLOW = 0.9  # the share of runs of losses that then start at a crowded packet
EVIDENCE_NEEDED = 10.0  # a log-likelihood ratio
HINT = 2.0  # enough, once the losses are known not to be random


class OverflowDetector:
    """Rebuilds the bottleneck's queue from arrival times, and weighs where in it packets are lost."""

    def __init__(self) -> None:
        self.fullest_bits = 0.0
        self.random_silence_s = 0.0  # the longest that a run of random losses has lately lasted
        self._random_since_s = math.inf  # the start of the present one
        self._queue: deque[tuple[float, int]] = deque()  # when each packet left the bottleneck, and its bits
        self._queued_bits = 0
        self._updated_s = -math.inf
        self._crowded_share = 0.5
        self._evidence = 0.0

    @property
    def overflows(self) -> bool:
        return self._evidence >= EVIDENCE_NEEDED

    @property
    def may_overflow(self) -> bool:
        return self._evidence >= HINT

    def add(self, bits: int, sent_s: float, served_s: float | None, starts_losses: bool) -> bool:
        """Take in a packet, and return whether it was crowded.

        Packets come in the order of sending. `served_s` is when one left the bottleneck, or None if it was lost.
        """
        while self._queue and self._queue[0][0] <= sent_s + 2 * RESOLUTION_S:
            self._queued_bits -= self._queue.popleft()[1]
        kept, self._updated_s = math.exp((self._updated_s - sent_s) / MEMORY_S), sent_s
        self.fullest_bits *= kept
        self.random_silence_s = max(kept * self.random_silence_s, min(sent_s - self._random_since_s, MAX_SILENCE_S))
        is_crowded = bool(self._queue) and self._queued_bits + bits > CROWDED_SHARE * self.fullest_bits
        if served_s is not None:
            self._random_since_s = math.inf
            self._queue.append((served_s, bits))
            self._queued_bits += bits
            self.fullest_bits = max(self.fullest_bits, self._queued_bits)
        elif starts_losses:
            self._random_since_s = math.inf if is_crowded else sent_s
            self._weigh(is_crowded)
        if served_s is not None or starts_losses:
            self._crowded_share += SHARE_MEMORY * (is_crowded - self._crowded_share)
        return is_crowded

    def forget(self) -> None:
        self._evidence = 0.0

    def _weigh(self, is_crowded: bool) -> None:
        """Add the start of a run of losses to the evidence, by Page's CUSUM test. A random burst thus counts once."""
        by_chance = min(max(self._crowded_share, LEAST_CROWDED_SHARE), CROWDED_UNDER_OVERFLOW)
        odds = CROWDED_UNDER_OVERFLOW / by_chance if is_crowded else (1 - CROWDED_UNDER_OVERFLOW) / (1 - by_chance)
        self._evidence = max(self._evidence + math.log(odds), 0.0)

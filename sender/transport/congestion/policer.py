"""Telling a policer from random loss, and keeping under its rate.

A token bucket delays nothing, so only the pattern of its losses gives it away: it drops the packets that come when much
has lately got through. Random loss, in bursts or not, takes no notice of that.
"""

import math
from collections import deque
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The test. These find a policer within a second or two, and do not take random or bursty loss for one.
LOAD_MEMORIES_S = np.array([0.02, 0.07, 0.25, 1.0])  # "lately", for small and large buckets
WINDOWS_PACKETS = 32, 64, 128, 256  # a short one leaves out the time in which the bucket was emptied
TEST_INTERVAL_S = 0.1
EVIDENCE_NEEDED = 14.0  # a log-likelihood ratio
MIN_RUNS = 5  # of losses; an outage or two can mimic a bucket
MIN_EXPLAINED = 0.5  # the share of the packets above the load that must be lost, and of the losses that must be there

# Measuring the rate, between two losses.
PACKET_BITS = 9600  # a count of the bits that got through is uncertain by one packet
RATE_SPAN_BITS = 25 * PACKET_BITS  # which is small against this many
RATE_SPANS_S = 0.2, 0.6  # the losses lie this far apart: the first with so many bits between them, or else the second

# Probing, without which a rate that has risen would never be found. These keep its losses near 1%.
SETTLING_S = 0.25  # for which the bucket is still nearly empty after the rate has been cut
HOLD_RANGE_S = 2.0, 10.0  # the rate is held for half as long as the policer has been known, within these
DOUBLING_S = 4.0  # then it grows as 2 ** (t / this) ** 2, slowly at first
FORGET_CEILINGS = 2.0  # a limit so far above the stream's ceiling is dropped
PROBE_EXCESS_LOSS = 0.1  # a probe has failed when the losses fit a rate this far above the random one
PROBE_EVIDENCE_NEEDED = 5.0  # less than at first, since a policer is now expected
PROBE_SPAN_S = 0.1  # over which the rate is then checked
LEAST_RANDOM_LOSS = 0.005  # so that it takes two losses, even on a link that has had none


class _Sample(NamedTuple):
    """A packet whose fate is known."""

    sent_s: float
    bits: int
    lost: bool
    loads_bits: NDArray[np.float64]  # its own bits, and the fading sum of those that got through before it


class PolicerDetector:
    """Finds a policer's rate, and now and then tries whether it has risen."""

    def __init__(self, from_s: float = -math.inf) -> None:
        """Packets sent before `from_s` are passed over."""
        self.rate_bps = math.inf  # as last measured
        self._samples: deque[_Sample] = deque(maxlen=WINDOWS_PACKETS[-1])
        self._loads_bits = np.zeros(len(LOAD_MEMORIES_S))
        self._sent_s = self._tested_s = self._lost_s = -math.inf
        self._settled_s = from_s
        self._found_s = self._probe_from_s = math.inf
        self._held_packets = self._held_runs = 0  # at the measured rate, where losses are random
        self._probe_evidence = 0.0

    def limit_bps(self, now_s: float) -> float:
        """The rate to keep under. Infinite without a policer."""
        doublings = (max(now_s - self._probe_from_s, 0.0) / DOUBLING_S) ** 2
        return self.rate_bps * 2 ** min(doublings, 64)

    def may_have_dropped(self, sent_s: float) -> bool:
        """Whether a packet sent at this time may have exceeded the policer's rate."""
        return not self._settled_s <= sent_s < self._probe_from_s

    def add(self, bits: int, sent_s: float, lost: bool) -> None:
        """Take in a packet. They come in the order of sending."""
        if sent_s < self._settled_s:
            return
        if sent_s != self._sent_s:
            self._loads_bits = self._loads_bits * np.exp((self._sent_s - sent_s) / LOAD_MEMORIES_S)
            self._sent_s = sent_s
        starts_run = lost and not (self._samples and self._samples[-1].lost)
        self._samples.append(_Sample(sent_s, bits, lost, self._loads_bits + bits))
        if lost:
            self._lost_s = sent_s
        else:
            self._loads_bits = self._samples[-1].loads_bits
        if sent_s >= self._probe_from_s:
            self._weigh_probe(lost, starts_run)
        else:
            self._held_packets += 1
            self._held_runs += starts_run

    def forget_losses(self) -> None:
        """Drop the evidence gathered so far, but not a rate that was found."""
        self._probe_evidence = 0.0
        self._samples.clear()

    def review(self, ceiling_bps: float, queued_bps: float, now_s: float) -> None:
        """Weigh the packets added so far. Drops that let `queued_bps` through are a queue's, and no policer's."""
        if self.limit_bps(now_s) > FORGET_CEILINGS * ceiling_bps:
            self.rate_bps = self._found_s = self._probe_from_s = math.inf
            self._probe_evidence = 0.0
        if self._lost_s <= self._tested_s or self._sent_s < self._tested_s + TEST_INTERVAL_S:
            return
        self._tested_s = self._sent_s
        if self._probe_evidence >= PROBE_EVIDENCE_NEEDED:
            if passed := self._passed(PROBE_SPAN_S, PROBE_SPAN_S):  # the rate stays, unless it is out by over a packet
                bits, span_s = passed
                self._hold(min(max(self.rate_bps, (bits - PACKET_BITS) / span_s), (bits + PACKET_BITS) / span_s), now_s)
        elif self._losses_follow_load() and (passed := self._passed(*RATE_SPANS_S)):
            bits, span_s = passed
            if bits / span_s < queued_bps:
                self._hold(bits / span_s, now_s)

    def _hold(self, rate_bps: float, now_s: float) -> None:
        """Keep to this rate, and schedule the next probe."""
        self.rate_bps, self._settled_s, self._found_s = rate_bps, now_s + SETTLING_S, min(self._found_s, now_s)
        self._probe_from_s = now_s + min(max((now_s - self._found_s) / 2, HOLD_RANGE_S[0]), HOLD_RANGE_S[1])
        self._held_packets = self._held_runs = 0
        self.forget_losses()

    def _weigh_probe(self, lost: bool, starts_run: bool) -> None:
        """Add a packet to the evidence that a probe has failed, by Page's CUSUM test. A run of losses counts once."""
        usual = min(max(self._held_runs / max(self._held_packets, 1), LEAST_RANDOM_LOSS), 0.5)
        failing = usual + PROBE_EXCESS_LOSS
        if starts_run or not lost:
            odds = failing / usual if lost else (1 - failing) / (1 - usual)
            self._probe_evidence = max(self._probe_evidence + math.log(odds), 0.0)

    def _passed(self, least_s: float, enough_s: float) -> tuple[int, float] | None:
        """The bits that got through between two recent losses, and the time. The bucket was empty at both."""
        bits = 0
        for sent_s, size_bits, lost, _ in dropwhile(lambda sample: not sample.lost, reversed(self._samples)):
            span_s = self._lost_s - sent_s
            if not lost:
                bits += size_bits
            elif bits and span_s >= (least_s if bits >= RATE_SPAN_BITS else enough_s):
                return bits, span_s
        return None

    def _losses_follow_load(self) -> bool:
        """Whether, in any window of recent packets, the losses came when the load was high."""
        lost = np.array([sample.lost for sample in self._samples])
        follows_loss = np.append(False, lost[:-1])
        if np.count_nonzero(lost & ~follows_loss) < MIN_RUNS:
            return False
        loads_bits = np.array([sample.loads_bits for sample in self._samples]).T
        counts = {min(count, len(lost)) for count in WINDOWS_PACKETS}
        return any(
            _threshold_evidence(loads_bits[:, -count:], lost[-count:], follows_loss[-count:]) >= EVIDENCE_NEEDED
            for count in counts
        )


def _threshold_evidence(loads: NDArray[np.float64], lost: NDArray[np.bool_], follows_loss: NDArray[np.bool_]) -> float:
    """How much better "lost above some load" explains the losses than a Gilbert chain, as a log-likelihood ratio."""
    if np.count_nonzero(lost & ~follows_loss) < MIN_RUNS:
        return 0.0
    kinds = (2 * follows_loss + lost)[np.argsort(-loads, axis=1)]
    # For each memory and threshold: the packets above it, by whether the one before was lost and whether they were.
    above = np.cumsum(kinds[..., None] == np.arange(4), axis=1).reshape(*kinds.shape, 2, 2)
    total = above[0, -1]
    evidence = _log_likelihood(above) + _log_likelihood(total - above) - _log_likelihood(total)
    lost_above, packets_above = above[..., 1].sum(axis=-1), np.arange(1, len(lost) + 1)
    explains = lost_above >= MIN_EXPLAINED * np.maximum(packets_above, lost.sum())
    is_lossier = lost_above * len(lost) > lost.sum() * packets_above
    return float(evidence.max(where=explains & is_lossier, initial=0.0))


_N_LOG_N = np.array([count * math.log(count or 1) for count in range(WINDOWS_PACKETS[-1] + 1)])


def _log_likelihood(transitions: NDArray[np.int64]) -> NDArray[np.float64]:
    """The log-likelihood of the Gilbert chain that best fits these 2 x 2 counts of transitions."""
    return _N_LOG_N[transitions].sum(axis=(-2, -1)) - _N_LOG_N[transitions.sum(axis=-1)].sum(axis=-1)

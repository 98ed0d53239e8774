"""Loss rate and burst length, from the fate of each packet.

The estimate is a plain average over the last seconds, so it is steady. When a likelihood-ratio test finds that the
newest packets behave unlike the older ones, the older ones are forgotten, so it also follows steps.
"""

import math
from collections import deque
from dataclasses import dataclass

from ..coder import LinkEstimate

BUCKET_S = 0.1  # the resolution with which a change is placed
MAX_BUCKETS = 100  # ten seconds, or a thousand packets at 1 Mb/s
CHANGE_THRESHOLD = 14.0  # twice the log of the likelihood ratio; a steady link passes it once in a minute or two

# The safe guess counts as this many packets at first, and fades out as real ones are seen.
PRIOR_PACKETS = 8.0
PRIOR_FADE_PACKETS = 40.0


@dataclass(slots=True)
class _Bucket:
    """The packets sent in one stretch of time, those lost, and the runs of losses that began in it."""

    start_s: float
    packets: int = 0
    lost: int = 0
    runs: int = 0


def _log_likelihood(lost: int, packets: int) -> float:
    return sum(count * math.log(count / packets) for count in (lost, packets - lost) if count)


def has_erased(link: LinkEstimate) -> bool:
    """Whether some packet has failed to arrive. The safe guess alone accounts for less than one."""
    return link.erasure_rate * (link.packets_observed + PRIOR_PACKETS) > 0.99


class LossEstimator:
    """The loss rate and the mean burst length since the link last changed."""

    def __init__(self) -> None:
        self.packets = 0
        self._lost = 0
        self._runs = 0
        self._packets_ever = 0
        self._in_run = False
        self._buckets: deque[_Bucket] = deque()

    @property
    def loss_rate(self) -> float:
        prior = PRIOR_PACKETS * math.exp(-self._packets_ever / PRIOR_FADE_PACKETS)
        return (self._lost + prior * LinkEstimate.loss_rate) / (self.packets + prior)

    @property
    def burst_packets(self) -> float:
        return (self._lost + 1) / (self._runs + 1)

    def add(self, sent_s: float, lost: bool) -> None:
        """Count a packet. They come in the order of sending."""
        if not self._buckets or sent_s >= self._buckets[-1].start_s + BUCKET_S:
            self._forget(max(self._buckets_before_change(), len(self._buckets) + 1 - MAX_BUCKETS))
            self._buckets.append(_Bucket(sent_s))
        self._count(self._buckets[-1], 1, lost, lost and not self._in_run)
        self._in_run = lost
        self._packets_ever += 1

    def retract_loss(self, sent_s: float) -> None:
        """Take back the loss of a packet that has turned up after all."""
        bucket = next((bucket for bucket in reversed(self._buckets) if bucket.start_s <= sent_s), None)
        if bucket and bucket.lost:
            self._count(bucket, 0, -1, -(bucket.runs == bucket.lost))

    def _count(self, bucket: _Bucket, packets: int, lost: int, runs: int) -> None:
        bucket.packets += packets
        bucket.lost += lost
        bucket.runs += runs
        self.packets += packets
        self._lost += lost
        self._runs += runs

    def _forget(self, bucket_count: int) -> None:
        for _ in range(bucket_count):
            bucket = self._buckets.popleft()
            self._count(bucket, -bucket.packets, -bucket.lost, -bucket.runs)

    def _buckets_before_change(self) -> int:
        """The most likely point of a change, or 0 if there is no good evidence of one."""
        if not self._lost:
            return 0
        # Bursts multiply the variance of a count, by (1 + r) / (1 - r) where r is the correlation of neighbours.
        dispersion = max(1.0, 2 * self.burst_packets * (1 - self._lost / self.packets) - 1)
        best_split, best = 0, _log_likelihood(self._lost, self.packets) + dispersion * CHANGE_THRESHOLD / 2
        packets = lost = 0
        for split, bucket in enumerate(self._buckets, 1):
            packets += bucket.packets
            lost += bucket.lost
            likelihood = _log_likelihood(lost, packets) + _log_likelihood(self._lost - lost, self.packets - packets)
            if likelihood > best:
                best_split, best = split, likelihood
        return best_split

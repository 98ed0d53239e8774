"""The transit time of the path with empty queues, and the queueing delay beyond it.

A transit time includes the unknown offset between the two clocks, which cancels out.
"""

import math
from collections import deque
from dataclasses import dataclass

BUCKET_S = 0.1  # three frames
BUCKETS = 30  # longer than a queue of our own stands, and short enough to follow a clock's drift
STANDING_BUCKETS = 3  # a delay that lasts this long is more than one large frame's
LEVEL_S = 0.002  # transit times this close are the same, to a report's resolution
FIRST_JITTER_S = 0.01  # that of a poor path, so that the first delays raise no alarm
JITTER_MEMORY = 0.04  # each frame's weight in the mean, which so covers about a second


@dataclass(slots=True)
class _Bucket:
    """The range of the transit times of the packets sent in one stretch of time."""

    start_s: float
    fastest_s: float
    slowest_s: float


class Path:
    """The transit times of the last three seconds in which packets arrived, which outlive an outage."""

    def __init__(self) -> None:
        self.empty_transit_s = math.inf
        self.jitter_s = FIRST_JITTER_S  # how much transit times fall between frames, as a growing queue's never do
        self._buckets: deque[_Bucket] = deque(maxlen=BUCKETS)
        self._frame_index = -1
        self._frame_transit_s = -math.inf

    def add(self, frame_index: int, sent_s: float, transit_s: float) -> bool:
        """Take in a packet that arrived, in the order of sending. Returns whether it has closed a bucket."""
        if frame_index > self._frame_index:
            self.jitter_s += JITTER_MEMORY * (max(self._frame_transit_s - transit_s, 0.0) - self.jitter_s)
            self._frame_index, self._frame_transit_s = frame_index, transit_s
        if not self._buckets or sent_s >= self._buckets[-1].start_s + BUCKET_S:
            self._buckets.append(_Bucket(sent_s, transit_s, transit_s))
            self.empty_transit_s = min(bucket.fastest_s for bucket in self._buckets)
            return True
        bucket = self._buckets[-1]
        bucket.fastest_s, bucket.slowest_s = min(bucket.fastest_s, transit_s), max(bucket.slowest_s, transit_s)
        self.empty_transit_s = min(self.empty_transit_s, transit_s)
        return False

    def standing_delay_s(self) -> float:
        """The queueing delay that every recent packet has met, or zero if it is going away by itself."""
        recent = self._closed(STANDING_BUCKETS)
        if not recent or recent[-1].fastest_s < recent[0].fastest_s - self.jitter_s - LEVEL_S:
            return 0.0
        return min(bucket.fastest_s for bucket in recent) - self.empty_transit_s

    def passed_delay_s(self) -> float:
        """How much transit times have just fallen, as they do when a link that had paused serves its queue."""
        recent = self._closed(STANDING_BUCKETS)
        return recent[0].slowest_s - recent[-1].fastest_s if recent else 0.0

    def follow_longer_route(self, sending_less: bool) -> None:
        """Take a level delay for the empty path's, if it lasts all through a burst or while less is sent."""
        recent = self._closed(STANDING_BUCKETS + sending_less)
        levels_s = [bucket.fastest_s for bucket in recent]
        if not sending_less:
            levels_s += [bucket.slowest_s for bucket in recent]
        if recent and max(levels_s) - min(levels_s) <= LEVEL_S < min(levels_s) - self.empty_transit_s:
            self._buckets = deque([*recent, self._buckets[-1]], BUCKETS)
            self.empty_transit_s = min(bucket.fastest_s for bucket in self._buckets)

    def _closed(self, count: int) -> list[_Bucket]:
        """The last `count` closed buckets, or none if there are fewer."""
        return list(self._buckets)[-count - 1 : -1] if len(self._buckets) > count else []

"""When a frame is shown: its timestamp, plus the fastest transit seen lately, plus the buffer."""

import math
from collections import deque

BUCKET_S = 0.25
BUCKETS = 8

# Beyond these a timestamp is not from this stream.
MAX_EARLY_S = 3.0
MAX_LATE_S = 30.0


class PlayoutClock:
    """A transit time includes the unknown offset between the two clocks, which cancels out.

    The minimum is over the last two seconds in which packets arrived. So it follows drift and lasting changes of
    delay, and outlives an outage.
    """

    def __init__(self, buffer_s: float) -> None:
        self._buffer_s = buffer_s
        self._fastest_s = math.inf
        self._minima_s: deque[float] = deque(maxlen=BUCKETS)
        self._bucket_end_s = -math.inf

    @property
    def is_set(self) -> bool:
        return bool(self._minima_s)

    def observe(self, media_s: float, arrived_s: float) -> bool:
        """Take note of a packet, unless its timestamp is implausible."""
        transit_s = arrived_s - media_s
        if self._minima_s and not -MAX_EARLY_S < transit_s - self._fastest_s < MAX_LATE_S:
            return False
        if arrived_s >= self._bucket_end_s:
            self._bucket_end_s = arrived_s + BUCKET_S
            self._minima_s.append(transit_s)
            self._fastest_s = min(self._minima_s)
        elif transit_s < self._minima_s[-1]:
            self._minima_s[-1] = transit_s
            self._fastest_s = min(self._fastest_s, transit_s)
        return True

    def deadline_s(self, media_s: float) -> float:
        """Infinite until a packet has been seen."""
        return media_s + self._fastest_s + self._buffer_s

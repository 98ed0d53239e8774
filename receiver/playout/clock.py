"""When a frame is shown: its timestamp, plus the fastest transit seen lately, plus the buffer."""

import math
from collections import deque

# Two seconds of traffic: longer than a queue usually stands, and short enough for clocks that drift by 1%.
BUCKET_S = 0.25
BUCKETS = 8

# No path's delay falls or rises by more than these, so beyond them a timestamp is not from this stream.
MAX_EARLY_S = 3.0
MAX_LATE_S = 30.0


class PlayoutClock:
    """Maps media time to the receiver's clock, by the fastest transit of the last two seconds in which packets arrived.

    So it follows drift and lasting changes of delay, and outlives an outage. A transit time includes the unknown
    offset between the two clocks, which cancels out.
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
        """When the frame of this media time is due. Infinite until a packet has been seen."""
        return media_s + self._fastest_s + self._buffer_s

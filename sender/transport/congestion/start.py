"""What may be sent before any report has spoken of the link."""

import math

INITIAL_WINDOW_BITS = 120_000  # TCP's ten segments (RFC 6928), which any queue is expected to hold
INITIAL_BITS_PER_PIXEL = 0.5  # or a good picture of this size, if that is more
REFILL_S = 0.4  # the frames that follow get another window in this time, which is 300 kb/s at least
LONGEST_S = 0.6  # a round trip of any ordinary path, after which reports are taken to be lost
SLOW_STREAM_BPS = 400e3  # the frames that follow are too small to need a limit, up to this ceiling


def initial_window_bits(pixel_count: int) -> float:
    """The most that a first picture may take."""
    return max(INITIAL_WINDOW_BITS, INITIAL_BITS_PER_PIXEL * pixel_count)


class StartupLimit:
    """Limits the size of frames until the first one has been reported on, and so has measured the link."""

    def __init__(self, window_bits: float, frame_interval_s: float) -> None:
        self._window_bits = window_bits
        self._later_bits = window_bits * min(frame_interval_s / REFILL_S, 1.0)
        self._first_s: float | None = None
        self._is_reported = False

    def is_recent(self, now_s: float) -> bool:
        """Whether the stream is so young that a hint of a bottleneck is worth acting on."""
        return self._first_s is None or now_s < self._first_s + LONGEST_S

    def note_reported(self) -> None:
        """All of the first frame has arrived or is lost."""
        self._is_reported = True

    def max_bits(self, ceiling_bps: float, now_s: float) -> float | None:
        """The limit on the frame that is coded now, if any."""
        if self._first_s is None:
            self._first_s = now_s
            return self._window_bits if self._window_bits < math.inf else None
        if self._is_reported or not self.is_recent(now_s) or ceiling_bps <= SLOW_STREAM_BPS:
            return None
        return self._later_bits if self._later_bits < math.inf else None

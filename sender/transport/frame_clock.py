"""When each frame is due, and what to do when the machine cannot keep up."""

import math
from fractions import Fraction

_LAG_LEFT = 0.6  # of the limit, after frames have been dropped; the rest is caught up with by coding
_HELPED = 0.9  # dropping has helped if it left no more than this share of the lag


class FrameClock:
    """The schedule of a stream's frames.

    A receiver times its playout by the fastest frame. So only what a frame takes beyond that one makes it late.
    """

    def __init__(self, fps: Fraction, start_s: float) -> None:
        self.interval_s = float(1 / fps)
        self.slipped_s = 0.0
        self._fps = fps
        self._start_s = start_s
        self._lag_at_drop_s = math.inf
        self._fastest_s: float | None = None  # from being due to being ready to leave

    def due_s(self, frame_index: int) -> float:
        return self._start_s + self.slipped_s + frame_index * self._fps.denominator / self._fps.numerator

    def note_ready(self, frame_index: int, ready_s: float) -> None:
        """Note when a frame's coding has ended."""
        taken_s = ready_s - self.due_s(frame_index)
        self._fastest_s = taken_s if self._fastest_s is None else min(self._fastest_s, taken_s)

    def lateness_s(self, frame_index: int, time_s: float) -> float:
        """How much of the playout buffer a frame has used up if it leaves at this time."""
        return time_s - self.due_s(frame_index) - (self._fastest_s or 0.0)

    def frames_to_drop(self, frame_index: int, now_s: float, max_lag_s: float) -> int:
        """How many frames to drop, starting with this one, so that none begins more than `max_lag_s` late.

        Lateness counts from the fastest frame, as in `lateness_s`. A limit of zero keeps to the times of capture
        instead.

        If dropping has just failed to help, then reading the frames is what is slow, and the clock slips to wait for
        them.
        """
        lag_s = now_s - self.due_s(frame_index)
        limit_s = max(max_lag_s and max_lag_s + (self._fastest_s or 0.0), self.interval_s)
        if lag_s <= limit_s:
            self._lag_at_drop_s = math.inf
            return 0
        if lag_s > self._lag_at_drop_s * _HELPED:
            self.slipped_s += lag_s
            self._lag_at_drop_s = math.inf
            return 0
        self._lag_at_drop_s = lag_s
        return max(int((lag_s - _LAG_LEFT * limit_s) / self.interval_s), 1)

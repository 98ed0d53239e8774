"""When each frame is due, and what to do when the machine cannot keep up."""

import math
from fractions import Fraction

MAX_LAG_S = 0.1  # two thirds of the default playout buffer
UNHELPED_SHARE = 0.9  # of the lag; if this much is left after dropping frames, then dropping did not help


class FrameClock:
    """The times of capture. They slip when the input is slower than real time."""

    def __init__(self, fps: Fraction, start_s: float) -> None:
        self.interval_s = float(1 / fps)
        self.slipped_s = 0.0
        self._fps = fps
        self._start_s = start_s
        self._lag_at_drop_s = math.inf

    def due_s(self, frame_index: int) -> float:
        return self._start_s + self.slipped_s + frame_index * self._fps.denominator / self._fps.numerator

    def frames_to_drop(self, frame_index: int, now_s: float) -> int:
        """How many frames to pass over, from this one, to be on time again.

        If dropping has just failed to help, then reading the frames is what is slow, and the clock waits for them.
        """
        lag_s = now_s - self.due_s(frame_index)
        if lag_s <= max(MAX_LAG_S, self.interval_s):
            self._lag_at_drop_s = math.inf
            return 0
        if lag_s > self._lag_at_drop_s * UNHELPED_SHARE:
            self.slipped_s += lag_s
            self._lag_at_drop_s = math.inf
            return 0
        self._lag_at_drop_s = lag_s
        return int(lag_s / self.interval_s)

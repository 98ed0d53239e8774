"""Bringing frames to a constant rate, by dropping and repeating them."""

import itertools
import math
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

_Picture = TypeVar("_Picture")
Stamped = tuple[float | None, float, _Picture]  # its time, and how long it lasts if it is the last, in seconds

MAX_GAP_S = 60.0  # a longer one is a jump of the clock, as where recordings were joined
_HELD_INTERVALS = 1.5  # a last frame that lasts longer is held on purpose, and not just rounded
_TOLERANCE_FRAMES = 0.49  # timestamps are rounded, so a frame may be this late for its tick


def _ticks_before(time_s: float, source_fps: Fraction, fps: Fraction) -> int:
    """How many ticks of `fps` are shown before a source frame that is due at `time_s`."""
    return math.ceil((time_s - _TOLERANCE_FRAMES / float(max(source_fps, fps))) * float(fps))


def resample(
    stamped: Iterable[Stamped[_Picture]], source_fps: Fraction, fps: Fraction, max_gap_s: float = MAX_GAP_S
) -> Iterator[_Picture]:
    """For each tick of `fps`, the picture that a player would show then. Timestamps may be missing or jump."""
    interval_s = float(1 / source_fps)
    ticks, time_s = 0, 0.0
    for frame, following in itertools.pairwise(itertools.chain(stamped, [None])):
        assert frame is not None
        stamp_s, duration_s, picture = frame
        if following is None:
            gap_s = duration_s if duration_s > _HELD_INTERVALS * interval_s else interval_s
        else:
            gap_s = interval_s if stamp_s is None or following[0] is None else following[0] - stamp_s
        time_s += gap_s if 0 < gap_s <= max_gap_s else interval_s
        while ticks < max(1, _ticks_before(time_s, source_fps, fps)):
            yield picture
            ticks += 1


def newest(pictures: Iterator[_Picture], fps: Fraction) -> Generator[_Picture]:
    """A camera's latest picture, at most `fps` times a second. A thread drains it, so no delay builds up."""
    latest = [next(pictures)]
    stopped = threading.Event()

    def drain() -> None:
        for latest[0] in pictures:
            if stopped.is_set():
                break
        stopped.set()

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        while not stopped.is_set():
            # A little early, so that a caller who keeps time never waits.
            next_s = time.perf_counter() + 0.9 / float(fps)
            yield latest[0]
            stopped.wait(next_s - time.perf_counter())
    finally:
        stopped.set()
        thread.join(timeout=1.0)

"""Bringing frames to a constant rate, by dropping and repeating them."""

import itertools
import math
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

_Picture = TypeVar("_Picture")

MAX_GAP_S = 60.0  # a longer one is a jump of the clock, as where recordings were joined
_TOLERANCE_FRAMES = 0.49  # timestamps are rounded, so a frame may be this late for its tick


def _ticks_before(time_s: float, source_fps: Fraction, fps: Fraction) -> int:
    """How many ticks of `fps` are shown before a source frame that is due at `time_s`."""
    return math.ceil((time_s - _TOLERANCE_FRAMES / float(max(source_fps, fps))) * float(fps))


def resample(
    stamped: Iterable[tuple[float | None, _Picture]], source_fps: Fraction, fps: Fraction
) -> Iterator[_Picture]:
    """For each tick of `fps`, the picture that a player would show then. Timestamps may be missing or jump."""
    interval_s = float(1 / source_fps)
    ticks, time_s = 0, 0.0
    for (stamp_s, picture), (next_stamp_s, _) in itertools.pairwise(itertools.chain(stamped, [(None, None)])):
        gap_s = interval_s if stamp_s is None or next_stamp_s is None else next_stamp_s - stamp_s
        time_s += gap_s if 0 < gap_s <= MAX_GAP_S else interval_s
        while ticks < max(1, _ticks_before(time_s, source_fps, fps)):
            assert picture is not None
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

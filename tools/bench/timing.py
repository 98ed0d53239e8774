"""Timing several functions against each other."""

import math
import time
from collections.abc import Callable, Sequence

_LEAST_S = 1e-9  # a coarse clock may measure nothing, and callers divide by the time


def best_times_s(
    runs: Sequence[Callable[[], object]], rounds: int, clock: Callable[[], float] = time.thread_time
) -> list[float]:
    """Each function's shortest time over so many rounds. They take turns, so that a busy machine slows them alike."""
    best_s = [math.inf] * len(runs)
    for _ in range(rounds):
        for index, run in enumerate(runs):
            start_s = clock()
            run()
            best_s[index] = min(best_s[index], clock() - start_s)
    return [max(seconds, _LEAST_S) for seconds in best_s]

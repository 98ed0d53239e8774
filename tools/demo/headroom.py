"""Whether the machine can afford to show the page every frame."""

from collections import deque
from collections.abc import Callable

import psutil

_SHORT_ABOVE_PERCENT = 85.0  # of all cores; beyond it, the senders wait for their turns and frames come late
_AMPLE_BELOW_PERCENT = 60.0  # leaves room for showing every frame again, which adds about 20
_AMPLE_SAMPLES = 20


class Headroom:
    """Follows the load of all cores, since a browser on this machine takes from the same ones as the streams."""

    def __init__(self, busy_percent: Callable[[], float] = psutil.cpu_percent) -> None:
        """`busy_percent` gives the load since its last call."""
        self._busy_percent = busy_percent
        self._loads: deque[float] = deque(maxlen=_AMPLE_SAMPLES)
        self._is_short = False

    def is_short(self) -> bool:
        """Whether the cores are too busy. Two samples of high load make it true, and many of low load false again."""
        self._loads.append(self._busy_percent())
        if len(self._loads) > 1 and (self._loads[-1] + self._loads[-2]) / 2 > _SHORT_ABOVE_PERCENT:
            self._is_short = True
            self._loads.clear()
        elif len(self._loads) == _AMPLE_SAMPLES and sum(self._loads) / _AMPLE_SAMPLES < _AMPLE_BELOW_PERCENT:
            self._is_short = False
        return self._is_short

"""An event loop that is fit for UDP in real time on every platform.

Live code reads `time.perf_counter`, which is one clock for all processes. `time.monotonic`, on which asyncio's timers
run, ticks only every 16 ms on Windows before Python 3.13.
"""

import asyncio
import ctypes
import sys
import time


class PreciseEventLoop(asyncio.SelectorEventLoop):
    """A selector loop, since Windows' default one has no `add_reader`, with timers on the precise clock."""

    def __init__(self) -> None:
        super().__init__()
        self._clock_resolution = time.get_clock_info("perf_counter").resolution  # timers may fire this much early
        if sys.platform == "win32":
            ctypes.windll.winmm.timeBeginPeriod(1)  # or waits would end on the 16 ms tick; it lasts with the process

    def time(self) -> float:
        return time.perf_counter()

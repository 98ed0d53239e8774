"""Standard error while a command works: notices, and one line that is rewritten."""

import contextlib
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Self

from ...common.jit.cache import compile_listeners

_REDRAW_S = 0.2
_LOGGED_REDRAW_S = 2.0  # where there is no terminal, each state is a line of its own


class Console:
    """Within `with`, it also shows the progress of any compilation in this process."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._started_s = time.monotonic()
        self._next_draw_s = self._started_s + (0 if self._terminal else _LOGGED_REDRAW_S / 2)
        self._drawn_characters = 0
        self._told: set[str] = set()
        self._kernels = 0

    def __enter__(self) -> Self:
        compile_listeners.append(self.compiling)
        return self

    def __exit__(self, *_: object) -> None:
        compile_listeners.remove(self.compiling)
        self._draw("")

    @property
    def due(self) -> bool:
        """Whether `status` would draw now."""
        return time.monotonic() >= self._next_draw_s

    def status(self, text: str) -> None:
        if not self.due:
            return
        self._next_draw_s = time.monotonic() + (_REDRAW_S if self._terminal else _LOGGED_REDRAW_S)
        if self._terminal:
            self._draw(text[: shutil.get_terminal_size().columns - 1])
        else:
            print(text, file=sys.stderr, flush=True)

    def notice(self, text: str) -> None:
        """Each is printed once."""
        if text not in self._told:
            self._told.add(text)
            self._draw("")
            print(text, file=sys.stderr, flush=True)

    def compiling(self, kernel: str) -> None:
        self._kernels += 1
        self.notice("Compiling kernels for this machine. Later runs find them in the cache.")
        elapsed_s = time.monotonic() - self._started_s
        self.status(f"compiling kernel {self._kernels}, after {elapsed_s:.0f} s: {kernel.rpartition('.')[2]}")

    def _draw(self, text: str) -> None:
        if text or self._drawn_characters:
            print(f"\r{text:<{self._drawn_characters}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self._drawn_characters = len(text)


@contextlib.contextmanager
def interruptible(on_signal: Callable[[], None] = lambda: None) -> Iterator[Callable[[], bool]]:
    """Turn the first Ctrl-C or SIGTERM into a request, and yield whether there has been one. A second is not caught."""
    requested = False

    def handle(number: int, frame: object) -> None:
        nonlocal requested
        if requested:
            raise KeyboardInterrupt
        requested = True
        on_signal()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield lambda: requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

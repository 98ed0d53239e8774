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

_HANGUP: int | None = getattr(signal, "SIGHUP", getattr(signal, "SIGBREAK", None))  # Windows has only Ctrl-Break
_REDRAW_S = 0.2
_LOGGED_REDRAW_S = 2.0  # where there is no terminal, each state is a line of its own


class Console:
    """Notices and a status line on standard error.

    Within `with`, it also shows the progress of any compilation in this process.
    """

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._started_s = time.perf_counter()
        self._next_draw_s = self._started_s + (0 if self._terminal else _LOGGED_REDRAW_S / 2)
        self._drawn_characters = 0
        self._noticed: set[str] = set()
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
        return time.perf_counter() >= self._next_draw_s

    def status(self, text: str) -> None:
        """Show the progress, unless it was shown a moment ago."""
        if not self.due:
            return
        self._next_draw_s = time.perf_counter() + (_REDRAW_S if self._terminal else _LOGGED_REDRAW_S)
        if self._terminal:
            self._draw(text[: shutil.get_terminal_size().columns - 1])
        else:
            _show(f"{text}\n")

    def notice(self, text: str) -> None:
        """Print a line that stays. The same text is printed only once."""
        if text not in self._noticed:
            self._noticed.add(text)
            self._draw("")
            _show(f"{text}\n")

    def compiling(self, kernel: str) -> None:
        self._kernels += 1
        self.notice("Compiling kernels for this machine. Later runs find them in the cache.")
        elapsed_s = time.perf_counter() - self._started_s
        self.status(f"compiling kernel {self._kernels}, after {elapsed_s:.0f} s: {kernel.rpartition('.')[2]}")

    def _draw(self, text: str) -> None:
        if text or self._drawn_characters:
            _show(f"\r{text:<{self._drawn_characters}}" + ("" if text else "\r"))
        self._drawn_characters = len(text)


def time_left(left_s: float) -> str:
    """The words for the time that remains, in the largest unit of which there are more than two."""
    if left_s > 2 * 3600:
        return f"about {left_s / 3600:.1f} h left"
    return f"about {left_s / 60:.0f} min left" if left_s > 2 * 60 else f"about {left_s:.0f} s left"


def _show(text: str) -> None:
    """Write to standard error. If the terminal has been closed, the results must still be written."""
    with contextlib.suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)


def _ending_signals() -> list[int]:
    """The signals that ask a command to end. Under nohup, SIGHUP is ignored and stays so."""
    if threading.current_thread() is not threading.main_thread():
        return []
    heeds_hangup = _HANGUP and signal.getsignal(_HANGUP) is not signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([_HANGUP] if _HANGUP and heeds_hangup else [])]


@contextlib.contextmanager
def interruptible(on_signal: Callable[[], None] = lambda: None) -> Iterator[Callable[[], bool]]:
    """Turn the first Ctrl-C, SIGTERM or SIGHUP into a request, and yield whether there has been one.

    A second one raises KeyboardInterrupt, unless it is SIGHUP: a terminal that closes may send several.
    """
    requested = False

    def handle(number: int, frame: object) -> None:
        nonlocal requested
        if not requested:
            requested = True
            on_signal()
        elif number != _HANGUP:
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, handle) for number in _ending_signals()}
    try:
        yield lambda: requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

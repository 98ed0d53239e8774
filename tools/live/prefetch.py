"""Decoding the source a little ahead of the sender."""

import queue
import threading
from collections.abc import Iterator
from typing import Self

from ...common.video.frame import Frame

_DEPTH_FRAMES = 3  # how far ahead the source is decoded


class Prefetcher:
    """The same frames, read on a thread. `close` ends them even while that thread waits for a silent pipe."""

    def __init__(self, frames: Iterator[Frame]) -> None:
        self._ready: queue.SimpleQueue[Frame | Exception] = queue.SimpleQueue()
        self._room = threading.Semaphore(_DEPTH_FRAMES)
        self._closed = False
        # The first frame is the slow one, and is not left for when the clock runs.
        self._read(frames)
        threading.Thread(target=self._read_all, args=(frames,), name="source", daemon=True).start()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        item = StopIteration() if self._closed else self._ready.get()
        if isinstance(item, Exception):
            self._closed = True
            raise item
        self._room.release()
        return item

    def close(self) -> None:
        self._closed = True
        self._ready.put(StopIteration())
        self._room.release()

    def _read(self, frames: Iterator[Frame]) -> bool:
        try:
            self._ready.put(next(frames))
        except Exception as error:  # the end too: it is raised again for the sender
            self._ready.put(error)
            return False
        return True

    def _read_all(self, frames: Iterator[Frame]) -> None:
        while self._room.acquire() and not self._closed and self._read(frames):
            pass

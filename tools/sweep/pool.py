"""Where batches run: the interface, and this machine's processes."""

import os
import signal
import threading
import time
from collections.abc import Hashable, Sequence
from concurrent.futures import Future
from typing import Protocol

import loky

from ..environment.threads import SINGLE_THREADED
from .measure import Batch, BatchResult, measure

_PARENT_CHECK_S = 0.5


class Pool(Protocol):
    """Workers that run batches."""

    def workers(self) -> Sequence[Hashable]:
        """The workers that are there now. Each takes one batch at a time."""
        ...

    def submit(self, worker: Hashable, batch: Batch) -> Future[BatchResult]:
        """Start a batch on a worker. The future raises BrokenExecutor if the worker dies."""
        ...

    def close(self) -> None: ...


class LocalPool:
    """Worker processes on this machine.

    Each process is an executor of its own, so that a batch can be sent to a chosen one, and its death harms no other.
    Unlike multiprocessing, loky does not run the user's script again in each process.
    """

    def __init__(self, count: int | None) -> None:
        self._count = count or loky.cpu_count()
        self._executors: dict[Hashable, loky.ProcessPoolExecutor] = {}

    def workers(self) -> Sequence[Hashable]:
        return range(self._count)

    def submit(self, worker: Hashable, batch: Batch) -> Future[BatchResult]:
        if worker in self._executors:
            try:
                return self._executors[worker].submit(measure, batch)
            except loky.BrokenProcessPool:
                self._executors[worker].shutdown(kill_workers=True)
        self._executors[worker] = loky.ProcessPoolExecutor(
            1, initializer=_serve_parent, initargs=(os.getpid(),), env=SINGLE_THREADED
        )
        return self._executors[worker].submit(measure, batch)

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)


def _serve_parent(parent: int) -> None:
    """Set up a worker: it leaves Ctrl-C to the parent, and ends when the parent does."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_CHECK_S)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

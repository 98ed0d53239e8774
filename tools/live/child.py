"""One of the launcher's worker processes: starting it, giving it orders and reading its events."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from typing import Any, BinaryIO, cast

from ...common.errors import FadecastError
from ..environment.threads import SINGLE_THREADED
from ..plugins.shipping import pickled
from .mailbox import Delivery
from .messages import Ended, Role

_PIPE_BYTES = 1 << 20  # the most that Linux grants by default; other systems ignore it
_POLL_S = 0.1
_STARTING = threading.Lock()  # so that a process inherits no other's pipe


class Child:
    """One worker process, as the launcher sees it.

    Puts each delivery on `deliveries` with its role. The last one holds an Ended, whatever became of the process.
    """

    def __init__(
        self, role: Role, deliveries: "queue.Queue[tuple[Role, Delivery]]", reads_standard_input: bool
    ) -> None:
        self._role: Role = role
        self._deliveries = deliveries
        self._killed = False
        self._process, self._orders = _start_worker(role, reads_standard_input)
        self._reader = threading.Thread(target=self._read, name=role, daemon=True)
        self._reader.start()

    def order(self, order: object) -> None:
        """Send an order. If the process has ended the order is lost, and its Ended says why."""
        data = pickled(order)
        with contextlib.suppress(OSError, ValueError):
            self._orders.write(data)
            self._orders.flush()

    def kill(self) -> None:
        self._killed = True
        self._process.kill()
        self._reader.join()
        with contextlib.suppress(OSError), self._process:
            self._orders.close()

    def _read(self) -> None:
        assert self._process.stdout
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._put(pickle.load(self._process.stdout))
        status = self._process.wait()
        cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        error = FadecastError(f"the {self._role} process {cause}") if status else None
        self._put(Delivery([(math.inf, [Ended(self._role, error)])] if error else [], math.inf))

    def _put(self, delivery: Delivery) -> None:
        while not self._killed:
            with contextlib.suppress(queue.Full):
                return self._deliveries.put((self._role, delivery), timeout=_POLL_S)
        return None


def _start_worker(role: Role, reads_standard_input: bool) -> tuple["subprocess.Popen[bytes]", BinaryIO]:
    """The process, and the pipe for its orders. That is an inherited one, which leaves standard input for video."""
    reading_end, writing_end = os.pipe()
    group: dict[str, Any]
    with _STARTING, os.fdopen(reading_end, "rb"):
        # A group of its own keeps Ctrl-C from it: the launcher decides the order in which the three stop.
        if sys.platform == "win32":
            import msvcrt

            handle = msvcrt.get_osfhandle(reading_end)
            group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        else:
            handle, group = reading_end, {"process_group": 0}
        os.set_inheritable(reading_end, True)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", role, str(handle)],
            stdin=None if reads_standard_input else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env=SINGLE_THREADED | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # for users' own classes
            close_fds=False,
            pipesize=_PIPE_BYTES,
            **group,
        )
    return cast("subprocess.Popen[bytes]", process), os.fdopen(writing_end, "wb")

"""The launcher's hold on one of its processes."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from typing import Any

from ...common.errors import FadecastError
from ..environment.threads import SINGLE_THREADED
from .mailbox import Delivery
from .messages import Ended, Role

_PIPE_BYTES = 1 << 20
_POLL_S = 0.1


class Child:
    """Puts each delivery on `deliveries` with its role. The last one holds an Ended, whatever became of the process."""

    def __init__(
        self, role: Role, deliveries: "queue.Queue[tuple[Role, Delivery]]", reads_standard_input: bool
    ) -> None:
        self._role: Role = role
        self._deliveries = deliveries
        self._killed = False
        passed = [os.dup(0)] if reads_standard_input else []
        # A group of its own keeps Ctrl-C from it: the launcher decides the order in which the three stop.
        group: dict[str, Any] = (
            {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if sys.platform == "win32" else {"process_group": 0}
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", role, *map(str, passed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=SINGLE_THREADED | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # for users' own classes
            pass_fds=passed,
            pipesize=_PIPE_BYTES,
            **group,
        )
        for descriptor in passed:
            os.close(descriptor)
        self._reader = threading.Thread(target=self._read, name=role, daemon=True)
        self._reader.start()

    def order(self, order: object) -> None:
        """An order to a process that has ended is lost, as its Ended will tell."""
        assert self._process.stdin
        data = pickle.dumps(order)
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def kill(self) -> None:
        self._killed = True
        self._process.kill()
        self._reader.join()
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)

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

"""One of the launcher's three processes. Orders come on an inherited pipe, and events leave on standard output.

It ends as soon as that pipe does, so it never outlives the launcher, however that ends.
"""

import contextlib
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import BinaryIO, NoReturn, cast

from ...common.errors import FadecastError, InputError
from ...common.events import Notice
from ...common.jit.cache import compile_listeners
from .mailbox import Mailbox
from .messages import Compiling, Ended, Finish, Prepare, Ready, Reconfigure, Role, Start
from .processes import ChannelProcess, EndpointProcess, ReceiverProcess, SenderProcess
from .sockets import ANY_LOOPBACK_PORT, Downstream, Upstream

DELIVERY_INTERVAL_S = 0.03  # events go in batches, more often than frames at 30 a second

_PROCESSES = {"sender": SenderProcess, "channel": ChannelProcess, "receiver": ReceiverProcess}


class Worker:
    """Runs one endpoint as the launcher orders, and delivers its events."""

    def __init__(self, role: Role, orders: BinaryIO, deliveries: BinaryIO) -> None:
        self._role: Role = role
        self._mailbox = Mailbox()
        self._orders: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._ended = threading.Event()
        self._courier = threading.Thread(target=self._deliver, args=(deliveries,), daemon=True)
        self._courier.start()
        threading.Thread(target=self._read_orders, args=(orders,), daemon=True).start()
        compile_listeners.append(lambda kernel: self._mailbox.post([Compiling(role, kernel)]))

    def run(self) -> NoReturn:
        error = None
        try:
            self._stream()
        except FadecastError as failure:
            error = failure
        except Exception as failure:
            traceback.print_exc()
            error = FadecastError(f"the {self._role} failed: {failure!r}")
        self._mailbox.post([Ended(self._role, error)])
        self._ended.set()
        self._courier.join()
        os._exit(0)  # other threads may be waiting in a read

    def _stream(self) -> None:
        order = self._orders.get()
        if isinstance(order, InputError):
            raise order
        process = _PROCESSES[self._role](cast(Prepare, order).scenario, self._mailbox.post)
        upstream = None if self._role == "sender" else Upstream(ANY_LOOPBACK_PORT)
        self._mailbox.post([Ready(self._role, os.getpid(), upstream and upstream.address)])
        start = cast(Start, self._orders.get())
        process.connect(upstream, start.to and Downstream(start.to))
        threading.Thread(target=self._obey, args=(process,), daemon=True).start()
        process.run()

    def _obey(self, process: EndpointProcess) -> None:
        while not isinstance(order := self._orders.get(), Finish):
            try:
                if isinstance(order, InputError):
                    raise order
                process.reconfigure(cast(Reconfigure, order).scenario)
            except FadecastError as error:
                self._mailbox.post([Notice(f"the change is refused: {error}")])
        process.finish()

    def _read_orders(self, orders: BinaryIO) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                try:
                    self._orders.put(pickle.load(orders))
                except (AttributeError, ImportError) as error:
                    self._orders.put(
                        InputError(f"a live run needs your classes in a module that it can import: {error}")
                    )
        os._exit(1)

    def _deliver(self, deliveries: BinaryIO) -> None:
        ended = False
        with contextlib.suppress(OSError):
            while not ended:
                ended = self._ended.wait(DELIVERY_INTERVAL_S)
                pickle.dump(self._mailbox.collect(), deliveries, pickle.HIGHEST_PROTOCOL)
                deliveries.flush()


def main(role: str, orders_handle: str) -> NoReturn:
    """Run a worker. Events take over standard output, and prints go to standard error, so the two cannot mix."""
    descriptor = int(orders_handle)
    if sys.platform == "win32":
        import msvcrt

        descriptor = msvcrt.open_osfhandle(descriptor, os.O_RDONLY)
    orders, deliveries = os.fdopen(descriptor, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    Worker(cast(Role, role), orders, deliveries).run()


if __name__ == "__main__":
    main(*sys.argv[1:])

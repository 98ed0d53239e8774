"""The driver that runs one endpoint in real time, on asyncio and UDP."""

import asyncio
import contextlib
import socket
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ...common.endpoint import Datagram, Direction, Endpoint
from ...common.events import Notice
from .event_loop import PreciseEventLoop
from .sockets import Downstream, Port, Upstream

MAX_INBOX_BYTES = 64 << 20
MAX_BACKLOG_S = 1.0  # what has waited longer for a busy endpoint is dropped, or it would fall ever further behind

_BOOKKEEPING_BYTES = 200  # what holding a datagram costs beyond its data
_READS_PER_TURN = 256  # so that a flood on one socket cannot starve the timers
_BURST_PAUSE_S = 0.001  # lets the peer empty a small socket buffer
_BUSY_TURN_S = 0.0004  # a step costs as much as several datagrams, so a busy forwarder batches them this long

# Takes an endpoint's events, and how long after its deadline they were ready.
Observe = Callable[[list[object], float], None]


class UdpDriver:
    """Runs an endpoint on UDP sockets in real time.

    The endpoint works on a thread of its own, so that arrivals are timed while it computes.

    With `inline` it works on the loop's thread, which suits one that only forwards. `observe` is called on the
    endpoint's thread, before the datagrams leave. `call` and `stop` may be called from any thread.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        observe: Observe,
        upstream: Upstream | None = None,
        downstream: Downstream | None = None,
        inline: bool = False,
    ) -> None:
        self._endpoint, self._observe, self._inline = endpoint, observe, inline
        facing = {Direction.RETURN: upstream, Direction.FORWARD: downstream}
        self._port_towards: dict[Direction, Port] = {direction: port for direction, port in facing.items() if port}
        # Soft values come in large bursts. Where the system grants us a small buffer, the peer's is likely small too.
        sockets = [port.socket for port in self._port_towards.values()]
        self._burst_bytes = min(each.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) for each in sockets) // 4
        self._inbox: list[tuple[Datagram, float]] = []
        self._inbox_bytes = 0
        self._calls: deque[Callable[[], None]] = deque()
        self._faults: set[str] = set()
        self._stopping = False
        self._stepped_s = 0.0
        self._loop: asyncio.AbstractEventLoop | None = None
        self._awake = asyncio.Event()

    def run(self) -> None:
        """`serve`, on an event loop of its own."""
        with contextlib.closing(PreciseEventLoop()) as loop:
            loop.run_until_complete(self.serve())

    async def serve(self) -> None:
        """Run until the endpoint has finished or `stop` is called, then close the sockets. Needs a selector loop."""
        self._loop = loop = asyncio.get_running_loop()
        with contextlib.ExitStack() as stack:
            for towards, port in self._port_towards.items():
                arriving = Direction.FORWARD if towards is Direction.RETURN else Direction.RETURN
                loop.add_reader(stack.enter_context(port.socket), self._read, port, arriving)
                stack.callback(loop.remove_reader, port.socket)
            await self._step_until_stopped(stack.enter_context(ThreadPoolExecutor(1, "endpoint")))

    def call(self, function: Callable[[], None]) -> None:
        """Have `function` called on the endpoint's thread, before its next step."""
        self._calls.append(function)
        with contextlib.suppress(RuntimeError):  # the loop has ended
            if self._loop:
                self._loop.call_soon_threadsafe(self._awake.set)

    def stop(self) -> None:
        self._stopping = True
        self.call(lambda: None)

    async def _step_until_stopped(self, executor: ThreadPoolExecutor) -> None:
        loop = asyncio.get_running_loop()
        deadline_s = None
        while not (self._stopping or self._endpoint.finished):
            self._awake.clear()
            self._stepped_s = time.perf_counter()
            step = (self._take_inbox(), self._stepped_s, deadline_s)
            datagrams = self._step(*step) if self._inline else await loop.run_in_executor(executor, self._step, *step)
            await self._send(datagrams)
            deadline_s = self._endpoint.next_deadline_s()
            if not self._endpoint.finished:
                await self._sleep_until(deadline_s)

    def _take_inbox(self) -> list[tuple[Datagram, float]]:
        """The datagrams that have arrived, with their times, less those older than MAX_BACKLOG_S."""
        inbox, self._inbox, self._inbox_bytes = self._inbox, [], 0
        stale_s = self._stepped_s - MAX_BACKLOG_S
        if not inbox or inbox[0][1] >= stale_s:
            return inbox
        if inbox[0][0].direction is Direction.FORWARD:  # a sender has its own way of saying so
            self._report_once("too slow for real time: packets are dropped to keep up")
        return [(datagram, arrived_s) for datagram, arrived_s in inbox if arrived_s >= stale_s]

    def _step(self, inbox: list[tuple[Datagram, float]], now_s: float, deadline_s: float | None) -> list[Datagram]:
        """Give the endpoint its datagrams, advance it, and return the datagrams to send."""
        while self._calls:
            self._calls.popleft()()
        for datagram, arrived_s in inbox:
            self._endpoint.receive(datagram, arrived_s)
        output = self._endpoint.advance(now_s)
        if output.events:
            self._observe(
                output.events, time.perf_counter() - (now_s if deadline_s is None else min(now_s, deadline_s))
            )
        return output.datagrams

    async def _sleep_until(self, deadline_s: float | None) -> None:
        """Wait for the deadline, a datagram or a call, whichever comes first."""
        if self._inline and deadline_s is not None and 0 < deadline_s - self._stepped_s < _BUSY_TURN_S:
            await asyncio.sleep(self._stepped_s + _BUSY_TURN_S - time.perf_counter())
            return
        if self._awake.is_set() or (deadline_s is not None and deadline_s <= time.perf_counter()):
            await asyncio.sleep(0)  # the sockets get their turn
            return
        loop = asyncio.get_running_loop()
        timer = None if deadline_s is None else loop.call_later(deadline_s - time.perf_counter(), self._awake.set)
        await self._awake.wait()
        if timer:
            timer.cancel()

    def _read(self, port: Port, direction: Direction) -> None:
        for _ in range(_READS_PER_TURN):
            now_s = time.perf_counter()
            try:
                data = port.receive(now_s)
            except BlockingIOError:
                break
            except OSError:  # an ICMP message: the peer is not there yet, or no longer
                continue
            if self._inbox_bytes < MAX_INBOX_BYTES:
                self._inbox.append((Datagram(data, direction), now_s))
                self._inbox_bytes += len(data) + _BOOKKEEPING_BYTES
        if self._inbox:
            self._awake.set()

    async def _send(self, datagrams: list[Datagram]) -> None:
        burst_bytes = 0
        for data, direction in datagrams:
            if burst_bytes > self._burst_bytes:
                burst_bytes = 0
                await asyncio.sleep(_BURST_PAUSE_S)
            burst_bytes += len(data)
            try:
                self._port_towards[direction].send(data)
            except ConnectionError:
                pass
            except OSError as error:
                self._report_once(f"datagrams are dropped on sending: {error.strerror}")

    def _report_once(self, fault: str) -> None:
        if fault not in self._faults:
            self._faults.add(fault)
            self.call(lambda: self._observe([Notice(fault)], 0.0))

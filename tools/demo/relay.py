"""Sharing an input that can be opened only once, such as a camera, among senders that come and go."""

import contextlib
import itertools
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

from ...common.errors import FadecastError
from ...common.video.names import is_path
from ...common.video.writer import Y4M_FRAME_HEADER, y4m_header
from ..live.sockets import ANY_LOOPBACK_PORT, Address
from ..scenario.build import open_source
from ..scenario.model import Scenario

_OPENING_FRAMES = 6  # all that a sender reads ahead, so that it is not left waiting in a read while it compiles
_LEAD_FRAMES = 2  # how far the relay stays ahead from then on
_POLL_S = 0.2


def needs_relay(scenario: Scenario) -> bool:
    return scenario.input is not None and (not is_path(scenario.input) or Path(scenario.input).is_fifo())


class Relay:
    """The one reader of a source that cannot be opened twice, such as a camera or a pipe."""

    def __init__(self, scenario: Scenario, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._video = open_source(scenario.changed(loop=False, frames=None, duration=None), notify)
        self._reading = threading.Lock()
        self.format = self._video.format

    def read(self) -> bytes | None:
        """The next frame as y4m, or None at the end."""
        with self._reading:
            try:
                frame = next(self._video, None)
            except FadecastError as error:
                self._notify(str(error))
                return None
        return frame and Y4M_FRAME_HEADER + frame.tobytes()


class Feed:
    """Gives each sender the same frames, on a loopback connection of its own. They flow from `start` on."""

    def __init__(self, relay: Relay, senders: int) -> None:
        self._relay = relay
        self._listeners = [socket.create_server(ANY_LOOPBACK_PORT) for _ in range(senders)]
        self.inputs = [f"tcp://{Address(*listener.getsockname())}" for listener in self._listeners]
        self._started, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._serve, name="relay", daemon=True).start()

    def start(self) -> None:
        self._started.set()

    def close(self) -> None:
        self._closed.set()
        self._started.set()

    def _serve(self) -> None:
        # A sender that has ended shows as an OSError.
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for listener in self._listeners:
                stack.enter_context(listener)
            connections = [stack.enter_context(self._accept(listener)) for listener in self._listeners]
            for connection in connections:
                connection.sendall(y4m_header(self._relay.format))
            if not all(self._pass_frame(connections) for _ in range(_OPENING_FRAMES)):
                return
            self._started.wait()
            start_s, interval_s = time.perf_counter(), float(1 / self._relay.format.fps)
            for index in itertools.count(_OPENING_FRAMES - _LEAD_FRAMES):
                if self._closed.wait(start_s + index * interval_s - time.perf_counter()):
                    return
                if not self._pass_frame(connections):
                    return

    def _accept(self, listener: socket.socket) -> socket.socket:
        listener.settimeout(_POLL_S)
        while not self._closed.is_set():
            with contextlib.suppress(TimeoutError):
                connection = listener.accept()[0]
                listener.close()
                return connection
        raise ConnectionAbortedError

    def _pass_frame(self, connections: list[socket.socket]) -> bool:
        if frame := self._relay.read():
            for connection in connections:
                connection.sendall(frame)
        return bool(frame)

"""A wrapper that records the frames and datagrams of an endpoint, which knows nothing of it."""

from collections.abc import Iterator
from typing import Literal, Self

from ...common.endpoint import Datagram, Endpoint, Output
from ...common.video.frame import Frame
from .events import DatagramSeen, FrameCaptured


class Tap:
    """Collects events from around one endpoint: the frames that it reads and, if asked, its datagrams."""

    def __init__(self, end: Literal["sender", "receiver"], datagrams: bool) -> None:
        self._end: Literal["sender", "receiver"] = end
        self._datagrams = datagrams
        self._events: list[object] = []

    def frames(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """The same frames, each noted as a FrameCaptured when the sender takes it."""
        for index, frame in enumerate(frames):
            self._events.append(FrameCaptured(index, frame))
            yield frame

    def around(self, endpoint: Endpoint) -> Self:
        """Wrap the endpoint, and return the Endpoint that the driver should run in its place."""
        self._endpoint = endpoint
        return self

    def receive(self, datagram: Datagram, now_s: float) -> None:
        if self._datagrams:
            self._events.append(DatagramSeen(now_s, self._end, datagram))
        self._endpoint.receive(datagram, now_s)

    def advance(self, now_s: float) -> Output:
        output = self._endpoint.advance(now_s)
        if self._datagrams:
            self._events += [DatagramSeen(now_s, self._end, datagram) for datagram in output.datagrams]
        if not self._events:
            return output
        events, self._events = self._events, []
        return Output(output.datagrams, events + output.events)

    def next_deadline_s(self) -> float | None:
        return self._endpoint.next_deadline_s()

    @property
    def finished(self) -> bool:
        return self._endpoint.finished

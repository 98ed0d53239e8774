"""Handing events from an endpoint to its observer, without ever making the endpoint wait."""

import threading
import time
from typing import NamedTuple

from ...common.events import FrameShown, Notice
from ..observation.events import FrameCaptured, PictureSkipped

MAX_PICTURE_BYTES = 128 << 20
MAX_EVENTS = 200_000


class Delivery(NamedTuple):
    """Events with the times of their posting. All that was posted before `until_s` has now been delivered."""

    posts: list[tuple[float, list[object]]]
    until_s: float


class Mailbox:
    """A bounded queue of events from an endpoint to its observer.

    When the observer falls behind, pictures are dropped first, and then all events.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._posts: list[tuple[float, list[object]]] = []
        self._picture_bytes = self._events = 0
        self._warned = False

    def post(self, events: list[object]) -> None:
        with self._lock:
            if self._events > MAX_EVENTS:
                events = self._warning()
            elif self._picture_bytes > MAX_PICTURE_BYTES:
                events = self._warning() + [
                    _without_picture(event) for event in events if not isinstance(event, FrameCaptured)
                ]
            self._events += len(events)
            for event in events:
                if isinstance(event, FrameCaptured | FrameShown):
                    self._picture_bytes += event.picture.y.size * 3 // 2
            if events:
                self._posts.append((time.perf_counter(), events))

    def collect(self) -> Delivery:
        with self._lock:
            posts, self._posts = self._posts, []
            self._picture_bytes = self._events = 0
            return Delivery(posts, time.perf_counter())

    def _warning(self) -> list[object]:
        warned, self._warned = self._warned, True
        return [] if warned else [Notice("writing results cannot keep up with the stream, so they have gaps")]


def _without_picture(event: object) -> object:
    return PictureSkipped(event.frame_index) if isinstance(event, FrameShown) else event

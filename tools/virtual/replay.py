"""Computing once what all channel seeds share: the source, and the output of a sender without feedback."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ...common.endpoint import Datagram, Endpoint, Output
from ...common.events import FrameSent
from ...common.video.frame import Frame
from ...common.video.names import is_array
from ..scenario.build import open_source
from ..scenario.model import Scenario
from .spool import Spool

SOURCE_MEMORY_BYTES = 192 << 20
RECORDING_MEMORY_BYTES = 64 << 20
_EVENT_BYTES = 1024  # a generous mean for what an event holds

Recording = Spool[tuple[float, Output]]


class Source:
    """The frames of a scenario, as often as they are wanted. A file too long for memory is decoded again."""

    def __init__(self, scenario: Scenario, repeated: bool, notify: Callable[[str], None]) -> None:
        self._scenario, self._repeated = scenario, repeated
        self._video = open_source(scenario, notify)
        self.format, self.frame_count = self._video.format, self._video.frame_count
        self._kept: Spool[Frame] | None = None
        self._is_unread = True

    def frames(self) -> Iterator[Frame]:
        """The frames, from the first one."""
        if self._is_unread:
            self._is_unread = False
            return self._read_and_keep() if self._repeated else self._video
        return iter(self._kept) if self._kept else open_source(self._scenario, lambda text: None)

    def close(self) -> None:
        self._video.close()
        if self._kept:
            self._kept.close()

    def _read_and_keep(self) -> Iterator[Frame]:
        name = self._scenario.input
        can_reopen = name is None or is_array(name) or Path(name).is_file() or Path(name).is_dir()
        size_bytes = self.format.width * self.format.height * 3 // 2
        self._kept = Spool(SOURCE_MEMORY_BYTES)
        for frame in self._video:
            if self._kept and can_reopen and not self._kept.fits(size_bytes):
                self._kept = None
            if self._kept:
                self._kept.append(frame, size_bytes)
            yield frame


class Recorder:
    """An Endpoint that runs a sender and keeps all that it gives."""

    def __init__(self, sender: Endpoint) -> None:
        self.recording: Recording = Spool(RECORDING_MEMORY_BYTES)
        self._sender = sender

    def receive(self, datagram: Datagram, now_s: float) -> None:
        self._sender.receive(datagram, now_s)

    def advance(self, now_s: float) -> Output:
        output = self._sender.advance(now_s)
        if output.datagrams or output.events:
            size_bytes = sum(len(datagram.data) for datagram in output.datagrams) + _EVENT_BYTES * len(output.events)
            self.recording.append((now_s, output), size_bytes)
        return output

    def next_deadline_s(self) -> float | None:
        return self._sender.next_deadline_s()

    @property
    def finished(self) -> bool:
        return self._sender.finished


class Player:
    """An Endpoint that does what the recorded sender did, and takes its frames as that one took them."""

    def __init__(self, recording: Recording, frames: Iterator[Frame]) -> None:
        self._steps, self._frames = iter(recording), frames
        self._next = next(self._steps, None)

    def receive(self, datagram: Datagram, now_s: float) -> None:
        pass

    def advance(self, now_s: float) -> Output:
        if self._next is None or self._next[0] > now_s:
            return Output()
        output, self._next = self._next[1], next(self._steps, None)
        for event in output.events:
            if isinstance(event, FrameSent):
                next(self._frames, None)
        return output

    def next_deadline_s(self) -> float | None:
        return self._next[0] if self._next else None

    @property
    def finished(self) -> bool:
        return self._next is None

"""Everyone who has the page open. Nothing here waits for a browser: one that falls behind misses things."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncIterator
from typing import Any

import av

from .meter import SAMPLE_INTERVAL_S
from .mosaic import TICKS_PER_S, Mosaic, MosaicCoder
from .webrtc import Call

HISTORY_SAMPLES = round(30 / SAMPLE_INTERVAL_S)

# How many messages of each kind may wait for a viewer, in the order in which they are sent. The oldest give way.
_BACKLOG = {"state": 1, "answer": 1, "notice": 3, "marks": 30, "picture": 2, "sample": HISTORY_SAMPLES}
_WAITING_MOSAICS = 6
_STAMP_BYTES = 4
_THINNED_INTERVAL_TICKS = 0.045 * TICKS_PER_S  # which leaves every second frame of 30 a second


def _message(kind: str, **content: Any) -> str:
    return json.dumps({"type": kind, **content}, separators=(",", ":"))


class Viewer:
    """One open page, and the bounded backlog of messages that wait for it."""

    def __init__(self) -> None:
        self.call: Call | None = None
        self.wanted_pictures = 0  # a page without WebRTC asks for each, and so sets its own pace
        self._waiting: dict[str, deque[str | bytes]] = {kind: deque(maxlen=count) for kind, count in _BACKLOG.items()}
        self._has_news = asyncio.Event()

    def want_picture(self) -> None:
        self.wanted_pictures = min(self.wanted_pictures + 1, _BACKLOG["picture"])

    def tell(self, kind: str, **content: Any) -> None:
        self.post(kind, _message(kind, **content))

    def post(self, kind: str, message: str | bytes) -> None:
        self._waiting[kind].append(message)
        self._has_news.set()

    async def messages(self) -> AsyncIterator[str | bytes]:
        while await self._has_news.wait():
            self._has_news.clear()
            for waiting in self._waiting.values():
                for _ in range(len(waiting)):
                    yield waiting.popleft()


class Audience:
    """All the viewers. It codes each picture once, and sends them that, the figures and the panel's state."""

    def __init__(self) -> None:
        self.viewers: set[Viewer] = set()
        self.thins_pictures = False  # the machine is short of time, so the page gets fewer pictures
        self._state: str | None = None
        self._history: deque[str] = deque(maxlen=HISTORY_SAMPLES)
        self._mosaics: asyncio.Queue[Mosaic] = asyncio.Queue(_WAITING_MOSAICS)
        self._coder = MosaicCoder()
        self._ticks = self._coded_ticks = 0

    def admit(self) -> Viewer:
        """A new viewer, who is sent the settings and the charts so far."""
        viewer = Viewer()
        self.viewers.add(viewer)
        self.send_state(viewer)
        for sample in self._history:
            viewer.post("sample", sample)
        return viewer

    def send_state(self, viewer: Viewer) -> None:
        if self._state:
            viewer.post("state", self._state)

    def set_state(self, **state: Any) -> None:
        self._state = self.tell("state", **state)

    def add_sample(self, **sample: Any) -> None:
        self._history.append(self.tell("sample", **sample))

    def tell(self, kind: str, **content: Any) -> str:
        """Send every viewer a message, and return its text."""
        message = _message(kind, **content)
        for viewer in self.viewers:
            viewer.post(kind, message)
        return message

    def show(self, mosaic: Mosaic) -> None:
        if self._mosaics.full():
            self._mosaics.get_nowait()
        self._mosaics.put_nowait(mosaic)

    async def broadcast(self) -> None:
        """Code the mosaics and send them to the viewers, until cancelled."""
        while True:
            mosaic = await self._mosaics.get()
            if self.viewers:
                self._ticks = max(self._ticks + 1, mosaic.ticks)
                await self._hand_out(mosaic._replace(ticks=self._ticks))

    async def _hand_out(self, mosaic: Mosaic) -> None:
        stamp = mosaic.ticks % 256**_STAMP_BYTES
        self.tell("marks", stamp=stamp, lanes=mosaic.marks)
        calls = [viewer.call for viewer in self.viewers if viewer.call and viewer.call.is_connected]
        jpeg_viewers = [viewer for viewer in self.viewers if viewer.wanted_pictures]
        is_skipped = self.thins_pictures and mosaic.ticks < self._coded_ticks + _THINNED_INTERVAL_TICKS
        if is_skipped or not (calls or jpeg_viewers):
            return
        self._coded_ticks = mosaic.ticks
        packet, jpeg = await asyncio.to_thread(self._code, mosaic, calls, bool(jpeg_viewers))
        if packet is not None:
            for call in calls:
                call.offer_packet(packet)
        for viewer in jpeg_viewers:
            viewer.wanted_pictures -= 1
            viewer.post("picture", stamp.to_bytes(_STAMP_BYTES) + jpeg)

    def _code(self, mosaic: Mosaic, calls: list[Call], as_jpeg: bool) -> tuple[av.Packet | None, bytes]:
        stacked = self._coder.stack(mosaic)
        packet = self._coder.h264(stacked, any(call.needs_key_frame for call in calls)) if calls else None
        return packet, self._coder.jpeg(stacked) if as_jpeg else b""

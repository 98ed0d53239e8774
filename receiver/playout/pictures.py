"""Decodes frame after frame, and decodes again from an earlier one when a late packet has mended it."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...common.events import FrameShown
from ...common.video.frame import Frame
from ...common.wire.timeouts import REPAIR_HISTORY_S
from ..decoding import Picture, ReceivedFrame, VideoDecoder

MAX_HISTORY_FRAMES = 160


class _Step(NamedTuple):
    key: int
    decoder_before: VideoDecoder | None  # kept only while the frame lacks something


class Decoded(NamedTuple):
    received: ReceivedFrame
    picture: Picture | None
    mended: bool

    def shown(self, frame_index: int, now_s: float, previous: Frame) -> FrameShown:
        received, picture = self.received, self.picture or Picture(previous)
        concealed = picture.concealed_map
        # Where sequence numbers cannot tell whose packet is missing, the decoder can.
        complete = received.complete or (received.has_rest and concealed is not None and not concealed.any())
        has_news = self.mended or (bool(received.packets) and (concealed is None or not concealed.all()))
        frozen = not received.was_empty and not (self.picture and has_news)
        return FrameShown(frame_index, now_s, picture.frame, complete, frozen, concealed)


class Pictures:
    """Frames are known by a key, for which `frame_of` gives what is in hand just now."""

    def __init__(self, frame_of: Callable[[int], ReceivedFrame], fps: float) -> None:
        self.history_frames = min(round(REPAIR_HISTORY_S * fps) + 2, MAX_HISTORY_FRAMES)
        self._frame_of = frame_of
        self._decoder: VideoDecoder | None = None
        self._history: deque[_Step] = deque(maxlen=self.history_frames)
        self._mended: set[int] = set()
        self._awaited: deque[int] = deque()  # frames that were shown without being decoded

    @property
    def needs_key_frame(self) -> bool:
        return self._decoder is not None and self._decoder.needs_key_frame and not self._mended

    def restart(self, decoder: VideoDecoder | None, keys_passed: Iterable[int] = ()) -> None:
        """Go on with a new decoder, which first catches up on frames that were shown without it."""
        self._decoder = decoder
        self._history.clear()
        self._mended.clear()
        self._awaited.clear()
        for key in keys_passed:
            self._step(key)

    def mend(self, key: int) -> None:
        """More is known of a frame that has been shown. The work waits until the next frame is."""
        if any(step.key == key and step.decoder_before for step in self._history):
            self._mended.add(key)

    def decode(self, key: int, newest_key: float = math.inf) -> Decoded:
        """Nothing has been heard of frames after `newest_key`, so what it and they lack may only be delayed."""
        if self._decoder and self._decoder.waits_for_late_frames:
            return self._catch_up(key, newest_key)
        mended_picture = self._decode_again() if self._mended else None
        received, picture = self._step(key)
        return Decoded(received, picture or mended_picture, mended_picture is not None)

    def flush(self) -> list[Picture]:
        return self._decoder.flush() if self._decoder else []

    def _catch_up(self, key: int, newest_key: float) -> Decoded:
        awaited, picture, has_caught_up = self._awaited, None, False
        awaited.append(key)
        while awaited and (
            awaited[0] < newest_key or self._frame_of(awaited[0]).complete or len(awaited) > MAX_HISTORY_FRAMES
        ):
            has_caught_up |= awaited[0] != key
            picture = self._step(awaited.popleft())[1] or picture
        return Decoded(self._frame_of(key), picture, has_caught_up)

    def _decode_again(self) -> Picture | None:
        keys: list[int] = []
        while self._mended:
            key, self._decoder = self._history.pop()
            self._mended.discard(key)
            keys.append(key)
        picture = None
        for key in reversed(keys):
            picture = self._step(key)[1] or picture
        return picture

    def _step(self, key: int) -> tuple[ReceivedFrame, Picture | None]:
        received, decoder = self._frame_of(key), self._decoder
        self._history.append(_Step(key, None if received.complete or decoder is None else decoder.snapshot()))
        return received, decoder and decoder.decode(received)

"""Decodes frame after frame, and decodes again from an earlier one when a late packet has repaired it."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...common.events import FrameShown
from ...common.video.frame import Frame
from ...common.wire.timeouts import REPAIR_HISTORY_S
from ..decoding import Picture, ReceivedFrame, VideoDecoder

MAX_HISTORY_FRAMES = 160  # bounds the snapshots' memory, and covers REPAIR_HISTORY_S up to 120 frames a second
# Over so many lost frames, a decoder's guess at the motion gains 1 to 6 dB on most test clips. Later it only smears.
_LONGEST_GUESS_FRAMES = 2


class _Step(NamedTuple):
    """One frame in the history of decoding."""

    key: int
    decoder_before: VideoDecoder | None  # kept only while the frame lacks something


class Decoded(NamedTuple):
    """What came of decoding one frame."""

    received: ReceivedFrame
    picture: Picture | None
    repaired: bool  # earlier frames were decoded again, or caught up on
    is_outage: bool = False  # the last good picture stays on the screen, whatever the decoder guessed

    def shown(self, frame_index: int, now_s: float, previous: Frame) -> FrameShown:
        """The event of showing this frame. If it has no picture of its own, `previous` stays on the screen."""
        received, picture = self.received, self.picture or Picture(previous)
        concealed = picture.concealed_map
        # Where sequence numbers cannot tell whose packet is missing, the decoder can.
        complete = received.complete or (received.has_rest and concealed is not None and not concealed.any())
        has_news = self.repaired or (bool(received.packets) and (concealed is None or not concealed.all()))
        frame = previous if self.is_outage else picture.frame
        stands_still = self.picture is None or (not has_news and np.array_equal(frame.y, previous.y))
        return FrameShown(frame_index, now_s, frame, complete, stands_still and not received.was_empty, concealed)


class Pictures:
    """Drives a decoder. Frames are known by a key, for which `frame_of` gives what is in hand just now."""

    def __init__(self, frame_of: Callable[[int], ReceivedFrame], fps: float) -> None:
        self.history_frames = min(round(REPAIR_HISTORY_S * fps) + 2, MAX_HISTORY_FRAMES)
        self._frame_of = frame_of
        self._decoder: VideoDecoder | None = None
        self._history: deque[_Step] = deque(maxlen=self.history_frames)
        self._repaired: set[int] = set()
        self._awaited: deque[int] = deque()  # frames that were shown without being decoded
        self._is_outage = False

    @property
    def needs_key_frame(self) -> bool:
        """Whether the decoder asks for a key frame, and no late repair is about to help it."""
        return self._decoder is not None and self._decoder.needs_key_frame and not self._repaired

    @property
    def can_go_back(self) -> bool:
        return self._decoder is not None and self._decoder.snapshot() is not None

    def restart(self, decoder: VideoDecoder | None, keys_passed: Iterable[int] = ()) -> None:
        """Go on with a new decoder, which first catches up on frames that were shown without it."""
        self._decoder = decoder
        self._history.clear()
        self._repaired.clear()
        self._awaited.clear()
        for key in keys_passed:
            self._step(key)

    def repair(self, key: int) -> None:
        """Note that more has arrived of a frame that was shown. It is decoded again before the next one."""
        if any(step.key == key and step.decoder_before for step in self._history):
            self._repaired.add(key)

    def go_back(self, key: int) -> bool:
        """Put the decoder back to before an incomplete frame, to go on from there. Returns whether it could."""
        if not any(step.key == key and step.decoder_before for step in self._history):
            return False
        while (step := self._history.pop()).key != key:
            pass
        self._decoder = step.decoder_before
        return True

    def decode(self, key: int, newest_key: float = math.inf) -> Decoded:
        """Decode the next frame. Nothing has been heard of those after `newest_key`, so they may only be delayed."""
        self._look_ahead(key, newest_key)
        repaired_picture = self._decode_again() if self._repaired else None
        waits = self._decoder and self._decoder.waits_for_late_frames
        received, picture, caught_up = self._catch_up(key, newest_key) if waits else (*self._step(key), False)
        repaired = caught_up or repaired_picture is not None
        if received.packets:
            self._is_outage = False
        elif not received.was_empty:
            self._is_outage = self._is_outage or not self._resumes_soon(key, newest_key)
        if self._is_outage and picture and repaired_picture and not caught_up:
            picture = picture._replace(frame=repaired_picture.frame)  # the last good picture is now a later one
        return Decoded(received, picture or repaired_picture, repaired, self._is_outage and not repaired)

    def _look_ahead(self, key: int, newest_key: float) -> None:
        """Show the decoder the frames in hand. If it learns something, the incomplete frames are decoded again."""
        if self._decoder is None or newest_key == math.inf:
            return
        in_hand = range(key, min(int(newest_key) + 1, key + self.history_frames))
        if self._decoder.look_ahead(map(self._frame_of, in_hand)):
            self._repaired.update(step.key for step in self._history if step.decoder_before)

    def _resumes_soon(self, key: int, newest_key: float) -> bool:
        """Whether the loss that begins with this frame is known to be short."""
        later_keys = range(key + 1, key + 1 + _LONGEST_GUESS_FRAMES)
        return any(later <= newest_key < math.inf and self._frame_of(later).packets for later in later_keys)

    def flush(self) -> list[Picture]:
        return self._decoder.flush() if self._decoder else []

    def _catch_up(self, key: int, newest_key: float) -> tuple[ReceivedFrame, Picture | None, bool]:
        """Decode for a decoder that waits, leaving an incomplete frame until a packet of a later one has come.

        Returns what is in hand of the frame, the newest picture, and whether earlier frames were decoded too.
        """
        awaited, picture, has_caught_up = self._awaited, None, False
        awaited.append(key)
        while awaited and (
            awaited[0] < newest_key or self._frame_of(awaited[0]).complete or len(awaited) > MAX_HISTORY_FRAMES
        ):
            has_caught_up |= awaited[0] != key
            picture = self._step(awaited.popleft())[1] or picture
        return self._frame_of(key), picture, has_caught_up

    def _decode_again(self) -> Picture | None:
        """Go back to the oldest repaired frame and decode on from there. Returns the last picture that had packets."""
        keys: list[int] = []
        while self._repaired:
            key, self._decoder = self._history.pop()
            self._repaired.discard(key)
            keys.append(key)
        picture = None
        for key in reversed(keys):
            received, decoded = self._step(key)
            picture = decoded if decoded and received.packets else picture
        return picture

    def _step(self, key: int) -> tuple[ReceivedFrame, Picture | None]:
        """Decode one frame, keeping a snapshot to go back to if it is incomplete."""
        received, decoder = self._frame_of(key), self._decoder
        self._history.append(_Step(key, None if received.complete or decoder is None else decoder.snapshot()))
        return received, decoder and decoder.decode(received)

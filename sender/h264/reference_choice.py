"""Choosing each frame's reference list by what the receiver is known to hold.

The list only offers pictures, each with its drift. Mode decision then chooses among them, block by block, by its usual
cost. One acknowledged picture is kept as a long-term reference, so that even after an outage there is one to offer.
"""

from ...common.video.frame import Frame
from .cascade import CASCADED, period_of
from .distortion.drift import Drift
from .distortion.tracker import Tracker
from .encoder.effort import search_effort
from .encoder.encoder import Encoder
from .key_frames import ReceiverState, Refresh

_KEEP_INTERVAL = period_of(CASCADED)  # pictures, so that those of the cascade's finest layer are kept
_FINE_INTERVAL = _KEEP_INTERVAL // 2  # its two finest layers are listed before newer pictures, which gains 0.05 dB
RECENT_PICTURES = _FINE_INTERVAL  # so that the last frame of those two layers is always among them


class ReferenceChooser:
    """Starts each of an encoder's frames with a reference list. An encoder that holds one picture is offered that."""

    def __init__(self, encoder: Encoder, tracker: Tracker | None) -> None:
        """Without a tracker, every picture is taken to arrive."""
        self.listed: list[int] = []  # the list of the frame at hand, by picture number
        self._encoder, self._buffer, self._tracker = encoder, encoder.buffer, tracker
        self._key_number = 0
        self._marked_by: int | None = None  # the picture that made the latest long-term one, until it is settled

    @property
    def held(self) -> list[int]:
        """The pictures that some later frame may predict from."""
        pending = self._buffer.pending
        return self._buffer.usable + ([] if pending is None else [pending])

    def update(self) -> ReceiverState:
        """Take up the reports. A long-term picture is used once the receiver has the frame that made it one."""
        if self._tracker:
            has_arrived = {sent.number: sent.has_slice for sent in self._tracker.update() if sent.header.markings}
        else:
            has_arrived = {self._encoder.number: True}
        if self._marked_by is not None and self._marked_by in has_arrived:
            if has_arrived[self._marked_by] and not self._is_unknown(self._buffer.pending):
                self._buffer.acknowledge(self._marked_by)
            self._marked_by = None
        awaits_key_frame = bool(self._tracker and self._tracker.is_open(self._key_number))
        return ReceiverState(awaits_key_frame, self._is_unknown(self._encoder.number), bool(self._known()))

    def begin_frame(self, frame: Frame, refresh: Refresh) -> None:
        """Start the encoder on a frame, with the reference list that `refresh` allows."""
        encoder, number = self._encoder, self._encoder.number + 1
        if refresh is Refresh.KEY_FRAME:
            self.listed, self._key_number, self._marked_by = [], number, None
            encoder.begin_frame(frame, is_key=True)
            return
        usable = self._buffer.usable if refresh is Refresh.NONE and self._is_unknown(number - 1) else self._known()
        self.listed = self._choose(usable)
        references = {listed: self._drift_of(listed) for listed in self.listed}
        encoder.begin_frame(frame, False, self._drift_of(number - 1), references, self._to_keep(number, usable))

    def abandon_frame(self) -> None:
        """The frame at hand will not be sent."""
        if self._marked_by == self._encoder.number:
            self._marked_by = None
        self._encoder.abandon_frame()

    def _choose(self, usable: list[int]) -> list[int]:
        """The reference list: the newest picture, and as many others as the effort allows.

        If the newest may be damaged, the list has at least two entries, and the second is the safest picture.
        """
        (newest, *older), count = usable, search_effort(self._encoder.effort_step).references
        undamaged = [number for number in older if not self._drift_of(number)]
        if not self._drift_of(newest):
            undamaged.sort(key=lambda number: (number - self._key_number) % _FINE_INTERVAL != 0)
            return [newest, *sorted(undamaged[: count - 1], reverse=True)]
        safest = undamaged[:1] or [number for number in older if number == self._buffer.kept]
        return list(dict.fromkeys([newest, *safest, *older]))[: max(count, 2)]

    def _to_keep(self, number: int, usable: list[int]) -> int | None:
        """The picture that this frame makes a long-term one, just as it would slide out of the recent ones."""
        leaving = number - RECENT_PICTURES
        is_due = self._marked_by is None and (leaving - self._key_number) % _KEEP_INTERVAL == 0
        if not (is_due and self._encoder.options.recent_pictures and leaving in usable):
            return None
        self._marked_by = number
        return leaving

    def _known(self) -> list[int]:
        """The usable pictures whose state at the receiver is known, newest first."""
        return [number for number in self._buffer.usable if not self._is_unknown(number)]

    def _drift_of(self, number: int) -> Drift | None:
        return self._tracker.drift_of(number) if self._tracker else None

    def _is_unknown(self, number: int | None) -> bool:
        return bool(self._tracker and number is not None and self._tracker.is_unknown(number))

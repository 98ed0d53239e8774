"""When a stream needs a key frame or another refresh, and when its parameter sets."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ..coder import FrameRequest
from ..scheme import StreamSettings

_BLIND_REFRESH_INTERVAL_S = 3.0  # at the quarter second's bits that a key frame takes, under a tenth of the rate
_REPAIR_ROUNDS = 2  # that a damaged key frame gets before a request for another is heeded
_FIRST_PARAMETER_COPIES = 3  # without feedback nobody can ask for them again; at 10% loss, one stream in 1000 waits


class Refresh(Enum):
    """How a frame cuts itself off from pictures that the receiver may lack."""

    NONE = auto()
    KNOWN_REFERENCES = auto()  # it predicts only from pictures whose state at the receiver is known
    KEY_FRAME = auto()


class ReceiverState(NamedTuple):
    """What reports have shown of the receiver's pictures."""

    awaits_key_frame: bool  # the last key frame is still on its way, or being repaired
    is_last_unknown: bool
    has_known_picture: bool


class KeyFramePolicy:
    """Refreshes at the start, on request, and when missing reports have left the receiver's picture unknown."""

    def __init__(self, settings: StreamSettings, has_reports: bool) -> None:
        self._settings, self._has_reports = settings, has_reports
        self._next_blind_refresh_s = self._key_frame_s = self._ignores_requests_until_s = -math.inf

    def refresh(self, request: FrameRequest, receiver: ReceiverState) -> Refresh:
        """The refresh that this frame must be. Call once for each frame."""
        link = request.link
        repaired_by_s = self._key_frame_s + _REPAIR_ROUNDS * link.round_trip_s + 2 * link.playout_buffer_s
        if receiver.awaits_key_frame and link.informed and request.now_s < repaired_by_s:
            # A request that crosses the key frame or its repair is already answered.
            self._ignores_requests_until_s = request.now_s + link.playout_buffer_s
        is_requested = request.picture_lost and request.now_s > self._ignores_requests_until_s
        is_first = self._key_frame_s == -math.inf
        refresh = Refresh.KEY_FRAME if is_first or is_requested else self._refresh_of_unknown(request, receiver)
        if refresh is Refresh.KEY_FRAME:
            self._key_frame_s = request.now_s
        return refresh

    def _refresh_of_unknown(self, request: FrameRequest, receiver: ReceiverState) -> Refresh:
        """The refresh that an unknown last picture calls for. While reports stay away, there is one now and then."""
        if not receiver.is_last_unknown or not request.link.can_repair:  # a stock player gets key frames anyway
            return Refresh.NONE
        if not request.link.informed:
            if request.now_s < self._next_blind_refresh_s:
                return Refresh.NONE
            self._next_blind_refresh_s = request.now_s + _BLIND_REFRESH_INTERVAL_S
        return Refresh.KNOWN_REFERENCES if receiver.has_known_picture else Refresh.KEY_FRAME

    def parameter_copies(self, request: FrameRequest, is_key: bool) -> int:
        """How many copies of the SPS and PPS this frame carries.

        Without reports they go with frames 1, 2, 4, 8 and so on, and then once a second for those who join late.
        """
        if request.link.informed or self._settings.intact_first_frame:
            return int(is_key)
        if is_key:
            return 1 if self._has_reports else _FIRST_PARAMETER_COPIES
        index, second = request.index, max(round(self._settings.video.fps), 1)
        return int(index % second == 0 if index >= second else index.bit_count() == 1)

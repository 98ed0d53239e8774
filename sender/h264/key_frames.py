"""When a stream needs a key frame, and when its parameter sets."""

import math

from ..coder import FrameRequest
from ..scheme import StreamSettings

_BLIND_KEY_INTERVAL_S = 3.0  # at the quarter second's bits that a key frame takes, under a tenth of the rate
_FIRST_PARAMETER_COPIES = 3  # without feedback nobody can ask for them again; at 10% loss, one stream in 1000 waits


class KeyFramePolicy:
    """Sends a key frame at the start, on request, and when missing reports leave the receiver's picture unknown."""

    def __init__(self, settings: StreamSettings, has_reports: bool) -> None:
        self._settings, self._has_reports = settings, has_reports
        self._has_started = False
        self._next_blind_key_s = -math.inf

    def is_key(self, request: FrameRequest, is_receiver_unknown: bool) -> bool:
        """Whether this frame is a key frame. Call once for each."""
        is_first, self._has_started = not self._has_started, True
        is_blind = not request.link.informed and request.link.can_repair  # a stock player gets key frames anyway
        if is_receiver_unknown and is_blind and request.now_s >= self._next_blind_key_s:
            self._next_blind_key_s = request.now_s + _BLIND_KEY_INTERVAL_S
            return True
        return is_first or request.picture_lost or (is_receiver_unknown and request.link.informed)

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

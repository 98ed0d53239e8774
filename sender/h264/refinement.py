"""Sending the first picture in two steps: a small key frame, and later one large inter frame that refines it.

The first picture leaves before any report has come. Keeping it small lets it cross a slow link, under strong
protection. The constants are rules of thumb.
"""

import math

from ..coder import FrameRequest

_STARVED_SHARE = 0.6  # a picture is refined if it got less than this of its bits, and by at least this of the rest
_LATEST_S = 1.0  # after this, ordinary frames have done the refinement's work
_BLIND_AFTER_S = 0.16  # by then a path of up to 75 ms each way has answered, and a longer one is not waited for
_REUSED_SHARE = 0.4  # of the first picture's bits, which still count; the rest was protection, or is coded again


class Refinement:
    """Limits the first picture to `first_picture_s` worth of the rate, and keeps what it went without for later."""

    def __init__(self, first_picture_s: float, fps: float) -> None:
        self._first_picture_s, self._fps = first_picture_s, fps
        self._owed_bits = 0.0

    def limit_first_picture(self, request: FrameRequest, wanted_bits: float, link_bits: float) -> float:
        """The most bits that the first picture gets. If they are far too few, a refinement is owed."""
        most_bits = min(wanted_bits, self._first_picture_s * request.bitrate_bps, link_bits)
        if most_bits < _STARVED_SHARE * wanted_bits and self._first_picture_s < math.inf:
            self._owed_bits = wanted_bits - _REUSED_SHARE * most_bits
        return most_bits

    def is_due(self, request: FrameRequest, room_bits: float) -> bool:
        """Whether this frame should be the refinement. `room_bits` is what the delay budget allows it."""
        allowed_bits = min(self._allowed_bits(request, room_bits), request.max_bits or math.inf)
        return request.index < _LATEST_S * self._fps and 0 < _STARVED_SHARE * self._owed_bits <= allowed_bits

    def take(self, request: FrameRequest, room_bits: float) -> float:
        """Make this frame the refinement, and return the most bits that it gets."""
        owed_bits, self._owed_bits = self._owed_bits, 0.0
        return min(owed_bits, self._allowed_bits(request, room_bits))

    def _allowed_bits(self, request: FrameRequest, room_bits: float) -> float:
        if request.link.informed:
            return room_bits
        is_long_path = request.link.can_repair and request.index >= _BLIND_AFTER_S * self._fps
        return math.inf if is_long_path else 0.0

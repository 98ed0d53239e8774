"""The interface of a congestion controller."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..packets import SentPacket

RESOLUTION_S = 0.001  # of the arrival times in a report


class Budget(NamedTuple):
    """What the next frame may use, in bits on the wire."""

    bitrate_bps: float
    max_bits: float | None = None
    is_limited: bool = False  # the link sets the rate, and not the ceiling
    ceiling_bps: float | None = None  # at which a limited coder's debt is paid, if not at the stream's own ceiling
    is_starting: bool = False  # `max_bits` is a precaution, since the link has not been measured yet
    burst_bps: float = 0.0  # at which the link has been seen to deliver packets that left together


class CongestionController:
    """Decides how much may be sent, and when. This base class is no control: all leaves at once, at the ceiling."""

    def __init__(self, ceiling_bps: float, frame_interval_s: float) -> None:
        self.ceiling_bps, self.frame_interval_s = ceiling_bps, frame_interval_s
        self.has_bottleneck = False  # then a packet that reports are silent about is taken to be queued, not lost

    @property
    def usable_bps(self) -> float:
        """The link's capacity, as far as it is known."""
        return math.inf

    def add_sent(self, packets: list[SentPacket]) -> None:
        """Take note of packets that have just left."""

    def read(self, newest_heard: int, absent_before_s: float, report_s: float, now_s: float) -> None:
        """Follow a report made at `report_s` on the receiver's clock, which has been entered in the packets.

        `newest_heard` is the `order` of the last-sent packet that arrived. A packet that others have overtaken may
        still come, unless it was sent by `absent_before_s`.
        """

    def budget(self, waiting_bits: int, now_s: float) -> Budget | None:
        """What the next frame may use, given the bits that wait for the pacer. None: hold the frame back."""
        return Budget(self.ceiling_bps)

    def is_backed_up(self, waiting_bits: int, now_s: float) -> bool:
        """Whether a retransmission sent now would be stale by the time it got through."""
        return False

    def next_release_s(self) -> float:
        """When the pacer may let the next packet go."""
        return -math.inf

    def burst_bits(self, now_s: float) -> float:
        """How much may leave at once, beside one packet."""
        return math.inf


ControllerFactory = Callable[[float, float], CongestionController]  # from `ceiling_bps` and `frame_interval_s`

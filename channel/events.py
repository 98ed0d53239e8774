"""What the channel tells an observer. `time_s` is on the driver's clock, `elapsed_s` counts from the first datagram."""

from typing import NamedTuple

from ..common.endpoint import Direction
from .condition import Condition
from .packet import Damage


class PacketCrossed(NamedTuple):
    """What happens to one datagram, which is settled as soon as it enters."""

    time_s: float
    elapsed_s: float
    direction: Direction
    size_bytes: int
    ssrc: int | None  # with `sequence`, None unless it looks like RTP
    sequence: int | None
    dropped: str | None  # why: loss, outage, queue, checksum, ...
    out_s: float | None  # when it leaves, on the driver's clock
    added_delay_s: float  # by the models, beyond the channel's fixed delay
    queued_s: float  # the part of that spent at bottlenecks
    copies: int
    damages: tuple[Damage, ...]

    @property
    def esn0_db(self) -> float | None:
        return min((level for damage in self.damages if (level := damage.esn0_db) is not None), default=None)


class ChannelObserved(NamedTuple):
    """The forward path's true state, at regular times while traffic flows."""

    time_s: float
    elapsed_s: float
    condition: Condition

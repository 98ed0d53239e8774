"""A datagram on its way through a chain of models."""

from dataclasses import dataclass
from typing import Protocol

from ..common.endpoint import Direction
from ..common.errors import InputError
from ..common.wire.radio import RadioFrame


class Damage(Protocol):
    """Noise on one packet, as a value that gives the same errors whenever it is applied."""

    @property
    def esn0_db(self) -> float | None: ...

    def spoils(self, bit_count: int) -> bool:
        """Whether any of this many uncoded bits would be wrong."""
        ...

    def apply(self, frame: RadioFrame) -> RadioFrame:
        """The frame as it is received."""
        ...


@dataclass(slots=True)
class Packet:
    """One datagram in the channel. A model adds to `time_s` to delay it or to `copies` to repeat it, or drops it."""

    data: bytes
    time_s: float  # when it reaches the model, counted from the first datagram that entered the channel
    direction: Direction = Direction.FORWARD
    frame: RadioFrame | None = None  # the coded bits, if it is a radio frame
    spared: bool = False  # part of an intact first frame: it can be delayed, but not dropped or damaged
    on_control_channel: bool = False  # a radio stream's RTCP: it can be dropped, but noise does not reach it
    copies: int = 1
    queued_s: float = 0.0
    dropped: str | None = None
    damages: tuple[Damage, ...] = ()

    @property
    def size_bytes(self) -> int:
        """The size that the sender emitted, however many soft values stand for its bits by now."""
        return self.frame.sent_bytes if self.frame else len(self.data)

    @property
    def exposed_bits(self) -> int:
        """How many of its bits noise can reach."""
        if self.frame:
            return self.frame.bit_count
        return 0 if self.on_control_channel else 8 * len(self.data)

    @property
    def code_rate(self) -> float:
        """Information bits per symbol: the code's rate, times the bits of a QAM symbol."""
        return self.frame.code.efficiency if self.frame else 1.0

    def drop(self, reason: str) -> None:
        if not self.spared:
            self.dropped = reason

    def damage(self, damage: Damage) -> None:
        """Applies noise. A radio frame carries its errors to the receiver; any other datagram is lost at the first."""
        if not hasattr(damage, "spoils"):
            raise InputError("packet.damage takes only our own kinds of noise: for yours, subclass fadecast.NoiseModel")
        if self.spared or self.on_control_channel:
            return
        self.damages += (damage,)
        if self.frame:
            self.frame = damage.apply(self.frame)
            self.data = self.frame.serialize()
        elif damage.spoils(self.exposed_bits):
            self.drop("checksum")

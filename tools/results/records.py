"""All that is known of one frame or one packet, gathered from the three endpoints."""

from dataclasses import dataclass

from ...channel.events import PacketCrossed
from ...common.events import FrameSent, PacketReceived, PacketSent
from ...common.video.frame import Frame


@dataclass(slots=True)
class FrameRecord:
    """All that is known of one source frame, from capture to display."""

    index: int
    noted_s: float  # when the frame was last heard of; its record stays open for a while after this
    source: Frame | None = None  # until it has been scored
    sent: FrameSent | None = None
    bits: int = 0  # as the accounting counts them
    packets: int = 0  # of media, like the next three
    packets_repaired: int = 0
    packets_late: int = 0
    packets_lost: int = 0
    shown_s: float | None = None
    mse_y: float | None = None
    mse_u: float | None = None
    mse_v: float | None = None
    complete: bool = False
    frozen: bool = False
    concealed_macroblocks: int | None = None
    late: bool = False

    @property
    def dropped(self) -> bool:
        """Whether the sender dropped the frame."""
        return self.sent is not None and not self.sent.stream and not self.packets

    @property
    def delay_s(self) -> float | None:
        """From capture to display."""
        return None if self.sent is None or self.shown_s is None else self.shown_s - self.sent.captured_s


@dataclass(slots=True)
class PacketRecord:
    """All that is known of one datagram that the sender emitted."""

    sent: PacketSent
    counted_bits: int
    crossed: PacketCrossed | None = None
    received: PacketReceived | None = None
    fate: str | None = None  # None for RTCP, and where the receiver is not observed

"""What a protection policy decides, before a frame is coded and after."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...common.fec.codes import RadioCode
from ..accounting import packet_bits
from ..coder import MAX_PAYLOAD_BYTES, FrameRequest, PacketStatus, Payload
from ..scheme import StreamSettings
from .radio_codes import offered_codes

_TYPICAL_SLICE_BYTES = 100


@dataclass(frozen=True)
class Option:
    """One way to send a slice. Both functions take its size in bytes."""

    code: RadioCode | None
    loss: Callable[[int], float]  # the probability that it is lost for good
    bits: Callable[[int], float]  # all that it costs: headers, CRC and its share of parity


@dataclass(frozen=True)
class Plan:
    """What the encoder may choose from, slice by slice."""

    options: Sequence[Option]  # from the weakest protection to the strongest
    slice_bytes: int | None = MAX_PAYLOAD_BYTES  # under `--slices auto`; None for rows
    may_discard: bool = False
    packet_bytes: int = MAX_PAYLOAD_BYTES  # a longer slice is cut into equal fragments
    may_drop: bool = False  # a frame that is not worth its packets need not be sent

    @property
    def typical_loss(self) -> float:
        """The probability of losing an ordinary slice under the strongest protection."""
        return self.options[-1].loss(_TYPICAL_SLICE_BYTES)


@dataclass
class PayloadAtRisk:
    """A payload, with the distortion that its loss would cause and the probability of that."""

    payload: Payload
    loss_distortion: float  # the squared error that losing it would put into the picture; fragments share their slice's
    coding_distortion: float  # the squared error of its macroblocks when it arrives, shared likewise
    loss: float  # the probability that it is lost for good
    gaps: Sequence[float] = ()  # the probability that it awaits repair when its frame is shown, and each later one
    is_repeat: bool = False  # of parameter sets that the receiver has, or has been sent before


class ProtectionPolicy:
    """Sends slices unprotected and expects no loss. Subclasses override what they decide differently.

    `lambda_` is the Lagrange multiplier: the squared error that one bit is worth at the current rate.
    """

    uses_loss_distortion = True  # a policy that never reads `loss_distortion` saves the work of finding it

    def __init__(self, settings: StreamSettings) -> None:
        self.settings = settings

    def plain_option(self, loss: float = 0.0, code: RadioCode | None = None, expansion: float = 1.0) -> Option:
        """A slice that is lost with a probability independent of its size, and costs `expansion` times its packet."""
        return Option(code, lambda _: loss, lambda size: expansion * self.packet_bits(size, code))

    def packet_bits(self, size_bytes: int, code: RadioCode | None) -> int:
        return packet_bits(size_bytes, code, self.settings.accounting)

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        """The options that the encoder has for the frame that it is about to code."""
        is_radio = self.settings.link == "radio"
        return Plan([self.plain_option(code=offered_codes(self.settings)[0] if is_radio else None)])

    def protect(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> float:
        """Set each coded payload's `code` and `repair`, and correct its `loss`. Returns the repair packets' bits."""
        return 0.0

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        """Called whenever reports change what is known of a payload."""

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> int:
        """How many copies of a missing payload to send. `in_time`: they would arrive before its frame is shown."""
        return 0

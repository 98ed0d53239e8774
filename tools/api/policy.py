"""A protection policy of one's own: the public classes, and their adapter onto the sender's interface."""

import math
import operator
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from ...common.errors import InputError
from ...common.extension import Extension, call, mistake
from ...common.fec.codes import RadioCode
from ...common.fec.forecast import loss_probability
from ...common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...sender.coder import Coder, FrameRequest, Repair
from ...sender.h264.coder import Coding, H264Coder
from ...sender.h264.encoder.options import EncoderOptions
from ...sender.protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ...sender.protection.radio_codes import offered_codes
from ...sender.protection.snr_forecast import CLEAN_SNR_DB, SnrForecaster, esn0_db_of
from ...sender.scheme import Scheme, StreamSettings

MAX_PARITY = 128  # with its media packets, a block must fit Reed-Solomon's 256 symbols

_UNMEASURED_SNR_DB = 0.0  # a poor link, on which only strong codes work
_SMOOTHING = 0.3  # the newest frame's weight in the averages, which so cover about three frames


@dataclass(frozen=True, kw_only=True)
class Protection:
    """What a Policy decides for one frame."""

    code_rate: str | Sequence[str] | None = None  # on a radio link: one for all packets, or one each; None is uncoded
    parity: int = 0  # Reed-Solomon packets over the frame, each as long as its longest packet


@dataclass(frozen=True, kw_only=True)
class OutgoingFrame:
    """A frame that has been coded and cut into packets, and what the sender knows of the link."""

    index: int
    sizes_bytes: tuple[int, ...]  # of each packet's payload
    stakes: tuple[float, ...]  # each packet's loss distortion: the squared error that losing it adds to this picture
    bit_price: float  # lambda: the squared error that one bit is worth at the current rate
    loss_rate: float  # of packets that never arrive, whatever their code
    snr_db: float | None  # Eb/N0 or Es/N0, whichever the link holds fixed; None on a packet link
    code_rates: tuple[str, ...]  # from "8/8", which is uncoded, to the strongest; none on a packet link
    memory: dict[str, Any]  # the policy's own, kept from frame to frame through one stream
    _link: "_Link" = field(repr=False)

    def loss_probability(self, size_bytes: int, code_rate: str | None = None) -> float:
        """The probability that such a packet is lost or fails to decode, at `loss_rate` and `snr_db`."""
        code = self._link.code(code_rate)
        if code is None or self.snr_db is None:
            return self.loss_rate
        esn0_db = esn0_db_of(self.snr_db, code, self._link.settings)
        return 1 - (1 - self.loss_rate) * (1 - loss_probability(code, size_bytes, esn0_db, self._link.hard_decisions))


class Policy(Scheme, Extension):
    """A scheme of your own. Its fields are its settings, and only `protect` must be written.

    Our encoder codes the frames, keeps the total to the bit rate, and reckons with the loss that the policy leaves.
    With `uses_feedback = False` the policy is told the channel's true state instead, and is encoded once for all seeds.
    A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    uses_feedback: ClassVar[bool] = True
    usual_profile = "high"

    @abstractmethod
    def protect(self, frame: OutgoingFrame, /) -> Protection:
        """The code rates and the parity for one coded frame."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.knows_channel = not cls.uses_feedback

    def coder(self, settings: StreamSettings) -> Coder:
        """Private."""
        if settings.fec_rate:
            raise InputError(f"fec_rate does not apply to {type(self).__name__}, which chooses its own protection")
        return H264Coder(
            settings, _Adapter(self, settings), Coding(has_reports=self.uses_feedback, encoder=EncoderOptions())
        )


@dataclass(frozen=True)
class _Link:
    """The stream's settings and the radio codes that a Policy may choose from."""

    settings: StreamSettings
    codes: Mapping[str, RadioCode]
    hard_decisions: bool

    def code(self, rate: str | None) -> RadioCode | None:
        """The code of this rate. No rate means uncoded on a radio link, and None on a packet link."""
        if rate is None:
            return next(iter(self.codes.values()), None)
        if not self.codes:
            raise InputError(f"the code rate {rate!r} needs a radio link, and this one carries packets")
        if rate not in self.codes:
            raise InputError(f"there is no code rate {rate!r}: choose from {', '.join(self.codes)}")
        return self.codes[rate]


class _Adapter(ProtectionPolicy):
    """Runs a user's Policy behind the sender's own interface.

    The encoder needs the cost and the loss rate of a frame's packets before the policy has seen them, so it is given
    the averages of the last few frames.
    """

    def __init__(self, policy: Policy, settings: StreamSettings) -> None:
        super().__init__(settings)
        self._policy, self._memory = policy, {}
        self._forecaster = SnrForecaster(settings)
        self._codes = {
            str(code): code for code in offered_codes(replace(settings, fec_rate=None)) if settings.link == "radio"
        }
        self._strongest = next(reversed(self._codes.values()), None)
        self._expansion, self._loss = 1.0, 0.0  # expansion: bits spent, over those under the strongest code alone

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return Plan([self.plain_option(self._loss, self._strongest, self._expansion)])

    def protect(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> float:
        if not packets:
            return 0.0
        frame = self._outgoing(packets, request, lambda_)
        rates, parity = self._checked(call(self._policy, "protect", frame), len(packets))
        losses = list(map(frame.loss_probability, frame.sizes_bytes, rates))
        unrepaired = _more_losses_than(parity - 1, len(packets) + parity - 1, sum(losses) / len(losses))
        for packet, rate, loss in zip(packets, rates, losses, strict=True):
            packet.payload.code, packet.loss = frame._link.code(rate), loss * unrepaired
        last = packets[-1].payload
        last.repair = Repair(len(packets), parity) if parity else None
        repair_bits = parity * self.packet_bits(max(frame.sizes_bytes) + REPAIR_OVERHEAD_BYTES, last.code)
        self._update_averages(packets, repair_bits, 1.0 if request.index == 0 else _SMOOTHING)
        return repair_bits

    def _outgoing(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> OutgoingFrame:
        if known := self.settings.known_channel:
            loss_rate, hard_decisions = known.loss_rate, known.hard_decisions
            snr_db = CLEAN_SNR_DB if known.snr_db is None else known.snr_db
        else:
            loss_rate, hard_decisions = request.link.erasure_rate, request.link.hard_decisions
            forecast = self._forecaster.forecast(request.link.snr_readings, request.now_s)
            snr_db = float(forecast.weights @ forecast.samples_db) if forecast else _UNMEASURED_SNR_DB
        return OutgoingFrame(
            index=request.index,
            sizes_bytes=tuple(len(packet.payload.data) for packet in packets),
            stakes=_stakes(packets),
            bit_price=lambda_,
            loss_rate=loss_rate,
            snr_db=snr_db if self._codes else None,
            code_rates=tuple(self._codes),
            memory=self._memory,
            _link=_Link(self.settings, self._codes, hard_decisions),
        )

    def _checked(self, answer: object, packets: int) -> tuple[Sequence[str | None], int]:
        """The policy's answer as a code rate for each packet and a number of parity packets."""
        method = f"{type(self._policy).__name__}.protect"
        if not isinstance(answer, Protection):
            raise mistake(self._policy, "protect", "a Protection", answer)
        if not (hasattr(answer.parity, "__index__") and 0 <= answer.parity <= MAX_PARITY):
            raise InputError(f"{method}: parity is a whole number from 0 to {MAX_PARITY}, not {answer.parity!r}")
        rate = answer.code_rate
        rates = list(rate) if isinstance(rate, Iterable) and not isinstance(rate, str) else [rate] * packets
        if len(rates) != packets:
            raise InputError(f"{method} gave {len(rates)} code rates for {packets} packets")
        return rates, operator.index(answer.parity)

    def _update_averages(self, packets: Sequence[PayloadAtRisk], repair_bits: float, weight: float) -> None:
        payloads = [packet.payload for packet in packets]
        spent_bits = repair_bits + sum(self.packet_bits(len(payload.data), payload.code) for payload in payloads)
        plain_bits = sum(self.packet_bits(len(payload.data), self._strongest) for payload in payloads)
        self._expansion += weight * (spent_bits / plain_bits - self._expansion)
        self._loss += weight * (sum(packet.loss for packet in packets) / len(packets) - self._loss)


def _stakes(packets: Sequence[PayloadAtRisk]) -> tuple[float, ...]:
    """Each packet's loss distortion.

    That of repeated parameter sets is the whole picture's, since they are sent only when the receiver may lack them.
    """
    whole_picture = sum(packet.loss_distortion for packet in packets)
    return tuple(whole_picture if packet.is_repeat else packet.loss_distortion for packet in packets)


def _more_losses_than(limit: int, packets: int, loss: float) -> float:
    """The probability that more than `limit` of the packets are lost, each independently: the binomial tail."""
    within = sum(math.comb(packets, lost) * loss**lost * (1 - loss) ** (packets - lost) for lost in range(limit + 1))
    return max(1 - within, 0.0)

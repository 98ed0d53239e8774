"""The channel: two chains of models and a delay, between a sender and a receiver or any two UDP programs."""

import heapq
import itertools
from collections.abc import Iterable

from ..common.endpoint import Datagram, Direction, Output
from ..common.events import Notice
from ..common.fec.registry import known_codes
from ..common.radio import symbols
from ..common.wire.radio import RadioFrame
from .chain import Chain
from .condition import Condition
from .events import ChannelObserved, PacketCrossed
from .packet import Packet
from .radio import noise
from .specs import ModelOrSpec, parse_model
from .traffic import Exemptions, rtp_label

OBSERVATION_INTERVAL_S = 0.02  # between ChannelObserved events
MAX_HELD_BYTES = 256 << 20  # bounds the memory of a long delay at a high rate; more is dropped as `overflow`

_US_PER_S = 1_000_000
_UNDECLARED_NOISE = "a model adds noise to a packet link, which has no radio code: a NoiseModel makes it a radio link"
_FORWARD = Direction.FORWARD
_NO_LABEL = (None,) * 4
_BOOKKEEPING_BYTES = 256  # what holding a datagram costs beyond its data


class Channel:
    """The emulator, as an Endpoint. It counts time from the first datagram, so it can be started early.

    Times are kept in whole microseconds: packets that leave together stay in order, and a record replays exactly.
    """

    def __init__(
        self,
        forward: Iterable[ModelOrSpec] = (),
        back: Iterable[ModelOrSpec] = (),
        *,
        delay_s: float = 0.0,
        seed: int = 0,
        intact_first_frame: bool = False,
    ) -> None:
        self._forward = Chain((0, seed % 2**64))
        self._back = Chain((1, seed % 2**64))
        self._delay_us = 0
        self._exemptions = Exemptions(intact_first_frame)
        self._origin_s: float | None = None
        self._next_observation_s = 0.0
        self._held: list[tuple[int, int, Datagram]] = []
        self._held_bytes = 0
        self._arrivals = itertools.count()
        self._events: list[object] = []
        self.reconfigure(forward, back, delay_s)

    def warm_up(self) -> None:
        if "radio" in (self._forward.nominal().link, self._back.nominal().link):
            noise.warm_up()
            symbols.warm_up()
            known_codes()  # a frame's length follows from its code

    def reconfigure(
        self,
        forward: Iterable[ModelOrSpec] | None = None,
        back: Iterable[ModelOrSpec] | None = None,
        delay_s: float | None = None,
    ) -> None:
        """Replace what is given. Packets under way, queues and fading carry on. A bad spec changes nothing."""
        changes = [
            (chain, [parse_model(spec) for spec in specs])
            for chain, specs in ((self._forward, forward), (self._back, back))
            if specs is not None
        ]
        for chain, models in changes:
            self._events += [Notice(line) for model in models if model not in chain for line in model.notices()]
            chain.replace(models)
        self._expects_no_noise = self._forward.nominal().link == "packet"
        if delay_s is not None:
            self._delay_us = round(delay_s * _US_PER_S)

    def nominal(self) -> Condition:
        return self._forward.nominal()

    def elapsed_s(self, now_s: float) -> float:
        """The time on the clock that schedules and outages use."""
        return self._elapsed_us(now_s) / _US_PER_S

    def receive(self, datagram: Datagram, now_s: float) -> None:
        """Settles what happens to a datagram, and holds it until it is due.

        This runs 20,000 times a second, so it makes few calls and names no arguments.
        """
        if self._origin_s is None:
            self._origin_s = now_s
        data, direction = datagram
        in_us = round((now_s - self._origin_s) * _US_PER_S)
        elapsed_s = in_us / _US_PER_S
        frame = RadioFrame.parse(data)
        packet = Packet(data, elapsed_s, direction, frame)
        label = rtp_label(data)
        _, sequence, _, ssrc = label or _NO_LABEL
        if self._held_bytes > MAX_HELD_BYTES:
            packet.dropped = "overflow"
        if direction is _FORWARD:
            self._exemptions.mark(packet, label)
            self._forward.carry(packet)
            if packet.damages and not frame and self._expects_no_noise:
                self._expects_no_noise = False
                self._events.append(Notice(_UNDECLARED_NOISE))
        else:
            self._forward.delay_return(packet, self._back)
            self._back.carry(packet)

        added_us, out_s = 0, None
        if packet.dropped is None:
            if packet.time_s > elapsed_s:
                added_us = round(packet.time_s * _US_PER_S) - in_us
            out_us = in_us + added_us + self._delay_us
            out_s = self._origin_s + out_us / _US_PER_S
            self._hold(datagram if packet.data is data else Datagram(packet.data, direction), packet.copies, out_us)
        size_bytes = frame.sent_bytes if frame else len(data)
        entry = now_s, elapsed_s, direction, size_bytes, ssrc, sequence
        outcome = packet.dropped, out_s, added_us / _US_PER_S, packet.queued_s, packet.copies, packet.damages
        self._events.append(PacketCrossed._make(entry + outcome))

    def advance(self, now_s: float) -> Output:
        output = Output(events=self._events)
        self._events = []
        now_us = self._elapsed_us(now_s)
        while self._held and self._held[0][0] <= now_us:
            datagram = heapq.heappop(self._held)[2]
            self._held_bytes -= len(datagram.data) + _BOOKKEEPING_BYTES
            output.datagrams.append(datagram)
        elapsed_s = now_us / _US_PER_S
        if self._origin_s is not None and elapsed_s >= self._next_observation_s:
            self._next_observation_s = elapsed_s + OBSERVATION_INTERVAL_S
            output.events.append(ChannelObserved(now_s, elapsed_s, self._forward.condition(elapsed_s)))
        return output

    def next_deadline_s(self) -> float | None:
        if not self._held or self._origin_s is None:
            return None
        return self._origin_s + self._held[0][0] / _US_PER_S

    @property
    def finished(self) -> bool:
        """Always False, since a sender may start again. The channel is empty whenever it has no deadline."""
        return False

    def _elapsed_us(self, now_s: float) -> int:
        return 0 if self._origin_s is None else round((now_s - self._origin_s) * _US_PER_S)

    def _hold(self, datagram: Datagram, copies: int, out_us: int) -> None:
        self._held_bytes += copies * (len(datagram.data) + _BOOKKEEPING_BYTES)
        for _ in range(copies):
            heapq.heappush(self._held, (out_us, next(self._arrivals), datagram))

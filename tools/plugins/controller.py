"""A congestion controller of one's own: the public classes, and their adapter onto the sender's interface."""

import math
import numbers
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ...common.errors import InputError
from ...common.extension import Extension, call, mistake
from ...sender.transport.congestion import controller as private
from ...sender.transport.packets import SentPacket
from .specs import parse_part

BUILT_IN_CONTROLLERS = ("delay", "none")

_LEAST_BPS = 8000.0  # a lower rate holds the frame back; the pacer still drains at this
_FRAME_ROOM_S = 0.1  # of the rate: the most that one frame may take, which suits the default playout buffer
_BACKLOG_S = 0.2  # frames and retransmissions are held back while more than this waits for the pacer
_BURST_S = 0.002  # the pacer's grain, about that of a system's timers
_MAX_FLIGHT_PACKETS = 30_000  # bounds the memory that is held while no report comes


@dataclass(frozen=True, kw_only=True)
class PacketReport:
    """What has become known of one packet."""

    sent_s: float
    size_bytes: int  # of the UDP payload
    lost: bool  # a later one has arrived and this one has not, or it could not be decoded
    arrived_s: float | None  # on the receiver's clock; None if the packet, or the report of its time, was lost


@dataclass(frozen=True, kw_only=True)
class Feedback:
    """What a CongestionController is told before each frame. Rates count UDP payload."""

    now_s: float
    packets: tuple[PacketReport, ...]  # those reported since the last call, in the order in which they were sent
    round_trip_s: float | None  # the latest sample
    in_flight_bytes: int  # sent, and not yet reported
    rate_bps: float | None  # what the last call returned, within the ceiling; None at the first
    ceiling_bps: float
    memory: dict[str, Any]  # the controller's own, kept through one stream


class CongestionController(Extension):
    """A congestion controller of your own. It sets the rate, to which the encoder and the pacer then keep.

    Its fields are its settings. A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    name: ClassVar[str]
    pacing_gain: ClassVar[float] = 2.5  # packets leave at up to this many times the rate, as in WebRTC

    @abstractmethod
    def rate(self, feedback: Feedback, /) -> float:
        """The bits a second that may be sent from now on. Below 8000, the frame is held back."""


def parse_controller(spec: str | CongestionController) -> str | CongestionController:
    """The name of a built-in controller, or a user's as an object."""
    return parse_part(spec, CongestionController, BUILT_IN_CONTROLLERS, "congestion controller")


def controller_factory(spec: str | CongestionController) -> private.ControllerFactory | None:
    """The factory that the Sender takes for this spec. None stands for our own controller."""
    controller = parse_controller(spec)
    if isinstance(controller, str):
        return private.CongestionController if controller == "none" else None
    if not (isinstance(controller.pacing_gain, int | float) and controller.pacing_gain >= 1):
        raise InputError(f"{type(controller).__name__}.pacing_gain must be at least 1, not {controller.pacing_gain!r}")
    return partial(_Adapter, controller)


class _Adapter(private.CongestionController):
    """Collects reports for a user's controller, asks it before each frame, and paces at its rate."""

    def __init__(self, controller: CongestionController, ceiling_bps: float, frame_interval_s: float) -> None:
        super().__init__(ceiling_bps, frame_interval_s)
        self._controller, self._memory = controller, {}
        self._flight: deque[SentPacket] = deque(maxlen=_MAX_FLIGHT_PACKETS)
        self._reported: list[PacketReport] = []
        self._round_trip_s: float | None = None
        self._rate_bps: float | None = None
        self._release_s = -math.inf

    @property
    def usable_bps(self) -> float:
        return math.inf if self._rate_bps is None else max(self._rate_bps, _LEAST_BPS)

    @property
    def _pacing_bps(self) -> float:
        return self._controller.pacing_gain * self.usable_bps

    def add_sent(self, packets: list[SentPacket]) -> None:
        self._flight += packets
        for packet in packets:
            self._release_s = max(self._release_s, packet.sent_s) + 8 * packet.size_bytes / self._pacing_bps

    def read(self, newest_heard: int, absent_before_s: float, report_s: float, now_s: float) -> None:
        """Move the packets whose fate is now known from the flight to the next call's reports."""
        while self._flight and (packet := self._flight[0]).order <= newest_heard:
            is_damaged = packet.esn0_db is not None and not packet.delivered
            if not (packet.delivered or is_damaged) and packet.sent_s > absent_before_s:
                break
            self._flight.popleft()
            if packet.arrived_s is not None:
                self._round_trip_s = max(now_s - packet.sent_s - (report_s - packet.arrived_s), 0.0)
            if packet.delivered or is_damaged or packet.reported_absent:  # of the others, no report came through
                self._reported.append(
                    PacketReport(
                        sent_s=packet.sent_s,
                        size_bytes=packet.size_bytes,
                        lost=not packet.delivered,
                        arrived_s=packet.arrived_s,
                    )
                )

    def budget(self, waiting_bits: int, now_s: float) -> private.Budget | None:
        """Ask the user's controller for its rate, and give the next frame's budget, or None to hold it back."""
        feedback = Feedback(
            now_s=now_s,
            packets=tuple(self._reported),
            round_trip_s=self._round_trip_s,
            in_flight_bytes=sum(packet.size_bytes for packet in self._flight),
            rate_bps=self._rate_bps,
            ceiling_bps=self.ceiling_bps,
            memory=self._memory,
        )
        self._reported.clear()
        answer = call(self._controller, "rate", feedback)
        if isinstance(answer, bool) or not isinstance(answer, numbers.Real) or not float(answer) >= 0:
            raise mistake(self._controller, "rate", "bits a second, from zero up", answer)
        self._rate_bps = rate_bps = min(float(answer), self.ceiling_bps)
        self.has_bottleneck = rate_bps < self.ceiling_bps
        if not self.has_bottleneck:
            return private.Budget(rate_bps)
        if rate_bps < _LEAST_BPS or self.is_backed_up(waiting_bits, now_s):
            return None
        return private.Budget(rate_bps, rate_bps * max(_FRAME_ROOM_S, self.frame_interval_s), is_limited=True)

    def is_backed_up(self, waiting_bits: int, now_s: float) -> bool:
        return waiting_bits > _BACKLOG_S * self._pacing_bps

    def next_release_s(self) -> float:
        return self._release_s

    def burst_bits(self, now_s: float) -> float:
        return _BURST_S * self._pacing_bps

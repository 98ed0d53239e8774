"""A drop-tail queue in front of a link of limited capacity."""

import re
from collections import deque
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, WithJsonSchema

from ...common.errors import InputError
from ...common.spec import Parameters
from ...common.units import Duration, parse_duration
from ..condition import Condition
from ..model import setting
from ..packet import Packet
from .capacity import Capacity
from .tcp import SEGMENT_BYTES, TcpFlows

DEFAULT_QUEUE_S = 0.3  # the drop-tail queue of RFC 8867's test cases
SMALLEST_DEFAULT_QUEUE_BYTES = 24_000  # twenty full packets
CAPACITY_WINDOW_S = 0.25  # over which the capacity shown to observers is averaged

_COUNT = re.compile(r"(\d+(?:\.\d+)?)\s*(p|pkts?|packets?|bytes?|B|[kK]B|MB|)")
_BYTES = {"byte": 1, "bytes": 1, "b": 1, "kb": 1e3, "mb": 1e6}


class QueueLimit(NamedTuple):
    """The size of a queue or a token bucket."""

    amount: float
    unit: Literal["packets", "bytes", "seconds"]  # seconds at the link's mean rate


def _parse_limit(value: Any) -> QueueLimit:
    if isinstance(value, tuple):
        return QueueLimit(*value)
    if count := _COUNT.fullmatch(str(value).strip()):
        scale = _BYTES.get(count[2].lower())
        return QueueLimit(float(count[1]) * scale, "bytes") if scale else QueueLimit(float(count[1]), "packets")
    try:
        return QueueLimit(parse_duration(value), "seconds")
    except InputError:
        raise InputError(f"{value!r} is not a size, such as 100packets, 64kB or 200ms") from None


BufferSize = Annotated[QueueLimit, BeforeValidator(_parse_limit), WithJsonSchema({"type": "string"})]


def bytes_of(limit: QueueLimit, rate_bps: float) -> float:
    """The bytes in a limit that is given as bytes, or as a time at this rate."""
    return limit.amount * (rate_bps / 8 if limit.unit == "seconds" else 1)


class QueueSettings(Parameters):
    """The settings that all models with a queue share."""

    queue: BufferSize | None = setting(
        "The queue's size: 100packets, 64kB, or 200ms at the mean rate. By default 300ms, and at least 24kB.", None
    )
    overhead_bytes: int = setting(
        "Bytes that the link adds to each datagram: 28 for IPv4 and UDP.", 0, alias="overhead", ge=0, le=1500
    )
    tcp_flows: int = setting("How many bulk TCP flows share the queue.", 0, alias="tcp", ge=0, le=100)
    tcp_round_trip_s: Duration = setting("Their round trip without the queue.", 0.05, alias="tcp_rtt", ge=0.001)


class Queue:
    """The waiting packets. Each one's departure is worked out on arrival, so a long wait costs no more CPU."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, int]] = deque()  # departure time and size
        self._waiting_bytes = 0
        self._capacity: Capacity | None = None
        self._claimed_bytes = 0.0  # of all that the capacity has offered, used or not
        self._free_at_s = 0.0
        self._tcp: TcpFlows | None = None

    def carry(self, packet: Packet, capacity: Capacity, settings: QueueSettings, offset_s: float = 0.0) -> None:
        """Delay or drop a packet. `offset_s` is the time on the capacity's clock when the channel starts."""
        if settings.tcp_flows and self._tcp is None:
            self._tcp = TcpFlows()
        if self._tcp:
            self._tcp.run_until(
                packet.time_s,
                settings.tcp_flows,
                settings.tcp_round_trip_s,
                lambda time_s: (self._admit(time_s, SEGMENT_BYTES, capacity, settings, offset_s), self._free_at_s),
            )
        size_bytes = max(packet.size_bytes + settings.overhead_bytes, 1) * packet.copies
        if self._admit(packet.time_s, size_bytes, capacity, settings, offset_s, packet.spared):
            packet.queued_s += self._free_at_s - packet.time_s
            packet.time_s = self._free_at_s
        else:
            packet.drop("queue")

    def condition(self, time_s: float, capacity: Capacity, offset_s: float = 0.0) -> Condition:
        from_s = time_s + offset_s
        offered_bytes = capacity.offered_bytes(from_s + CAPACITY_WINDOW_S) - capacity.offered_bytes(from_s)
        return Condition(capacity_bps=8 * offered_bytes / CAPACITY_WINDOW_S, queue_s=max(self._free_at_s - time_s, 0.0))

    def _admit(
        self,
        time_s: float,
        size_bytes: int,
        capacity: Capacity,
        settings: QueueSettings,
        offset_s: float,
        spared: bool = False,
    ) -> bool:
        """Put a packet at the end of the queue, if it fits."""
        while self._waiting and self._waiting[0][0] <= time_s:
            self._waiting_bytes -= self._waiting.popleft()[1]
        if self._waiting and not spared and self._overflows(size_bytes, capacity, settings.queue):
            return False
        if capacity != self._capacity:
            self._capacity, self._claimed_bytes = capacity, capacity.offered_bytes(self._free_at_s + offset_s)
        self._claimed_bytes = max(self._claimed_bytes, capacity.offered_bytes(time_s + offset_s)) + size_bytes
        self._free_at_s = max(capacity.time_of_s(self._claimed_bytes) - offset_s, time_s)
        self._waiting.append((self._free_at_s, size_bytes))
        self._waiting_bytes += size_bytes
        return True

    def _overflows(self, size_bytes: int, capacity: Capacity, limit: QueueLimit | None) -> bool:
        if limit is None:
            limit_bytes = max(DEFAULT_QUEUE_S * capacity.usual_bps / 8, SMALLEST_DEFAULT_QUEUE_BYTES)
        elif limit.unit == "packets":
            return len(self._waiting) >= limit.amount
        else:
            limit_bytes = bytes_of(limit, capacity.usual_bps)
        return self._waiting_bytes + size_bytes > limit_bytes

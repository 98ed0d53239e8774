"""The recent packets that are still in doubt, over which each frame's parity is computed."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....common.wire.timeouts import PLANNED_REPAIR_S
from ...coder import PacketStatus, Repair
from ...protection.policy import PayloadAtRisk

_MAX_SPAN = 120
_MAX_PADDING = 1.15  # a repair packet is as long as the longest that it covers, so much longer old ones are left out


@dataclass
class _Sent:
    packet: PayloadAtRisk
    sent_s: float
    status: PacketStatus


class ParityWindow:
    def __init__(self) -> None:
        self._sent: dict[tuple[int, int], _Sent] = {}  # by frame and payload, in the order of sending
        self._frame_index = self._payload_index = 0
        self._now_s = self._reach_s = 0.0
        self._credit = 0.5  # fractions of a parity packet add up here

    def begin_frame(self, frame_index: int, now_s: float, reach_s: float) -> None:
        self._frame_index, self._payload_index, self._now_s, self._reach_s = frame_index, 0, now_s, reach_s
        while self._sent and self._sent[oldest := next(iter(self._sent))].sent_s < now_s - PLANNED_REPAIR_S:
            del self._sent[oldest]

    def pass_over(self, packets: Sequence[PayloadAtRisk]) -> None:
        """Packets that cannot be lost."""
        self._remember(packets, PacketStatus.RECEIVED)

    def add(self, packets: Sequence[PayloadAtRisk], parity: float) -> tuple[int, int]:
        """Order the parity that is due after these packets. Returns its count, and its length in bytes."""
        self._remember(packets, PacketStatus.PENDING)
        count, self._credit = divmod(self._credit + parity, 1) if parity else (0, self._credit)
        longest_bytes = max(len(packet.payload.data) for packet in packets)
        span, allowed_bytes, seen_bytes = 0, _MAX_PADDING * longest_bytes, 0
        for distance, sent in enumerate(reversed(self._sent.values()), start=1):
            seen_bytes = max(seen_bytes, len(sent.packet.payload.data))
            is_out_of_reach = distance > _MAX_SPAN or sent.sent_s < self._now_s - self._reach_s
            if is_out_of_reach or sent.status is PacketStatus.LOST or (seen_bytes > allowed_bytes and parity >= 1):
                break
            if sent.status is not PacketStatus.RECEIVED:
                span, longest_bytes = distance, max(longest_bytes, seen_bytes)
        if count:
            packets[-1].payload.repair = Repair(span, int(count))
        return int(count), longest_bytes

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        if sent := self._sent.get((frame_index, payload_index)):
            sent.status = status

    def recent_payload(self, frame_index: int, payload_index: int) -> PayloadAtRisk | None:
        """None once it is too old to repair anything."""
        sent = self._sent.get((frame_index, payload_index))
        return sent.packet if sent else None

    def _remember(self, packets: Sequence[PayloadAtRisk], status: PacketStatus) -> None:
        for packet in packets:
            self._sent[self._frame_index, self._payload_index] = _Sent(packet, self._now_s, status)
            self._payload_index += 1
